//! PostgreSQL's spellings that DataFusion lacks or reads otherwise, as calls of functions.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    AccessExpr, BinaryOperator, DataType, DateTimeField, ExactNumberInfo, Expr, Function,
    FunctionArguments, Interval, Query, SelectItem, SetExpr, Spanned, Subscript, TableAlias,
    TableAliasColumnDef, TableFactor, UnaryOperator, Value, visit_expressions,
};

use crate::internal_names::{
    ANY_ITEM, DISTINCT, MATCHED_PART, NAME_OF, NOT_DISTINCT, OID_OF, OTHER_FORM_OF, REGEX, SIMILAR,
};
use crate::library_calls::{self, ROW_SOURCES, date_part, row_array};
use crate::syntax_error::position_of;
use crate::syntax_tree::{
    binary, call, cast, check_plain, copy, interval, is_call_of, joined, negated, number, quoted,
    quoted_text, take, text, unqualify, values,
};
use crate::words::fold_identifier;
use crate::{row_values, windows};

const OBJECT_TYPES: [&str; 5] = ["regclass", "regtype", "regproc", "regnamespace", "regrole"];

/// Respells one expression, whose parts have been respelt.
pub(crate) fn expression(expression: &mut Expr) -> Result<()> {
    if let Some(respelt) = row_values::expanded(expression)?
        .map_or_else(|| like_any(expression), |rows| Ok(Some(rows)))?
    {
        *expression = respelt;
        return Ok(());
    }
    let respelt = match expression {
        Expr::Function(function) => {
            windows::uncast_bounds(function);
            library_calls::respelt(function)?
        }
        Expr::Value(literal) if let Value::UnicodeStringLiteral(own) = &literal.value => {
            Some(text(own))
        }
        // DataFusion would make a double of it.
        Expr::Value(literal)
            if let Value::Number(digits, _) = &literal.value
                && digits.parse::<u64>().is_err() =>
        {
            long_integer(digits)
        }
        Expr::Interval(Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field: None,
            fractional_seconds_precision: None,
        }) => match (quoted_text(value), leading_field) {
            (Some(span), None) => Some(interval(span)),
            _ => None,
        },
        Expr::IsDistinctFrom(a, b) => Some(call(DISTINCT, [take(a), take(b)])),
        Expr::IsNotDistinctFrom(a, b) => Some(call(NOT_DISTINCT, [take(a), take(b)])),
        Expr::Substring {
            expr,
            substring_from: Some(pattern),
            substring_for: None,
            shorthand: false,
            ..
        } if quoted_text(pattern).is_some() => {
            Some(call(MATCHED_PART, [take(expr), take(pattern)]))
        }
        Expr::SimilarTo { negated: is_negated, expr, pattern, escape_char } => {
            let escape = escape_char.take().map_or_else(|| text("\\"), Expr::Value);
            let regex = call(SIMILAR, [take(pattern), escape]);
            Some(negated(binary(take(expr), BinaryOperator::PGRegexMatch, regex), *is_negated))
        }
        Expr::Identifier(word) if word.quote_style.is_none() => {
            let word = fold_identifier(word);
            ["current_schema", "current_role"].contains(&word.as_str()).then(|| call(&word, []))
        }
        Expr::Cast { expr, data_type, .. } => respell_cast(expr, data_type),
        Expr::AtTimeZone { timestamp, time_zone } => {
            Some(call("timezone", [take(time_zone), take(timestamp)]))
        }
        Expr::Extract { field, expr, .. } => {
            let field = if let DateTimeField::Custom(name) = field {
                name.value.clone()
            } else {
                field.to_string()
            };
            Some(date_part(&field, take(expr)))
        }
        Expr::CompoundFieldAccess { root, access_chain } => {
            for step in access_chain {
                if let AccessExpr::Subscript(Subscript::Slice {
                    lower_bound, upper_bound, ..
                }) = step
                {
                    lower_bound.get_or_insert(number(1));
                    upper_bound.get_or_insert(number(i32::MAX.unsigned_abs()));
                } else if let (Expr::Nested(_), AccessExpr::Dot(field)) = (&**root, step)
                    && let Expr::Identifier(name) = field
                {
                    *field = text(&fold_identifier(name));
                }
            }
            None
        }
        Expr::Collate { expr, collation } => {
            if !["default", "C", "POSIX"].contains(&unqualify(collation).as_str()) {
                return Err(Error::new(
                    SqlState::UNDEFINED_OBJECT,
                    format!("there is no collation {collation}"),
                )
                .with_hint("Text is always ordered by its bytes, as under \"C\".")
                .at(position_of(collation.span())));
            }
            Some(take(expr))
        }
        Expr::BinaryOp { left, op: BinaryOperator::PGExp, right } => {
            Some(call("power", [left, right].map(|side| cast(take(side), DataType::Float8))))
        }
        Expr::UnaryOp { op, expr } => match op {
            UnaryOperator::Minus
                if let Expr::Value(literal) = &**expr
                    && let Value::Number(digits, _) = &literal.value
                    && format!("-{digits}").parse::<i64>().is_err() =>
            {
                long_integer(&format!("-{digits}"))
            }
            UnaryOperator::PGAbs => Some(call("abs", [take(expr)])),
            UnaryOperator::PGSquareRoot => Some(call("sqrt", [take(expr)])),
            UnaryOperator::PGCubeRoot => Some(call("cbrt", [take(expr)])),
            _ => None,
        },
        Expr::BinaryOp { left, op: BinaryOperator::PGStartsWith, right } => {
            Some(call("starts_with", [take(left), take(right)]))
        }
        Expr::BinaryOp { op, right, .. } => {
            use BinaryOperator::*;
            if let PGCustomBinaryOperator(name) = op {
                let known = [
                    Eq,
                    NotEq,
                    Lt,
                    LtEq,
                    Gt,
                    GtEq,
                    StringConcat,
                    PGRegexMatch,
                    PGRegexIMatch,
                    PGRegexNotMatch,
                    PGRegexNotIMatch,
                    PGLikeMatch,
                ];
                let sign = name.join(".").to_lowercase();
                let sign = sign.trim_start_matches("pg_catalog.");
                let found = known.into_iter().find(|known| sign == known.to_string());
                found.into_iter().for_each(|found| *op = found);
            }
            if matches!(op, PGRegexMatch | PGRegexIMatch | PGRegexNotMatch | PGRegexNotIMatch) {
                **right = call(REGEX, [take(right)]);
            }
            None
        }
        Expr::AnyOp { left, compare_op, right, .. } => quantified(left, compare_op, right, false),
        Expr::AllOp { left, compare_op, right } => quantified(left, compare_op, right, true),
        Expr::Like { pattern, escape_char, .. } | Expr::ILike { pattern, escape_char, .. } => {
            if let Some(escape) = escape_char.take() {
                **pattern = call("like_escape", [take(pattern), Expr::Value(escape)]);
            }
            None
        }
        _ => None,
    };
    respelt.into_iter().for_each(|respelt| *expression = respelt);
    Ok(())
}

