//! Makes the long runs that programs write shallow, with their terms in the same order.

use sqlparser::ast::{
    BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Value,
};

use crate::words::fold_identifier;

/// A shorter run keeps its shape, by which `GROUP BY` knows its first part.
const LONG_RUN: usize = 32;
const LONG_COALESCE: usize = 4;

pub(crate) fn balance(expression: &mut Expr) {
    balance_conditions(expression);
    merge_coalesces(expression);
}

/// The arguments of a plain `coalesce`.
fn coalesced(expression: &mut Expr) -> Option<&mut Vec<FunctionArg>> {
    let Expr::Function(call) = expression else { return None };
    let ([name], FunctionArguments::List(list)) = (&call.name.0[..], &mut call.args) else {
        return None;
    };
    let is_plain = call.over.is_none() && call.filter.is_none() && list.clauses.is_empty();
    (is_plain && fold_identifier(name.as_ident()?) == "coalesce").then_some(&mut list.args)
}

/// Those of the `coalesce` that is the first of `arguments`.
fn first_coalesced(arguments: &mut [FunctionArg]) -> Option<&mut Vec<FunctionArg>> {
    let FunctionArg::Unnamed(FunctionArgExpr::Expr(first)) = arguments.first_mut()? else {
        return None;
    };
    coalesced(first).filter(|inner| !inner.is_empty())
}

/// `coalesce(coalesce(a, b), c)` and so on become one call.
fn merge_coalesces(expression: &mut Expr) {
    let Some(arguments) = coalesced(expression) else { return };
    if (1..LONG_COALESCE).try_fold(&mut *arguments, |outer, _| first_coalesced(outer)).is_none() {
        return;
    }
    while let Some(inner) = first_coalesced(arguments).map(std::mem::take) {
        arguments.splice(..1, inner);
    }
}

/// The left side of `expression`, if that is a `link` within any parentheses.
fn left_of<'a>(mut expression: &'a Expr, link: &BinaryOperator) -> Option<&'a Expr> {
    while let Expr::Nested(inner) = expression {
        expression = inner;
    }
    match expression {
        Expr::BinaryOp { left, op, .. } if op == link => Some(left),
        _ => None,
    }
}

/// Makes a run of `AND` or `OR` a balanced tree.
fn balance_conditions(run: &mut Expr) {
    let Expr::BinaryOp { op: link @ (BinaryOperator::And | BinaryOperator::Or), .. } = &*run else {
        return;
    };
    let link = link.clone();
    if std::iter::successors(Some(&*run), |part| left_of(part, &link)).nth(LONG_RUN).is_none() {
        return;
    }
    let (mut first, mut terms) = (std::mem::replace(run, Expr::value(Value::Null)), Vec::new());
    loop {
        let goes_on = left_of(&first, &link).is_some();
        first = match first {
            Expr::Nested(inner) if goes_on => *inner,
            Expr::BinaryOp { left, right, .. } if goes_on => {
                terms.push(*right);
                *left
            }
            term => break terms.push(term),
        };
    }
    terms.reverse();
    *run = joined(terms, &link);
}

/// There is at least one term.
fn joined(mut terms: Vec<Expr>, link: &BinaryOperator) -> Expr {
    if terms.len() == 1 {
        return terms.remove(0);
    }
    let later = terms.split_off(terms.len() / 2);
    let [left, right] = [terms, later].map(|half| joined(half, link).into());
    Expr::BinaryOp { left, op: link.clone(), right }
}
