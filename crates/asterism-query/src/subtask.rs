//! Runs one call: loads its inputs as their stages stream, builds the graph, then drives the while
//! subtask in turns on the kernel threads for as long as the query wants rows.

use std::sync::Arc;

use asterism_error::Error;
use asterism_graph::{GraphLoader, GraphPlan, Job, Run, Sink, Vault};
use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{Stream, TryStreamExt, stream};
use tokio::task::JoinSet;

use crate::activity::Running;
use crate::cache::Slot;
use crate::environment::Environment;
use crate::external;

/// What of a call may outlive it.
#[derive(Clone)]
pub(crate) struct Keeping {
    /// The place of its graph in the cache.
    pub(crate) slot: Option<Slot>,
    /// With `checkpoint_interval`, its fingerprint, or else why it has no checkpoints.
    pub(crate) fingerprint: Option<Result<Arc<[u8]>, &'static str>>,
}

impl Keeping {
    /// The place for the call's checkpoints of one `format`, if it is to have any.
    pub(crate) fn vault(
        &self,
        format: &[u8],
        environment: &Environment,
        job: &Job,
    ) -> Option<Box<dyn Vault>> {
        let (fingerprint, open) = self.fingerprint.as_ref().zip(environment.vaults.as_ref())?;
        let explain =
            |reason: &&&str| job.notice(&format!("it writes no checkpoints, since {reason}"));
        Some(open(&[fingerprint.as_ref().inspect_err(explain).ok()?, format].concat()))
    }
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
    keeping: Keeping,
    context: Arc<TaskContext>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let start = async move {
        let subtask =
            Subtask { running: environment.activity.start(Arc::clone(&job)), environment };
        let built = keeping.slot.as_ref().and_then(Slot::get);
        let mut inputs: Vec<_> = inputs.into_iter().enumerate().collect();
        inputs.retain(|(index, _)| {
            built.is_none() || !plan.graph.inputs[*index].kind.defines_graph()
        });
        let partitions = subtask.environment.partitions_for(&plan.graph);
        let loader = GraphLoader::new(plan, job).map_err(external)?;
        load(|input| Ok(loader.sink(input)), &inputs, &context).await?;
        let keep = keeping.slot.is_some();
        let build = move || match built {
            Some(built) => loader.build_from(&built),
            None => loader.build(partitions, keep),
        };
        let (mut run, built) = subtask.compute(build).await?;
        if let Some(vault) = keeping.vault(&[], &subtask.environment, &subtask.running.job) {
            run.keep_checkpoints(vault);
        }
        if let Some((slot, built)) = keeping.slot.zip(built) {
            slot.put(built);
        }
        Result::<_>::Ok(stream::try_unfold((subtask, run), take_turn))
    };
    let turns = stream::once(start).try_flatten();
    turns.map_ok(|batches| stream::iter(batches.into_iter().map(Ok))).try_flatten()
}

/// Pours every partition of some inputs, each with its index, into sinks. Each batch is encoded on the task
/// that produced it, while it is still in that core's cache.
pub async fn load(
    sink: impl Fn(usize) -> Result<Sink, Error>,
    inputs: &[(usize, Arc<dyn ExecutionPlan>)],
    context: &Arc<TaskContext>,
) -> Result<()> {
    let mut tasks = JoinSet::new();
    for (index, input) in inputs {
        for partition in 0..input.output_partitioning().partition_count() {
            let (mut batches, mut sink) =
                (input.execute(partition, Arc::clone(context))?, sink(*index).map_err(external)?);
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
    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T> {
        let outcome = self.environment.compute(&self.running.job, work).await;
        self.running.pass_on_notices();
        outcome.map_err(external)
    }
}
