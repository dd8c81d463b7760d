//! Casts that fail on a value that does not fit, and say which one.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, FixedSizeBinaryArray, IntervalMonthDayNanoArray,
    ListArray, StringViewArray, StringViewBuilder,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{can_cast_types, cast};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit::{Microsecond, Millisecond, Second};
use arrow::datatypes::{FieldRef, Float32Type, Float64Type, Int64Type, IntervalUnit::MonthDayNano};
use arrow::error::ArrowError;
use asterism_error::{Error, Result, SqlState};

use crate::{Formatter, UUID, array_literal, interval, sql_type_name, text_at, zone};

/// A value that could not be converted.
#[derive(Debug)]
pub struct BadValue {
    /// Its index in the array.
    pub row: usize,
    /// What is wrong with it.
    pub error: Error,
}

fn is_bytes(data_type: &DataType) -> bool {
    matches!(data_type, Binary | LargeBinary | BinaryView)
}

fn item_of(data_type: &DataType) -> Option<&FieldRef> {
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) => Some(item),
        _ => None,
    }
}

/// Whether [`convert`] gives another value than Arrow's cast would, or one where that has none.
pub fn differs_from_arrow(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        _ if from == to => false,
        (Dictionary(_, values), _) => differs_from_arrow(values, to),
        (_, List(to_item)) => match item_of(from) {
            Some(item) => differs_from_arrow(item.data_type(), to_item.data_type()),
            None => from.is_string(),
        },
        _ if zone::crossed(from, to).is_some() => true,
        (_, Date32 | Time64(_) | Timestamp(..)) if from.is_string() => true,
        (Timestamp(fine, _), Timestamp(coarse @ (Second | Millisecond), _)) => fine > coarse,
        _ if from.is_string() => *to == UUID || *to == Interval(MonthDayNano) || is_bytes(to),
        _ if to.is_string() => {
            let is_ours = matches!(from, Struct(_) | FixedSizeBinary(_)) || is_bytes(from);
            is_ours || item_of(from).is_some() || from.is_floating() || from.is_temporal()
        }
        (Float64, Float32) => true,
        _ if from.is_floating() => to.is_integer() || to.is_decimal(),
        _ => from.is_decimal() && to.is_integer(),
    }
}

/// Whether [`convert`] takes values of one type to the other at all.
pub fn can_convert(from: &DataType, to: &DataType) -> bool {
    match (item_of(from), item_of(to)) {
        (Some(from), Some(to)) => can_convert(from.data_type(), to.data_type()),
        // Arrow would wrap the value in an array of one, or unwrap it.
        (None, Some(_)) => from.is_string() || from.is_null(),
        (Some(_), None) => to.is_string(),
        (None, None) => differs_from_arrow(from, to) || can_cast_types(from, to),
    }
}

/// `array` as another type. Fractions are rounded, and a value that does not fit is an error.
pub fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    convert_rows(array, to).map_err(|bad| bad.error)
}

