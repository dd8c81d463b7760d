//! PostgreSQL's functions that DataFusion has under other names, or that others make up.

use std::collections::HashSet;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    BinaryOperator, DataType, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    Spanned, TimezoneInfo, Value,
};

use crate::internal_names::{ARRAY_OF, MATCHES, MODE, NUMBERED, PERCENTILE, REGEX, SUMMAND};
use crate::syntax_error::position_of;
use crate::syntax_tree::{
    binary, call, cast, check_plain, copy, interval, is_call_of, joined, number, quoted,
    quoted_text, take, text, unqualify, values,
};
use crate::words::fold_identifier;

/// The functions that give rows, each beside the one that gives them as an array.
pub(crate) const ROW_SOURCES: [(&str, &str); 4] = [
    ("generate_series", "generate_series"),
    ("regexp_matches", MATCHES),
    ("regexp_split_to_table", "regexp_split_to_array"),
    ("string_to_table", "string_to_array"),
];

const SYNONYMS: [(&str, &str); 4] =
    [("ceiling", "ceil"), ("every", "bool_and"), ("sign", "signum"), ("variance", "var_samp")];

const INTERVAL_PARTS: [&str; 7] = ["years", "months", "weeks", "days", "hours", "mins", "secs"];

/// What stands for the call, unless it has been changed in place or is right as it is.
pub(crate) fn respelt(function: &mut Function) -> Result<Option<Expr>> {
    let name = unqualify(&mut function.name);
    if let Some((_, known)) = SYNONYMS.iter().find(|(own, _)| *own == name) {
        function.name = quoted(known);
    }
    let list = match &mut function.args {
        FunctionArguments::Subquery(query) if name == "array" => {
            return Ok(Some(call(ARRAY_OF, [Expr::Subquery(query.clone())])));
        }
        FunctionArguments::List(list) => list,
        _ => return Ok(None),
    };
    if name == "make_interval" {
        return made_interval(&mut list.args).map(Some);
    }
    // It counts only if the call is respelt.
    let plain = check_plain(&name, &list.args);
    let mut arguments: Vec<_> = values(&mut list.args).collect();
    // In a select list, DataFusion makes rows only of `unnest`.
    let rows_of = |array| call("unnest", [array]);
    let respelt = match (name.as_str(), &mut arguments[..]) {
        ("sum", [value]) if !is_small(value) => {
            **value = call(SUMMAND, [take(value)]);
            return Ok(None);
        }
        ("unnest", [rows]) if is_call_of(rows, "unnest") => take(rows),
        (_, all) if let Some((_, array)) = ROW_SOURCES.iter().find(|(own, _)| *own == name) => {
            rows_of(row_array(array, all.iter_mut().map(|value| take(value)).collect()))
        }
        ("generate_subscripts", [array, dimension]) => {
            let last = call("array_upper", [take(array), take(dimension)]);
            rows_of(call("generate_series", [number(1), last]))
        }
        ("_pg_expandarray", [array]) => rows_of(call(NUMBERED, [take(array)])),
        ("date_part", [field, value]) if let Some(field) = quoted_text(field) => {
            date_part(field, take(value))
        }
        ("date_trunc", [unit, value, zone]) => {
            let clock = call(
                "timezone",
                [copy(*zone)?, cast(take(value), DataType::Timestamp(None, TimezoneInfo::Tz))],
            );
            call("timezone", [take(zone), call("date_trunc", [take(unit), clock])])
        }
        ("regexp_like", [value, pattern @ ..]) if matches!(pattern.len(), 1 | 2) => {
            let regex = call(REGEX, pattern.iter_mut().map(|part| take(part)));
            Expr::Nested(binary(take(value), BinaryOperator::PGRegexMatch, regex).into())
        }
        ("date", [value]) => cast(take(value), DataType::Date),
        ("gen_random_uuid", []) => cast(call("uuid", []), DataType::Uuid),
        ("mod", [a, b]) => binary(take(a), BinaryOperator::Modulo, take(b)),
        ("num_nulls" | "num_nonnulls", all @ [_, ..]) => {
            let test = if name == "num_nulls" { Expr::IsNull } else { Expr::IsNotNull };
            let one = |value: &mut &mut Expr| {
                cast(test(Expr::Nested(take(value).into()).into()), DataType::Int4(None))
            };
            joined(all.iter_mut().map(one).collect(), &BinaryOperator::Plus)
        }
        ("mode", []) if function.within_group.len() == 1 => of_group(MODE, function, None),
        ("percentile_disc", [share]) if function.within_group.len() == 1 => {
            let share = take(share);
            of_group(PERCENTILE, function, Some(share))
        }
        _ => return Ok(None),
    };
    plain.map(|()| Some(respelt))
}

