//! Functions on times and intervals, as PostgreSQL has them.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, IntervalMonthDayNanoArray, PrimitiveArray, TimestampMicrosecondArray,
};
use arrow::datatypes::TimeUnit::Microsecond;
use arrow::datatypes::{
    DataType, Float64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, TimestampMicrosecondType,
};
use asterism_error::{Error, SqlState};
use asterism_values::{PgType as T, Zone};
use chrono::{DateTime, Datelike, NaiveDateTime, NaiveTime};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};
use datafusion::functions::datetime::date_bin;
use datafusion::functions::expr_fn::{date_part, date_trunc};
use datafusion::logical_expr::{Expr, ScalarUDF, cast, lit};

use super::Entry;
use super::comparisons::quoted;
use super::macros::{Call, Macro};
use super::native::{Native, converted, mismatch};
use crate::errors::external;
use crate::rewriting::constant_value;

pub(crate) const CLOCK: DataType = DataType::Timestamp(Microsecond, None);
const DAY_MICROS: i64 = 86_400_000_000;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("date_bin", |name, zone| Macro::of(name, zone, binned)),
    ("date_part", |name, zone| Macro::of(name, zone, part)),
    ("date_trunc", |name, zone| Macro::of(name, zone, truncated)),
    ("timezone", at_time_zone),
];

/// DataFusion would take an origin without a zone to be in UTC, and bin by a negative width.
fn binned(mut call: Call<'_>) -> Result<Expr> {
    let as_interval = |width: &Expr| cast(width.clone(), T::INTERVAL.data_type());
    if let Some(ScalarValue::IntervalMonthDayNano(Some(width))) =
        call.arguments.first().and_then(|width| constant_value(&as_interval(width)))
        && (width.months, width.days, width.nanoseconds) <= (0, 0, 0)
    {
        let message = "the interval of date_bin must be longer than zero";
        return Err(external(Error::new(SqlState::INVALID_ARGUMENT, message)));
    }
    if let [_, time @ DataType::Timestamp(_, Some(_)), origin] = &call.types[..]
        && !matches!(origin, DataType::Timestamp(_, Some(_)))
    {
        call.arguments[2] = cast(std::mem::take(&mut call.arguments[2]), time.clone());
    }
    Ok(date_bin().call(call.arguments))
}

fn part(mut call: Call<'_>) -> Result<Expr> {
    let [field, value] = call.take()?;
    let is_epoch = quoted(&field).is_some_and(|field| field.eq_ignore_ascii_case("epoch"));
    let own = date_part(field, value.clone());
    if is_epoch && matches!(call.types[1], DataType::Interval(_)) {
        // A whole year has 365.25 days, where DataFusion counts twelve months of 30.
        return Ok(own + date_part(lit("year"), value) * lit(5.25 * 86_400.0));
    }
    Ok(own)
}

fn truncated(mut call: Call<'_>) -> Result<Expr> {
    let [unit, value] = call.take()?;
    let singular = quoted(&unit).map(|unit| lit(unit.to_lowercase().trim_end_matches('s')));
    let is_date = call.types[1] == DataType::Date32;
    let value = if is_date { cast(value, call.zone.timestamp()) } else { value };
    Ok(date_trunc(singular.unwrap_or(unit), value))
}

pub(super) fn out_of_range(what: &str) -> DataFusionError {
    external(Error::new(SqlState::OUT_OF_RANGE, format!("{what} is out of range")))
}

pub(super) fn time_of(micros: i64) -> Result<NaiveDateTime> {
    DateTime::from_timestamp_micros(micros)
        .map(|time| time.naive_utc())
        .ok_or_else(|| out_of_range("a timestamp"))
}

pub(super) fn micros_of(
    values: &ArrayRef,
    as_type: &DataType,
) -> Result<PrimitiveArray<TimestampMicrosecondType>> {
    Ok(converted(values, as_type)?.as_primitive().clone())
}

fn interval(months: i64, days: i64, micros: i64) -> Result<IntervalMonthDayNano> {
    let parts = || {
        Some(IntervalMonthDayNano::new(
            months.try_into().ok()?,
            days.try_into().ok()?,
            micros.checked_mul(1000)?,
        ))
    };
    parts().ok_or_else(|| out_of_range("an interval"))
}

fn intervals<A>(
    inputs: impl Iterator<Item = Option<A>>,
    one: impl Fn(A) -> Result<IntervalMonthDayNano>,
) -> Result<ArrayRef> {
    Ok(Arc::new(
        inputs
            .map(|input| input.map(&one).transpose())
            .collect::<Result<IntervalMonthDayNanoArray>>()?,
    ))
}

