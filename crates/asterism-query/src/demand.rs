//! How much memory a plan would like, for the workload manager.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::ExecutionPlan;

use crate::exec::GraphExec;
use crate::map_reduce::MapReduceExec;
use crate::spilling_join::estimated_rows;

/// About what building a graph takes for each row of its inputs.
const ROW_BYTES: usize = 16;

/// The bytes with which the graphs and products of `plan` would not spill, as far as their inputs' sizes are known.
pub fn memory_wanted(plan: &Arc<dyn ExecutionPlan>) -> usize {
    let mut rows = 0_usize;
    let _ = plan.apply(|node| {
        if node.is::<GraphExec>() || node.downcast_ref().is_some_and(MapReduceExec::is_product) {
            let inputs = node.children().into_iter();
            let sizes = inputs.filter_map(|input| estimated_rows(input).get_value().copied());
            rows = sizes.fold(rows, usize::saturating_add);
        }
        Ok(TreeNodeRecursion::Continue)
    });
    rows.saturating_mul(ROW_BYTES)
}
