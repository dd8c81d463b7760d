//! Keeps the rows that an `OFFSET` skips. DataFusion 55 would move a sort from above it to below
//! (apache/datafusion#24958), and drop the one below it if its keys are not selected. This module can go once it
//! does neither.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;

use crate::restated::RestatedExec;

type Plan = Arc<dyn ExecutionPlan>;

/// The rule. It comes before sorts are added and moved.
#[derive(Debug)]
pub(crate) struct FenceOffsets;

impl PhysicalOptimizerRule for FenceOffsets {
    fn name(&self) -> &'static str {
        "FenceOffsets"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let fence = |node: Plan| {
            Ok(match node.downcast_ref().is_some_and(|limit: &GlobalLimitExec| limit.skip() > 0) {
                true => Transformed::yes(RestatedExec::blank(node)),
                false => Transformed::no(node),
            })
        };
        // With no sort above it, a page keeps the order that it is known to have.
        let below_sorts = |node: Plan| {
            let needs_order = node.required_input_ordering().iter().any(Option::is_some);
            if node.is::<SortExec>() || needs_order && !node.is::<OutputRequirementExec>() {
                let fenced = node.transform_up(fence)?.data;
                return Ok(Transformed::new(fenced, true, TreeNodeRecursion::Jump));
            }
            Ok(Transformed::no(node))
        };
        plan.transform_down(beneath_projections)?.data.transform_down(below_sorts).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Puts an `OFFSET` with no `LIMIT` where its sort's keys can still be seen. With one, the sort is never dropped.
fn beneath_projections(node: Plan) -> Result<Transformed<Plan>> {
    match node.downcast_ref::<GlobalLimitExec>() {
        Some(offset) if offset.fetch().is_none() && offset.input().is::<ProjectionExec>() => {
            let projection = Arc::clone(offset.input());
            let rows = Arc::clone(projection.children()[0]);
            let page = replace_children_if_necessary(node, vec![rows])?;
            replace_children_if_necessary(projection, vec![page]).map(Transformed::yes)
        }
        _ => Ok(Transformed::no(node)),
    }
}
