//! Functions on text, numbers and arrays that DataFusion lacks.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int32Array, ListArray, StringViewArray, StructArray};
use arrow::datatypes::{DataType, Field, Fields};
use asterism_dialect::{ARRAY_OF, NUMBERED, SUMMAND};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_values::{PgType as T, text_at};
use datafusion::common::not_impl_err;
use datafusion::functions::expr_fn::{encode, left};
use datafusion::functions::string;
use datafusion::logical_expr::{Expr, ScalarUDF, Volatility, cast, lit};
use datafusion_pg_catalog::pg_catalog::array_bounds_udf::{
    create_array_lower_udf, create_array_upper_udf,
};

use super::Entry;
use super::comparisons::quoted;
use super::macros::{Call, Macro};
use super::native::{Native, Texts, mismatch};
use crate::cell::Cell;
use crate::errors::external;

pub(super) const FUNCTIONS: &[Entry] = &[
    (ARRAY_OF, |name, _| {
        let result = |types: &[DataType]| {
            Ok(DataType::new_list(types.first().cloned().unwrap_or(DataType::Null), true))
        };
        Native::typed(name, result, |_, _| not_impl_err!("ARRAY(query) in this place"))
            .varying(Volatility::Volatile)
            .into()
    }),
    (NUMBERED, numbered),
    (SUMMAND, |name, _| {
        let result = |types: &[DataType]| match types {
            [DataType::Int64 | DataType::UInt64] => Ok(DataType::Decimal128(20, 0)),
            [other] => Ok(other.clone()),
            _ => Err(mismatch("sum", types)),
        };
        Native::typed(name, result, |columns, _| Ok(Arc::clone(&columns[0]))).into()
    }),
    ("array_lower", |_, _| create_array_lower_udf()),
    ("array_upper", |_, _| create_array_upper_udf()),
    ("concat concat_ws", |name, zone| Macro::of(name, zone, concatenated)),
    ("encode", |name, zone| {
        Macro::of(name, zone, |mut call| {
            let [bytes, format] = call.take()?;
            // DataFusion's own `base64` has no `=` at its end.
            let format = if quoted(&format) == Some("base64") { lit("base64pad") } else { format };
            Ok(encode(bytes, format))
        })
    }),
    ("format", |name, _| Native::on_text(name, T::TEXT, format).into()),
    ("json_build_object", |name, _| Native::new(name, DataType::Utf8View, json_object).into()),
    ("like_escape", |name, _| Native::on_text(name, T::TEXT, like_escape).taking(&[T::TEXT; 2], 0)),
    ("parse_ident", |name, _| {
        Native::on_text(name, T::TEXT.array(), parse_name).taking(&[T::TEXT], 0)
    }),
    ("pg_size_pretty", |name, _| Native::on_text(name, T::TEXT, pretty_size).taking(&[T::INT8], 0)),
    ("pg_typeof", |name, _| {
        let type_of = |columns: &[ArrayRef], count| {
            Ok(Arc::new(StringViewArray::from(vec![
                T::of(columns[0].data_type()).sql_name(-1);
                count
            ])) as _)
        };
        Native::new(name, DataType::Utf8View, type_of).taking(&[T::TEXT], 0)
    }),
    ("quote_ident", |name, _| {
        Native::on_text(name, T::TEXT, |row| Ok(Some(quote_name(row.first()))))
            .taking(&[T::TEXT], 0)
    }),
    ("quote_literal", |name, _| {
        Native::on_text(name, T::TEXT, |row| Ok(Some(quote_text(row.first()))))
            .taking(&[T::TEXT], 0)
    }),
];

fn invalid(message: impl Into<String>) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

fn quote_name(name: &str) -> String {
    if crate::originals::is_reserved(name) { format!("\"{name}\"") } else { quote_identifier(name) }
}

