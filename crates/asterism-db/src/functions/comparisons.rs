//! Functions that compare their arguments or choose among them, and the types that those agree on.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, LargeBinaryArray};
use arrow::compute::SortOptions;
use arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DataType, Decimal128Type, IntervalMonthDayNanoType, TimeUnit,
};
use arrow::row::{RowConverter, SortField};
use asterism_dialect::{APART, DISTINCT, NOT_DISTINCT};
use asterism_values::{PgType, UUID, Zone};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions::core;
use datafusion::logical_expr::{Expr, Operator, ScalarUDF, binary_expr, cast, lit};

use super::Entry;
use super::macros::{Call, Macro};
use super::native::{Native, converted};

const DAY_NANOS: i128 = 86_400_000_000_000;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("coalesce greatest least nullif", |name, zone| Macro::of(name, zone, choice)),
    (DISTINCT, |name, zone| Macro::of(name, zone, distinct)),
    (NOT_DISTINCT, |name, zone| Macro::of(name, zone, distinct)),
    (APART, |name, zone| Macro::of(name, zone, first)),
    ("$length", |_, _| length_function()),
    ("$nested_order", |_, _| nested_order_function().into()),
    ("$opaque", |name, _| identity(name).into()),
    ("$spread", |name, _| identity(name).spread().into()),
];

fn choice(call: Call<'_>) -> Result<Expr> {
    let function = match call.name {
        "coalesce" => core::coalesce(),
        "greatest" => core::greatest(),
        "least" => core::least(),
        _ => core::nullif(),
    };
    Ok(function.call(unified(call.arguments, &call.types)))
}

fn distinct(mut call: Call<'_>) -> Result<Expr> {
    let op =
        if call.name == DISTINCT { Operator::IsDistinctFrom } else { Operator::IsNotDistinctFrom };
    call.arguments = unified(call.arguments, &call.types);
    let [left, right] = call.take()?;
    Ok(binary_expr(left, op, right))
}

/// The text of a literal in quotes, which in PostgreSQL has no type of its own.
pub(crate) fn quoted(value: &Expr) -> Option<&str> {
    match value {
        Expr::Literal(ScalarValue::Utf8(text), _) => text.as_deref(),
        _ => None,
    }
}

/// The type in which a quoted literal is read beside values of `types`, unless that is text.
pub(crate) fn reading_type(types: &[DataType]) -> Option<DataType> {
    let is_timestamp = |own: &&DataType| matches!(own, DataType::Timestamp(..));
    let is_typed = |own: &&DataType| !own.is_string() && !own.is_null();
    let has_fractions = types.iter().any(|own| own.is_decimal() || *own == DataType::Float64);
    match types.iter().find(is_timestamp).or_else(|| types.iter().find(is_typed))? {
        DataType::Timestamp(TimeUnit::Second | TimeUnit::Millisecond, zone) => {
            Some(DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))
        }
        // As a number without quotes would be. A column's scale would round it.
        number if number.is_numeric() && has_fractions => Some(DataType::Float64),
        DataType::Dictionary(..) | DataType::Struct(_) | DataType::Map(..) => None,
        other => Some(other.clone()),
    }
}

/// `value` as `common`, the [`reading_type`] of `types`. Among exact numbers, a literal keeps all its digits.
pub(crate) fn read_as(value: Expr, common: &DataType, types: &[DataType]) -> Expr {
    let is_exact = *common == DataType::Float64 && !types.iter().any(DataType::is_floating);
    let own = quoted(&value).filter(|_| is_exact).and_then(|text| decimal_type([text]));
    cast(value, own.unwrap_or(common.clone()))
}

/// The smallest `numeric` that holds some numbers, unless one has an exponent.
pub(super) fn decimal_type<'a>(numbers: impl IntoIterator<Item = &'a str>) -> Option<DataType> {
    let (mut before, mut scale) = (0, 0);
    for text in numbers.into_iter().map(str::trim) {
        let digits = text.trim_start_matches(['+', '-']);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        whole.bytes().chain(fraction.bytes()).all(|digit| digit.is_ascii_digit()).then_some(())?;
        before = before.max(whole.trim_start_matches('0').len());
        scale = scale.max(fraction.len());
    }
    let precision = u8::try_from(before + scale).ok()?.max(1);
    (precision <= DECIMAL128_MAX_PRECISION).then_some(DataType::Decimal128(precision, scale as i8))
}

