//! What a statement gives.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use asterism_error::{Error, Result};
use asterism_values::PgType;
use datafusion::execution::SendableRecordBatchStream;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, stream};
use tokio::sync::mpsc;

use crate::Database;
use crate::description::{pg_types, relabelled, shown};
use crate::errors::translate;
use crate::execute::Outcome;
use crate::roster::Running;
use crate::run::Run;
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
    pub(crate) types: Vec<PgType>,
    pub(crate) run: Arc<Run>,
}

impl QueryResult {
    pub(crate) fn new(finished: Finished, running: Running, database: &Database) -> Self {
        let Finished { command, outcome, reads_catalog, failure, .. } = finished;
        let (batches, run) = (stream::empty().boxed(), Arc::clone(&running.run));
        let mut result =
            Self { command, rows_affected: None, schema: None, batches, types: Vec::new(), run };
        match outcome {
            Outcome::Done => running.end(None),
            Outcome::Count(count) => {
                (result.rows_affected, running.run.course.lock().rows) = (Some(count), count);
                running.end(None);
            }
            Outcome::Rows(rows) => {
                let schema = shown(&rows.schema());
                let batches = on_threads(rows, Arc::clone(&schema), running, database.clone());
                let fail = move |_: &Error| failure.iter().for_each(|failure| failure.raise());
                result.types = pg_types(&schema, reads_catalog);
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

    /// The columns, if the statement gives rows. Which Arrow type holds a computed column can differ
    /// from query to query, as text may be `Utf8` or `Utf8View`, so read it from here or cast the array.
    pub fn schema(&self) -> Option<&SchemaRef> {
        self.schema.as_ref()
    }

    /// The next rows, or `None` at their end. The result is also a `Stream` of the `futures` crate.
    pub async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.try_next().await
    }

    /// Reads all the rows that are left.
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

/// Polls `rows` on the database's threads, from the first read on and a little ahead of the reader.
fn on_threads(
    mut rows: SendableRecordBatchStream,
    schema: SchemaRef,
    running: Running,
    database: Database,
) -> impl Stream<Item = Result<RecordBatch>> {
    let ((sender, receiver), run) = (mpsc::channel(2), Arc::clone(&running.run));
    let produce = async move {
        while let Some(batch) = rows.try_next().await.map_err(translate)? {
            let _ = sender.send(relabelled(batch, &schema).map_err(translate)?).await;
        }
        Ok(())
    };
    // On a stop, this frees the query's memory even if nobody is reading.
    let produce = async move { run.unless_stopped(produce).await };
    let outcome = async move { database.threads.run(produce).await }.boxed();
    stream::try_unfold(Reader { receiver, outcome: Some(outcome), running }, Reader::next).fuse()
}

struct Reader {
    receiver: mpsc::Receiver<RecordBatch>,
    /// That of the producer, until it is known to have succeeded.
    outcome: Option<BoxFuture<'static, Result<()>>>,
    running: Running,
}

impl Reader {
    async fn next(mut self) -> Result<Option<(RecordBatch, Self)>> {
        let Self { receiver, outcome, running } = &mut self;
        let next = async {
            if let Some(producer) = outcome {
                tokio::select! {
                    biased;
                    Some(batch) = receiver.recv() => return Ok(Some(batch)),
                    produced = producer => produced?,
                }
                *outcome = None;
            }
            Ok(receiver.recv().await)
        };
        // The reader watches for a stop too, in case an operator is slow to yield to it.
        match running.run.unless_stopped(next).await {
            Ok(Some(batch)) => {
                running.run.course.lock().rows += batch.num_rows() as u64;
                Ok(Some((batch, self)))
            }
            end => {
                running.end(end.as_ref().err());
                end.map(|_| None)
            }
        }
    }
}
