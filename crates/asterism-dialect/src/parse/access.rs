//! Roles, `GRANT` and `REVOKE`.

use asterism_error::Result;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::command::{AccessCommand, Objects, RoleOption};

/// What is true of every role here.
const GIVEN: [&str; 5] = ["INHERIT", "NOCREATEDB", "NOCREATEROLE", "NOREPLICATION", "NOBYPASSRLS"];

impl Reader<'_> {
    pub(super) fn access_command(&mut self) -> Result<Option<AccessCommand>> {
        let (is_new, is_user) = (self.is_at("CREATE"), self.is_at("CREATE USER"));
        Ok(Some(
            if self.take_any(&[
                "CREATE ROLE",
                "CREATE USER",
                "CREATE GROUP",
                "ALTER ROLE",
                "ALTER USER",
            ]) {
                let (name, mut options) = (
                    self.identifier()?,
                    Vec::from_iter(is_user.then_some(RoleOption::Login(true))),
                );
                let _ = self.take("WITH");
                while !self.is_done() {
                    options.extend(self.role_option()?);
                }
                AccessCommand::Role { name, is_new, options }
            } else if self.take_any(&["DROP ROLE", "DROP USER", "DROP GROUP"]) {
                let if_exists = self.take("IF EXISTS");
                AccessCommand::DropRoles { names: self.list(Self::identifier)?, if_exists }
            } else if self.take("GRANT") {
                self.grant(true)?
            } else if self.take("REVOKE") {
                self.grant(false)?
            } else if self.take("ALTER SCHEMA") {
                let schema = self.identifier()?;
                self.expect("OWNER TO")?;
                AccessCommand::SchemaOwner { schema, owner: self.identifier()? }
            } else if self.take("REASSIGN OWNED BY") {
                let from = self.list(Self::identifier)?;
                self.expect("TO")?;
                AccessCommand::Reassign { from, to: self.identifier()? }
            } else if self.is_at("ALTER DEFAULT PRIVILEGES") {
                let hint = "Grant on each new table, or GRANT pg_read_all_data TO the role.";
                return Err(self.unsupported("ALTER DEFAULT PRIVILEGES").with_hint(hint));
            } else {
                return Ok(None);
            },
        ))
    }

    fn role_option(&mut self) -> Result<Option<RoleOption>> {
        let is_on = self.is_at("LOGIN") || self.is_at("SUPERUSER");
        Ok(Some(if self.take_any(&["LOGIN", "NOLOGIN"]) {
            RoleOption::Login(is_on)
        } else if self.take_any(&["SUPERUSER", "NOSUPERUSER"]) {
            RoleOption::Superuser(is_on)
        } else if self.take("PASSWORD NULL") {
            RoleOption::Password(None)
        } else if self.take_any(&["PASSWORD", "ENCRYPTED PASSWORD"]) {
            RoleOption::Password(Some(self.string("a password in single quotes")?.value))
        } else if self.take_any(&["IN ROLE", "IN GROUP"]) {
            RoleOption::InRole(self.list(Self::identifier)?)
        } else if self.take_any(&GIVEN) {
            return Ok(None);
        } else {
            return Err(
                self.expected("LOGIN, NOLOGIN, SUPERUSER, NOSUPERUSER, PASSWORD or IN ROLE")
            );
        }))
    }

    fn grant(&mut self, grant: bool) -> Result<AccessCommand> {
        let is_all = self.take_any(&["ALL PRIVILEGES", "ALL"]);
        let names = if is_all { Vec::new() } else { self.list(Self::identifier)? };
        if self.peek().token == Token::LParen {
            return Err(self
                .unsupported("a privilege on columns")
                .with_hint("Grant on a view of those columns."));
        }
        let objects = (is_all || self.is_at("ON")).then(|| self.objects()).transpose()?;
        self.expect(if grant { "TO" } else { "FROM" })?;
        let roles = self.list(Self::identifier)?;
        if self.is_at("WITH") {
            return Err(self
                .unsupported("passing a grant on")
                .with_hint("Only owners and superusers grant."));
        }
        // No grant depends on another, so both come to the same.
        let _ = !grant && self.cascade();
        Ok(match objects {
            Some(objects) => {
                AccessCommand::Privileges { grant, privileges: names, objects, grantees: roles }
            }
            None => AccessCommand::Membership { grant, groups: names, members: roles },
        })
    }

    fn objects(&mut self) -> Result<Objects> {
        self.expect("ON")?;
        Ok(if self.take("DATABASE") {
            Objects::Database(self.identifier()?)
        } else if self.take("SCHEMA") {
            Objects::Schemas(self.list(Self::identifier)?)
        } else if self.take("ALL TABLES IN SCHEMA") {
            Objects::AllTablesIn(self.list(Self::identifier)?)
        } else {
            let _ = self.take("TABLE");
            Objects::Tables(self.list(Self::object_name)?)
        })
    }
}
