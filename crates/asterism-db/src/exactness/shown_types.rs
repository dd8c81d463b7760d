//! Until a plan is analysed, DataFusion 55 shows a `CASE` with the type of its first result, and a set operation
//! with those of its first branch. Operators and outer references are planned before that, by the types that are
//! shown. This module can go once those are the final ones.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, NullEquality};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, Join, JoinType, LogicalPlan, cast};

use super::written;

/// The type that `value` will have, if it shows another.
fn hidden_type(value: &Expr, schema: &DFSchema) -> Option<DataType> {
    value.exists(|part| Ok(matches!(part, Expr::Case(_)))).ok()?.then_some(())?;
    let own = written(value.clone(), schema).ok()?.data.get_type(schema).ok()?;
    (own != value.get_type(schema).ok()?).then_some(own)
}

/// The value is left whole within a cast, so that it still matches the same one in `GROUP BY`.
pub(crate) fn showing_its_type(value: Expr, schema: &DFSchema) -> Expr {
    match hidden_type(&value, schema) {
        Some(own) => cast(value, own),
        None => value,
    }
}

/// The types that an `INTERSECT` or `EXCEPT` is to give, unless they are those of its first branch.
pub(super) fn wider_types(join: &Join) -> Option<Vec<DataType>> {
    let is_set_operation = matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull;
    is_set_operation.then_some(())?;
    let wider = |(left, right): (&FieldRef, &FieldRef)| {
        let (own, other) = (left.data_type(), right.data_type());
        let common = comparison_coercion(own, other).filter(|_| !own.is_string());
        common.unwrap_or_else(|| own.clone())
    };
    let shown = join.left.schema().fields();
    let types: Vec<_> = shown.iter().zip(join.right.schema().fields()).map(wider).collect();
    types.iter().ne(shown.iter().map(|own| own.data_type())).then_some(types)
}

/// Whether the columns of `query` may have other types than they show. Its named tables are taken to show theirs.
pub(crate) fn may_show_other_types(query: &LogicalPlan) -> bool {
    let types = |step: &LogicalPlan| -> Vec<_> {
        step.schema().fields().iter().map(|field| field.data_type().clone()).collect()
    };
    let visit = query.apply_with_subqueries(|step| {
        let hides = match step {
            LogicalPlan::SubqueryAlias(_) => return Ok(TreeNodeRecursion::Jump),
            LogicalPlan::Union(union) => union.inputs.iter().any(|own| types(own) != types(step)),
            LogicalPlan::Join(join) => wider_types(join).is_some(),
            LogicalPlan::Filter(_) | LogicalPlan::Sort(_) => false,
            _ => {
                let schema = merge_schema(&step.inputs());
                step.expressions().iter().any(|value| hidden_type(value, &schema).is_some())
            }
        };
        Ok(if hides { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    matches!(visit, Ok(TreeNodeRecursion::Stop))
}
