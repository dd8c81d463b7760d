//! `Rows` and `Columns`: lists of keys, and ranges of them.

use asterism_contract::planner::{Value, key_value};
use asterism_error::{Error, SqlState};
use asterism_values::{sql_type_name, text_at};
use datafusion::arrow::array::StringArray;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, lit};

use crate::external;

pub(super) const SYNTAX: &str = "A range is `low, ':', high` with both ends in it, as in D4M, and the first or last may lack an end. \
    For keys other than text, `'low:high'` serves too.";

/// Whether `key`, which has this type, is among `values`.
pub(super) fn condition(key: &Expr, data_type: &DataType, values: &[Value]) -> Result<Expr> {
    let parsed = |value: &Value| {
        let unfit = || {
            let text = text_at(&value.constant, 0).ok().flatten().unwrap_or_default();
            let message = format!(
                "'{text}' is not a key of the matrix, whose keys there are {}",
                sql_type_name(data_type)
            );
            external(
                Error::new(SqlState::TYPE_MISMATCH, message)
                    .with_hint(SYNTAX.replace('`', ""))
                    .at(value.position),
            )
        };
        ScalarValue::try_from_array(&key_value(value, data_type).map_err(|_| unfit())?, 0).map(lit)
    };
    let text = |value: &Value| {
        text_at(&value.constant, 0)
            .ok()
            .flatten()
            .filter(|_| value.constant.data_type().is_string())
    };
    let (is_colon, mut keys, mut ranges, mut rest) = (
        |value: &Value| text(value).is_some_and(|text| text == ":"),
        Vec::new(),
        Vec::new(),
        values,
    );
    while let [first, after @ ..] = rest {
        let ends;
        (ends, rest) = match after {
            [high, after @ ..] if is_colon(first) => ([None, Some(parsed(high)?)], after),
            [] if is_colon(first) => ([None, None], after),
            [colon, high, after @ ..] if is_colon(colon) => {
                ([Some(parsed(first)?), Some(parsed(high)?)], after)
            }
            [colon] if is_colon(colon) => ([Some(parsed(first)?), None], &[][..]),
            _ => {
                match (parsed(first), text(first).as_deref().and_then(|text| text.split_once(':')))
                {
                    (Err(_), Some((low, high))) => {
                        let end = |text: &str| {
                            (!text.is_empty())
                                .then(|| {
                                    parsed(&Value {
                                        constant: std::sync::Arc::new(StringArray::from(vec![
                                            text,
                                        ])),
                                        ..first.clone()
                                    })
                                })
                                .transpose()
                        };
                        ([end(low)?, end(high)?], after)
                    }
                    (key, _) => {
                        keys.push(key?);
                        rest = after;
                        continue;
                    }
                }
            }
        };
        let [low, high] = ends;
        let bounds = low
            .map(|low| key.clone().gt_eq(low))
            .into_iter()
            .chain(high.map(|high| key.clone().lt_eq(high)));
        ranges.push(bounds.fold(lit(true), Expr::and));
    }
    ranges.extend((!keys.is_empty()).then(|| key.clone().in_list(keys, false)));
    Ok(any(&ranges))
}

/// As a balanced tree, since the planner recurses on an expression's depth.
fn any(conditions: &[Expr]) -> Expr {
    match conditions {
        [] => lit(false),
        [only] => only.clone(),
        _ => any(&conditions[..conditions.len() / 2]).or(any(&conditions[conditions.len() / 2..])),
    }
}
