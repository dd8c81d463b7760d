//! The catalog of a new PostgreSQL database.

use std::sync::OnceLock;

use arrow::array::{AsArray, RecordBatch};
use asterism_error::{Error, Result};
use datafusion_pg_catalog::pg_catalog::PgCatalogStaticTables;

use crate::errors::translate;

pub(crate) fn originals() -> Result<&'static PgCatalogStaticTables> {
    static TABLES: OnceLock<Result<PgCatalogStaticTables>> = OnceLock::new();
    TABLES
        .get_or_init(|| PgCatalogStaticTables::try_new().map_err(translate))
        .as_ref()
        .map_err(Error::clone)
}

/// Whether PostgreSQL would put quotes around a name for being a keyword.
pub(crate) fn is_reserved(name: &str) -> bool {
    let is_in = |batch: &RecordBatch| {
        let (words, kinds) =
            (batch.column(0).as_string::<i32>(), batch.column(1).as_string::<i32>());
        words.iter().zip(kinds).any(|(word, kind)| word == Some(name) && kind != Some("U"))
    };
    originals().is_ok_and(|tables| tables.pg_get_keywords.data().iter().any(is_in))
}
