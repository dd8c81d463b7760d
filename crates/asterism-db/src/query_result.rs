//! What a statement gives.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use asterism_dialect::shown_name;
use asterism_error::{Error, Result};
use datafusion::execution::SendableRecordBatchStream;
use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, stream};
use tokio::sync::mpsc;

use crate::Database;
use crate::errors::translate;
use crate::execute::Outcome;
use crate::monitor::{Cancellation, cancelled};
use crate::session::Finished;

/// A statement's result: a stream of Arrow batches, which is empty unless it is a query.
///
/// Rows are computed as they are read, so an error can come at any point. Dropping the result stops
/// the query.
pub struct QueryResult {
    command: &'static str,
    rows_affected: Option<u64>,
    schema: Option<SchemaRef>,
    batches: BoxStream<'static, Result<RecordBatch>>,
}

impl QueryResult {
    pub(crate) fn new(finished: Finished, cancellation: Cancellation, database: &Database) -> Self {
        let Finished { command, outcome, failure } = finished;
        let mut result =
            Self { command, rows_affected: None, schema: None, batches: stream::empty().boxed() };
        match outcome {
            Outcome::Done => {}
            Outcome::Count(count) => result.rows_affected = Some(count),
            Outcome::Rows(rows) => {
                let schema = shown(&rows.schema());
                let batches = on_workers(rows, Arc::clone(&schema), cancellation, database.clone());
                let fail = move |_: &Error| failure.iter().for_each(|failure| failure.raise());
                (result.schema, result.batches) = (Some(schema), batches.inspect_err(fail).boxed());
            }
        }
        result
    }

    /// What ran, as PostgreSQL names it: `SELECT`, `INSERT`, `CREATE TABLE` and so on.
    pub fn command(&self) -> &str {
        self.command
    }

    /// How many rows were inserted, updated, deleted or copied.
    pub fn rows_affected(&self) -> Option<u64> {
        self.rows_affected
    }

    /// The columns, if the statement gives rows.
    pub fn schema(&self) -> Option<&SchemaRef> {
        self.schema.as_ref()
    }

    /// Reads all the rows.
    pub async fn into_batches(self) -> Result<Vec<RecordBatch>> {
        self.try_collect().await
    }
}

impl Stream for QueryResult {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context)
    }
}

impl fmt::Debug for QueryResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryResult").field("command", &self.command).finish_non_exhaustive()
    }
}

pub(crate) fn shown(schema: &Schema) -> SchemaRef {
    let field =
        |field: &Arc<Field>| Field::new(shown_name(field.name()), field.data_type().clone(), true);
    Schema::new(schema.fields().iter().map(field).collect::<Vec<_>>()).into()
}

pub(crate) fn relabelled(
    batch: RecordBatch,
    schema: &SchemaRef,
) -> datafusion::error::Result<RecordBatch> {
    let (_, columns, rows) = batch.into_parts();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// Polls `rows` on the database's threads, a little ahead of the reader.
fn on_workers(
    mut rows: SendableRecordBatchStream,
    schema: SchemaRef,
    cancellation: Cancellation,
    database: Database,
) -> impl Stream<Item = Result<RecordBatch>> {
    let (sender, receiver) = mpsc::channel(2);
    let cancel = cancellation.clone().wait();
    let task = database.workers.handle.spawn(async move {
        let produce = async {
            while let Some(batch) = rows.try_next().await? {
                let _ = sender.send(relabelled(batch, &schema)?).await;
            }
            Ok(())
        };
        tokio::select! {
            biased;
            () = sender.closed() => Ok(()),
            () = cancel => Err(cancelled()),
            outcome = AssertUnwindSafe(produce).catch_unwind() => match outcome {
                Ok(outcome) => outcome.map_err(translate),
                Err(panic) => Err(Error::from_panic("Asterism", &*panic)),
            },
        }
    });
    // The reader watches for a cancel too, in case an operator is slow to yield to it.
    let state = (receiver, task, cancellation.wait().boxed(), database);
    let next = async |(mut receiver, task, mut cancel, database): (mpsc::Receiver<_>, _, _, _)| {
        let batch = tokio::select! {
            biased;
            () = &mut cancel => return Err(cancelled()),
            batch = receiver.recv() => batch,
        };
        match batch {
            Some(batch) => Ok(Some((batch, (receiver, task, cancel, database)))),
            None => finished(task).await.map(|()| None),
        }
    };
    stream::try_unfold(state, next).fuse()
}

async fn finished(task: tokio::task::JoinHandle<Result<()>>) -> Result<()> {
    task.await.unwrap_or_else(|failure| Err(Error::internal(failure.to_string())))
}
