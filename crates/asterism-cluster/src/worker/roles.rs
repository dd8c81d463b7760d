//! What a worker does for each role of a task.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use asterism_error::Error;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::{StreamExt, TryStreamExt, stream};
use tokio::runtime::Handle;

use super::Site;
use super::orders::{deliver, load, obey};
use crate::Plan;
use crate::semantics::{Semantics, bug, marked};
use crate::spool::Batches;
use crate::task::{Role, TaskExec, extension};

pub(super) fn perform(
    task: &TaskExec,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<Batches, Error> {
    let input = || task.input.clone().ok_or_else(|| bug("a task has no input"));
    match &task.role {
        Role::Obey(order) => obey(order.clone(), context),
        Role::Deliver => deliver(&input()?, context),
        Role::Load(index) => load(*index, input()?, context),
        Role::Guard { computes } => {
            let (site, input) = (extension::<Site>(&context)?, input()?);
            let rows = guarded(Arc::clone(&input), partition, context, site.semantics);
            Ok(if *computes { moved(rows, input.schema(), site.engine.clone()) } else { rows })
        }
    }
}

fn guarded(
    input: Plan,
    partition: usize,
    context: Arc<TaskContext>,
    semantics: Semantics,
) -> Batches {
    let rows = stream::once(async move { input.execute(partition, context) }).try_flatten();
    let mark = move |batch: std::thread::Result<Result<_>>| match batch {
        Ok(batch) => batch.map_err(|error| marked(&semantics.error(error))),
        Err(panic) => Err(marked(&Error::from_panic("Asterism", &*panic))),
    };
    AssertUnwindSafe(rows).catch_unwind().map(mark).boxed()
}

/// Polls `rows` on other threads, from when the first is wanted.
fn moved(mut rows: Batches, schema: SchemaRef, threads: Handle) -> Batches {
    let start = async move {
        let mut relay = RecordBatchReceiverStreamBuilder::new(schema, 2);
        let sender = relay.tx();
        let produce = async move {
            while let Some(batch) = rows.try_next().await?
                && sender.send(Ok(batch)).await.is_ok()
            {}
            Ok(())
        };
        relay.spawn_on(produce, &threads);
        relay.build()
    };
    stream::once(start).flatten().boxed()
}
