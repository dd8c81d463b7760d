//! `COPY`, from and to files.

use asterism_dialect::command::File;
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState};
use asterism_files::{Setting, WriteOptions};
use asterism_storage::FileRequest;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, Query};
use futures::StreamExt;

use super::columns::find_all;
use super::{Execution, Outcome};
use crate::errors::translate;
use crate::query_result::{relabelled, shown};

impl Execution<'_> {
    pub(super) async fn copy_from(
        &mut self,
        table: &ObjectName,
        columns: &[Ident],
        file: &File,
    ) -> Result<Outcome> {
        let (name, table) = self.scope.work.table(table, &self.scope.search_path)?;
        let definition = table.definition();
        let mut targets = find_all(&name, &definition.columns, columns)?;
        if targets.is_empty() {
            targets.extend(0..definition.columns.len());
        }
        let mut options = self.scope.read_options(&file.options)?;
        if options.columns.is_some() || !options.types.is_empty() {
            let message = "COPY takes the columns' types from the table";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message).with_hint(
                "To read the file as other types, use INSERT ... SELECT FROM read_csv(...).",
            ));
        }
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
        let location = &file.location.value;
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
