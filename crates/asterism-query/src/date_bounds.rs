//! Compares a date with a constant timestamp as a date.
//!
//! `DATE '2024-01-01' + INTERVAL '1 year'` is a timestamp, so a filter by it would otherwise convert every
//! row. This module can go once DataFusion unwraps such casts.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, binary_expr, lit,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub(crate) struct CompareDates;

impl OptimizerRule for CompareDates {
    fn name(&self) -> &str {
        "compare_dates"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
        let schema = filter.input.schema().clone();
        let unwrap = |part: Expr| {
            Ok(as_dates(&part, &schema).map_or_else(|| Transformed::no(part), Transformed::yes))
        };
        plan.map_expressions(|predicate| predicate.transform_up(unwrap))
    }
}

fn as_dates(comparison: &Expr, schema: &DFSchema) -> Option<Expr> {
    use Operator::*;
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }) =
        comparison
    else {
        return None;
    };
    let (Expr::Cast(cast), Expr::Literal(bound, _)) = (&**left, &**right) else { return None };
    let (ticks, unit) = match *bound {
        ScalarValue::TimestampMicrosecond(ticks, None) => (ticks?, TimeUnit::Microsecond),
        ScalarValue::TimestampNanosecond(ticks, None) => (ticks?, TimeUnit::Nanosecond),
        _ => return None,
    };
    let day = 86_400 * if unit == TimeUnit::Microsecond { 1_000_000 } else { 1_000_000_000 };
    let is_midnight = ticks % day == 0;
    (is_midnight && cast.expr.get_type(schema).ok()? == DataType::Date32).then(|| {
        binary_expr((*cast.expr).clone(), *op, lit(ScalarValue::Date32(Some((ticks / day) as i32))))
    })
}