/// A whole number as a `numeric`, if it fits one.
fn long_integer(digits: &str) -> Option<Expr> {
    let length = digits.parse::<i128>().ok()?.unsigned_abs().checked_ilog10()? + 1;
    let numeric = DataType::Numeric(ExactNumberInfo::PrecisionAndScale(length.into(), 0));
    (length <= 38).then(|| cast(text(digits), numeric))
}

fn respell_cast(value: &mut Expr, to: &mut DataType) -> Option<Expr> {
    let name = match to {
        DataType::Custom(name, _) => unqualify(name),
        DataType::Regclass
        | DataType::Text
        | DataType::Varchar(None)
        | DataType::Int(_)
        | DataType::Integer(_)
        | DataType::BigInt(_) => to.to_string().to_lowercase(),
        _ => return None,
    };
    // The catalogs have functions' names where PostgreSQL has `regproc`.
    if let ("regproc", Expr::Value(literal)) = (name.as_str(), &*value)
        && let Value::SingleQuotedString(function) = &literal.value
    {
        return Some(text(function.trim_start_matches("pg_catalog.")));
    }
    if OBJECT_TYPES.contains(&name.as_str()) {
        return Some(call(OTHER_FORM_OF, [text(&name), take(value)]));
    }
    if is_call_of(value, OTHER_FORM_OF)
        && let Expr::Function(inner) = value
    {
        let wants_name = ["text", "varchar", "name"].contains(&name.as_str());
        inner.name = quoted(if wants_name { NAME_OF } else { OID_OF });
    }
    None
}

