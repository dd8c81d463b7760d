//! The forms of `GROUP BY` and `DISTINCT ON` that DataFusion lacks.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Distinct, Expr, GroupByExpr, Select, SelectItem, UnaryOperator, Value};

use crate::syntax_error::position_of;
use crate::syntax_tree::copy;

/// Opens `GROUP BY (a, b)`, and puts the select list's items in the places of their numbers where
/// DataFusion would take those for constants.
pub(crate) fn spell_out(select: &mut Select) -> Result<()> {
    let mut keys = Vec::new();
    if let Some(Distinct::On(own)) = &mut select.distinct {
        own.iter_mut().try_for_each(read_position)?;
        keys.extend(own);
    }
    if let GroupByExpr::Expressions(groups, _) = &mut select.group_by {
        let opened = |group| match group {
            Expr::Tuple(items) if !items.is_empty() => items,
            other => vec![other],
        };
        *groups = std::mem::take(groups).into_iter().flat_map(opened).collect();
        for group in groups {
            read_position(group)?;
            if let Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) = group {
                keys.extend(sets.iter_mut().flatten());
            }
        }
    }
    for key in keys {
        if let Some(item) = numbered_item(key, &select.projection) {
            *key = copy(item)?;
        }
    }
    Ok(())
}

/// Takes the parentheses off the number of a column, and refuses a negative one and a name in the wrong quotes.
/// DataFusion would take them all for constants, and so not sort or group at all.
pub(crate) fn read_position(key: &mut Expr) -> Result<()> {
    let mut inner = &*key;
    while let Expr::Nested(own) = inner {
        inner = own;
    }
    match inner {
        Expr::Value(literal) if matches!(literal.value, Value::Number(..)) => *key = inner.clone(),
        Expr::Value(literal) if matches!(literal.value, Value::SingleQuotedString(_)) => {
            return Err(Error::new(
                SqlState::SYNTAX,
                format!("{literal} is a constant, and cannot be a key"),
            )
            .with_hint("A column's name goes in double quotes, or in none.")
            .at(position_of(literal.span)));
        }
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } if let Expr::Value(literal) = &**expr => {
            let message = format!("{inner} is not the number of a column");
            return Err(Error::new(SqlState::INVALID_REFERENCE, message)
                .with_hint("They count from 1. To sort the other way, write DESC after the key.")
                .at(position_of(literal.span)));
        }
        _ => {}
    }
    Ok(())
}

/// The item of a select list that `key` is the number of. Those after a `*` depend on how many columns it has.
pub(crate) fn numbered_item<'a>(key: &Expr, items: &'a [SelectItem]) -> Option<&'a Expr> {
    let Expr::Value(literal) = key else { return None };
    let Value::Number(place, _) = &literal.value else { return None };
    items.iter().map_while(selected_value).nth(place.parse::<usize>().ok()?.checked_sub(1)?)
}

/// `None` for a `*`.
pub(crate) fn selected_value(item: &SelectItem) -> Option<&Expr> {
    match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
        _ => None,
    }
}
