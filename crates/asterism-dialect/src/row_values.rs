//! Comparisons of rows, such as `(a, b) < (1, 2)`, as comparisons of their items. DataFusion would
//! compare records, in which a NULL is a value like any other.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::BinaryOperator::{self, And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
use sqlparser::ast::{
    Expr, Function, FunctionArguments, Ident, Query, SetExpr, TableAlias, TableAliasColumnDef,
    TableFactor, Value,
};

use crate::compose::select_from;
use crate::syntax_tree::{binary, call, copy, is_call_of, joined, negated, take, values};

fn is_row(value: &Expr) -> bool {
    matches!(value, Expr::Tuple(_)) || is_call_of(value, "row")
}

fn items(row: &mut Expr) -> Vec<Expr> {
    match take(row) {
        Expr::Tuple(items) => items,
        Expr::Function(Function { args: FunctionArguments::List(mut list), .. }) => {
            values(&mut list.args).map(take).collect()
        }
        other => vec![other],
    }
}

/// One side of a comparison with a record. DataFusion plans only some rows that lack the word `ROW`.
fn as_record(value: &mut Expr) -> Expr {
    if is_row(value) { call("row", items(value)) } else { take(value) }
}

fn compared(left: Vec<Expr>, op: &BinaryOperator, right: Vec<Expr>) -> Result<Expr> {
    if left.len() != right.len() {
        let message = format!("rows of {} and {} values are compared", left.len(), right.len());
        return Err(Error::new(SqlState::SYNTAX, message));
    }
    let mut pairs = left.into_iter().zip(right);
    if matches!(op, Eq | NotEq) {
        let equal = joined(pairs.map(|(a, b)| binary(a, Eq, b)).collect(), &And);
        return Ok(negated(equal, *op == NotEq));
    }
    let strictly = if matches!(op, Lt | LtEq) { Lt } else { Gt };
    let last = pairs.next_back().map(|(a, b)| binary(a, op.clone(), b));
    pairs.rev().try_fold(last.unwrap_or(Expr::value(Value::Null)), |rest, (a, b)| {
        // The rest is copied only to bound its depth.
        let tie = binary(binary(copy(&a)?, Eq, copy(&b)?), And, copy(&rest)?);
        Ok(binary(binary(a, strictly.clone(), b), Or, tie))
    })
}

/// Whether `query` has a row for which `test` holds of its equality with `row`.
fn exists(row: Vec<Expr>, query: Box<Query>, test: fn(Expr) -> Expr) -> Result<Expr> {
    let names: Vec<_> =
        (0..row.len()).map(|n| Ident::with_quote('"', format!("$item{n}"))).collect();
    let equal = compared(row, &Eq, names.iter().cloned().map(Expr::Identifier).collect())?;
    let columns = names.into_iter().map(|name| TableAliasColumnDef { name, data_type: None });
    let name = Ident::with_quote('"', "$row");
    let alias = Some(TableAlias { explicit: true, name, columns: columns.collect(), at: None });
    let rows = TableFactor::Derived { lateral: false, subquery: query, alias, sample: None };
    let mut subquery = select_from(rows, &[]);
    if let SetExpr::Select(select) = &mut *subquery.body {
        select.selection = Some(test(equal));
    }
    Ok(Expr::Exists { subquery, negated: false })
}

/// In a `WHERE`, NULL is as good as false, so that `row IN (query)` is a plain semi-join.
pub(crate) fn in_filter(condition: &mut Expr) -> Result<()> {
    let mut terms = vec![condition];
    while let Some(term) = terms.pop() {
        if let Expr::InSubquery { expr, subquery, negated: false } = term
            && is_row(expr)
        {
            *term = exists(items(expr), subquery.clone(), |equal| equal)?;
        } else if let Expr::BinaryOp { left, op: And | Or, right } = term {
            terms.extend([&mut **left, &mut **right]);
        } else if let Expr::Nested(inner) = term {
            terms.push(inner);
        }
    }
    Ok(())
}

/// What stands for `expression`, if it compares rows.
pub(crate) fn expanded(expression: &mut Expr) -> Result<Option<Expr>> {
    let each = |row: &mut Expr, test: fn(Box<Expr>) -> Expr| {
        joined(items(row).into_iter().map(|item| test(item.into())).collect(), &And)
    };
    Ok(Some(match expression {
        Expr::BinaryOp { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }
            if is_row(left) && is_row(right) =>
        {
            compared(items(left), op, items(right))?
        }
        Expr::BinaryOp { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }
            if is_row(left) || is_row(right) =>
        {
            binary(as_record(left), op.clone(), as_record(right))
        }
        Expr::IsNull(row) if is_row(row) => each(row, Expr::IsNull),
        Expr::IsNotNull(row) if is_row(row) => each(row, Expr::IsNotNull),
        Expr::InList { expr, list, negated: is_negated }
            if is_row(expr) && list.iter().all(is_row) =>
        {
            let row = items(expr);
            let tests = list.iter_mut().map(|other| compared(copy(&row)?, &Eq, items(other)));
            negated(joined(tests.collect::<Result<_>>()?, &Or), *is_negated)
        }
        Expr::InList { expr, list, negated: is_negated } if list.iter().any(is_row) => {
            let record = as_record(expr);
            let tests = list.iter_mut().map(|row| Ok(binary(copy(&record)?, Eq, as_record(row))));
            negated(joined(tests.collect::<Result<_>>()?, &Or), *is_negated)
        }
        Expr::InSubquery { expr, subquery, negated: is_negated } if is_row(expr) => {
            let row = items(expr);
            let unknown = exists(copy(&row)?, copy(subquery)?, |equal| Expr::IsNull(equal.into()))?;
            let unknown = binary(Expr::value(Value::Null), And, unknown);
            negated(binary(exists(row, subquery.clone(), |equal| equal)?, Or, unknown), *is_negated)
        }
        _ => return Ok(None),
    }))
}
