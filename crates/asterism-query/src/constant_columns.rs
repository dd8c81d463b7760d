//! Hides that a column is constant from the operators after which DataFusion 55 would wrongly go on believing
//! it, and so leave out a sort. This module can go once it does not.
//!
//! - An outer join and a grouping set put NULLs beside the constant.
//! - The partitions of a sort with a limit share one threshold, though each may have a constant of its own.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::JoinType;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{AcrossPartitions, EquivalenceProperties};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use crate::restated::RestatedExec;

type Plan = Arc<dyn ExecutionPlan>;

/// The rule. It comes before sorts are added and removed.
#[derive(Debug)]
pub(crate) struct HideConstants;

impl PhysicalOptimizerRule for HideConstants {
    fn name(&self) -> &'static str {
        "HideConstants"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let hide = |node: Plan| {
            let hidden = |(side, input): (usize, &Plan)| match misleads(
                &node,
                side,
                input.equivalence_properties(),
            ) {
                true => RestatedExec::blank(Arc::clone(input)),
                false => Arc::clone(input),
            };
            let inputs = node.children().into_iter().enumerate().map(hidden).collect();
            replace_children_if_necessary(node, inputs).map(Transformed::yes)
        };
        plan.transform_up(hide).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Whether what is `known` of one of a node's inputs would be misapplied to its result.
fn misleads(node: &Plan, side: usize, known: &EquivalenceProperties) -> bool {
    if node.is::<SortExec>() {
        let constants = known.constants();
        return constants
            .iter()
            .any(|own| own.across_partitions == AcrossPartitions::Heterogeneous);
    }
    if let Some(groups) = node.downcast_ref::<AggregateExec>() {
        return groups.group_expr().has_grouping_set()
            && groups.mode().input_mode() == AggregateInputMode::Raw
            && !known.eq_group().is_empty();
    }
    let join = (node.downcast_ref().map(|join: &HashJoinExec| *join.join_type()))
        .or_else(|| node.downcast_ref().map(|join: &NestedLoopJoinExec| *join.join_type()))
        .or_else(|| node.downcast_ref().map(SortMergeJoinExec::join_type));
    // Two columns that are equal become NULL together.
    let mut equals = known.eq_group().iter().flat_map(|class| class.iter());
    matches!(
        (join, side),
        (Some(JoinType::Left), 1) | (Some(JoinType::Right), 0) | (Some(JoinType::Full), _)
    ) && (!known.constants().is_empty() || equals.any(|value| !value.is::<Column>()))
}
