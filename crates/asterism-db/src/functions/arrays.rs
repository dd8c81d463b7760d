//! Functions on arrays, where DataFusion's treat NULLs, empty arrays or repeats otherwise than
//! PostgreSQL's, and the aggregates that are worked out from an array of the group.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array};
use arrow::compute::{SortOptions, partition, sort_to_indices, take};
use arrow::datatypes::{DataType, Float64Type};
use asterism_dialect::{ANY_ITEM, MODE, PERCENTILE};
use asterism_error::{Error, SqlState};
use asterism_values::{PgType, array_items};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions::expr_fn::nullif;
use datafusion::functions_nested::{
    array_compact, dimension, expr_fn as nested, length, position, string,
};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::{Expr, ScalarUDF, cast, lit, when};

use super::Entry;
use super::comparisons::{decimal_type, quoted, reading_type};
use super::macros::{Call, Macro};
use super::native::{Native, converted, mismatch};
use crate::errors::external;

pub(super) const FUNCTIONS: &[Entry] = &[
    (ANY_ITEM, |name, zone| Macro::of(name, zone, any_item)),
    ("array_length array_ndims array_position array_positions cardinality", |name, zone| {
        Macro::of(name, zone, counted)
    }),
    ("array_remove", |name, zone| Macro::of(name, zone, removed)),
    ("array_replace", |name, zone| {
        Macro::of(name, zone, |mut call| {
            let [array, from, to] = call.take()?;
            Ok(nested::array_replace_all(array, from, to))
        })
    }),
    ("array_to_string", |name, zone| Macro::of(name, zone, as_text)),
    ("$has_null", |_, _| has_null()),
    (MODE, |name, _| picking(name, commonest).taking(&[PgType::TEXT, PgType::BOOL], 0)),
    (PERCENTILE, |name, _| {
        picking(name, at_share).taking(&[PgType::TEXT, PgType::BOOL, PgType::FLOAT8], 0)
    }),
];

fn any_item(mut call: Call<'_>) -> Result<Expr> {
    let [mut value, op, mut array] = call.take()?;
    if call.types[2].is_string() {
        let item = reading_type(&call.types[..1]).unwrap_or(DataType::Utf8View);
        let items = quoted(&array).filter(|_| call.types[0].is_decimal()).and_then(array_items);
        let exact = items.and_then(|all| decimal_type(all.iter().flatten().map(String::as_str)));
        let exact = exact.and_then(|items| comparison_coercion(&items, &call.types[0]));
        value = exact.iter().cloned().fold(value, cast);
        array = cast(array, DataType::new_list(exact.unwrap_or(item), true));
    }
    let (unknown, holds_null) =
        (lit(ScalarValue::Boolean(None)), has_null().call(vec![array.clone()]));
    let (own, least, most) =
        (value.clone(), nested::array_min(array.clone()), nested::array_max(array.clone()));
    let holds = match quoted(&op) {
        // With a constant array, the optimiser makes an `IN` of this.
        Some("=") => return Ok(nested::array_has(array, value).or(holds_null.and(unknown))),
        Some("<>") => own.clone().not_eq(least).or(own.not_eq(most)),
        Some("<") => own.lt(most),
        Some("<=") => own.lt_eq(most),
        Some(">") => own.gt(least),
        Some(">=") => own.gt_eq(least),
        _ => return Err(call.mismatch()),
    };
    when(holds, lit(true))
        .when(nested::cardinality(array.clone()).eq(lit(0_u64)), lit(false))
        .when(value.is_null().or(array.is_null()).or(holds_null), unknown)
        .otherwise(lit(false))
}

fn has_null() -> ScalarUDF {
    let body = |columns: &[ArrayRef], count| {
        let Some(lists) = columns[0].as_list_opt::<i32>() else {
            return Ok(Arc::new(BooleanArray::from(vec![false; count])) as ArrayRef);
        };
        let has =
            |items: Option<ArrayRef>| Some(items.is_some_and(|all| all.logical_null_count() > 0));
        Ok(Arc::new(lists.iter().map(has).collect::<BooleanArray>()))
    };
    Native::new("$has_null", DataType::Boolean, body).into()
}

