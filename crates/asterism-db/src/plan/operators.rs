//! The operators that DataFusion lacks, or gives another meaning than PostgreSQL.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{IntervalUnit::MonthDayNano, TimeUnit::Microsecond};
use asterism_values::UUID;
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, binary_expr, cast, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator::{
    Divide, Eq, Gt, GtEq, Lt, LtEq, Minus, Multiply, NotEq, Plus,
};

use crate::functions::{elapsed, scaled_interval};

/// The columns of `pg_type` that name a function. PostgreSQL also takes them for numbers, 0 for none.
const PROCEDURES: [&str; 4] = ["typinput", "typoutput", "typreceive", "typsend"];
/// DataFusion gives a quotient four more digits after the point than its dividend has.
const DIVIDEND_SCALE: i8 = 12;

#[derive(Debug)]
pub(super) struct Operators;

fn is_span(data_type: &DataType) -> bool {
    matches!(data_type, Interval(_) | Duration(_))
}

impl ExprPlanner for Operators {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let is_ours =
            matches!(raw.op, Plus | Minus | Multiply | Divide | Eq | NotEq | Lt | LtEq | Gt | GtEq);
        let types =
            is_ours.then(|| raw.left.get_type(schema).ok().zip(raw.right.get_type(schema).ok()));
        let Some((a, mut b)) = types.flatten() else { return Ok(PlannerResult::Original(raw)) };
        let RawBinaryExpr { op, mut left, mut right } = raw;
        // A quoted literal has the type that PostgreSQL would guess for it.
        if matches!((&a, &right), (Timestamp(..) | Date32 | Interval(_), Expr::Literal(..)))
            && b.is_string()
            && matches!(op, Plus | Minus)
        {
            b = if op == Plus { Interval(MonthDayNano) } else { a.clone() };
            right = cast(right, b.clone());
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
            (_, Divide, _) if is_exact_quotient(&a, &b) => {
                let scale = if let Decimal128(_, scale) = a {
                    scale.max(DIVIDEND_SCALE)
                } else {
                    DIVIDEND_SCALE
                };
                let quotient = binary_expr(
                    cast(left, Decimal256(38 + scale as u8, scale)),
                    Operator::Divide,
                    right,
                );
                cast(quotient, Decimal128(38, (scale + 4).min(38)))
            }
            _ => {
                match (&a, &op, &left, &right) {
                    (List(_), Eq | NotEq, _, _) if b.is_string() => right = cast(right, a),
                    (_, Eq | NotEq, _, _) if a.is_string() && matches!(b, List(_)) => {
                        left = cast(left, b)
                    }
                    // A select list is typed before the analyzer can do this.
                    _ if a == UUID && b.is_string() => right = cast(right, a),
                    _ if a.is_string() && b == UUID => left = cast(left, b),
                    (Boolean, Eq | NotEq, _, Expr::Literal(..)) if b.is_string() => {
                        right = cast(right, a)
                    }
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

fn is_exact_quotient(a: &DataType, b: &DataType) -> bool {
    let is_exact = |side: &DataType| side.is_integer() || matches!(side, Decimal128(..));
    is_exact(a) && is_exact(b) && (a.is_decimal() || b.is_decimal())
}
