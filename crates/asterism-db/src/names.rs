//! The names that are kept for Asterism's own use.

use datafusion::common::TableReference;

/// The schema of temporary relations.
pub(crate) const TEMPORARY: &str = "pg_temp";
pub(crate) const PG_CATALOG: &str = "pg_catalog";
pub(crate) const INFORMATION_SCHEMA: &str = "information_schema";
/// That of Asterism's own system tables.
pub(crate) const OWN_SCHEMA: &str = "asterism";
/// Starts the names of tables that the planner makes up. It sorts first, which `*` goes by.
pub(crate) const MADE_UP: char = '\u{1}';

/// Whether users can make nothing in this schema, nor one of its name.
pub(crate) fn is_schema(schema: &str) -> bool {
    [OWN_SCHEMA, INFORMATION_SCHEMA].contains(&schema)
        || schema.starts_with("pg_") && schema != TEMPORARY
}

pub(crate) fn is_made_up(table: &TableReference) -> bool {
    table.table().starts_with(MADE_UP)
}

/// The name of every database.
pub const DATABASE: &str = "asterism";