/// DataFusion's counts are unsigned, and an empty array has a dimension there.
fn counted(call: Call<'_>) -> Result<Expr> {
    let (arguments, integer) = (call.arguments.clone(), |count| cast(count, DataType::Int32));
    let Some(array) = arguments.first().cloned() else { return Err(call.mismatch()) };
    Ok(match call.name {
        "array_length" => nullif(integer(length::array_length_udf().call(arguments)), lit(0)),
        "array_ndims" => when(
            nested::cardinality(array).gt(lit(0_u64)),
            integer(dimension::array_ndims_udf().call(arguments)),
        )
        .end()?,
        "array_position" => integer(position::array_position_udf().call(arguments)),
        "array_positions" => cast(
            position::array_positions_udf().call(arguments),
            DataType::new_list(DataType::Int32, true),
        ),
        _ if arguments.len() == 1 => integer(nested::cardinality(array)),
        _ => return Err(call.mismatch()),
    })
}

fn removed(mut call: Call<'_>) -> Result<Expr> {
    let [array, item] = call.take()?;
    let without_nulls = array_compact::array_compact_udf().call(vec![array.clone()]);
    if call.types[1].is_null() {
        return Ok(without_nulls);
    }
    when(item.clone().is_not_null(), nested::array_remove_all(array, item)).otherwise(without_nulls)
}

/// By way of our casts, which write times and floats as PostgreSQL does.
fn as_text(mut call: Call<'_>) -> Result<Expr> {
    if let Some(DataType::List(item)) = call.types.first()
        && !item.data_type().is_nested()
        && !item.data_type().is_string()
    {
        let texts = DataType::new_list(DataType::Utf8View, true);
        call.arguments[0] = cast(call.arguments[0].clone(), texts);
    }
    Ok(string::array_to_string_udf().call(call.arguments))
}

/// Picks a place among the values that are not NULL, which are in order, given the share if any.
type Pick = fn(&ArrayRef, Option<f64>) -> Result<Option<usize>>;

fn picking(name: &str, pick: Pick) -> Native {
    let item = |types: &[DataType]| match types {
        [DataType::List(item), ..] => Ok(item.data_type().clone()),
        _ => Err(mismatch("percentile_disc", types)),
    };
    Native::typed(name, item, move |columns, count| {
        let lists = columns[0].as_list::<i32>();
        let directions = converted(&columns[1], &DataType::Boolean)?;
        let shares = columns.get(2).map(|all| converted(all, &DataType::Float64)).transpose()?;
        let place = |row: usize| {
            let items = lists.value(row);
            let valid = items.len() - items.logical_null_count();
            if lists.is_null(row) || valid == 0 {
                return Ok(None);
            }
            let descending = directions.as_boolean().value(row);
            let options = SortOptions { descending, nulls_first: false };
            let order = sort_to_indices(&items, Some(options), None)?.slice(0, valid);
            let share = shares.iter().find(|all| all.is_valid(row));
            let share = share.map(|all| all.as_primitive::<Float64Type>().value(row));
            let picked = pick(&take(&items, &order, None)?, share)?;
            Ok(picked.map(|place| lists.offsets()[row] as u32 + order.value(place)))
        };
        Ok(take(lists.values(), &(0..count).map(place).collect::<Result<UInt32Array>>()?, None)?)
    })
}

fn commonest(sorted: &ArrayRef, _: Option<f64>) -> Result<Option<usize>> {
    let runs = partition(&[Arc::clone(sorted)])?.ranges();
    Ok(runs.iter().rev().max_by_key(|run| run.len()).map(|run| run.start))
}

fn at_share(sorted: &ArrayRef, share: Option<f64>) -> Result<Option<usize>> {
    let Some(share) = share else { return Ok(None) };
    if !(0.0..=1.0).contains(&share) {
        let message = format!("the percentile {share} is not between 0 and 1");
        return Err(external(Error::new(SqlState::OUT_OF_RANGE, message)));
    }
    Ok(Some(((share * sorted.len() as f64).ceil() as usize).max(1) - 1))
}
