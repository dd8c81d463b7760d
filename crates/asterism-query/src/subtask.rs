//! Runs one call: loads its inputs as their stages stream, builds the graph, then drives the while
//! subtask in turns on the kernel threads for as long as the query wants rows.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use asterism_error::Error;
use asterism_graph::{GraphLoader, GraphPlan, Job, Run};
use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{Stream, TryStreamExt, stream};
use tokio::task::JoinSet;

use crate::cache::Slot;
use crate::environment::{Environment, Running};
use crate::external;

/// What of a call may outlive it.
#[derive(Clone)]
pub(crate) struct Keeping {
    /// The place of its graph in the cache.
    pub(crate) slot: Option<Slot>,
    /// With `checkpoint_interval`, its fingerprint, or else why it has no checkpoints.
    pub(crate) fingerprint: Option<Result<Arc<[u8]>, &'static str>>,
}

struct Subtask {
    running: Running,
    environment: Arc<Environment>,
}

pub(crate) fn run(
    plan: Arc<GraphPlan>,
    job: Arc<Job>,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    environment: Arc<Environment>,
    Keeping { slot, fingerprint }: Keeping,
    context: Arc<TaskContext>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let start = async move {
        let subtask =
            Subtask { running: environment.activity.start(Arc::clone(&job)), environment };
        let built = slot.as_ref().and_then(Slot::get);
        let mut inputs: Vec<_> = inputs.into_iter().enumerate().collect();
        inputs.retain(|(index, _)| {
            built.is_none() || !plan.graph.inputs[*index].kind.defines_graph()
        });
        let partitions = subtask.environment.partitions_for(&plan.graph);
        let loader = GraphLoader::new(plan, job).map_err(external)?;
        load(&loader, &inputs, &context).await?;
        let keep = slot.is_some();
        let build = move || match built {
            Some(built) => loader.build_from(&built),
            None => loader.build(partitions, keep),
        };
        let (mut run, built) = subtask.compute(build).await?;
        match fingerprint.zip(subtask.environment.vaults.as_ref()) {
            Some((Ok(fingerprint), open)) => run.keep_checkpoints(open(&fingerprint)),
            Some((Err(reason), _)) => {
                subtask.running.job.notice(&format!("it writes no checkpoints, since {reason}"))
            }
            None => {}
        }
        if let Some((slot, built)) = slot.zip(built) {
            slot.put(built);
        }
        Result::<_>::Ok(stream::try_unfold((subtask, run), take_turn))
    };
    let turns = stream::once(start).try_flatten();
    turns.map_ok(|batches| stream::iter(batches.into_iter().map(Ok))).try_flatten()
}

/// Each batch is encoded on the task that produced it, while it is still in that core's cache.
async fn load(
    loader: &Arc<GraphLoader>,
    inputs: &[(usize, Arc<dyn ExecutionPlan>)],
    context: &Arc<TaskContext>,
) -> Result<()> {
    let mut tasks = JoinSet::new();
    for (index, input) in inputs {
        for partition in 0..input.output_partitioning().partition_count() {
            let (mut batches, mut sink) =
                (input.execute(partition, Arc::clone(context))?, loader.sink(*index));
            tasks.spawn(async move {
                while let Some(batch) = batches.try_next().await? {
                    sink.push(batch.columns(), batch.num_rows()).map_err(external)?;
                }
                sink.finish().map_err(external)
            });
        }
    }
    while let Some(loaded) = tasks.join_next().await {
        loaded.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??;
    }
    Ok(())
}

async fn take_turn(
    (subtask, mut run): (Subtask, Box<dyn Run>),
) -> Result<Option<(Vec<RecordBatch>, (Subtask, Box<dyn Run>))>> {
    let turn = subtask.compute(move || Ok(run.advance()?.map(|batches| (batches, run)))).await?;
    Ok(turn.map(|(batches, run)| (batches, (subtask, run))))
}

impl Subtask {
    /// Runs `work` on the kernel threads. A panic there fails this query and nothing else.
    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.environment.allowance.threads().spawn(move || {
            // The query may be gone, in which case nobody wants the outcome.
            let _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
        });
        let outcome = receiver
            .await
            .map_err(|_| external(Error::internal("the kernel threads have stopped")))?;
        self.running.pass_on_notices();
        outcome
            .unwrap_or_else(|panic| Err(Error::from_panic(self.running.job.function(), &*panic)))
            .map_err(external)
    }
}
