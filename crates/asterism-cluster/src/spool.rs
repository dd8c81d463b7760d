//! The rows of an attempt, kept until it has succeeded. Only so can another attempt take its place: the order of
//! rows, and the last digits of sums, differ from one run to the next.

use std::sync::Arc;

use asterism_error::Result;
use asterism_graph::{Held, Job};
use asterism_query::external;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::StreamExt;
use futures::stream::{self, BoxStream};

use crate::wire::batch_of;

pub(crate) type Batches = BoxStream<'static, datafusion::error::Result<RecordBatch>>;

pub(crate) struct Spool {
    job: Arc<Job>,
    batches: Vec<(Held, usize)>,
    pub(crate) rows: usize,
}

impl Spool {
    /// It counts against the job's memory, and spills.
    pub(crate) fn new(job: Arc<Job>) -> Self {
        Self { job, batches: Vec::new(), rows: 0 }
    }

    pub(crate) fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() > 0 {
            self.batches.push((self.job.hold(batch.columns())?, batch.num_rows()));
            self.rows += batch.num_rows();
        }
        Ok(())
    }

    pub(crate) fn into_batches(self, schema: SchemaRef) -> Batches {
        let batch = move |(held, rows): (Held, _)| {
            batch_of(Arc::clone(&schema), held.to_vec(), rows).map_err(external)
        };
        // Giving way after each lets a cancel be noticed.
        let in_turn = async |batch| {
            tokio::task::coop::consume_budget().await;
            batch
        };
        stream::iter(self.batches).map(batch).then(in_turn).boxed()
    }
}
