//! Values as text, in a form that [`convert`](crate::convert) reads back.

use std::fmt::Write;

use arrow::array::{
    Array, ArrayRef, AsArray, FixedSizeBinaryArray, Int64Array, IntervalMonthDayNanoArray,
    LargeBinaryArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use asterism_error::{Error, Result, SqlState};

use crate::interval;

const OPTIONS: FormatOptions<'static> = FormatOptions::new()
    .with_display_error(false)
    .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"))
    .with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.f%::z"));

/// Writes the values of one array.
pub struct Formatter<'a> {
    nulls: Option<NullBuffer>,
    form: Form<'a>,
}

enum Form<'a> {
    Plain(ArrayFormatter<'a>),
    Boolean(&'a arrow::array::BooleanArray),
    /// With the power of ten from which on it has an exponent.
    Float(ArrayFormatter<'a>, i32),
    Time(ArrayFormatter<'a>),
    Interval(IntervalMonthDayNanoArray),
    /// With the nanoseconds in its unit.
    Duration(Int64Array, i64),
    Uuid(&'a FixedSizeBinaryArray),
    Bytes(LargeBinaryArray),
    Array(OffsetBuffer<i64>, ArrayRef),
    Record(Vec<Formatter<'a>>),
}

fn unwritable(error: ArrowError) -> Error {
    Error::new(SqlState::OUT_OF_RANGE, format!("a value cannot be written as text: {error}"))
}

impl<'a> Formatter<'a> {
    /// A formatter for `array`.
    pub fn new(array: &'a dyn Array) -> Result<Self> {
        use DataType::*;
        let plain = || ArrayFormatter::try_new(array, &OPTIONS).map_err(unwritable);
        let form = match array.data_type() {
            Boolean => Form::Boolean(array.as_boolean()),
            Float16 | Float32 => Form::Float(plain()?, 6),
            Float64 => Form::Float(plain()?, 15),
            Timestamp(..) | Time32(_) | Time64(_) => Form::Time(plain()?),
            Interval(_) => {
                let intervals = cast(array, &Interval(IntervalUnit::MonthDayNano));
                Form::Interval(intervals.map_err(unwritable)?.as_primitive().clone())
            }
            Duration(unit) => {
                let nanos = match unit {
                    TimeUnit::Second => 1_000_000_000,
                    TimeUnit::Millisecond => 1_000_000,
                    TimeUnit::Microsecond => 1_000,
                    TimeUnit::Nanosecond => 1,
                };
                Form::Duration(
                    cast(array, &Int64).map_err(unwritable)?.as_primitive().clone(),
                    nanos,
                )
            }
            FixedSizeBinary(16) => Form::Uuid(array.as_fixed_size_binary()),
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Form::Bytes(cast(array, &LargeBinary).map_err(unwritable)?.as_binary().clone())
            }
            List(item) | LargeList(item) | FixedSizeList(item, _) => {
                let lists = cast(array, &LargeList(item.clone())).map_err(unwritable)?;
                let (_, offsets, items, _) = lists.as_list::<i64>().clone().into_parts();
                Form::Array(offsets, items)
            }
            Struct(_) => {
                let fields = array.as_struct().columns().iter();
                Form::Record(fields.map(|field| Self::new(field)).collect::<Result<_>>()?)
            }
            _ => Form::Plain(plain()?),
        };
        Ok(Self { nulls: array.logical_nulls(), form })
    }

    /// Whether the value at `row` is NULL.
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// Appends the value at `row`, which is not NULL.
    pub fn write(&self, row: usize, out: &mut String) -> Result<()> {
        let start = out.len();
        match &self.form {
            Form::Plain(values) => values.value(row).write(out).map_err(unwritable)?,
            Form::Boolean(values) => out.push_str(if values.value(row) { "true" } else { "false" }),
            Form::Float(values, least_exponent) => {
                values.value(row).write(out).map_err(unwritable)?;
                respell_float(out, start, *least_exponent);
            }
            Form::Time(values) => {
                values.value(row).write(out).map_err(unwritable)?;
                shorten_time(out, start);
            }
            Form::Interval(values) => {
                let value = values.value(row);
                let _ = interval::write(value.months, value.days.into(), value.nanoseconds, out);
            }
            Form::Duration(values, nanos) => {
                let (value, day) = (values.value(row), 86_400_000_000_000 / nanos);
                let _ = interval::write(0, value / day, value % day * nanos, out);
            }
            Form::Uuid(values) => {
                let uuid = uuid::Uuid::from_slice(values.value(row)).unwrap_or_default();
                out.push_str(uuid.hyphenated().encode_lower(&mut uuid::Uuid::encode_buffer()));
            }
            Form::Bytes(values) => {
                out.push_str("\\x");
                // Writing to a string cannot fail.
                let _ = values.value(row).iter().try_for_each(|byte| write!(out, "{byte:02x}"));
            }
            Form::Array(offsets, items) => {
                let (start, end) = (offsets[row] as usize, offsets[row + 1] as usize);
                let items = items.slice(start, end - start);
                let formatter = Formatter::new(&items)?;
                write_items(
                    ['{', '}'],
                    (0..items.len()).map(|row| (&formatter, row)),
                    "NULL",
                    out,
                )?;
            }
            Form::Record(fields) => {
                write_items(['(', ')'], fields.iter().map(|field| (field, row)), "", out)?;
            }
        }
        Ok(())
    }
}

/// Turns Arrow's shortest digits, from `start` on, into PostgreSQL's.
fn respell_float(out: &mut String, start: usize, least_exponent: i32) {
    if out.ends_with("inf") {
        return out.replace_range(out.len() - 3.., "Infinity");
    }
    let text = &out[start..];
    let digits = text.trim_start_matches('-');
    let is_large = digits.find('.').is_some_and(|point| point as i32 > least_exponent);
    if is_large || digits.starts_with("0.0000") || digits.contains('e') {
        let scientific = format!("{:e}", text.parse::<f64>().unwrap_or(f64::NAN));
        if let Some((mantissa, exponent)) = scientific.split_once('e') {
            let exponent: i32 = exponent.parse().unwrap_or_default();
            out.replace_range(start.., &format!("{mantissa}e{exponent:+03}"));
        }
    } else if text.ends_with(".0") {
        out.truncate(out.len() - 2);
    }
}

/// Drops the zeros at the end of the fraction, and those of the offset.
fn shorten_time(out: &mut String, start: usize) {
    for parts in ["00:00:00".len(), "00:00".len()] {
        let before = out.get(start..out.len().saturating_sub(parts)).unwrap_or_default();
        if out.ends_with(":00") && before.ends_with(['+', '-']) {
            out.truncate(out.len() - 3);
        }
    }
    if let Some(point) = out[start..].find('.').map(|point| start + point) {
        let end = out[point..].find(['+', '-']).map_or(out.len(), |sign| point + sign);
        out.replace_range(out[..end].trim_end_matches('0').len()..end, "");
    }
}

fn write_items<'a>(
    [open, close]: [char; 2],
    items: impl Iterator<Item = (&'a Formatter<'a>, usize)>,
    null: &str,
    out: &mut String,
) -> Result<()> {
    out.push(open);
    for (index, (formatter, row)) in items.enumerate() {
        out.push_str(if index > 0 { "," } else { "" });
        if formatter.is_null(row) {
            out.push_str(null);
            continue;
        }
        let start = out.len();
        formatter.write(row, out)?;
        if let Form::Boolean(_) = formatter.form {
            out.truncate(start + 1);
        }
        let text = &out[start..];
        let is_special = |c: char| c.is_whitespace() || [open, close, ',', '"', '\\'].contains(&c);
        let is_subarray = open == '{' && matches!(formatter.form, Form::Array(..));
        let is_unclear = text.is_empty() || text.eq_ignore_ascii_case(null);
        if !is_subarray && (is_unclear || text.contains(is_special)) {
            let quoted = format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
            out.replace_range(start.., &quoted);
        }
    }
    out.push(close);
    Ok(())
}

/// The text of one value, or `None` for NULL.
pub fn text_at(array: &dyn Array, row: usize) -> Result<Option<String>> {
    let (formatter, mut text) = (Formatter::new(array)?, String::new());
    if formatter.is_null(row) {
        return Ok(None);
    }
    formatter.write(row, &mut text)?;
    Ok(Some(text))
}
