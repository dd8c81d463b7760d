//! Looks for a step or an expression anywhere in a plan, its subqueries included.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

/// Whether any step of `plan` passes `test`.
pub fn any_step(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> bool {
    use TreeNodeRecursion::{Continue, Stop};
    let visit = plan.apply_with_subqueries(|step| Ok(if test(step) { Stop } else { Continue }));
    !matches!(visit, Ok(Continue))
}

/// Whether any part of any expression in `plan` passes `test`.
pub fn any_expression(plan: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> bool {
    let has_part = |whole: &Expr| whole.exists(|part| Ok(test(part))).unwrap_or(true);
    any_step(plan, |step| step.expressions().iter().any(has_part))
}
