//! Drops rows that a join has no match for as soon as they are read, before the filters, groupings, shuffles
//! and joins on their way to it.
//!
//! DataFusion's own filters of this kind only skip parts of Parquet files, and find their columns by name.

use std::fmt;
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, NullEquality, Statistics};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, future, stream};
use parking_lot::Mutex;

use super::Plan;
use super::key_filter::KeyFilter;
use crate::leaf::{Batches, LeafExec};

/// A scan of fewer rows is not worth sifting.
const FEW_ROWS: usize = 1 << 15;
/// A join that hashes more batches than this gets no filter. Their size follows the memory limit.
const MOST_BATCHES: usize = 512;
/// After a batch that mostly passed, so many go through untested.
const REST: usize = 15;

/// The rule. Its operators share memory, so it is only for plans that run in one process.
#[derive(Debug)]
pub struct SiftByKeys;

impl PhysicalOptimizerRule for SiftByKeys {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        rewrite(plan)
    }

    fn name(&self) -> &'static str {
        "sift_by_keys"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn rewrite(plan: Plan) -> Result<Plan> {
    // Its plans run many times, with other keys each time.
    if plan.is::<RecursiveQueryExec>() {
        return Ok(plan);
    }
    with_sieves(plan.map_children(|child| rewrite(child).map(Transformed::yes)).data()?)
}

fn index_of(expression: &PhysicalExprRef) -> Option<usize> {
    expression.downcast_ref().map(Column::index)
}

fn with_sieves(plan: Plan) -> Result<Plan> {
    use JoinType::*;
    let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(|join| {
        matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | LeftMark | RightSemi)
            && join.null_equality() == NullEquality::NullEqualsNothing
            && !join.null_aware
    }) else {
        return Ok(plan);
    };
    let (mut hashed, mut streamed) = (Arc::clone(join.left()), Arc::clone(join.right()));
    for (left, right) in join.on().iter().filter_map(|(a, b)| index_of(a).zip(index_of(b))) {
        let types = [(&hashed, left), (&streamed, right)]
            .map(|(side, key)| KeyFilter::takes(side.schema().field(key).data_type()));
        let keys = Arc::new(Keys::new(hashed.output_partitioning().partition_count()));
        if types == [true; 2]
            && let Some(sifted) = sifted(&streamed, right, &keys)?
        {
            (hashed, streamed) = (KeysExec::plan(hashed, left, Role::Gather, &keys), sifted);
        }
    }
    replace_children_if_necessary(plan, vec![hashed, streamed])
}

/// `plan` with a sieve on the scan that `column` comes from, if there is one.
fn sifted(plan: &Plan, column: usize, keys: &Arc<Keys>) -> Result<Option<Plan>> {
    let scan = plan.downcast_ref::<LeafExec>();
    if scan.is_some_and(|scan| scan.leaf.rows().get_value().is_some_and(|&rows| rows > FEW_ROWS)) {
        return Ok(Some(KeysExec::plan(Arc::clone(plan), column, Role::Sift, keys)));
    }
    let Some((child, column)) = origin(plan, column) else { return Ok(None) };
    let mut children: Vec<_> = plan.children().into_iter().cloned().collect();
    let Some(changed) = sifted(&children[child], column, keys)? else { return Ok(None) };
    children[child] = changed;
    replace_children_if_necessary(Arc::clone(plan), children).map(Some)
}

/// The child and the column there that `column` copies, if dropping rows by that one drops just the rows of
/// `plan` that have those values.
fn origin(plan: &Plan, column: usize) -> Option<(usize, usize)> {
    let unprojected = |kept: Option<&[usize]>| kept.map_or(column, |kept| kept[column]);
    if plan.fetch().is_some() {
        None
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        Some((0, unprojected(filter.projection().as_deref())))
    } else if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        Some((0, index_of(&projection.expr()[column].expr)?))
    } else if let Some(grouping) = plan.downcast_ref::<AggregateExec>() {
        let groups = grouping.group_expr();
        let is_plain = groups.is_single() && grouping.limit_options().is_none();
        Some((0, index_of(&groups.expr().get(column).filter(|_| is_plain)?.0)?))
    } else if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        let (column, width) =
            (unprojected(join.projection.as_deref()), join.left().schema().fields().len());
        match join.join_type() {
            JoinType::Inner | JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti
                if column < width =>
            {
                Some((0, column))
            }
            JoinType::Inner | JoinType::Right if column >= width => Some((1, column - width)),
            JoinType::RightSemi | JoinType::RightAnti => Some((1, column)),
            _ => None,
        }
    } else {
        let passes_on = plan.is::<RepartitionExec>()
            || plan.is::<CoalescePartitionsExec>()
            || plan.is::<CooperativeExec>()
            || plan.is::<KeysExec>();
        passes_on.then_some((0, column))
    }
}

