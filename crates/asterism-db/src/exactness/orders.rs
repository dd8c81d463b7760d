//! Orders by the types that DataFusion sorts otherwise than PostgreSQL, or cannot frame a window by.

use arrow::datatypes::DataType;
use asterism_error::{Error, SqlState};
use asterism_values::sql_type_name;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, LogicalPlan, SortExpr, WindowFrameBound, WindowFrameUnits,
};

use super::floats::unsign_zeros;
use crate::errors::external;
use crate::functions::{has_nested_order, interval_length, nested_order};

fn make_sortable<'a>(keys: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) {
    for key in keys {
        match key.get_type(schema) {
            Ok(DataType::Interval(_)) => *key = interval_length(std::mem::take(key)),
            Ok(own) if has_nested_order(&own) => *key = nested_order(std::mem::take(key)),
            _ => {}
        }
    }
}

fn keys(order: &mut [SortExpr]) -> impl Iterator<Item = &mut Expr> {
    order.iter_mut().map(|sort| &mut sort.expr)
}

/// Mends the keys that a step sorts its rows by.
pub(super) fn with_sortable_keys(mut step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match &mut step {
        LogicalPlan::Sort(sort) => make_sortable(keys(&mut sort.expr), sort.input.schema()),
        LogicalPlan::Distinct(Distinct::On(on)) => {
            let order = keys(on.sort_expr.as_deref_mut().unwrap_or_default());
            make_sortable(order.chain(&mut on.on_expr), on.input.schema());
        }
        _ => return Ok(Transformed::no(step)),
    }
    Ok(Transformed::yes(step))
}

/// Mends the `ORDER BY` within an aggregate or a window.
pub(super) fn ordered_within(mut call: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    match &mut call {
        // In the others, the keys are also the arguments.
        Expr::AggregateFunction(own)
            if !own.params.distinct && !own.func.supports_within_group_clause() =>
        {
            make_sortable(keys(&mut own.params.order_by), schema);
        }
        Expr::WindowFunction(own) => {
            let (frame, order) = (&mut own.params.window_frame, &mut own.params.order_by);
            if frame.units == WindowFrameUnits::Range
                && let Some(Ok(key)) = order.first().map(|sort| sort.expr.get_type(schema))
            {
                for bound in [&frame.start_bound, &frame.end_bound] {
                    if let WindowFrameBound::Preceding(offset) | WindowFrameBound::Following(offset) =
                        bound
                        && let ScalarValue::Utf8(Some(offset)) = offset
                    {
                        check_offset(offset.trim(), &key).map_err(external)?;
                    }
                }
                // With no offset, the two mean the same.
                if !has_ranges(&key) {
                    frame.units = WindowFrameUnits::Groups;
                }
            }
            make_sortable(keys(order), schema);
            unsign_zeros(keys(order).chain(&mut own.params.partition_by), schema);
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
        || matches!(key, Null | Boolean | Date32 | Date64 | Timestamp(..))
}

/// DataFusion casts an offset to whatever suits the key, so that 7 before a date would be 7 months.
fn check_offset(offset: &str, key: &DataType) -> Result<(), Error> {
    let places = offset.split_once('.').map_or(0, |(_, digits)| digits.trim_end_matches('0').len());
    let hint = match key {
        _ if offset.starts_with('-') => {
            let message = "the offset of a window frame cannot be negative";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
        }
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => {
            match offset.parse::<f64>() {
                Ok(_) => "Give it a unit, as in interval '7 days'.",
                Err(_) => return Ok(()),
            }
        }
        DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale)
            if places > *scale as usize =>
        {
            "Cast the key to a numeric with as many places as the offset."
        }
        _ if key.is_numeric() || key.is_null() => return Ok(()),
        _ => "Order by a number, such as extract(epoch FROM ...), or use ROWS or GROUPS.",
    };
    let message = format!("RANGE with the offset {offset} cannot go by {}", sql_type_name(key));
    Err(Error::new(SqlState::NOT_SUPPORTED, message).with_hint(hint))
}
