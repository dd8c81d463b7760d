//! Copies batches that share large buffers, so that each is charged only for itself.
//!
//! A hash aggregate gives slices of one large batch, and a scan gives text that points into whole pages.
//! DataFusion 55's sorts, cross joins and recursive queries reserve all of that for every batch, and so spill or
//! fail with memory to spare. This module can go once they count a buffer once.

use std::fmt;
use std::sync::Arc;

use asterism_graph::{bytes_of, own_copy};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, Statistics,
};
use futures::StreamExt;

use crate::external;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub(crate) struct UnshareBatches;

impl PhysicalOptimizerRule for UnshareBatches {
    fn name(&self) -> &'static str {
        "UnshareBatches"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        // An exchange copies what a partial one gives.
        let slices = |aggregate: &AggregateExec| {
            *aggregate.mode() != AggregateMode::Partial && !aggregate.group_expr().is_empty()
        };
        let wrap = |node: Plan| {
            if node.downcast_ref().is_some_and(slices) {
                return Ok(Transformed::yes(unsharing(node)));
            }
            match node.downcast_ref::<SortExec>().filter(|sort| sort.fetch().is_none()) {
                Some(sort) => {
                    let input = vec![unsharing(Arc::clone(sort.input()))];
                    replace_children_if_necessary(node, input).map(Transformed::yes)
                }
                None => Ok(Transformed::no(node)),
            }
        };
        plan.transform_up(wrap).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

pub(crate) fn unsharing(plan: Plan) -> Plan {
    if plan.is::<UnshareExec>() { plan } else { Arc::new(UnshareExec(plan)) }
}

fn unshared(batch: RecordBatch) -> Result<RecordBatch> {
    if batch.get_array_memory_size() < 2 * bytes_of(batch.columns()) + (4 << 10) {
        return Ok(batch);
    }
    let columns = batch.columns().iter().map(own_copy).collect::<Result<_, _>>();
    Ok(RecordBatch::try_new(batch.schema(), columns.map_err(external)?)?)
}

#[derive(Debug)]
struct UnshareExec(Plan);

impl DisplayAs for UnshareExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for UnshareExec {
    fn name(&self) -> &'static str {
        "UnshareExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.0]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self(inputs.swap_remove(0))))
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

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = self.0.execute(partition, context)?.map(|batch| unshared(batch?));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