/// As [`convert`], but the error says which row it is about.
pub fn convert_rows(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, BadValue> {
    let from = array.data_type();
    let impossible = |_| {
        let message = format!("cannot cast {} to {}", sql_type_name(from), sql_type_name(to));
        BadValue { row: 0, error: Error::new(SqlState::TYPE_MISMATCH, message) }
    };
    let converted = match (from, to) {
        _ if from == to => return Ok(Arc::clone(array)),
        (Dictionary(_, values), _) => {
            return convert_rows(&cast(array, values).map_err(impossible)?, to);
        }
        (_, List(item)) if from.is_string() || item_of(from).is_some() => {
            return convert_items(&as_lists(array, to).map_err(impossible)??, item);
        }
        _ if to.is_string() && differs_from_arrow(from, to) => cast(&as_text(array)?, to),
        _ => convert_or_null(array, to),
    };
    let converted = converted.map_err(impossible)?;
    check_none_lost(array, &converted, to)?;
    Ok(converted)
}

fn check_none_lost(array: &ArrayRef, converted: &dyn Array, to: &DataType) -> Result<(), BadValue> {
    if converted.logical_null_count() <= array.logical_null_count() {
        return Ok(());
    }
    let row = (0..array.len()).find(|&row| converted.is_null(row) && array.is_valid(row));
    let row = row.unwrap_or_default();
    let text: String =
        text_at(array, row).ok().flatten().unwrap_or_default().chars().take(60).collect();
    let is_number =
        text.trim().parse::<i128>().is_ok() || to.is_decimal() && text.parse::<f64>().is_ok();
    let name = sql_type_name(to);
    let error = if array.data_type().is_string() && !(is_number && to.is_numeric()) {
        let has_the_form = text.matches('-').count() == 2
            && text.chars().all(|own| own.is_ascii_digit() || "-:. T".contains(own));
        let state = match to {
            Date32 | Timestamp(..) if has_the_form => SqlState::DATETIME_OUT_OF_RANGE,
            _ if to.is_temporal() => SqlState::INVALID_DATETIME,
            _ => SqlState::INVALID_TEXT,
        };
        Error::new(state, format!("'{text}' is not a valid {name}"))
    } else {
        Error::new(SqlState::OUT_OF_RANGE, format!("{text} is out of range for {name}"))
    };
    Err(BadValue { row, error })
}

fn convert_or_null(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let from = array.data_type();
    let texts = || cast(array, &Utf8View).map(|texts| texts.as_string_view().clone());
    let doubles = || cast(array, &Float64).map(|all| all.as_primitive::<Float64Type>().clone());
    match to {
        _ if from.is_string() && to.is_decimal() => {
            let plain = cast(array, to)?;
            if plain.null_count() == array.null_count() {
                return Ok(plain);
            }
            cast(
                &texts()?.iter().map(|text| without_exponent(text?)).collect::<StringViewArray>(),
                to,
            )
        }
        _ if !differs_from_arrow(from, to) => cast(array, to),
        // Arrow would cut the fraction off.
        Timestamp(unit @ (Second | Millisecond), zone) => {
            let fine = Timestamp(Microsecond, zone.clone());
            let micros = cast(&convert_or_null(array, &fine)?, &Int64)?;
            let step = if *unit == Second { 1_000_000 } else { 1000 };
            let nearest = |micros: i64| micros.saturating_add(step / 2).div_euclid(step);
            cast(&micros.as_primitive::<Int64Type>().unary::<_, Int64Type>(nearest), to)
        }
        _ if let Some(zone) = zone::crossed(from, to) => zone::cross(array, zone, to),
        Date32 | Time64(_) | Timestamp(..) => zone::read(&texts()?, to),
        FixedSizeBinary(16) => {
            let parse = |text: Option<&str>| uuid::Uuid::parse_str(text?.trim()).ok();
            let uuids = texts()?.iter().map(parse).collect::<Vec<_>>().into_iter();
            Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(uuids, 16)?))
        }
        Interval(_) => {
            let parse = |text: Option<&str>| interval::parse(text?);
            Ok(Arc::new(texts()?.iter().map(parse).collect::<IntervalMonthDayNanoArray>()))
        }
        _ if is_bytes(to) => {
            cast(&texts()?.iter().map(|text| parse_bytes(text?)).collect::<BinaryArray>(), to)
        }
        Float32 => Ok(Arc::new(doubles()?.unary_opt::<_, Float32Type>(|double| {
            Some(double as f32).filter(|single| single.is_finite() == double.is_finite())
        }))),
        // By way of the shortest digits: scaling in binary would turn 0.1 into 0.10000000000000001.
        _ if to.is_decimal() => {
            let digits: StringViewArray = match array.as_primitive_opt::<Float32Type>() {
                Some(singles) => singles.iter().map(|value| Some(value?.to_string())).collect(),
                None => doubles()?.iter().map(|value| Some(value?.to_string())).collect(),
            };
            cast(&digits, to)
        }
        _ if from.is_decimal() => cast(&cast(array, &Decimal128(38, 0))?, to),
        _ => cast(&doubles()?.unary::<_, Float64Type>(f64::round), to),
    }
}

/// Arrow reads no exponent in a `numeric`.
fn without_exponent(text: &str) -> Option<String> {
    let Some((number, exponent)) = text.trim().split_once(['e', 'E']) else {
        return Some(text.to_owned());
    };
    let (sign, number) = number.split_at(usize::from(number.starts_with(['-', '+'])));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let (digits, exponent) = ([whole, fraction].concat(), exponent.parse::<i16>().ok()?);
    if digits.is_empty()
        || !digits.bytes().all(|digit| digit.is_ascii_digit())
        || exponent.unsigned_abs() > 400
    {
        return None;
    }
    let zeros = "0".repeat(exponent.unsigned_abs().into());
    let (digits, point) = match exponent {
        0.. => (digits + &zeros, whole.len() + zeros.len()),
        _ => (zeros + &digits, whole.len()),
    };
    Some(format!("{sign}0{}.{}0", &digits[..point], &digits[point..]))
}

fn parse_bytes(text: &str) -> Option<Vec<u8>> {
    let Some(hex) = text.strip_prefix("\\x") else { return Some(text.into()) };
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
    hex.as_bytes().chunks(2).map(byte).collect()
}

fn as_text(array: &ArrayRef) -> Result<StringViewArray, BadValue> {
    let formatter = Formatter::new(array).map_err(|error| BadValue { row: 0, error })?;
    let (mut texts, mut text) = (StringViewBuilder::with_capacity(array.len()), String::new());
    for row in 0..array.len() {
        text.clear();
        if !formatter.is_null(row) {
            formatter.write(row, &mut text).map_err(|error| BadValue { row, error })?;
        }
        texts.append_option(Some(&text).filter(|_| !formatter.is_null(row)));
    }
    Ok(texts.finish())
}