fn quote_text(text: &str) -> String {
    let mark = if text.contains('\\') { "E" } else { "" };
    format!("{mark}'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}

fn parse_name(row: &Texts<'_>) -> Result<Option<String>> {
    use datafusion::sql::sqlparser::{parser::Parser, tokenizer::Token};
    let mut parser = Parser::new(&asterism_dialect::Grammar).try_with_sql(row.first()).ok();
    let name = parser.as_mut().and_then(|parser| {
        parser.parse_object_name(false).ok().filter(|_| parser.peek_token() == Token::EOF)
    });
    let name = name.ok_or_else(|| invalid(format!("'{}' is not a name", row.first())))?;
    Ok(name
        .0
        .iter()
        .filter_map(|part| part.as_ident())
        .map(asterism_dialect::fold_identifier)
        .collect::<Vec<_>>()
        .text())
}

fn format(row: &Texts<'_>) -> Result<Option<String>> {
    let (mut out, mut rest, mut values) =
        (String::new(), row.first().chars(), row.0.iter().skip(1));
    while let Some(character) = rest.next() {
        let mut value =
            || values.next().copied().ok_or_else(|| invalid("format has too few arguments"));
        match (character == '%').then(|| rest.next()) {
            None | Some(Some('%')) => out.push(character),
            Some(Some('s')) => out.extend(value()?),
            Some(Some('I')) => {
                out.push_str(&quote_name(value()?.ok_or_else(|| invalid("NULL is not a name"))?))
            }
            Some(Some('L')) => out.push_str(&value()?.map_or("NULL".into(), quote_text)),
            Some(_) => return Err(invalid("format takes only %s, %I, %L and %%")),
        }
    }
    Ok(Some(out))
}

/// A pattern with another escape character, as one with a backslash.
fn like_escape(row: &Texts<'_>) -> Result<Option<String>> {
    let Some(escape) = row.get(1) else { return Ok(None) };
    if escape.chars().count() > 1 {
        return Err(invalid("ESCAPE takes one character at most"));
    }
    let (mut out, mut rest) = (String::new(), row.first().chars());
    while let Some(character) = rest.next() {
        match character {
            _ if escape.starts_with(character) => out.extend([
                '\\',
                rest.next()
                    .ok_or_else(|| invalid("a pattern cannot end with its escape character"))?,
            ]),
            '\\' => out.push_str("\\\\"),
            _ => out.push(character),
        }
    }
    Ok(Some(out))
}

fn pretty_size(row: &Texts<'_>) -> Result<Option<String>> {
    let (bytes, units) = (row.number::<f64>(0)?, ["bytes", "kB", "MB", "GB", "TB", "PB"]);
    let scaled = |power: usize| (bytes / 1024_f64.powi(power as i32)).round();
    let power =
        (0..units.len()).find(|power| scaled(*power).abs() < 10_240.0).unwrap_or(units.len() - 1);
    Ok(Some(format!("{} {}", scaled(power), units[power])))
}

/// There is no type `json`, so the object is text.
fn json_object(columns: &[ArrayRef], count: usize) -> datafusion::error::Result<ArrayRef> {
    let member = |pair: &[ArrayRef], row| {
        let ([_, value], Some(name)) = (pair, text_at(&pair[0], row)?) else {
            return Err(invalid(
                "json_build_object takes pairs of a key that is not NULL and a value",
            ));
        };
        let is_bare = |text: &String| {
            *value.data_type() == DataType::Boolean
                || value.data_type().is_numeric() && !text.ends_with(char::is_alphabetic)
        };
        let value = text_at(value, row)?.map_or("null".into(), |text| {
            if is_bare(&text) { text } else { serde_json::Value::from(text).to_string() }
        });
        Ok(format!("{} : {value}", serde_json::Value::from(name)))
    };
    let object = |row| {
        Ok(Some(format!(
            "{{{}}}",
            columns.chunks(2).map(|pair| member(pair, row)).collect::<Result<Vec<_>>>()?.join(", ")
        )))
    };
    Ok(Arc::new((0..count).map(object).collect::<Result<StringViewArray>>().map_err(external)?))
}

fn numbered(name: &str, _: &asterism_values::Zone) -> ScalarUDF {
    let fields = |item: &DataType| {
        Fields::from(vec![
            Field::new("x", item.clone(), true),
            Field::new("n", DataType::Int32, true),
        ])
    };
    let result = move |types: &[DataType]| match types {
        [DataType::List(item)] => {
            Ok(DataType::new_list(DataType::Struct(fields(item.data_type())), true))
        }
        _ => Err(mismatch("_pg_expandarray", types)),
    };
    let body = move |columns: &[ArrayRef], _| {
        let (item, offsets, items, nulls) = columns[0].as_list::<i32>().clone().into_parts();
        let mut places = vec![0; items.len()];
        offsets.windows(2).for_each(|ends| {
            (ends[0]..ends[1]).for_each(|index| places[index as usize] = index - ends[0] + 1)
        });
        let records = StructArray::try_new(
            fields(item.data_type()),
            vec![items, Arc::new(Int32Array::from(places))],
            None,
        )?;
        let field = Field::new_list_field(DataType::Struct(records.fields().clone()), true);
        Ok(Arc::new(ListArray::try_new(field.into(), offsets, Arc::new(records), nulls)?) as _)
    };
    Native::typed(name, result, body).into()
}

/// By way of our casts, which write each type as PostgreSQL does.
fn concatenated(call: Call<'_>) -> datafusion::error::Result<Expr> {
    let spelt = |(value, own): (Expr, &DataType)| match own {
        _ if own.is_string() => value,
        DataType::Boolean => left(cast(value, DataType::Utf8View), lit(1_i64)),
        _ => cast(value, DataType::Utf8View),
    };
    let function = if call.name == "concat" { string::concat() } else { string::concat_ws() };
    Ok(function.call(call.arguments.into_iter().zip(&call.types).map(spelt).collect()))
}
