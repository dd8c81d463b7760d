//! What the rules that rearrange a filter's conditions have in common.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::physical_expr::{
    EquivalenceProperties, PhysicalExprRef, conjunction, split_conjunction,
};
use datafusion::physical_plan::filter::{FilterExec, FilterExecBuilder};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use crate::restated::RestatedExec;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;
pub(crate) type Conditions = Vec<PhysicalExprRef>;

/// Gives each filter the conditions that `arrange` makes of its own, if it makes any.
pub(crate) fn rearranged(
    plan: Plan,
    arrange: impl Fn(Conditions, &Schema) -> Option<Conditions>,
) -> Result<Plan> {
    let rewrite = |node: Plan| {
        if let Some(filter) = node.downcast_ref::<FilterExec>()
            && let own = split_conjunction(filter.predicate()).into_iter().cloned().collect()
            && let Some(new) = arrange(own, &filter.input().schema())
        {
            let new = FilterExecBuilder::from(filter).with_predicate(conjunction(new));
            let (new, known): (Plan, _) = (Arc::new(new.build()?), node.equivalence_properties());
            // A window above may rest on an equality that is now out of sight.
            let count = |of: &EquivalenceProperties| -> usize {
                of.eq_group().iter().map(|class| class.len()).sum()
            };
            return Ok(Transformed::yes(
                match count(new.equivalence_properties()) < count(known) {
                    true => RestatedExec::plan(new, known.clone()),
                    false => new,
                },
            ));
        }
        Ok(Transformed::no(node))
    };
    plan.transform_up(rewrite).data()
}
