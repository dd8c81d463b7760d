//! Rewrites the expressions of one step of a plan.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan};

/// The steps above know this one's columns by their expressions' texts, so each keeps its old text as its name.
pub(crate) fn keeping_names(
    step: LogicalPlan,
    mut rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&step);
    let mut column = |expression: Expr| {
        let name = names.save(&expression);
        Ok(rewrite(expression)?.update_data(|new| name.restore(new)))
    };
    step.map_expressions(|expression| match expression {
        Expr::GroupingSet(_) => expression.map_children(&mut column),
        single => column(single),
    })
}
