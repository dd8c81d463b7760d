//! A hash join that becomes a sort-merge join when its table would not fit in memory.
//!
//! DataFusion 55's hash join cannot spill, and estimates are too rough to choose by. So the build side
//! is read first, for as long as it fits. This module can go once the hash join spills by itself.

use std::fmt;
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_datafusion_err;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::future::{BoxFuture, Shared};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::task::JoinSet;

use crate::sorted_join::by_sorting;

/// A table that is known to have no more rows than this is not worth watching.
const FEW_ROWS: usize = 1000;
/// What the hash table takes for each row.
const ROW_BYTES: usize = 32;

type Plan = Arc<dyn ExecutionPlan>;
/// The plan that runs, and whether it sorts.
type Choice = Shared<BoxFuture<'static, Result<(Plan, bool), Arc<DataFusionError>>>>;

/// How many rows a plan will give.
pub fn estimated_rows(plan: &Plan) -> Precision<usize> {
    let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new());
    statistics.map_or(Precision::Absent, |statistics| statistics.num_rows)
}

#[derive(Debug)]
pub(crate) struct LetJoinsSpill;

impl PhysicalOptimizerRule for LetJoinsSpill {
    fn name(&self) -> &'static str {
        "LetJoinsSpill"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        // A sort-merge join does not have the rules of `NOT IN` for NULLs.
        let may_spill = |join: &HashJoinExec| {
            !join.null_aware
                && !matches!(estimated_rows(join.left()), Precision::Exact(..=FEW_ROWS))
        };
        let wrap = |node: Plan| {
            Ok(match node.downcast_ref().is_some_and(may_spill) {
                true => Transformed::yes(SpillingJoinExec::of(node)),
                false => Transformed::no(node),
            })
        };
        // From the top, so that the estimates come from joins that are not yet wrapped.
        plan.transform_down(wrap).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct SpillingJoinExec {
    /// A hash join, of which only a copy ever runs.
    join: Plan,
    choice: OnceLock<Choice>,
}

impl SpillingJoinExec {
    fn of(join: Plan) -> Plan {
        Arc::new(Self { join, choice: OnceLock::new() })
    }

    fn chosen(&self) -> Option<&(Plan, bool)> {
        self.choice.get()?.peek()?.as_ref().ok()
    }
}

fn as_hash_join(plan: &Plan) -> Result<&HashJoinExec> {
    plan.downcast_ref()
        .ok_or_else(|| internal_datafusion_err!("a hash join has become another node"))
}

impl fmt::Debug for SpillingJoinExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.join.fmt(f)
    }
}

impl DisplayAs for SpillingJoinExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.join.fmt_as(format, f)?;
        match self.chosen() {
            Some((_, true)) => f.write_str(", too large to hash and so sorted"),
            _ => Ok(()),
        }
    }
}

impl ExecutionPlan for SpillingJoinExec {
    fn name(&self) -> &'static str {
        "SpillingJoinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.join.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.join.children()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.join.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        as_hash_join(&self.join)?.builder().with_new_children(inputs)?.build_exec().map(Self::of)
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Arc::clone(&self.join).reset_state().map(Self::of)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.chosen()?.0.metrics()
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let choose = || {
            choose(Arc::clone(&self.join), Arc::clone(&context)).map_err(Arc::new).boxed().shared()
        };
        let choice = self.choice.get_or_init(choose).clone().map_err(DataFusionError::Shared);
        let rows =
            choice.and_then(move |(plan, _)| async move { plan.execute(partition, context) });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.try_flatten_stream())))
    }
}

async fn choose(plan: Plan, context: Arc<TaskContext>) -> Result<(Plan, bool)> {
    let (join, mut tasks) = (as_hash_join(&plan)?, JoinSet::new());
    let consumer = MemoryConsumer::new("SpillingJoinExec").with_can_spill(true);
    let room = Arc::new(consumer.register(context.memory_pool()));
    for partition in 0..join.left().output_partitioning().partition_count() {
        let rows = join.left().execute(partition, Arc::clone(&context))?;
        tasks.spawn(read_ahead(rows, Arc::clone(&room)).map_ok(move |ahead| (partition, ahead)));
    }
    let mut read = Vec::new();
    while let Some(outcome) = tasks.join_next().await {
        read.push(outcome.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??);
    }
    read.sort_by_key(|(partition, _)| *partition);
    let fits = read.iter().all(|(_, (_, rest))| rest.is_none());
    // Either join pays for the batches again as it takes them in, which is at once.
    room.free();
    let replay = |(_, (batches, rest)): (_, (Vec<_>, Option<_>))| {
        let rows = stream::iter(batches).map(Ok).chain(stream::iter(rest).flatten());
        Arc::new(Replay(join.left().schema(), Mutex::new(Some(rows.boxed())))) as _
    };
    let replays = read.into_iter().map(replay).collect();
    let left = Arc::new(StreamingTableExec::try_new(
        join.left().schema(),
        replays,
        None,
        [],
        false,
        None,
    )?);
    if fits {
        return Ok((
            join.builder().with_new_children(vec![left, Arc::clone(join.right())])?.build_exec()?,
            false,
        ));
    }
    Ok((by_sorting(join, left)?, true))
}

/// The batches that fit, and the stream if it has more.
async fn read_ahead(
    mut rows: SendableRecordBatchStream,
    room: Arc<MemoryReservation>,
) -> Result<(Vec<RecordBatch>, Option<SendableRecordBatchStream>)> {
    let (mut batches, mut counter) = (Vec::new(), RecordBatchMemoryCounter::new());
    while let Some(batch) = rows.try_next().await? {
        // The hash join copies its batches into one.
        let bytes = 2 * counter.count_batch(&batch) + ROW_BYTES * batch.num_rows();
        batches.push(batch);
        if room.try_grow(bytes).is_err() {
            return Ok((batches, Some(rows)));
        }
    }
    Ok((batches, None))
}

/// One partition of the build side, from its start.
struct Replay(SchemaRef, Mutex<Option<BoxStream<'static, Result<RecordBatch>>>>);

impl fmt::Debug for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Replay")
    }
}

impl PartitionStream for Replay {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let again =
            || stream::iter([Err(internal_datafusion_err!("a join's input was read twice"))]);
        let rows = self.1.lock().take().unwrap_or_else(|| again().boxed());
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.0), rows))
    }
}
