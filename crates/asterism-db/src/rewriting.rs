//! Rewrites the expressions or the result of one step of a plan.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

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

/// `plan` with its columns cast to `types`.
pub(crate) fn retyped(
    plan: LogicalPlan,
    types: impl Iterator<Item = DataType>,
) -> Result<LogicalPlan> {
    let column =
        |((table, field), own): ((_, &FieldRef), DataType)| match Expr::from((table, field)) {
            column if own == *field.data_type() => column,
            column => cast(column, own).alias_qualified(table.cloned(), field.name()),
        };
    let columns: Vec<_> = plan.schema().iter().zip(types).map(column).collect();
    if columns.iter().all(|column| matches!(column, Expr::Column(_))) {
        return Ok(plan);
    }
    LogicalPlanBuilder::new(plan).project(columns)?.build()
}

/// What an expression comes to, if that is known before any row is read.
pub(crate) fn constant_value(expression: &Expr) -> Option<ScalarValue> {
    match ExprSimplifier::new(SimplifyContext::default()).simplify(expression.clone()) {
        Ok(Expr::Literal(value, _)) => Some(value),
        _ => None,
    }
}
