//! The tables and functions that describe the database. Each is built anew for the statement that uses it.

#[macro_use]
mod table;

mod asterism;
mod borrowed;
mod functions;
mod information_schema;
mod lookup;
mod oids;
mod pg_catalog;
mod signature;

use std::sync::atomic::Ordering::Relaxed;

use arrow::array::RecordBatch;
use asterism_error::Result;
use asterism_storage::{Column, Name};
use asterism_values::PgType;

pub(crate) use functions::function_names;
use table::Table;

use crate::names::{INFORMATION_SCHEMA, OWN_SCHEMA, PG_CATALOG};
use crate::scope::{Context, Scope};

const SCHEMAS: [(&str, &[Table]); 4] = [
    (OWN_SCHEMA, asterism::TABLES),
    (INFORMATION_SCHEMA, information_schema::TABLES),
    (PG_CATALOG, pg_catalog::TABLES),
    (PG_CATALOG, borrowed::TABLES),
];

fn tables() -> impl Iterator<Item = (&'static str, &'static Table)> {
    SCHEMAS.iter().flat_map(|(schema, tables)| tables.iter().map(|table| (*schema, table)))
}

fn find(name: &Name) -> Option<&'static Table> {
    tables()
        .find(|(schema, table)| *schema == name.schema && table.name == name.name)
        .map(|(_, table)| table)
}

fn names() -> impl Iterator<Item = Name> {
    tables().map(|(schema, table)| Name { schema: schema.into(), name: table.name.into() })
}

pub(crate) fn exists(name: &Name) -> bool {
    find(name).is_some()
}

pub(crate) fn read(name: &Name, scope: &Scope) -> Option<Result<RecordBatch>> {
    scope.context.reads_catalog.fetch_or(name.schema == PG_CATALOG, Relaxed);
    find(name).map(|table| table.read(scope))
}

impl Context {
    pub(crate) fn reads_only_system_tables(&self) -> bool {
        let relations = self.relations.lock();
        let are_system = !relations.is_empty() && relations.keys().all(exists);
        are_system && !self.reads_data.load(Relaxed)
    }
}

/// Every column of every relation, the system's too, with its place from 1 and its type.
fn all_columns(scope: &Scope) -> Vec<(Name, usize, Column, PgType)> {
    let mut all = Vec::new();
    for name in scope.oids().relations.keys() {
        let columns: Vec<_> = match scope.work.get(name) {
            Some(relation) => relation
                .columns()
                .iter()
                .map(|column| (column.clone(), stored_type(column)))
                .collect(),
            None => {
                let fields = find(name)
                    .and_then(|table| table.schema().ok())
                    .unwrap_or_else(arrow::datatypes::Schema::empty)
                    .fields;
                let column = |field: &arrow::datatypes::FieldRef| {
                    (
                        Column::new(field.name(), field.data_type().clone()),
                        PgType::in_catalog(field.data_type()),
                    )
                };
                fields.iter().map(column).collect()
            }
        };
        all.extend(
            columns
                .into_iter()
                .zip(1..)
                .map(|((column, pg_type), place)| (name.clone(), place, column, pg_type)),
        );
    }
    all
}

fn stored_type(column: &Column) -> PgType {
    match PgType::of(&column.data_type) {
        PgType::TEXT if column.max_length.is_some() => PgType::VARCHAR,
        other => other,
    }
}
