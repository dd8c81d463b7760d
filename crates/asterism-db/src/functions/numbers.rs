//! Functions on numbers, where DataFusion's give other types or fewer digits than PostgreSQL's.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int32Array};
use arrow::datatypes::DataType::{self, Decimal128, Decimal256, Duration, Float64, Interval};
use arrow::datatypes::Float64Type;
use asterism_error::{Error, SqlState};
use asterism_values::{PgType, Zone};
use datafusion::error::Result;
use datafusion::functions::math;
use datafusion::logical_expr::{Expr, cast, lit};

use super::Entry;
use super::macros::{Call, Macro};
use super::native::{Native, converted, mismatch};
use super::time::scaled_interval;
use crate::errors::external;

/// DataFusion gives a quotient four more digits after the point than its dividend has.
const DIVIDEND_SCALE: i8 = 12;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("div", |name, zone| Macro::of(name, zone, whole_quotient)),
    ("round", |name, zone| Macro::of(name, zone, rounded)),
    ("width_bucket", |name, _| {
        let takes = &[PgType::FLOAT8, PgType::FLOAT8, PgType::FLOAT8, PgType::INT4];
        Native::new(name, DataType::Int32, buckets).taking(takes, 0)
    }),
];

/// A `numeric` quotient with 16 places. The dividend has the type `own`.
pub(crate) fn exact_quotient(dividend: Expr, own: &DataType, divisor: Expr) -> Expr {
    let scale =
        if let Decimal128(_, scale) = own { DIVIDEND_SCALE.max(*scale) } else { DIVIDEND_SCALE };
    let quotient = cast(dividend, Decimal256(38 + scale as u8, scale)) / divisor;
    cast(quotient, Decimal128(38, (scale + 4).min(38)))
}

/// `avg`, from the aggregates `sum` and `count`. DataFusion's cuts a `numeric` off after four more
/// places, and takes no intervals.
pub(crate) fn average(
    value: Expr,
    sum: impl Fn(Expr) -> Expr,
    count: impl Fn(Expr) -> Expr,
) -> Expr {
    let zone = Zone::default();
    let term = Macro::of("$averaged", &zone, averaged).call(vec![value.clone()]);
    Macro::of("$mean", &zone, mean).call(vec![sum(term), count(value)])
}

fn averaged(mut call: Call<'_>) -> Result<Expr> {
    let [value] = call.take()?;
    match &call.types[0] {
        Interval(_) | Duration(_) => Ok(cast(value, PgType::INTERVAL.data_type())),
        own if own.is_decimal() => Ok(value),
        own if own.is_numeric() || own.is_null() => Ok(cast(value, Float64)),
        _ => Err(mismatch("avg", &call.types)),
    }
}

fn mean(mut call: Call<'_>) -> Result<Expr> {
    let [sum, count] = call.take()?;
    Ok(match &call.types[0] {
        Interval(_) => scaled_interval(sum, lit(1.0), cast(count, Float64)),
        own @ Decimal128(..) => exact_quotient(sum, own, count),
        _ => sum / count,
    })
}

fn whole_quotient(mut call: Call<'_>) -> Result<Expr> {
    let [dividend, divisor] = call.take()?;
    let is_whole = call.types.iter().all(DataType::is_integer);
    let quotient = dividend / divisor;
    Ok(if is_whole {
        cast(quotient, Decimal128(20, 0))
    } else {
        math::trunc().call(vec![quotient])
    })
}

/// An integer would otherwise stay one, and then divide as one.
fn rounded(mut call: Call<'_>) -> Result<Expr> {
    if call.types.first().is_some_and(DataType::is_integer) {
        let wider = if call.types.len() == 1 { Float64 } else { Decimal128(21, 0) };
        call.arguments[0] = cast(call.arguments[0].clone(), wider);
    }
    Ok(math::round().call(call.arguments))
}

fn buckets(columns: &[ArrayRef], count: usize) -> Result<ArrayRef> {
    let columns = columns.iter().map(|all| converted(all, &Float64)).collect::<Result<Vec<_>>>()?;
    let bucket = |row| {
        if columns.iter().any(|column| column.is_null(row)) {
            return Ok(None);
        }
        let [value, low, high, buckets] =
            [0, 1, 2, 3].map(|index| columns[index].as_primitive::<Float64Type>().value(row));
        let place = (buckets * (value - low) / (high - low)).floor();
        if buckets < 1.0 || low == high || place.is_nan() {
            let message = "width_bucket takes a number, two different bounds and a count above 0";
            return Err(external(Error::new(SqlState::INVALID_ARGUMENT, message)));
        }
        Ok(Some((place.clamp(-1.0, buckets) + 1.0) as i32))
    };
    Ok(Arc::new((0..count).map(bucket).collect::<Result<Int32Array>>()?))
}