/// One column of the side that a join hashes.
struct Keys {
    gathering: Mutex<Gathering>,
    /// It is there once every partition of that side has ended, unless they were too long.
    filter: OnceLock<KeyFilter>,
}

struct Gathering {
    columns: Option<Vec<ArrayRef>>,
    rows: usize,
    open_partitions: usize,
}

impl Keys {
    fn new(partitions: usize) -> Self {
        let gathering =
            Gathering { columns: Some(Vec::new()), rows: 0, open_partitions: partitions };
        Self { gathering: gathering.into(), filter: OnceLock::new() }
    }

    fn add(&self, column: &ArrayRef, most_rows: usize) {
        let gathering = &mut *self.gathering.lock();
        gathering.rows += column.len();
        match &mut gathering.columns {
            Some(columns) if gathering.rows <= most_rows => columns.push(Arc::clone(column)),
            columns => *columns = None,
        }
    }

    fn end_partition(&self) {
        let gathering = &mut *self.gathering.lock();
        gathering.open_partitions -= 1;
        if let Some(columns) = gathering.columns.take_if(|_| gathering.open_partitions == 0) {
            self.filter.get_or_init(|| KeyFilter::new(&columns));
        }
    }
}

#[derive(Clone, Copy)]
enum Role {
    Gather,
    Sift,
}

struct KeysExec {
    input: Plan,
    column: usize,
    role: Role,
    keys: Arc<Keys>,
    metrics: ExecutionPlanMetricsSet,
}

impl KeysExec {
    fn plan(input: Plan, column: usize, role: Role, keys: &Arc<Keys>) -> Plan {
        Arc::new(Self { input, column, role, keys: Arc::clone(keys), metrics: Default::default() })
    }

    fn gathering(&self, rows: SendableRecordBatchStream, most_rows: usize) -> Batches {
        let (keys, column) = (Arc::clone(&self.keys), self.column);
        // An error ends it early, so that the keys so far are never taken for all.
        stream::try_unfold((rows, keys), move |(mut rows, keys)| async move {
            let batch = rows.try_next().await?;
            match &batch {
                Some(batch) => keys.add(batch.column(column), most_rows),
                None => keys.end_partition(),
            }
            Ok(batch.map(|batch| (batch, (rows, keys))))
        })
        .boxed()
    }

    fn sifting(&self, rows: SendableRecordBatchStream) -> Batches {
        let (keys, column, mut resting) = (Arc::clone(&self.keys), self.column, 0_usize);
        let mut sift = move |batch: RecordBatch| {
            let Some(filter) = keys.filter.get().filter(|_| resting == 0) else {
                resting = resting.saturating_sub(1);
                return Ok(batch);
            };
            let passes = filter.may_hold(batch.column(column));
            if passes.count_set_bits() > batch.num_rows() / 2 {
                resting = REST;
                return Ok(batch);
            }
            Ok(filter_record_batch(&batch, &BooleanArray::new(passes, None))?)
        };
        let sifted = rows.map(move |batch| sift(batch?));
        sifted.try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed()
    }
}

impl fmt::Debug for KeysExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for KeysExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name(), self.schema().field(self.column).name())
    }
}

impl ExecutionPlan for KeysExec {
    fn name(&self) -> &'static str {
        match self.role {
            Role::Gather => "GatherKeys",
            Role::Sift => "SiftByKeys",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Self::plan(inputs.swap_remove(0), self.column, self.role, &self.keys))
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(Arc::clone(&inputs[0]))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let most_rows = MOST_BATCHES * context.session_config().batch_size();
        let rows = self.input.execute(partition, context)?;
        let rows = match self.role {
            Role::Gather => self.gathering(rows, most_rows),
            Role::Sift => self.sifting(rows),
        };
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let rows = rows.map_ok(move |batch| batch.record_output(&metrics));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows)))
    }
}
