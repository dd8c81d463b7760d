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
    // The numbers after a `*` depend on how many columns it has.
    let items: Vec<_> = (select.projection.iter())
        .map_while(|item| match item {
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
            _ => None,
        })
        .collect();
    for key in keys {
        if let Expr::Value(literal) = key
            && let Value::Number(place, _) = &literal.value
            && let Some(item) = place.parse().ok().and_then(|n: usize| items.get(n.checked_sub(1)?))
        {
            *key = copy(*item)?;
        }
    }
    Ok(())
}