/// Gives quoted literals the type of the values beside them, and makes dates beside timestamps
/// such. DataFusion would refuse some, and reckon others in nanoseconds, which end in 2262.
pub(crate) fn unified(values: Vec<Expr>, types: &[DataType]) -> Vec<Expr> {
    let Some(common) = reading_type(types) else { return values };
    let takes_any_text = common == UUID || matches!(common, DataType::List(_));
    let typed = |(value, own): (Expr, &DataType)| {
        let is_read = quoted(&value).is_some() || own.is_string() && takes_any_text;
        let is_widened = *own == DataType::Date32 && matches!(common, DataType::Timestamp(..));
        if is_read || is_widened { read_as(value, &common, types) } else { value }
    };
    values.into_iter().zip(types).map(typed).collect()
}

/// What intervals are compared by. Arrow would compare their months, then days, then times.
pub(crate) fn interval_length(span: Expr) -> Expr {
    length_function().call(vec![span])
}

fn length_function() -> ScalarUDF {
    const NANOS: DataType = DataType::Decimal128(38, 0);
    let body = |columns: &[ArrayRef], _| {
        let spans = converted(&columns[0], &PgType::INTERVAL.data_type())?;
        let lengths =
            spans.as_primitive::<IntervalMonthDayNanoType>().unary::<_, Decimal128Type>(|span| {
                let days = i128::from(span.months) * 30 + i128::from(span.days);
                days * DAY_NANOS + i128::from(span.nanoseconds)
            });
        Ok(Arc::new(lengths.with_data_type(NANOS)) as _)
    };
    Native::new("$length", NANOS, body).taking(&[PgType::INTERVAL], 0)
}

/// Whether it is an array or a record that [`nested_order`] takes.
pub(crate) fn has_nested_order(own: &DataType) -> bool {
    own.is_nested() && RowConverter::supports_fields(&[SortField::new(own.clone())])
}

/// What arrays and records are ordered by, with a NULL inside above every value. DataFusion's `<` puts it below, and
/// its sorts go by `NULLS FIRST`, so a sort with a limit, which uses both, would lose rows.
pub(crate) fn nested_order(value: Expr) -> Expr {
    nested_order_function().call(vec![value])
}

fn nested_order_function() -> Native {
    Native::new("$nested_order", DataType::LargeBinary, |columns, _| {
        let nulls_last = SortOptions::default().nulls_last();
        let field = SortField::new_with_options(columns[0].data_type().clone(), nulls_last);
        let rows = RowConverter::new(vec![field])?.convert_columns(columns)?;
        let keys =
            rows.iter().enumerate().map(|(at, row)| columns[0].is_valid(at).then(|| row.data()));
        Ok(Arc::new(keys.collect::<LargeBinaryArray>()))
    })
}

/// `value`, under another name than the same with another `number`, until the plan is analysed.
pub(crate) fn apart(value: Expr, number: usize) -> Expr {
    Macro::of(APART, &Zone::default(), first).call(vec![value, lit(number as u64)])
}

fn first(mut call: Call<'_>) -> Result<Expr> {
    call.take().map(|[value, _]| value)
}

/// A value that the optimiser cannot see into, and must allow to be NULL.
pub(crate) fn opaque(value: Expr) -> Expr {
    identity("$opaque").call(vec![value])
}

/// A value that is given for each row, even where it is the same for all of a batch.
pub(crate) fn spread(value: Expr) -> Expr {
    identity("$spread").spread().call(vec![value])
}

fn identity(name: &str) -> Native {
    let own_type = |types: &[DataType]| Ok(types.first().cloned().unwrap_or(DataType::Null));
    Native::typed(name, own_type, |columns, _| Ok(Arc::clone(&columns[0])))
}