/// Arrays of any kind, or their text, as plain lists that hold no items but their own.
fn as_lists(array: &ArrayRef, to: &DataType) -> Result<Result<ListArray, BadValue>, ArrowError> {
    if let Some(item) = item_of(array.data_type()) {
        let all = arrow::array::UInt32Array::from_iter_values(0..array.len() as u32);
        let lists = arrow::compute::take(&cast(array, &List(Arc::clone(item)))?, &all, None)?;
        return Ok(Ok(lists.as_list().clone()));
    }
    let texts = cast(array, &Utf8View)?;
    let rows: Vec<_> =
        texts.as_string_view().iter().map(|text| array_literal::items(text?)).collect();
    let lists = ListArray::try_new(
        Arc::new(arrow::datatypes::Field::new_list_field(Utf8View, true)),
        OffsetBuffer::from_lengths(rows.iter().map(|items| items.as_ref().map_or(0, Vec::len))),
        Arc::new(rows.iter().flatten().flatten().map(Option::as_ref).collect::<StringViewArray>()),
        Some(rows.iter().map(Option::is_some).collect()),
    )?;
    Ok(check_none_lost(array, &lists, to).map(|()| lists))
}

fn convert_items(lists: &ListArray, item: &FieldRef) -> Result<ArrayRef, BadValue> {
    let offsets = lists.offsets();
    let row_of = |index| offsets[1..].partition_point(|&end| end as usize <= index);
    let items = convert_rows(lists.values(), item.data_type());
    let items = items.map_err(|bad| BadValue { row: row_of(bad.row), ..bad })?;
    let lists =
        ListArray::try_new(Arc::clone(item), offsets.clone(), items, lists.nulls().cloned());
    let error = |error: ArrowError| Error::new(SqlState::BAD_DATA, error.to_string());
    Ok(Arc::new(lists.map_err(|cause| BadValue { row: 0, error: error(cause) })?))
}

#[cfg(test)]
mod tests {
    use arrow::array::{Float64Array, StringArray};
    use arrow::datatypes::TimeUnit;

    use super::*;

    fn through(text: &str, to: &DataType) -> Result<String> {
        let converted = convert(&(Arc::new(StringArray::from(vec![text])) as ArrayRef), to)?;
        Ok(text_at(&converted, 0)?.unwrap())
    }

    #[test]
    fn text_survives_a_trip_through_its_type() {
        let list = |item| DataType::new_list(item, true);
        for (text, data_type) in [
            ("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", UUID),
            ("\\x00ff", Binary),
            ("-Infinity", Float64),
            ("100000000000000", Float64),
            ("-1.5e+15", Float64),
            ("0.0001", Float64),
            ("1.1e-05", Float32),
            ("1.234567e+06", Float32),
            ("1 year 2 mons -3 days +100:05:06.7", Interval(MonthDayNano)),
            ("-00:00:00.001", Interval(MonthDayNano)),
            ("00:00:00", Interval(MonthDayNano)),
            ("10:00:00", Time64(TimeUnit::Microsecond)),
            (
                "2024-01-01 00:00:00.25+00",
                Timestamp(TimeUnit::Microsecond, Some(crate::UTC.into())),
            ),
            ("12345678901234567890.12", Decimal128(38, 2)),
            ("9999-12-31 23:59:59.999999", Timestamp(TimeUnit::Microsecond, None)),
            (r#"{a,"b c","","NULL",NULL,"q\"\\"}"#, list(Utf8View)),
            ("{{1,2},{},NULL}", list(list(Int32))),
        ] {
            assert_eq!(through(text, &data_type).unwrap(), text);
        }
    }

    #[test]
    fn a_value_that_does_not_fit_is_named() {
        let message = |text, to| through(text, &to).unwrap_err().message().to_owned();
        assert_eq!(message("x", Int32), "'x' is not a valid integer");
        assert_eq!(message("70000", Int16), "70000 is out of range for smallint");
        assert_eq!(message("\\x0", Binary), "'\\x0' is not a valid bytea");
        let texts: ArrayRef = Arc::new(StringArray::from(vec!["{1,2}", "{}", "{3,x}"]));
        assert_eq!(convert_rows(&texts, &DataType::new_list(Int32, true)).unwrap_err().row, 2);
    }

    #[test]
    fn doubles_round_to_integers_and_keep_their_digits_in_decimals() {
        let from = |value: f64, to| {
            let converted = convert(&(Arc::new(Float64Array::from(vec![value])) as ArrayRef), &to);
            converted.ok().and_then(|converted| text_at(&converted, 0).unwrap())
        };
        assert_eq!(from(2.7, Int32).unwrap(), "3");
        assert_eq!(from(1234.56, Decimal128(38, 20)).unwrap(), "1234.56000000000000000000");
        assert_eq!(from(f64::NAN, Int64), None);
        assert_eq!(from(1e300, Float32), None);
    }
}
