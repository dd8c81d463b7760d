//! `INTERSECT ALL` and `EXCEPT ALL`.
//!
//! DataFusion 55 plans them as semi-joins and anti-joins, which take no account of how often a row
//! is on each side. Here the copies of a row are numbered, and the numbers must match too. This
//! module can go once DataFusion counts them.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, NullEquality};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{
    Distinct, Expr, ExprFunctionExt, Join, JoinType, LogicalPlan, LogicalPlanBuilder,
};

const COPIES: [&str; 2] = ["$left_copy", "$right_copy"];

pub(super) fn counting_copies(plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(plan.transform_up_with_subqueries(count_copies)?.data)
}

fn count_copies(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Join(
        join @ Join {
            join_type: JoinType::LeftSemi | JoinType::LeftAnti,
            null_equality: NullEquality::NullEqualsNull,
            ..
        },
    ) = &node
    else {
        return Ok(Transformed::no(node));
    };
    // A view's plan comes here twice.
    let is_counted = join.left.schema().has_column_with_unqualified_name(COPIES[0]);
    if is_counted || matches!(*join.left, LogicalPlan::Distinct(Distinct::All(_))) {
        return Ok(Transformed::no(node));
    }
    let columns =
        |side: &LogicalPlan| side.schema().columns().into_iter().map(Expr::Column).collect();
    let numbered = |side: &Arc<LogicalPlan>, name: &str| {
        let number = row_number().partition_by(columns(side)).build()?.alias(name);
        LogicalPlanBuilder::from(Arc::clone(side)).window([number])?.build().map(Arc::new)
    };
    let [left, right] = COPIES.map(|name| Expr::Column(Column::from_name(name)));
    let counted = Join::try_new(
        numbered(&join.left, COPIES[0])?,
        numbered(&join.right, COPIES[1])?,
        join.on.iter().cloned().chain([(left, right)]).collect(),
        None,
        join.join_type,
        join.join_constraint,
        join.null_equality,
        false,
    )?;
    let kept: Vec<Expr> = columns(&join.left);
    let plan = LogicalPlanBuilder::new(LogicalPlan::Join(counted)).project(kept)?.build()?;
    Ok(Transformed::yes(plan))
}
