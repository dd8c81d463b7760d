//! `to_char`, `to_date` and `to_timestamp`, with PostgreSQL's patterns where DataFusion has chrono's.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray, TimestampMicrosecondArray};
use arrow::datatypes::{DataType, Float64Type, IntervalMonthDayNanoType};
use asterism_error::{Error, SqlState};
use asterism_values::{PgType as T, TimePattern, Zone, format_number, text_at};
use datafusion::error::Result;

use super::Entry;
use super::native::{Native, converted, mismatch};
use super::time::{CLOCK, micros_of, out_of_range, time_of};
use crate::errors::external;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("to_char", |name, own| {
        let zone = own.clone();
        let result = |types: &[DataType]| match types {
            [value, _] if value.is_numeric() || value.is_temporal() || value.is_null() => {
                Ok(DataType::Utf8View)
            }
            _ => Err(mismatch("to_char", types)),
        };
        let function =
            Native::typed(name, result, move |columns, _| to_char(&columns[0], &columns[1], &zone));
        function.identified(own.name()).taking(&[T::TIMESTAMPTZ, T::TEXT], 0)
    }),
    ("to_date", |name, _| {
        Native::new(name, DataType::Date32, |columns, _| read(columns, None))
            .taking(&[T::TEXT; 2], 0)
    }),
    ("to_timestamp", |name, own| {
        let zone = own.clone();
        let function = Native::new(name, zone.timestamp(), move |columns, _| match columns {
            [seconds] => since_1970(seconds, &zone),
            _ => read(columns, Some(&zone)),
        });
        function.identified(own.name()).taking(&[T::TEXT; 2], 1)
    }),
];

/// Gives `one` each row whose value and pattern are not NULL.
fn with_patterns<V, A: FromIterator<Option<V>>>(
    values: &dyn Array,
    patterns: &ArrayRef,
    one: impl Fn(usize, &TimePattern) -> Result<V>,
) -> Result<A> {
    let (patterns, mut last) =
        (converted(patterns, &DataType::Utf8View)?, ("", TimePattern::default()));
    let rows = patterns.as_string_view().iter().enumerate().map(|(row, pattern)| {
        let Some(pattern) = pattern.filter(|_| values.is_valid(row)) else { return Ok(None) };
        if pattern != last.0 {
            last = (pattern, TimePattern::new(pattern).map_err(external)?);
        }
        one(row, &last.1).map(Some)
    });
    rows.collect()
}

fn to_char(values: &ArrayRef, patterns: &ArrayRef, zone: &Zone) -> Result<ArrayRef> {
    let texts: StringViewArray = match values.data_type() {
        number if number.is_numeric() => {
            let patterns = converted(patterns, &DataType::Utf8View)?;
            let one = |(row, pattern): (usize, Option<&str>)| {
                let both = text_at(values, row)?.zip(pattern);
                both.map(|(text, pattern)| {
                    format_number(pattern, |digits| rounded(&text, number.is_floating(), digits))
                })
                .transpose()
            };
            patterns
                .as_string_view()
                .iter()
                .enumerate()
                .map(one)
                .collect::<Result<_, Error>>()
                .map_err(external)?
        }
        DataType::Interval(_)
        | DataType::Duration(_)
        | DataType::Time32(_)
        | DataType::Time64(_) => {
            let spans =
                converted(&converted(values, &DataType::Utf8View)?, &T::INTERVAL.data_type())?;
            with_patterns(&spans, patterns, |row, pattern| {
                let (span, mut out) =
                    (spans.as_primitive::<IntervalMonthDayNanoType>().value(row), String::new());
                let unfit = || {
                    external(Error::new(
                        SqlState::INVALID_DATETIME,
                        "the pattern has a field that only a date has",
                    ))
                };
                pattern
                    .write_interval(span.months, span.days, span.nanoseconds / 1000, &mut out)
                    .map(|()| out)
                    .ok_or_else(unfit)
            })?
        }
        time => {
            let zone = matches!(time, DataType::Timestamp(_, Some(_))).then_some(zone);
            let times = micros_of(values, &zone.map_or(CLOCK, Zone::timestamp))?;
            with_patterns(&times, patterns, |row, pattern| {
                let mut out = String::new();
                pattern.write(time_of(times.value(row))?, zone, &mut out);
                Ok(out)
            })?
        }
    };
    Ok(Arc::new(texts))
}

/// A number's digits, with so many after the point. A half rounds away from zero, unless it is a float's.
fn rounded(text: &str, is_float: bool, digits: usize) -> Option<String> {
    if is_float {
        return text
            .parse::<f64>()
            .ok()
            .filter(|number| number.is_finite())
            .map(|number| format!("{number:.digits$}"));
    }
    let exact = DataType::Decimal256(76, i8::try_from(digits).ok()?);
    text_at(&converted(&(Arc::new(StringViewArray::from(vec![text])) as ArrayRef), &exact).ok()?, 0)
        .ok()?
}

/// Without a `zone`, the times on the clock.
fn read(columns: &[ArrayRef], zone: Option<&Zone>) -> Result<ArrayRef> {
    let texts = converted(&columns[0], &DataType::Utf8View)?;
    let times: TimestampMicrosecondArray = with_patterns(&texts, &columns[1], |row, pattern| {
        let (time, offset) = pattern.read(texts.as_string_view().value(row)).map_err(external)?;
        let offset = zone.map_or(0, |zone| offset.unwrap_or_else(|| zone.offset_of(time)));
        Ok(time.and_utc().timestamp_micros() - i64::from(offset) * 1_000_000)
    })?;
    Ok(Arc::new(times.with_timezone_opt(zone.map(Zone::name))))
}

fn since_1970(seconds: &ArrayRef, zone: &Zone) -> Result<ArrayRef> {
    let micros = |seconds: f64| {
        let micros = Some((seconds * 1e6).round())
            .filter(|micros| micros.is_finite())
            .ok_or_else(|| out_of_range("a timestamp"))? as i64;
        time_of(micros).map(|_| micros)
    };
    let times: TimestampMicrosecondArray =
        converted(seconds, &DataType::Float64)?.as_primitive::<Float64Type>().try_unary(micros)?;
    Ok(Arc::new(times.with_timezone(zone.name())))
}
