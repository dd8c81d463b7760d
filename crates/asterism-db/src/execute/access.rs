//! Roles, owners, `GRANT` and `REVOKE`.

use asterism_dialect::command::{AccessCommand, Objects, RoleOption};
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{AccessChange, Change, Object, Privilege, SUPERUSER};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName};

use super::upkeep::check_database;
use super::{Execution, Outcome};
use crate::authority::has_rights;
use crate::verifier::Verifier;

/// psql's `\password` sends a verifier, so that the server never sees the password.
fn verifier(password: &str) -> Result<String> {
    let is_md5 = password.len() == 35
        && password
            .strip_prefix("md5")
            .is_some_and(|hash| hash.chars().all(|c| c.is_ascii_hexdigit()));
    if password.is_empty() || is_md5 {
        return Err(Error::new(
            SqlState::INVALID_ARGUMENT,
            "a password cannot be empty, or an MD5 hash",
        )
        .with_hint("Give the password itself. PASSWORD NULL removes one."));
    }
    Ok(if Verifier::parse(password).is_some() {
        password.to_owned()
    } else {
        Verifier::text_for(password)
    })
}

impl Execution<'_> {
    pub(super) fn access(&mut self, command: &AccessCommand) -> Result<Outcome> {
        match command {
            AccessCommand::Role { name, is_new, options } => self.role(name, *is_new, options)?,
            AccessCommand::Privileges { grant, privileges, objects, grantees } => {
                for object in self.objects(objects)? {
                    self.scope.require_owner(&object)?;
                    for privilege in privileges_on(&object, privileges)? {
                        for grantee in grantees {
                            self.change(grantee, |grantee| {
                                AccessChange::SetGrant(object.clone(), grantee, privilege, *grant)
                            })?;
                        }
                    }
                }
            }
            AccessCommand::SchemaOwner { schema, owner } => {
                self.give(self.schema(schema)?, owner)?
            }
            AccessCommand::DropRoles { names, if_exists } => {
                self.scope.require_superuser()?;
                for name in names {
                    let role = self.role_name(name);
                    if *if_exists && self.scope.access().role(&role).is_err() {
                        self.activity.notice(format!(
                            "role {name} does not exist, so there is nothing to do"
                        ));
                    } else if [&self.scope.role, &self.scope.context.presence.user].contains(&&role)
                    {
                        return Err(Error::new(
                            SqlState::IN_USE,
                            format!("role {name} is this connection's own"),
                        ));
                    } else {
                        self.change(name, AccessChange::DropRole)?;
                    }
                }
            }
            AccessCommand::Membership { grant, groups, members } => {
                self.scope.require_superuser()?;
                for group in groups.iter().map(fold_identifier) {
                    for member in members {
                        self.change(member, |member| {
                            AccessChange::SetMember(member, group.clone(), *grant)
                        })?;
                    }
                }
            }
            AccessCommand::Reassign { from, to } => {
                for role in from.iter().map(|role| self.role_name(role)).collect::<Vec<_>>() {
                    self.scope.access().role(&role)?;
                    if role == SUPERUSER {
                        return Err(Error::new(
                            SqlState::DEPENDENT_OBJECTS,
                            format!("{SUPERUSER} owns the database itself"),
                        )
                        .with_hint("Use ALTER ... OWNER TO on each object."));
                    }
                    let owned: Vec<_> = self.scope.access().owned_by(&role).cloned().collect();
                    owned.into_iter().try_for_each(|object| self.give(object, to))?;
                }
            }
        }
        Ok(Outcome::Done)
    }

    fn role_name(&self, written: &Ident) -> String {
        match fold_identifier(written).as_str() {
            "current_user" | "current_role" if written.quote_style.is_none() => {
                self.scope.role.clone()
            }
            "session_user" if written.quote_style.is_none() => {
                self.scope.context.presence.user.clone()
            }
            name => name.to_owned(),
        }
    }

    fn change(&mut self, role: &Ident, change: impl FnOnce(String) -> AccessChange) -> Result<()> {
        let change = Change::Access(change(self.role_name(role)));
        self.scope.work.main.apply(change).map_err(|error| error.at(position_of(role.span)))
    }

    fn role(&mut self, name: &Ident, is_new: bool, options: &[RoleOption]) -> Result<()> {
        let is_own_password = self.role_name(name) == self.scope.role
            && matches!(options, [RoleOption::Password(Some(_))]);
        if is_new || !is_own_password {
            self.scope.require_superuser()?;
        }
        if is_new {
            self.change(name, AccessChange::CreateRole)?;
        }
        self.scope.access().role(&self.role_name(name))?;
        options.iter().try_for_each(|option| match option {
            RoleOption::Login(login) => {
                self.change(name, |role| AccessChange::SetLogin(role, *login))
            }
            RoleOption::Superuser(superuser) => {
                self.change(name, |role| AccessChange::SetSuperuser(role, *superuser))
            }
            RoleOption::Password(password) => {
                let verifier = password.as_deref().map(verifier).transpose()?;
                self.change(name, |role| AccessChange::SetPassword(role, verifier))
            }
            RoleOption::InRole(groups) => groups.iter().try_for_each(|group| {
                self.change(name, |role| {
                    AccessChange::SetMember(role, fold_identifier(group), true)
                })
            }),
        })
    }

    /// A view reads with its owner's privileges, so nobody can give one to a role that is not theirs.
    pub(super) fn give(&mut self, object: Object, owner: &Ident) -> Result<()> {
        check_has_rights(&object)?;
        self.scope.require_owner(&object)?;
        self.scope.require_member(&self.role_name(owner))?;
        self.change(owner, |owner| AccessChange::SetOwner(object, owner))
    }

    /// Gives a new object to the role that made it.
    pub(super) fn own(&mut self, object: Object) -> Result<()> {
        if !has_rights(&object) || self.scope.role == SUPERUSER {
            return Ok(());
        }
        self.scope
            .work
            .main
            .apply(Change::Access(AccessChange::SetOwner(object, self.scope.role.clone())))
    }

    fn schema(&self, written: &Ident) -> Result<Object> {
        let name = fold_identifier(written);
        self.scope
            .work
            .main
            .catalog()
            .check_schema(&name)
            .map_err(|error| error.at(position_of(written.span)))?;
        Ok(Object::Schema(name))
    }

    fn objects(&self, written: &Objects) -> Result<Vec<Object>> {
        let work = &self.scope.work;
        let schemas = |names: &[Ident]| {
            names.iter().map(|name| self.schema(name)).collect::<Result<Vec<_>>>()
        };
        let relation = |written: &ObjectName| {
            let (name, _) = work
                .find(written, &self.scope.search_path)?
                .ok_or_else(|| work.undefined(written))?;
            let object = Object::Relation(name);
            check_has_rights(&object).map(|()| object)
        };
        match written {
            Objects::Database(name) => check_database(name).map(|()| vec![Object::Database]),
            Objects::Schemas(names) => schemas(names),
            Objects::Tables(names) => names.iter().map(relation).collect(),
            Objects::AllTablesIn(names) => {
                let (schemas, all) = (schemas(names)?, work.relations().map(|(name, _)| name));
                Ok(all
                    .filter(|name| schemas.contains(&Object::Schema(name.schema.clone())))
                    .cloned()
                    .map(Object::Relation)
                    .collect())
            }
        }
    }
}

fn check_has_rights(object: &Object) -> Result<()> {
    if has_rights(object) {
        return Ok(());
    }
    Err(Error::new(SqlState::WRONG_OBJECT_TYPE, format!("{object} is private to this connection")))
}

fn privileges_on(object: &Object, written: &[Ident]) -> Result<Vec<Privilege>> {
    let find = |word: &Ident| {
        object.privilege(&word.value).map_err(|error| error.at(position_of(word.span)))
    };
    if written.is_empty() {
        Ok(object.privileges().to_vec())
    } else {
        written.iter().map(find).collect()
    }
}
