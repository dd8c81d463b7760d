//! The forms of `GROUP BY` and `DISTINCT ON` that DataFusion lacks.

use asterism_error::Result;
use sqlparser::ast::{Distinct, Expr, GroupByExpr, Select, SelectItem, Value};

use crate::syntax_tree::copy;

/// Opens `GROUP BY (a, b)`, and puts the select list's items in the places of their numbers where
/// DataFusion would take those for constants.
pub(crate) fn spell_out(select: &mut Select) -> Result<()> {
    let mut keys = Vec::new();
    if let Some(Distinct::On(own)) = &mut select.distinct {
        keys.extend(own);
    }
    if let GroupByExpr::Expressions(groups, _) = &mut select.group_by {
        let opened = |group| match group {
            Expr::Tuple(items) if !items.is_empty() => items,
            other => vec![other],
        };
        *groups = std::mem::take(groups).into_iter().flat_map(opened).collect();
        for group in groups {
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
