//! The operators that DataFusion lacks, or gives another meaning than PostgreSQL.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Fields, IntervalUnit::MonthDayNano, TimeUnit::Microsecond};
use asterism_error::{Error, SqlState};
use asterism_values::{UUID, sql_type_name};
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::functions::expr_fn::{get_field, greatest, named_struct};
use datafusion::functions_nested::expr_fn::array_has_any;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawBinaryExpr, RawFieldAccessExpr,
};
use datafusion::logical_expr::{Expr, ExprSchemable, GetFieldAccess, cast, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator::{
    ArrowAt, AtArrow, Divide, Eq, Gt, GtEq, Lt, LtEq, Minus, Modulo, Multiply, NotEq, PGOverlap,
    Plus, StringConcat,
};

use crate::errors::external;
use crate::exactness::showing_its_type;
use crate::functions::{
    elapsed, exact_quotient, quoted, read_as, reading_type, scaled_interval, unified,
};

/// The columns of `pg_type` that name a function. PostgreSQL also takes them for numbers, 0 for none.
const PROCEDURES: [&str; 4] = ["typinput", "typoutput", "typreceive", "typsend"];

#[derive(Debug)]
pub(super) struct Operators;

fn is_span(data_type: &DataType) -> bool {
    matches!(data_type, Interval(_) | Duration(_))
}

impl ExprPlanner for Operators {
    /// DataFusion would count a subscript below 1 from the array's end.
    fn plan_field_access(
        &self,
        mut raw: RawFieldAccessExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawFieldAccessExpr>> {
        let raise = |place: &mut Expr, least: i64| {
            if place.get_type(schema).is_ok_and(|own| own.is_integer()) {
                *place = greatest(vec![cast(place.clone(), Int64), lit(least)]);
            }
        };
        match (raw.expr.get_type(schema), &mut raw.field_access) {
            (Ok(List(_)), GetFieldAccess::ListIndex { key }) => raise(key, 0),
            (Ok(List(_)), GetFieldAccess::ListRange { start, stop, .. }) => {
                raise(start, 1);
                raise(stop, 0);
            }
            _ => {}
        }
        Ok(PlannerResult::Original(raw))
    }

    fn plan_binary_op(
        &self,
        mut raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let compares = matches!(raw.op, Eq | NotEq | Lt | LtEq | Gt | GtEq);
        let reckons = matches!(raw.op, Plus | Minus | Multiply | Divide | Modulo);
        let is_on_arrays = matches!(raw.op, AtArrow | ArrowAt | PGOverlap);
        let is_ours = compares || reckons || is_on_arrays || raw.op == StringConcat;
        for side in [&mut raw.left, &mut raw.right] {
            // The operands of another operator have been here already.
            if is_ours && !matches!(side, Expr::BinaryExpr(_)) {
                *side = showing_its_type(std::mem::take(side), schema);
            }
        }
        let types =
            is_ours.then(|| raw.left.get_type(schema).ok().zip(raw.right.get_type(schema).ok()));
        let Some((mut a, mut b)) = types.flatten() else { return Ok(PlannerResult::Original(raw)) };
        let RawBinaryExpr { op, mut left, mut right } = raw;
        // A quoted literal has the type that PostgreSQL would guess for it.
        if matches!((&a, &right), (Timestamp(..) | Date32 | Interval(_), Expr::Literal(..)))
            && b.is_string()
            && matches!(op, Plus | Minus)
        {
            b = if op == Plus { Interval(MonthDayNano) } else { a.clone() };
            right = cast(right, b.clone());
        }
        let types = [a.clone(), b.clone()];
        if let Some(number) = reading_type(&types).filter(|own| reckons && own.is_numeric()) {
            for (side, own) in [(&mut left, &mut a), (&mut right, &mut b)] {
                if quoted(side).is_some() {
                    *side = read_as(side.clone(), &number, &types);
                    *own = side.get_type(schema)?;
                }
            }
        }
        if compares {
            (left, right) = (named_like(left, &a, &b), named_like(right, &b, &a));
        }
        if compares || is_on_arrays {
            refuse_times_beside_numbers(&a, &b)?;
            let mut sides = unified(vec![left, right], &[a.clone(), b.clone()]);
            (right, left) = (sides.remove(1), sides.remove(0));
        }
        let is_factor = |data_type: &DataType| data_type.is_numeric() || data_type.is_null();
        let (clock, factor) = (Timestamp(Microsecond, None), |value| cast(value, Float64));
        let span = |value| cast(value, Interval(MonthDayNano));
        let planned = match (&a, &op, &b) {
            (_, Multiply, _) if is_span(&a) && is_factor(&b) => {
                scaled_interval(span(left), factor(right), lit(1.0))
            }
            (_, Multiply, _) if is_factor(&a) && is_span(&b) => {
                scaled_interval(span(right), factor(left), lit(1.0))
            }
            (_, Divide, _) if is_span(&a) && is_factor(&b) => {
                scaled_interval(span(left), lit(1.0), factor(right))
            }
            (Date32, Plus, _) if is_span(&b) => cast(left, clock) + right,
            (Date32, Minus, _) if is_span(&b) => cast(left, clock) - right,
            (_, Plus, Date32) if is_span(&a) => cast(right, clock) + left,
            (Date32, Minus, Date32) => cast(left, Int32) - cast(right, Int32),
            (Date32, Plus, _) if b.is_integer() => {
                cast(cast(left, Int32) + cast(right, Int32), Date32)
            }
            (Date32, Minus, _) if b.is_integer() => {
                cast(cast(left, Int32) - cast(right, Int32), Date32)
            }
            (_, Plus, Date32) if a.is_integer() => {
                cast(cast(left, Int32) + cast(right, Int32), Date32)
            }
            (Timestamp(..) | Date32, Minus, Timestamp(..) | Date32) => {
                let zone = [&a, &b].into_iter().find_map(|side| {
                    if let Timestamp(_, zone) = side { zone.clone() } else { None }
                });
                let common = Timestamp(Microsecond, zone);
                elapsed(cast(left, common.clone()), cast(right, common))
            }
            (_, Divide, _) if is_exact_quotient(&a, &b) => exact_quotient(left, &a, right),
            (_, PGOverlap, _) => array_has_any(left, right),
            _ => {
                match (&a, &op, &left, &right) {
                    (_, StringConcat, _, _) if a == UUID && b.is_string() => left = cast(left, b),
                    (_, StringConcat, _, _) if a.is_string() && b == UUID => right = cast(right, a),
                    // A bare NULL is an array here, and no item.
                    (List(_), StringConcat, _, _) if b.is_null() => right = cast(right, a),
                    (Null, StringConcat, _, _) if matches!(b, List(_)) => left = cast(left, b),
                    (_, Eq | NotEq, Expr::Column(column), zero)
                        if a.is_string()
                            && *zero == lit(0_i64)
                            && PROCEDURES.contains(&column.name()) =>
                    {
                        right = lit("-")
                    }
                    _ => {}
                }
                return Ok(PlannerResult::Original(RawBinaryExpr { op, left, right }));
            }
        };
        Ok(PlannerResult::Planned(planned))
    }
}

/// A row's items under the names of the record beside it. DataFusion matches fields by name, and calls
/// a row's `c0`, `c1` and so on.
fn named_like(value: Expr, own: &DataType, other: &DataType) -> Expr {
    let is_row = |fields: &Fields| fields.first().is_some_and(|first| first.name() == "c0");
    match (own, other) {
        (Struct(own), Struct(other))
            if own.len() == other.len() && is_row(own) && !is_row(other) =>
        {
            let items = own.iter().zip(other.iter()).flat_map(|(own, other)| {
                [lit(other.name()), get_field(value.clone(), own.name().as_str())]
            });
            named_struct(items.collect())
        }
        _ => value,
    }
}

fn is_exact_quotient(a: &DataType, b: &DataType) -> bool {
    let is_exact = |side: &DataType| side.is_integer() || matches!(side, Decimal128(..));
    is_exact(a) && is_exact(b) && (a.is_decimal() || b.is_decimal())
}

/// DataFusion would take a date for its number of days, so that `day = 2024-01-01` found nothing.
fn refuse_times_beside_numbers(a: &DataType, b: &DataType) -> Result<()> {
    if a.is_temporal() && b.is_numeric() || a.is_numeric() && b.is_temporal() {
        let message = format!("cannot compare {} with {}", sql_type_name(a), sql_type_name(b));
        let error = Error::new(SqlState::UNDEFINED_FUNCTION, message);
        return Err(external(error.with_hint("A date goes in single quotes: '2024-01-31'.")));
    }
    Ok(())
}
