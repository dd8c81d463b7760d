//! A hash join that becomes a sort-merge join when its table would not fit in memory.
//!
//! DataFusion 55's hash join cannot spill, and estimates are too rough to choose by. So the build side
//! is read first, for as long as it fits. This module can go once the hash join spills by itself.

use std::fmt;
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_datafusion_err;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode, SortMergeJoinExec};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::future::{BoxFuture, Shared};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::task::JoinSet;

use crate::unshare::unsharing;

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

/// A plan with the rows, partitions and order that the join has promised.
fn by_sorting(join: &HashJoinExec, left: Plan) -> Result<Plan> {
    let promised = join.properties();
    let count = promised.partitioning.partition_count();
    let must_shuffle = join.mode != PartitionMode::Partitioned && count > 1;
    let sorted = |plan: Plan, order: Option<LexOrdering>| match order {
        Some(order) => {
            Arc::new(SortExec::new(order, unsharing(plan)).with_preserve_partitioning(true)) as Plan
        }
        None => plan,
    };
    let by_keys = |mut plan: Plan, keys: Vec<Arc<dyn PhysicalExpr>>| -> Result<Plan> {
        if must_shuffle {
            plan =
                Arc::new(RepartitionExec::try_new(plan, Partitioning::Hash(keys.clone(), count))?);
        }
        Ok(sorted(plan, LexOrdering::new(keys.into_iter().map(PhysicalSortExpr::new_default))))
    };
    let (left_keys, right_keys) = join.on().iter().cloned().unzip();
    let mut plan: Plan = Arc::new(SortMergeJoinExec::try_new(
        by_keys(left, left_keys)?,
        by_keys(Arc::clone(join.right()), right_keys)?,
        join.on().to_vec(),
        join.filter().cloned(),
        *join.join_type(),
        vec![SortOptions::default(); join.on().len()],
        join.null_equality(),
    )?);
    if let Some(projection) = &join.projection {
        let schema = plan.schema();
        let column = |&index: &usize| {
            let name = schema.field(index).name();
            (Arc::new(Column::new(name, index)) as Arc<dyn PhysicalExpr>, name.clone())
        };
        plan = Arc::new(ProjectionExec::try_new(projection.iter().map(column), plan)?);
    }
    let is_loose = matches!(
        promised.partitioning,
        Partitioning::UnknownPartitioning(_) | Partitioning::RoundRobinBatch(_)
    );
    if must_shuffle && !is_loose {
        plan = Arc::new(RepartitionExec::try_new(plan, promised.partitioning.clone())?);
    }
    plan = sorted(plan, promised.output_ordering().cloned());
    Ok(join.fetch().into_iter().fold(plan, |plan, rows| Arc::new(LocalLimitExec::new(plan, rows))))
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
