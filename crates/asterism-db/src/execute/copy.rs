//! `COPY`, from and to files, and from a client.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use asterism_dialect::command::File;
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState};
use asterism_files::{Setting, WriteOptions};
use asterism_storage::{Definition, FileRequest};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, Query};
use futures::StreamExt;
use parking_lot::Mutex;

use super::columns::targets;
use super::{Batches, Execution, Outcome};
use crate::description::{relabelled, shown};
use crate::errors::translate;
use crate::plan::{refuse_descriptions, scan_of};
use crate::scope::Scope;

/// The rows that a client sends, which can be read once.
struct Sent(SchemaRef, Mutex<Option<Batches>>);

impl std::fmt::Debug for Sent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("STDIN")
    }
}

impl PartitionStream for Sent {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let gone = || {
            futures::stream::iter([datafusion::common::internal_err!(
                "the client's rows are not there"
            )])
            .boxed()
        };
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.0),
            self.1.lock().take().unwrap_or_else(gone),
        ))
    }
}

impl Execution<'_> {
    pub(super) async fn copy_in(
        &mut self,
        table: &ObjectName,
        columns: &[Ident],
        rows: Option<Batches>,
    ) -> Result<Outcome> {
        let (name, table) = self.scope.work.table(table, &self.scope.search_path)?;
        let definition = table.definition();
        let targets = targets(&name, &definition.columns, columns)?;
        let schema = self.scope.copied(definition, &targets);
        let wanted = Arc::clone(&schema);
        // This fails if the table has been altered since the client was told its columns.
        let rows = rows.map(|rows| rows.map(move |batch| relabelled(batch?, &wanted)).boxed());
        let sent =
            StreamingTable::try_new(Arc::clone(&schema), vec![Arc::new(Sent(schema, rows.into()))]);
        let plan = self.scope.with_defaults(
            definition,
            &targets,
            scan_of("STDIN", Arc::new(sent.map_err(translate)?))?,
        )?;
        self.append(&name, definition, &plan).await.map(Outcome::Count)
    }

    pub(super) async fn copy_from(
        &mut self,
        table: &ObjectName,
        columns: &[Ident],
        file: &File,
    ) -> Result<Outcome> {
        let (name, table) = self.scope.work.table(table, &self.scope.search_path)?;
        let definition = table.definition();
        let targets = targets(&name, &definition.columns, columns)?;
        refuse_descriptions(&file.options, "the table").map_err(|error| {
            error.with_hint("List the table's columns in the file's order, or use INSERT ... SELECT FROM read_csv(...).")
        })?;
        let mut options = self.scope.read_options(&file.options)?;
        options.prefer_empty_rows();
        let wanted = || targets.iter().map(|&index| &definition.columns[index]);
        options.columns = Some(wanted().map(|c| (c.name.clone(), c.data_type.clone())).collect());
        options.required = wanted().filter(|c| c.not_null).map(|c| c.name.clone()).collect();
        let request = FileRequest { locations: vec![file.location.value.clone()], options };
        let here = |error: Error| error.at(position_of(file.location.span));
        let plan = self.plan(|scope| scope.file_as(request.clone()).map_err(here)).await?;
        let plan = self.scope.with_defaults(definition, &targets, plan)?;
        self.append(&name, definition, &plan).await.map(Outcome::Count)
    }

    pub(super) async fn copy_to(&self, query: &Query, file: &File) -> Result<Outcome> {
        let location = &self
            .scope
            .locate(&file.location.value, true)
            .map_err(|e| e.at(position_of(file.location.span)))?;
        // Whether an option applies depends on the others, so only its name is checked alone.
        let check = |one: &[Setting]| match WriteOptions::new(location, one) {
            Err(error) if error.sql_state() == SqlState::UNDEFINED_OBJECT => Err(error),
            _ => Ok(()),
        };
        let options = WriteOptions::new(location, &self.scope.settings(&file.options, check)?)?;
        let rows = self.stream(&self.plan(|scope| scope.query(query)).await?).await?;
        let schema = shown(&rows.schema());
        let rows = RecordBatchStreamAdapter::new(
            schema.clone(),
            rows.map(move |batch| relabelled(batch?, &schema)),
        );
        let count = self.engine.files.export(location, options, Box::pin(rows)).await;
        count.map(Outcome::Count).map_err(translate)
    }
}

impl Scope {
    /// The columns that a client is to send.
    pub(super) fn copied(&self, definition: &Definition, targets: &[usize]) -> SchemaRef {
        let columns = targets.iter().map(|&index| &definition.columns[index]);
        let fields = columns.map(|column| {
            Field::new(&column.name, self.context.zone.localize(&column.data_type), true)
        });
        Schema::new(fields.collect::<Vec<_>>()).into()
    }
}
