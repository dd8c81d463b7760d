//! Makes the expressions that rewrites put in the place of others.

use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    BinaryOperator, CastKind, DataType, Expr, Function, FunctionArg, FunctionArgExpr,
    FunctionArgumentList, FunctionArguments, Ident, ObjectName, Spanned, UnaryOperator, Value,
    Visit, visit_expressions,
};

use crate::syntax_error::position_of;
use crate::words::fold_identifier;

const MOST_COPIED_PARTS: usize = 2_000;

pub(crate) fn call(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let args = arguments
        .into_iter()
        .map(|value| FunctionArg::Unnamed(FunctionArgExpr::Expr(value)))
        .collect();
    call_with(quoted(name), args)
}

pub(crate) fn quoted(name: &str) -> ObjectName {
    vec![Ident::with_quote('"', name)].into()
}

pub(crate) fn call_with(name: ObjectName, args: Vec<FunctionArg>) -> Expr {
    Expr::Function(Function {
        name,
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

pub(crate) fn cast(value: Expr, data_type: DataType) -> Expr {
    Expr::Cast { kind: CastKind::Cast, expr: value.into(), data_type, array: false, format: None }
}

pub(crate) fn text(text: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

pub(crate) fn number(number: u32) -> Expr {
    Expr::value(Value::Number(number.to_string(), false))
}

/// In parentheses, so that it reads the same when it is stored as text.
pub(crate) fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    Expr::Nested(Expr::BinaryOp { left: left.into(), op, right: right.into() }.into())
}

pub(crate) fn negated(value: Expr, is_negated: bool) -> Expr {
    if is_negated {
        Expr::Nested(Expr::UnaryOp { op: UnaryOperator::Not, expr: value.into() }.into())
    } else {
        value
    }
}

/// `terms` with `op` between them, as a shallow tree. Only `AND` and `OR` can have none.
pub(crate) fn joined(mut terms: Vec<Expr>, op: &BinaryOperator) -> Expr {
    if terms.len() < 2 {
        return terms.pop().unwrap_or(Expr::value(Value::Boolean(*op == BinaryOperator::And)));
    }
    let later = terms.split_off(terms.len() / 2);
    binary(joined(terms, op), op.clone(), joined(later, op))
}

pub(crate) fn take(expression: &mut Expr) -> Expr {
    std::mem::replace(expression, Expr::value(Value::Null))
}

/// A second use of `part`. Rewrites within rewrites would otherwise double at each level.
pub(crate) fn copy<T: Visit + Clone>(part: &T) -> Result<T> {
    let mut count = 0;
    let counted = visit_expressions(part, |_| {
        count += 1;
        if count > MOST_COPIED_PARTS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if counted.is_break() {
        let message =
            format!("a value that is compared several times has over {MOST_COPIED_PARTS} parts");
        return Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
            .with_hint("Make it a column of a subquery."));
    }
    Ok(part.clone())
}

pub(crate) fn values(arguments: &mut [FunctionArg]) -> impl Iterator<Item = &mut Expr> {
    arguments.iter_mut().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Some(value),
        _ => None,
    })
}

/// Fails unless [`values`] gives all of a function's `arguments`.
pub(crate) fn check_plain(function: &str, arguments: &[FunctionArg]) -> Result<()> {
    let is_plain =
        |own: &&FunctionArg| matches!(own, FunctionArg::Unnamed(FunctionArgExpr::Expr(_)));
    let Some(odd) = arguments.iter().find(|own| !is_plain(own)) else { return Ok(()) };
    let message = format!("{function} takes its arguments by position, and no *");
    Err(Error::new(SqlState::UNDEFINED_FUNCTION, message).at(position_of(odd.span())))
}

pub(crate) fn is_call_of(expression: &Expr, name: &str) -> bool {
    let is_named = |own: &Ident| own.value.eq_ignore_ascii_case(name);
    matches!(expression, Expr::Function(call) if call.name.0[0].as_ident().is_some_and(is_named))
}

pub(crate) fn quoted_text(expression: &Expr) -> Option<&str> {
    match expression {
        Expr::Value(literal) if let Value::SingleQuotedString(text) = &literal.value => Some(text),
        _ => None,
    }
}

/// A cast, since that reads more forms than DataFusion's literals do.
pub(crate) fn interval(span: &str) -> Expr {
    cast(text(span), DataType::Interval { fields: None, precision: None })
}

/// Takes the system's schema off a name, and returns the rest if that is one word.
pub(crate) fn unqualify(name: &mut ObjectName) -> String {
    let word = |name: &ObjectName| name.0[0].as_ident().map(fold_identifier).unwrap_or_default();
    if name.0.len() == 2 && ["pg_catalog", "information_schema"].contains(&word(name).as_str()) {
        name.0.remove(0);
    }
    if name.0.len() == 1 { word(name) } else { String::new() }
}
