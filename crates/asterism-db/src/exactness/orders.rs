//! Orders by the types that DataFusion sorts otherwise than PostgreSQL, or cannot frame a window by.

use arrow::datatypes::DataType;
use asterism_error::{Error, SqlState};
use asterism_values::sql_type_name;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, LogicalPlan, SortExpr, WindowFrameBound, WindowFrameUnits, lit,
};
use datafusion::optimizer::AnalyzerRule;

use crate::errors::external;
use crate::functions::interval_length;

fn by_length<'a>(keys: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) {
    for key in keys {
        if let Ok(DataType::Interval(_)) = key.get_type(schema) {
            *key = interval_length(std::mem::take(key));
        }
    }
}

fn keys(order: &mut [SortExpr]) -> impl Iterator<Item = &mut Expr> {
    order.iter_mut().map(|sort| &mut sort.expr)
}

/// Sorts rows by the lengths of intervals.
#[derive(Debug)]
pub(super) struct IntervalOrder;

impl AnalyzerRule for IntervalOrder {
    fn name(&self) -> &str {
        "interval_order"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |mut node: LogicalPlan| {
            match &mut node {
                LogicalPlan::Sort(sort) => by_length(keys(&mut sort.expr), sort.input.schema()),
                LogicalPlan::Distinct(Distinct::On(on)) => {
                    let order = keys(on.sort_expr.as_deref_mut().unwrap_or_default());
                    by_length(order.chain(&mut on.on_expr), on.input.schema());
                }
                _ => return Ok(Transformed::no(node)),
            }
            Ok(Transformed::yes(node))
        };
        Ok(plan.transform_up_with_subqueries(rewrite)?.data)
    }
}

/// Mends the `ORDER BY` within an aggregate or a window.
pub(super) fn ordered_within(mut call: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    match &mut call {
        // In the others, the keys are also the arguments.
        Expr::AggregateFunction(own)
            if !own.params.distinct && !own.func.supports_within_group_clause() =>
        {
            by_length(keys(&mut own.params.order_by), schema);
        }
        Expr::WindowFunction(own) => {
            let (frame, order) = (&mut own.params.window_frame, &mut own.params.order_by);
            if frame.units == WindowFrameUnits::Range
                && let Some(Ok(key)) = order.first().map(|sort| sort.expr.get_type(schema))
                && !has_ranges(&key)
            {
                let is_offset = |bound: &WindowFrameBound| {
                    !bound.is_unbounded() && *bound != WindowFrameBound::CurrentRow
                };
                if is_offset(&frame.start_bound) || is_offset(&frame.end_bound) {
                    let message =
                        format!("RANGE with an offset cannot go by {}", sql_type_name(&key));
                    let hint = "Order by a number, such as extract(epoch FROM ...), or use ROWS or GROUPS.";
                    return Err(external(
                        Error::new(SqlState::NOT_SUPPORTED, message).with_hint(hint),
                    ));
                }
                // With no offset, the two mean the same.
                frame.units = WindowFrameUnits::Groups;
            }
            by_length(keys(order), schema);
            for key in keys(order).chain(&mut own.params.partition_by) {
                // DataFusion would tell -0 from 0 here, and their sum is 0.
                if let Ok(float) = key.get_type(schema)
                    && float.is_floating()
                {
                    *key = std::mem::take(key) + lit(ScalarValue::new_zero(&float)?);
                }
            }
        }
        _ => return Ok(Transformed::no(call)),
    }
    Ok(Transformed::yes(call))
}

/// Whether DataFusion takes it as the key of a `RANGE` frame, which is the default one.
fn has_ranges(key: &DataType) -> bool {
    use DataType::*;
    key.is_numeric()
        || key.is_string()
        || matches!(key, Null | Boolean | List(_) | Date32 | Date64 | Timestamp(..))
}
