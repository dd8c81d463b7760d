//! A part of a plan that workers can run, and what it takes to share it out among them.

use std::collections::BTreeMap;
use std::sync::Arc;

use asterism_query::{MapReduceExec, UnsizedExec, estimated_rows};
use asterism_storage::Reach;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, collect_partitioned};
use datafusion_distributed::BroadcastExec;

use crate::Plan;
use crate::codec::{Codec, arrives_whole, restate_order};
use crate::semantics::Semantics;
use crate::task::{Role, TaskExec};

/// A scan that only the server can make goes inside the plan, if it has no more rows than this.
const MOST_ENCLOSED_ROWS: usize = 100_000;

/// How many operators may come to stand above one of a plan, as that is cut into stages.
const ADDED_DEPTH: usize = 6;

/// The operators that a worker runs. None of them writes.
pub(crate) const OPERATORS: &str = "AggregateExec BoundedWindowAggExec CoalescePartitionsExec CooperativeExec \
    CrossJoinExec DataSourceExec EmptyExec FilterExec GlobalLimitExec HashJoinExec InterleaveExec LazyMemoryExec \
    LocalLimitExec MapReduceExec NestedLoopJoinExec PlaceholderRowExec ProjectionExec RepartitionExec RestatedExec ScanExec \
    SortExec SortExec(TopK) SortMergeJoinExec SortPreservingMergeExec UnionExec UnnestExec UnsizedExec WindowAggExec";

#[derive(Clone, Debug)]
pub(crate) struct Shipment {
    pub(crate) plan: Plan,
    /// The kinds of its scalar functions, by name.
    pub(crate) functions: BTreeMap<String, String>,
}

pub(crate) fn file_scan(plan: &Plan) -> Option<&FileScanConfig> {
    plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
}

pub(crate) fn rows_of(plan: &Plan) -> Option<usize> {
    estimated_rows(plan).get_value().copied()
}

fn can_travel(node: &Plan) -> bool {
    let waits_for_subquery = node.apply_expressions(&mut |expression| {
        let found = expression.exists(|part| Ok(part.is::<ScalarSubqueryExpr>()))?;
        Ok(if found { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    OPERATORS.split_whitespace().any(|name| name == node.name())
        && matches!(waits_for_subquery, Ok(TreeNodeRecursion::Continue))
        && arrives_whole(node)
        // A shuffle between workers merges its streams in any order.
        && !node.downcast_ref().is_some_and(RepartitionExec::preserve_order)
        && (Reach::of(node) != Some(Reach::Private) || rows_of(node).is_some_and(|rows| rows <= MOST_ENCLOSED_ROWS))
}

/// Whether an operator's stage is to have a task at every place, or only one. `None` leaves it to its inputs.
pub(crate) fn can_share_out(node: &Plan) -> Option<bool> {
    let is_load =
        node.downcast_ref::<TaskExec>().is_some_and(|task| matches!(task.role, Role::Load(_)));
    if is_load || node.downcast_ref().is_some_and(MapReduceExec::is_product) {
        return Some(true);
    }
    // The operators above a scan of one partition count on seeing all of its rows.
    node.children().is_empty().then(|| {
        node.output_partitioning().partition_count() > 1
            && (file_scan(node).is_some() || Reach::of(node) == Some(Reach::Shared))
    })
}

/// All of a plan's rows, for each task of the stage above.
pub(crate) fn broadcast(plan: &Plan) -> Plan {
    Arc::new(CoalescePartitionsExec::new(Arc::new(BroadcastExec::new(ungathered(plan), 1))))
}

/// So that the rows need not meet in one task first.
pub(crate) fn ungathered(plan: &Plan) -> Plan {
    let gather =
        plan.downcast_ref::<CoalescePartitionsExec>().filter(|gather| gather.fetch().is_none());
    Arc::clone(gather.map_or(plan, CoalescePartitionsExec::input))
}

/// Each task of a function gets its dimensions whole. Each task of a product gets some rows of the first matrix,
/// and the others whole.
fn share_out_call(node: Plan) -> Result<Transformed<Plan>> {
    let Some(call) = node.downcast_ref::<MapReduceExec>() else { return Ok(Transformed::no(node)) };
    if let Some(product) = call.by_rows(|first| hashed(ungathered(first), 1), broadcast) {
        return Ok(Transformed::yes(Arc::new(CoalescePartitionsExec::new(product?))));
    }
    let mut inputs = Vec::from_iter(node.children().into_iter().cloned());
    call.dimensions().for_each(|place| inputs[place] = broadcast(&inputs[place]));
    replace_children_if_necessary(node, inputs).map(Transformed::yes)
}

impl Shipment {
    /// `None` if any of it needs the server.
    pub(crate) fn of(plan: &Plan, semantics: Semantics) -> Option<Self> {
        if plan.exists(|node| Ok(!can_travel(node))).ok()? {
            return None;
        }
        let plan = rewritten(plan, |node| {
            node.is::<UnsizedExec>().then(|| Arc::clone(node.children()[0]))
        })
        .ok()?;
        let plan = plan.transform_up(restate_order).data().ok()?;
        let blank = |node: &Plan| {
            let partitions = node.output_partitioning().partition_count();
            Reach::of(node).map(|_| {
                Arc::new(EmptyExec::new(node.schema()).with_partitions(partitions)) as Plan
            })
        };
        let codec = Codec::new(semantics, "");
        let below = |plan, _| Arc::new(CoalescePartitionsExec::new(plan)) as Plan;
        codec.write((0..ADDED_DEPTH).fold(rewritten(&plan, blank).ok()?, below)).ok()?;
        Some(Self { plan, functions: codec.functions.into_inner() })
    }

    pub(crate) fn has_calls(&self) -> bool {
        self.plan.exists(|node| Ok(node.is::<MapReduceExec>())).unwrap_or(true)
    }

    /// The plan as it is sent, with the rows that only the server can read inside it.
    pub(crate) async fn packed(&self, context: &Arc<TaskContext>) -> Result<Plan> {
        let (mut scans, mut enclosed) = (Vec::new(), Vec::<(Plan, Plan)>::new());
        self.plan.apply(|node| {
            scans.extend((Reach::of(node) == Some(Reach::Private)).then(|| Arc::clone(node)));
            Ok(TreeNodeRecursion::Continue)
        })?;
        for scan in scans {
            let rows = collect_partitioned(Arc::clone(&scan), Arc::clone(context)).await?;
            let rows = MemorySourceConfig::try_new_exec(&rows, scan.schema(), None)?;
            enclosed.push((scan, rows));
        }
        let rows = |node: &Plan| {
            Some(Arc::clone(&enclosed.iter().find(|(scan, _)| Arc::ptr_eq(scan, node))?.1))
        };
        rewritten(&self.plan, rows)?.transform_up(share_out_call).data()
    }
}

fn rewritten(plan: &Plan, replacement: impl Fn(&Plan) -> Option<Plan>) -> Result<Plan> {
    let rewrite =
        |node: Plan| Ok(replacement(&node).map_or(Transformed::no(node), Transformed::yes));
    Arc::clone(plan).transform_up(rewrite).data()
}

/// A shuffle by the first column.
pub(crate) fn hashed(plan: Plan, partitions: usize) -> Result<Plan> {
    let key = Arc::new(Column::new(plan.schema().field(0).name(), 0));
    Ok(Arc::new(RepartitionExec::try_new(plan, Partitioning::Hash(vec![key], partitions))?))
}
