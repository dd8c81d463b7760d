//! Mends the calls of aggregates, once their arguments have their types.

use std::collections::HashSet;

use asterism_error::{Error, SqlState};
use asterism_query::{float_aggregate, forward_aggregate};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, WindowFunctionDefinition, when};

use super::floats::unsign_zeros;
use super::guards::can_fail;
use crate::errors::external;
use crate::rewriting::constant_value;

pub(super) fn mended(mut call: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let are_floats = |values: &[Expr]| {
        values.iter().all(|value| value.get_type(schema).is_ok_and(|own| own.is_floating()))
    };
    match &mut call {
        Expr::AggregateFunction(own) => {
            let params = &mut own.params;
            // `DISTINCT` makes no difference to the least and the greatest.
            let takes_all = !params.distinct || ["min", "max"].contains(&own.func.name());
            if takes_all
                && are_floats(&params.args)
                && let Some(ours) = float_aggregate(own.func.name(), false)
            {
                own.func = ours;
            }
            if params.distinct
                && !params.order_by.is_empty()
                && let Some(ours) = forward_aggregate(own.func.name())
            {
                own.func = ours;
            }
            if !takes_all {
                let keys = params.order_by.iter_mut().map(|sort| &mut sort.expr);
                unsign_zeros(params.args.iter_mut().chain(keys), schema);
            }
            // DataFusion fails on a key that is there twice.
            let mut seen = HashSet::new();
            params.order_by.retain(|key| seen.insert(key.expr.clone()));
            let keys = params.order_by.iter_mut().map(|sort| &mut sort.expr);
            protect(params.args.iter_mut().chain(keys), params.filter.as_deref())?;
        }
        Expr::WindowFunction(own) => {
            check_offset(own.fun.name(), &own.params.args)?;
            let moves = !own.params.window_frame.start_bound.is_unbounded();
            if !own.params.distinct
                && are_floats(&own.params.args)
                && let Some(ours) = float_aggregate(own.fun.name(), moves)
            {
                own.fun = ours.into();
            } else if matches!(own.fun, WindowFunctionDefinition::AggregateUDF(_))
                && let Some(ours) = forward_aggregate(own.fun.name())
            {
                own.fun = ours.into();
            }
            if own.params.distinct {
                unsign_zeros(&mut own.params.args, schema);
            }
            protect(own.params.args.iter_mut(), own.params.filter.as_deref())?;
        }
        _ => return Ok(Transformed::no(call)),
    }
    Ok(Transformed::yes(call))
}

/// DataFusion would take an offset of NULL for 1, and give NULL for a place of 0.
fn check_offset(function: &str, arguments: &[Expr]) -> Result<()> {
    let offset = || arguments.get(1).and_then(constant_value);
    let needed = match function {
        "lag" | "lead" if offset().is_some_and(|rows| rows.is_null()) => "a number of rows",
        "nth_value" if offset().is_some_and(|place| !is_positive(&place)) => "1 or more",
        _ => return Ok(()),
    };
    let message = format!("the second argument of {function} must be {needed}");
    Err(external(Error::new(SqlState::INVALID_ARGUMENT, message)))
}

fn is_positive(number: &ScalarValue) -> bool {
    ScalarValue::new_zero(&number.data_type()).is_ok_and(|zero| *number > zero)
}

/// DataFusion would work out the arguments also for the rows that `FILTER` leaves out.
fn protect<'a>(values: impl Iterator<Item = &'a mut Expr>, filter: Option<&Expr>) -> Result<()> {
    let Some(filter) = filter.filter(|filter| !filter.is_volatile()) else { return Ok(()) };
    for value in values.filter(|value| value.any_column_refs() && can_fail(value)) {
        *value = when(filter.clone(), std::mem::take(value)).end()?;
    }
    Ok(())
}
