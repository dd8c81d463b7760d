//! Runs one statement within a transaction.

mod alter;
mod columns;
mod copy;
mod create;
mod drop;
mod insert;
mod inspect;
mod modify;
mod upkeep;
mod view;

use std::sync::Arc;

use arrow::array::RecordBatch;
use asterism_dialect::command::Command;
use asterism_error::{Error, Result};
use asterism_query::Activity;
use asterism_storage::{Change, Definition, Name, RowSet, Written};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, stream};

use crate::engine::Engine;
use crate::errors::translate;
use crate::plan::Scope;
use crate::work::Work;

type Batches = BoxStream<'static, datafusion::error::Result<RecordBatch>>;

pub(crate) enum Outcome {
    Done,
    /// How many rows were changed or copied.
    Count(u64),
    Rows(SendableRecordBatchStream),
}

impl Outcome {
    pub(crate) fn of_batch(batch: RecordBatch) -> Self {
        Self::Rows(Box::pin(RecordBatchStreamAdapter::new(
            batch.schema(),
            stream::iter([Ok(batch)]),
        )))
    }
}

/// It changes its own copy of the transaction, so a statement that fails leaves no trace.
pub(crate) struct Execution<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) activity: &'a Activity,
    pub(crate) scope: Scope,
}

impl Execution<'_> {
    pub(crate) async fn run(mut self, command: &Command) -> Result<(Outcome, Work)> {
        let outcome = match command {
            Command::Query(query) => {
                let plan = self.plan(|scope| scope.query(query)).await?;
                Outcome::Rows(self.stream(&plan).await?)
            }
            Command::Explain { query, analyze, verbose } => {
                self.explain(query, *analyze, *verbose).boxed().await?
            }
            Command::Describe(query) => self.describe(query).boxed().await?,
            Command::Insert(insert) => self.insert(insert).boxed().await?,
            Command::Modify(modify) => self.modify(modify).boxed().await?,
            Command::Truncate(tables) => self.truncate(tables)?,
            Command::CopyFrom { table, columns, file } => {
                self.copy_from(table, columns, file).boxed().await?
            }
            Command::CopyTo { query, file } => self.copy_to(query, file).boxed().await?,
            Command::CreateSchema { name, if_not_exists } => {
                self.create_schema(name, *if_not_exists)?
            }
            Command::CreateTable(table) => self.create_table(table).boxed().await?,
            Command::CreateExternal { head, columns, file } => {
                self.create_external(head, columns, file).boxed().await?
            }
            Command::CreateView(view) => self.create_view(view).boxed().await?,
            Command::Drop { kind, names, if_exists, cascade } => {
                self.drop(*kind, names, *if_exists, *cascade)?
            }
            Command::Alter { kind, name, if_exists, actions } => {
                self.alter(*kind, name, *if_exists, actions).boxed().await?
            }
            Command::AlterDatabase { name, retention } => {
                self.alter_database(name.as_ref(), retention)?
            }
            Command::Vacuum { full, tables } => self.vacuum(*full, tables).boxed().await?,
            Command::Control(_) | Command::Setting(_) => {
                return Err(Error::internal("the session runs this statement itself"));
            }
        };
        Ok((outcome, self.scope.work))
    }

    /// Runs `plan` until it has all the files that it wants.
    async fn plan<T>(&self, plan: impl Fn(&Scope) -> Result<T>) -> Result<T> {
        let Scope { files, state, .. } = &self.scope;
        loop {
            let error = match plan(&self.scope) {
                Ok(planned) => return Ok(planned),
                Err(error) => error,
            };
            if !files
                .open_wanted(&self.engine.files, state, self.activity, error.position())
                .await?
            {
                return Err(error);
            }
        }
    }

    async fn stream(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        let physical = self.scope.state.create_physical_plan(plan).await.map_err(translate)?;
        execute_stream(physical, self.scope.state.task_ctx()).map_err(translate)
    }

    async fn write(&self, table: &Name, definition: &Definition, rows: Batches) -> Result<Written> {
        let (store, context) =
            (self.scope.work.transaction(table).store(), self.scope.state.task_ctx());
        store.write(table, definition, rows, &context).await.map_err(translate)
    }

    /// Adds the rows of `plan` to a table, and says how many they were.
    async fn append(
        &mut self,
        table: &Name,
        definition: &Definition,
        plan: &LogicalPlan,
    ) -> Result<u64> {
        let written = self.write(table, definition, self.stream(plan).await?.boxed()).await?;
        self.change_rows(table, written, Arc::default())
    }

    /// Says how many rows were added. With none added or removed, there is no new version.
    fn change_rows(&mut self, table: &Name, added: Written, removed: Arc<RowSet>) -> Result<u64> {
        let count = added.rows();
        if count > 0 || !removed.is_empty() {
            self.scope.work.apply(table, Change::Write(table.clone(), added, removed))?;
        }
        Ok(count)
    }
}
