//! The changes that a commit is made of. Replaying them builds the catalog.

use std::collections::BTreeMap;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState, quote_identifier};
use serde::{Deserialize, Serialize};

use super::{
    AccessChange, Catalog, Definition, External, InstalledFile, Library, Name, Object, Relation,
    Retention, RowSet, Table, View, Workloads, Written,
};

/// Which commit, and when.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub(crate) commit: u64,
    /// Microseconds since 1970 in UTC. It rises with every commit, whatever the clock does.
    pub(crate) time: i64,
}

impl Stamp {
    pub(crate) fn next(self) -> Self {
        Self {
            commit: self.commit + 1,
            time: chrono::Utc::now().timestamp_micros().max(self.time + 1),
        }
    }
}

/// One change to a catalog.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// Sets the retention of the tables that have none of their own.
    SetRetention(Retention),
    /// Adds a schema.
    CreateSchema(String),
    /// Removes an empty schema.
    DropSchema(String),
    /// Adds an empty table, with a random number that tells it from any other of its name.
    CreateTable(Name, u64, Arc<Definition>),
    /// Adds or replaces a view.
    PutView(Name, Arc<View>),
    /// Adds an external table.
    CreateExternal(Name, Arc<External>),
    /// Removes a relation.
    Drop(Name),
    /// Gives a relation another name.
    Rename(Name, Name),
    /// Gives a table a new definition.
    Alter(Name, Arc<Definition>),
    /// Adds some rows to a table, and removes others.
    Write(Name, Written, Arc<RowSet>),
    /// Puts new segments in the place of those with these ids. No version changes.
    Compact(Name, Written, Vec<String>),
    /// Forgets the versions before this one.
    Expire(Name, u64),
    /// Changes a role, or who may do what.
    Access(AccessChange),
    /// Adds or replaces a stored function or, with no text, removes it.
    SetFunction(String, Option<String>),
    /// The same for an installed file.
    SetFile(String, Option<Arc<InstalledFile>>),
    /// Replaces all service classes and workloads.
    SetWorkloads(Arc<Workloads>),
}

impl Change {
    /// The change that creates a table.
    pub fn create_table(name: Name, definition: Definition) -> Self {
        // Few enough bits for any JSON reader to hold them.
        Self::CreateTable(
            name,
            uuid::Uuid::new_v4().as_u64_pair().1 & ((1 << 48) - 1),
            definition.into(),
        )
    }
}

fn undefined(name: &Name) -> Error {
    Error::new(SqlState::UNDEFINED_TABLE, format!("table {name} does not exist"))
}

fn set<T: Clone>(map: &mut BTreeMap<String, T>, name: &str, value: &Option<T>) {
    match value {
        Some(value) => map.insert(name.to_owned(), value.clone()),
        None => map.remove(name),
    };
}