/// `op ANY (array)`. For `ALL`, it is that the opposite holds of none.
fn quantified(
    value: &mut Expr,
    op: &BinaryOperator,
    array: &mut Expr,
    is_all: bool,
) -> Option<Expr> {
    let opposites = [["=", "<>"], ["<>", "="], ["<", ">="], ["<=", ">"], [">", "<="], [">=", "<"]];
    let pair = opposites.iter().find(|pair| pair[0] == op.to_string())?;
    (!matches!(array, Expr::Subquery(_))).then(|| {
        let any = call(ANY_ITEM, [take(value), text(pair[usize::from(is_all)]), take(array)]);
        negated(any, is_all)
    })
}

/// `LIKE ANY (ARRAY[...])` and `LIKE ALL (ARRAY[...])`, as a `LIKE` for each pattern.
fn like_any(test: &mut Expr) -> Result<Option<Expr>> {
    let (Expr::Like { any, pattern, .. } | Expr::ILike { any, pattern, .. }) = test else {
        return Ok(None);
    };
    let is_all = is_call_of(pattern, "all");
    let (array, op) = match &mut **pattern {
        Expr::Nested(array) if *any => (Some(&mut **array), BinaryOperator::Or),
        Expr::Function(Function { args: FunctionArguments::List(list), .. })
            if is_all && list.args.len() == 1 =>
        {
            (values(&mut list.args).next(), BinaryOperator::And)
        }
        _ => return Ok(None),
    };
    let Some(Expr::Array(patterns)) = array else { return Ok(None) };
    let patterns = std::mem::take(&mut patterns.elem);
    let with = |own| {
        let mut one = copy(test)?;
        if let Expr::Like { any, pattern, .. } | Expr::ILike { any, pattern, .. } = &mut one {
            (*any, **pattern) = (false, own);
        }
        expression(&mut one).map(|()| one)
    };
    Ok(Some(joined(patterns.into_iter().map(with).collect::<Result<_>>()?, &op)))
}

/// DataFusion's literals are all `bigint`. Clients that check the type of `SELECT 1` want `integer`.
pub(crate) fn narrow_integers(query: &mut Query) {
    let SetExpr::Select(select) = &mut *query.body else { return };
    for item in &mut select.projection {
        if let SelectItem::ExprWithAlias { expr, .. } = item
            && matches!(expr, Expr::Value(_) | Expr::UnaryOp { .. })
            && expr.to_string().parse::<i32>().is_ok()
        {
            *expr = cast(take(expr), DataType::Int4(None));
        }
    }
}

/// Names the column of `unnest` and its like after the alias, and lets them see the tables
/// before them.
pub(crate) fn table_function(table: &mut TableFactor) -> Result<()> {
    let (name, arguments, alias) = match table {
        TableFactor::Table { name, args: Some(arguments), alias, .. } => {
            (unqualify(name), &mut arguments.args[..], alias)
        }
        TableFactor::Function { name, args, alias, .. } => (unqualify(name), &mut args[..], alias),
        TableFactor::UNNEST { alias, .. } => {
            name_column(alias, "unnest");
            return Ok(());
        }
        _ => return Ok(()),
    };
    let source = ROW_SOURCES.iter().find(|(own, _)| *own == name);
    if name != "unnest" && source.is_none() {
        return Ok(());
    }
    check_plain(&name, arguments)?;
    name_column(alias, &name);
    let mut array_exprs: Vec<_> = values(arguments).map(|value| value.clone()).collect();
    if let Some((_, array)) = source {
        // With constants a series streams, where an array would be held whole.
        let varies = visit_expressions(&array_exprs, |part| match part {
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_) => {
                std::ops::ControlFlow::Break(())
            }
            _ => std::ops::ControlFlow::Continue(()),
        });
        if varies.is_continue() && name == "generate_series" {
            return Ok(());
        }
        array_exprs = vec![row_array(array, array_exprs)];
    }
    *table = TableFactor::UNNEST {
        alias: alias.take(),
        array_exprs,
        with_offset: false,
        with_offset_alias: None,
        with_ordinality: false,
    };
    Ok(())
}

fn name_column(alias: &mut Option<TableAlias>, function: &str) {
    let alias = alias.get_or_insert_with(|| TableAlias {
        explicit: true,
        name: function.into(),
        columns: Vec::new(),
        at: None,
    });
    if alias.columns.is_empty() {
        alias.columns.push(TableAliasColumnDef { name: alias.name.clone(), data_type: None });
    }
}