/// `AT TIME ZONE`: the time on a zone's clocks at an instant, or the other way round.
fn at_time_zone(name: &str, session: &Zone) -> ScalarUDF {
    let own = session.timestamp();
    let result = move |types: &[DataType]| match types {
        [_, DataType::Timestamp(_, None)] => Ok(own.clone()),
        [_, DataType::Timestamp(..) | DataType::Date32] => Ok(CLOCK),
        [_, text] if text.is_string() || text.is_null() => Ok(CLOCK),
        _ => Err(mismatch("timezone", types)),
    };
    let own = session.timestamp();
    let body = move |columns: &[ArrayRef], _| {
        let is_clock = matches!(columns[1].data_type(), DataType::Timestamp(_, None));
        let (names, times) = (
            converted(&columns[0], &DataType::Utf8View)?,
            micros_of(&columns[1], if is_clock { &CLOCK } else { &own })?,
        );
        let mut last = ("UTC", Zone::default());
        let moved = names.as_string_view().iter().zip(&times).map(|(name, micros)| {
            let Some((name, micros)) = name.zip(micros) else { return Ok(None) };
            if name != last.0 {
                let unknown = || {
                    Error::new(
                        SqlState::INVALID_ARGUMENT,
                        format!("there is no time zone '{name}'"),
                    )
                    .with_hint("Name one as in 'Europe/Oslo'.")
                };
                // Here, unlike in the setting, a bare number is POSIX's: hours west of Greenwich.
                let prefix = if name.parse::<i8>().is_ok() { "UTC" } else { "" };
                last = (
                    name,
                    Zone::parse(&format!("{prefix}{name}"))
                        .ok_or_else(unknown)
                        .map_err(external)?,
                );
            }
            let seconds = if is_clock {
                -last.1.offset_of(time_of(micros)?)
            } else {
                last.1.offset_at(time_of(micros)?)
            };
            Ok(Some(micros + i64::from(seconds) * 1_000_000))
        });
        let moved = moved.collect::<Result<TimestampMicrosecondArray>>()?;
        Ok(Arc::new(moved.with_data_type(if is_clock { own.clone() } else { CLOCK })) as _)
    };
    Native::typed(name, result, body)
        .identified(session.name())
        .taking(&[T::TEXT, T::TIMESTAMPTZ], 0)
}

/// The time between two timestamps of one type, in days and less.
pub(crate) fn elapsed(end: Expr, start: Expr) -> Expr {
    elapsed_function().call(vec![end, start])
}

pub(super) fn elapsed_function() -> Native {
    let body = |columns: &[ArrayRef], _| {
        let [ends, starts] =
            [0, 1].map(|index| columns[index].as_primitive::<TimestampMicrosecondType>());
        intervals(ends.iter().zip(starts).map(|(end, start)| end.zip(start)), |(end, start)| {
            let micros = end.checked_sub(start).ok_or_else(|| out_of_range("an interval"))?;
            interval(0, micros / DAY_MICROS, micros % DAY_MICROS)
        })
    };
    Native::new("elapsed", T::INTERVAL.data_type(), body)
}

/// The fraction of a month goes into days, at 30 to one, and that of a day into time.
pub(crate) fn scaled_interval(span: Expr, factor: Expr, divisor: Expr) -> Expr {
    scale_function().call(vec![span, factor, divisor])
}

pub(super) fn scale_function() -> Native {
    let body = |columns: &[ArrayRef], _| {
        let [factors, divisors] = [1, 2].map(|index| columns[index].as_primitive::<Float64Type>());
        let rows =
            columns[0].as_primitive::<IntervalMonthDayNanoType>().iter().zip(factors).zip(divisors);
        intervals(
            rows.map(|((span, factor), divisor)| Some((span?, factor?, divisor?))),
            |(span, factor, divisor)| {
                if divisor == 0.0 {
                    return Err(arrow::error::ArrowError::DivideByZero.into());
                }
                let (scaled, rounded) =
                    (|part: f64| part * factor / divisor, |days: f64| (days * 1e6).round() / 1e6);
                let (months, days) = (scaled(span.months.into()), scaled(span.days.into()));
                let from_months = rounded(months.fract() * 30.0);
                let spare =
                    ((days.fract() + from_months.fract()) * DAY_MICROS as f64).round() as i64;
                let micros = (scaled(span.nanoseconds as f64 / 1000.0)
                    + (spare % DAY_MICROS) as f64)
                    .round();
                let days = days.trunc() + from_months.trunc() + (spare / DAY_MICROS) as f64;
                if micros.is_nan() {
                    Err(out_of_range("an interval"))
                } else {
                    interval(months as i64, days as i64, micros as i64)
                }
            },
        )
    };
    Native::new("scale", T::INTERVAL.data_type(), body)
}

/// The time between two timestamps, in years, months and days.
pub(crate) fn ages(ends: &ArrayRef, starts: &ArrayRef) -> Result<ArrayRef> {
    let (ends, starts) = (micros_of(ends, &CLOCK)?, micros_of(starts, &CLOCK)?);
    intervals(ends.iter().zip(&starts).map(|(end, start)| end.zip(start)), |(end, start)| {
        let (late, early, sign) =
            (time_of(end.max(start))?, time_of(end.min(start))?, if end < start { -1 } else { 1 });
        let micros = |time: NaiveDateTime| {
            (time.time() - NaiveTime::MIN).num_microseconds().unwrap_or_default()
        };
        let micros = micros(late) - micros(early);
        let days = i64::from(late.day()) - i64::from(early.day()) - i64::from(micros < 0);
        let months = i64::from(late.year() - early.year()) * 12 + i64::from(late.month())
            - i64::from(early.month())
            - i64::from(days < 0);
        let days = days + if days < 0 { early.num_days_in_month().into() } else { 0 };
        interval(sign * months, sign * days, sign * micros.rem_euclid(DAY_MICROS))
    })
}