impl Catalog {
    /// Makes `change` as part of the commit that [`Catalog::stamp`] names.
    pub(crate) fn apply(&mut self, change: &Change) -> Result<()> {
        let stamp = self.stamp;
        match change {
            Change::SetRetention(retention) => self.retention = retention.clone(),
            Change::CreateSchema(schema) if self.schemas.contains(schema) => {
                let message = format!("schema {} exists already", quote_identifier(schema));
                return Err(Error::new(SqlState::DUPLICATE_SCHEMA, message));
            }
            Change::CreateSchema(schema) => self.schemas.insert_mut(schema.clone()),
            Change::DropSchema(schema) => {
                self.check_schema(schema)?;
                if let Some(name) = self.relations.keys().find(|name| name.schema == *schema) {
                    let message = format!("schema {} still holds {name}", quote_identifier(schema));
                    return Err(Error::new(SqlState::DEPENDENT_OBJECTS, message)
                        .with_hint("Add CASCADE to drop all that it holds."));
                }
                self.schemas.remove_mut(schema);
                self.access.move_rights(&Object::Schema(schema.clone()), None);
            }
            Change::CreateTable(name, id, definition) => {
                self.add(
                    name,
                    Relation::Table(Table::new(*id, Arc::clone(definition), stamp).into()),
                )?;
            }
            Change::PutView(name, view) => {
                if let Some(Relation::View(_)) = self.get(name) {
                    self.relations.remove_mut(name);
                }
                self.add(name, Relation::View(Arc::clone(view)))?;
            }
            Change::CreateExternal(name, external) => {
                self.add(name, Relation::External(Arc::clone(external)))?
            }
            Change::Drop(name) => self.remove(name, None)?,
            Change::Rename(from, to) => {
                self.add(to, self.get(from).cloned().ok_or_else(|| undefined(from))?)?;
                self.remove(from, Some(to))?;
            }
            Change::Alter(name, definition) => {
                self.table_mut(name)?.alter(Arc::clone(definition), stamp)
            }
            Change::Write(name, written, removed) => {
                let ends = written.segments.iter().filter_map(|segment| segment.rows.max());
                self.next_row = ends.fold(self.next_row, |next, last| next.max(last + 1));
                self.table_mut(name)?.write(&written.segments, removed, stamp);
            }
            Change::Compact(name, written, replaced) => {
                self.table_mut(name)?.compact(&written.segments, replaced)
            }
            Change::Expire(name, before) => self.table_mut(name)?.expire(*before),
            Change::Access(
                AccessChange::SetOwner(object, _) | AccessChange::SetGrant(object, ..),
            ) if !self.has(object) => {
                return Err(Error::new(
                    SqlState::UNDEFINED_OBJECT,
                    format!("{object} does not exist"),
                ));
            }
            Change::Access(change) => self.access.apply(change)?,
            Change::SetFunction(name, text) => {
                self.change_library(|library| set(&mut library.functions, name, text));
                if text.is_none() {
                    self.access.move_rights(&Object::Function(name.clone()), None);
                }
            }
            Change::SetWorkloads(workloads) => self.workloads = Arc::clone(workloads),
            Change::SetFile(name, file) => {
                self.change_library(|library| set(&mut library.files, name, file))
            }
        }
        Ok(())
    }

    fn change_library(&mut self, change: impl FnOnce(&mut Library)) {
        let mut library = Library::clone(&self.library);
        change(&mut library);
        self.library = library.into();
    }

    /// Fails unless the schema exists.
    pub fn check_schema(&self, schema: &str) -> Result<()> {
        if self.schemas.contains(schema) {
            return Ok(());
        }
        let schema = quote_identifier(schema);
        Err(Error::new(SqlState::UNDEFINED_SCHEMA, format!("schema {schema} does not exist"))
            .with_hint(format!("CREATE SCHEMA {schema} would make it.")))
    }

    /// Fails unless a relation could be given this name.
    pub fn check_free(&self, name: &Name) -> Result<()> {
        self.check_schema(&name.schema)?;
        let Some(taken) = self.get(name) else { return Ok(()) };
        Err(Error::new(
            SqlState::DUPLICATE_TABLE,
            format!("{} {name} exists already", taken.kind()),
        )
        .with_hint("Choose another name, or drop it first."))
    }

    fn add(&mut self, name: &Name, relation: Relation) -> Result<()> {
        self.check_free(name)?;
        self.relations.insert_mut(name.clone(), relation);
        Ok(())
    }

    fn remove(&mut self, name: &Name, new_name: Option<&Name>) -> Result<()> {
        self.access
            .move_rights(&Object::Relation(name.clone()), new_name.cloned().map(Object::Relation));
        if self.relations.remove_mut(name) { Ok(()) } else { Err(undefined(name)) }
    }

    fn table_mut(&mut self, name: &Name) -> Result<&mut Table> {
        match self.relations.get_mut(name) {
            Some(Relation::Table(table)) => Ok(Arc::make_mut(table)),
            _ => Err(undefined(name)),
        }
    }
}
