//! Files for a database's uploads and downloads.

use std::sync::Arc;

use asterism_error::{Error, Result};
use asterism_files::WriteOptions;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;
use futures::future::BoxFuture;

use crate::errors::{external, translate};
use crate::spool::Spool;
use crate::{Database, QueryResult};

impl Spool {
    /// Makes room for a file of this `name`, which must be a plain one.
    pub fn new(
        database: &Database,
        name: &str,
        most_bytes: usize,
        setting: &'static str,
    ) -> Result<Self> {
        let engine = &database.engine;
        Self::within(engine.scratch.path(), &engine.budget, name, most_bytes, setting)
    }

    /// Fills the file with a query's rows, as `COPY TO` would.
    pub fn export(
        self: Arc<Self>,
        database: &Database,
        result: QueryResult,
        options: WriteOptions,
    ) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let no_rows = || Error::internal("a statement without rows was exported");
            let (schema, own) = (result.schema().cloned().ok_or_else(no_rows)?, Arc::clone(&self));
            let rows = result.map(move |batch| own.measure().and(batch).map_err(external));
            let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows));
            let path = self.path().to_string_lossy();
            database.engine.files.export(&path, options, rows).await.map_err(translate)?;
            self.measure()
        })
    }
}
