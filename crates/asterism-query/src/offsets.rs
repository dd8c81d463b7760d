//! Keeps a sort from going below an `OFFSET`, where DataFusion 55 would have it skip other rows
//! (apache/datafusion#24958). This module can go once it allows for those.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::limit::GlobalLimitExec;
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
        plan.transform_down(below_sorts).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}
