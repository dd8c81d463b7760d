//! Runs one statement within a transaction.

mod access;
mod alter;
mod authorize;
mod columns;
mod copy;
mod create;
mod drop;
mod foresee;
mod insert;
mod inspect;
mod library;
mod modify;
mod upkeep;
mod view;
mod workload;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema};
use asterism_dialect::command::Command;
use asterism_error::{Error, Result};
use asterism_query::Activity;
use asterism_storage::{Change, Definition, Name, Object, RowSet, Written};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, stream};

use crate::engine::Engine;
use crate::errors::translate;
use crate::scope::{Context, Scope};
use crate::work::Work;

pub(crate) type Batches = BoxStream<'static, datafusion::error::Result<RecordBatch>>;

pub(crate) enum Outcome {
    Done,
    /// How many rows were changed or copied.
    Count(u64),
    Rows(SendableRecordBatchStream),
}

fn text_schema(names: &[&str]) -> Schema {
    Schema::new(
        names.iter().map(|name| Field::new(*name, DataType::Utf8View, true)).collect::<Vec<_>>(),
    )
}

/// The result of a statement that shows some text.
pub(crate) fn text_rows<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<Outcome> {
    let (schema, rows) = (Arc::new(text_schema(&names)), Vec::from_iter(rows));
    let column = |index| {
        Arc::new(StringViewArray::from_iter_values(rows.iter().map(|row| &row[index]))) as ArrayRef
    };
    let batch = RecordBatch::try_new(Arc::clone(&schema), (0..N).map(column).collect());
    let batch = batch.map_err(|error| translate(error.into()))?;
    Ok(Outcome::Rows(Box::pin(RecordBatchStreamAdapter::new(schema, stream::iter([Ok(batch)])))))
}

/// It changes its own copy of the transaction, so a statement that fails leaves no trace.
pub(crate) struct Execution<'a> {
    engine: &'a Engine,
    activity: &'a Activity,
    scope: Scope,
    /// The relation that the statement is making.
    created: Option<Name>,
}

impl<'a> Execution<'a> {
    pub(crate) fn new(context: &'a Context, scope: Scope) -> Self {
        Self { engine: &context.engine, activity: &context.run.activity, scope, created: None }
    }

    pub(crate) async fn run(
        mut self,
        command: &Command,
        input: Option<Batches>,
    ) -> Result<(Outcome, Work)> {
        self.scope.authorize(command)?;
        let outcome = match command {
            Command::CopyIn { .. } | Command::CopyOut { .. }
                if self.scope.context.presence.remote.is_none() =>
            {
                return Err(Error::new(
                    asterism_error::SqlState::NOT_SUPPORTED,
                    "STDIN and STDOUT are those of a server's client",
                )
                .with_hint(
                    "The process's own input and output are '/dev/stdin' and '/dev/stdout'.",
                ));
            }
            Command::CopyIn { table, columns, .. } => {
                self.copy_in(table, columns, input).boxed().await?
            }
            Command::Access(command) => self.access(command)?,
            Command::Workload(command) => self.workload(command)?,
            Command::Library(command) => self.library(command).boxed().await?,
            Command::Query(query) | Command::CopyOut { query, .. } => {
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
            Command::CreateSchema { name, if_not_exists, owner } => {
                self.create_schema(name, *if_not_exists, owner.as_ref())?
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
            Command::Control(_)
            | Command::Setting(_)
            | Command::Cursor(_)
            | Command::Prepared(_)
            | Command::Discard { .. }
            | Command::Unlisten
            | Command::Empty => {
                return Err(Error::internal("the session runs this statement itself"));
            }
        };
        self.created.take().map_or(Ok(()), |name| self.own(Object::Relation(name)))?;
        Ok((outcome, self.scope.work))
    }

    /// Runs `plan` until it has all the files that it wants.
    async fn plan<T>(&self, plan: impl Fn(&Scope) -> Result<T>) -> Result<T> {
        loop {
            match plan(&self.scope) {
                Err(error) if self.scope.open_wanted(error.position()).await? => {}
                planned => return planned,
            }
        }
    }

    async fn stream(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        self.scope.rows_in_turn(plan, self.scope.physical(plan).await?)
    }

    async fn write(&self, table: &Name, definition: &Definition, rows: Batches) -> Result<Written> {
        let (store, context) =
            (self.scope.work.transaction(table).store(), self.scope.task_context()?);
        let rows = self.scope.on_own_clocks(definition, rows);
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
