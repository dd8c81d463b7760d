//! The privileges that each statement needs on what it changes. What it reads is checked as it is
//! planned, and what it creates as that gets its name.

use asterism_dialect::command::{Action, Command, Kind, LibraryCommand};
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::Result;
use asterism_storage::{Name, Object, Privilege};
use datafusion::sql::sqlparser::ast::{ObjectName, Spanned};

use crate::scope::Scope;
use crate::work::split;

impl Scope {
    pub(super) fn authorize(&self, command: &Command) -> Result<()> {
        let require = |privilege, table| {
            self.check(table, |name| self.require(privilege, &Object::Relation(name)))
        };
        let own = |table| self.check(table, |name| self.require_owner(&Object::Relation(name)));
        match command {
            Command::Insert(insert) => require(Privilege::Insert, &insert.table),
            Command::CopyFrom { table, .. } | Command::CopyIn { table, .. } => {
                require(Privilege::Insert, table)
            }
            Command::Modify(modify) => {
                require(
                    if modify.assignments.is_empty() {
                        Privilege::Delete
                    } else {
                        Privilege::Update
                    },
                    &modify.table,
                )?;
                let reads =
                    !modify.others.is_empty() || self.names.iter().any(|name| name != "default");
                if reads { require(Privilege::Select, &modify.table) } else { Ok(()) }
            }
            Command::Truncate(tables) => {
                tables.iter().try_for_each(|table| require(Privilege::Truncate, table))
            }
            Command::CreateSchema { .. }
            | Command::Library(LibraryCommand::CreateFunction { .. }) => {
                self.require(Privilege::Create, &Object::Database)
            }
            Command::CreateTable(table) => {
                table.like.iter().try_for_each(|like| require(Privilege::Select, like))
            }
            Command::Drop { kind: Kind::Schema, names, .. } => {
                names.iter().try_for_each(|written| {
                    let schema = Object::Schema(split(written)?.1);
                    if self.work.main.catalog().has(&schema) {
                        self.require_owner(&schema)
                    } else {
                        Ok(())
                    }
                })
            }
            Command::Drop { names, .. } => names.iter().try_for_each(|written| {
                self.check(written, |name| {
                    self.require_owner(&Object::Schema(name.schema)).or_else(|_| own(written))
                })
            }),
            Command::Alter { name, actions, .. } => own(name).and_then(|()| match &actions[..] {
                [Action::SetSchema(to)] => {
                    self.require(Privilege::Create, &Object::Schema(fold_identifier(to)))
                }
                _ => Ok(()),
            }),
            Command::AlterDatabase { .. }
            | Command::Workload(_)
            | Command::Library(LibraryCommand::Install { .. } | LibraryCommand::Uninstall { .. }) => {
                self.require_superuser()
            }
            Command::Vacuum { tables, .. } => tables.iter().try_for_each(own),
            Command::Query(_)
            | Command::Explain { .. }
            | Command::Describe(_)
            | Command::CopyTo { .. }
            | Command::CopyOut { .. }
            | Command::CreateExternal { .. }
            | Command::CreateView(_)
            | Command::Access(_)
            | Command::Library(LibraryCommand::DropFunction { .. })
            | Command::Control(_)
            | Command::Setting(_)
            | Command::Cursor(_)
            | Command::Prepared(_)
            | Command::Discard { .. }
            | Command::Unlisten
            | Command::Empty => Ok(()),
        }
    }

    /// A relation that does not exist is the statement's to report.
    fn check(&self, written: &ObjectName, check: impl FnOnce(Name) -> Result<()>) -> Result<()> {
        let found = self.work.find(written, &self.search_path)?;
        found
            .map_or(Ok(()), |(name, _)| check(name))
            .map_err(|error| error.at(position_of(written.span())))
    }
}