/// A call of the second function of one of the [`ROW_SOURCES`].
pub(crate) fn row_array(function: &str, mut arguments: Vec<Expr>) -> Expr {
    // DataFusion would read a quoted step as an integer, even between timestamps.
    if let ("generate_series", [_, _, step]) = (function, &mut arguments[..])
        && let Some(span) = quoted_text(step).filter(|span| span.trim().parse::<i64>().is_err())
    {
        *step = interval(span);
    }
    call(function, arguments)
}

/// An aggregate `WITHIN GROUP`, as a function of an array of the group's values.
fn of_group(name: &str, function: &mut Function, argument: Option<Expr>) -> Expr {
    let key = function.within_group.remove(0);
    let mut group = call("array_agg", [key.expr]);
    if let Expr::Function(gather) = &mut group {
        (gather.filter, gather.over) = (function.filter.take(), function.over.take());
    }
    let is_descending = Expr::value(Value::Boolean(key.options.asc == Some(false)));
    call(name, [group, is_descending].into_iter().chain(argument))
}

fn made_interval(arguments: &mut [FunctionArg]) -> Result<Expr> {
    let (mut total, mut given) = (interval("0"), HashSet::new());
    for (index, argument) in arguments.iter_mut().enumerate() {
        let unit = match &*argument {
            FunctionArg::Named { name, .. } => {
                INTERVAL_PARTS.iter().find(|unit| **unit == fold_identifier(name))
            }
            _ => INTERVAL_PARTS.get(index),
        };
        let (FunctionArg::Named { arg, .. }
        | FunctionArg::ExprNamed { arg, .. }
        | FunctionArg::Unnamed(arg)) = argument;
        let (Some(unit), FunctionArgExpr::Expr(count), true) =
            (unit, &mut *arg, given.insert(unit))
        else {
            let message =
                format!("make_interval takes {}, each at most once", INTERVAL_PARTS.join(", "));
            return Err(
                Error::new(SqlState::UNDEFINED_FUNCTION, message).at(position_of(arg.span()))
            );
        };
        let count = Expr::Nested(take(count).into());
        let part = binary(interval(&format!("1 {unit}")), BinaryOperator::Multiply, count);
        total = binary(total, BinaryOperator::Plus, part);
    }
    Ok(total)
}

/// Whether a value is sure to be a literal that PostgreSQL would take for an `integer`.
fn is_small(value: &Expr) -> bool {
    match value {
        Expr::Value(value) => {
            value.value == Value::Null || value.to_string().parse::<i32>().is_ok()
        }
        Expr::Nested(inner) | Expr::UnaryOp { expr: inner, .. } => is_small(inner),
        Expr::Case { conditions, else_result, .. } => {
            conditions.iter().map(|arm| &arm.result).chain(else_result.as_deref()).all(is_small)
        }
        _ => false,
    }
}

/// DataFusion's parts are integers, which lose a second's fraction and divide without one.
pub(crate) fn date_part(field: &str, value: Expr) -> Expr {
    let part = |field| cast(call("date_part", [text(field), value]), DataType::Float8);
    let divisor = match field.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => 1_000_000,
        "ms" | "msec" | "msecs" | "msecond" | "mseconds" | "millisecond" | "milliseconds" => 1_000,
        _ => return part(field),
    };
    binary(part("microsecond"), BinaryOperator::Divide, number(divisor))
}
