//! What a database holds at one moment. A catalog is immutable in effect and cheap to copy, so each
//! transaction has its own.
//!
//! The serde forms of these types are the stored format. Any change to them needs a new format
//! version, and must leave the old one readable.

mod access;
mod change;
mod definition;
pub(crate) mod encoding;
mod library;
mod row_set;
mod segment;
mod table;
mod types;
mod workloads;

use std::fmt;
use std::sync::Arc;

use asterism_error::quote_identifier;
use asterism_files::Setting;
use datafusion::arrow::datatypes::DataType;
use rpds::{RedBlackTreeMapSync, RedBlackTreeSetSync};
use serde::{Deserialize, Serialize};

pub use access::{
    Access, AccessChange, EVERYONE, Object, Power, Privilege, Rights, Role, SUPERUSER,
};
pub use change::Change;
pub(crate) use change::Stamp;
pub use definition::{Column, Definition, Distribution, Retention};
pub use library::{InstalledFile, Library};
pub use row_set::RowSet;
pub use segment::Written;
pub(crate) use segment::{Contents, DataFile, Segment, Zone};
pub use table::{Table, TableView, Version};
pub use types::storable;
pub use workloads::{ServiceClass, Workload, Workloads};

/// The schema that every new database has.
pub const PUBLIC: &str = "public";

/// A relation's full name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Name {
    /// Its schema.
    pub schema: String,
    /// Its name there.
    pub name: String,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.schema != PUBLIC {
            write!(f, "{}.", quote_identifier(&self.schema))?;
        }
        f.write_str(&quote_identifier(&self.name))
    }
}

/// Anything that has a name and rows.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    /// Rows that the database keeps.
    Table(Arc<Table>),
    /// A query.
    View(Arc<View>),
    /// Files that the database does not own.
    External(Arc<External>),
}

/// A stored query.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    /// The query, as its author wrote it.
    pub sql: String,
    /// The schemas in which its unqualified names are sought.
    pub search_path: Vec<String>,
    /// The view's columns.
    pub columns: Vec<Column>,
    /// For each of those, its name in the query's result. `SELECT *` may have gained others since.
    pub sources: Vec<String>,
    /// The relations that it names.
    pub depends_on: Vec<Name>,
}

/// A name for some files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct External {
    /// An absolute path, pattern or URL.
    pub location: String,
    /// The same from a server's file store, if it was given so. A server goes by this, so the store can move.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_file_store: Option<String>,
    /// How to read them.
    pub settings: Vec<Setting>,
    /// The columns.
    pub columns: Vec<Column>,
}

impl Relation {
    /// What SQL calls this kind of relation.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Table(_) => "table",
            Self::View(_) => "view",
            Self::External(_) => "external table",
        }
    }

    /// Its columns.
    pub fn columns(&self) -> &[Column] {
        match self {
            Self::Table(table) => &table.definition().columns,
            Self::View(view) => &view.columns,
            Self::External(external) => &external.columns,
        }
    }
}

impl External {
    /// The name and type of each column.
    pub fn typed_columns(&self) -> Vec<(String, DataType)> {
        self.columns.iter().map(|column| (column.name.clone(), column.data_type.clone())).collect()
    }
}

/// Schemas and relations.
#[derive(Clone, Serialize, Deserialize)]
pub struct Catalog {
    /// The last commit that it reflects.
    pub(crate) stamp: Stamp,
    /// No row has this id, or a greater one.
    pub(crate) next_row: u64,
    retention: Retention,
    schemas: RedBlackTreeSetSync<String>,
    #[serde(with = "encoding::pairs")]
    relations: RedBlackTreeMapSync<Name, Relation>,
    #[serde(default)]
    access: Access,
    #[serde(default)]
    library: Arc<Library>,
    #[serde(default)]
    workloads: Arc<Workloads>,
}

impl Catalog {
    pub(crate) fn new(retention: Retention) -> Self {
        let schemas = [PUBLIC.to_owned()].into_iter().collect();
        Self {
            stamp: Stamp::default(),
            next_row: 0,
            retention,
            schemas,
            relations: RedBlackTreeMapSync::default(),
            access: Access::default(),
            library: Arc::default(),
            workloads: Arc::default(),
        }
    }

    /// The roles and their rights.
    pub fn access(&self) -> &Access {
        &self.access
    }

    /// The stored functions and installed files. Any change to them makes another `Arc`.
    pub fn library(&self) -> &Arc<Library> {
        &self.library
    }

    /// The service classes and workloads.
    pub fn workloads(&self) -> &Arc<Workloads> {
        &self.workloads
    }

    /// Whether an object exists.
    pub fn has(&self, object: &Object) -> bool {
        match object {
            Object::Database => true,
            Object::Schema(schema) => self.schemas.contains(schema),
            Object::Relation(name) => self.relations.contains_key(name),
            Object::Function(name) => self.library.functions.contains_key(name),
        }
    }

    /// The relation of this name.
    pub fn get(&self, name: &Name) -> Option<&Relation> {
        self.relations.get(name)
    }

    /// The table of this name.
    pub fn table(&self, name: &Name) -> Option<&Arc<Table>> {
        match self.get(name)? {
            Relation::Table(table) => Some(table),
            _ => None,
        }
    }

    /// Every relation, by name.
    pub fn relations(&self) -> impl Iterator<Item = (&Name, &Relation)> {
        self.relations.iter()
    }

    /// Every table, by name.
    pub fn tables(&self) -> impl Iterator<Item = (&Name, &Arc<Table>)> {
        self.relations.keys().filter_map(|name| Some((name, self.table(name)?)))
    }

    /// Every schema's name.
    pub fn schemas(&self) -> impl Iterator<Item = &str> {
        self.schemas.iter().map(String::as_str)
    }

    /// The views that name a relation.
    pub fn dependents<'a>(&'a self, of: &'a Name) -> impl Iterator<Item = &'a Name> {
        let names_it = |relation: &Relation| matches!(relation, Relation::View(view) if view.depends_on.contains(of));
        self.relations().filter(move |(_, relation)| names_it(relation)).map(|(name, _)| name)
    }

    /// How long old versions are kept: of `table`, or of a table that does not say.
    pub fn retention<'a>(&'a self, table: Option<&'a Table>) -> &'a Retention {
        table.and_then(|table| table.definition().retention.as_ref()).unwrap_or(&self.retention)
    }
}
