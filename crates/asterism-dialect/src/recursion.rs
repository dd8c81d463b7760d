//! Readies the steps of recursive queries.

use sqlparser::ast::{Expr, Ident, Query, SelectItem, SetExpr};

use crate::column_names::REPEAT;
use crate::namesakes::apart;
use crate::syntax_tree::take;

pub(crate) fn ready_steps(query: &mut Query) {
    let recursive = query.with.iter_mut().filter(|with| with.recursive);
    for table in recursive.flat_map(|with| &mut with.cte_tables) {
        let SetExpr::SetOperation { right, .. } = &mut *table.query.body else { continue };
        let mut step = &mut **right;
        while let SetExpr::Query(inner) = step {
            step = &mut inner.body;
        }
        let SetExpr::Select(step) = step else { continue };
        for (index, item) in step.projection.iter_mut().enumerate() {
            match item {
                // DataFusion refuses `a.x, b.x` here, though the names go unused.
                SelectItem::UnnamedExpr(column @ Expr::CompoundIdentifier(_)) => {
                    let alias = Ident::with_quote('"', format!("step{REPEAT}{index}"));
                    *item = SelectItem::ExprWithAlias { expr: take(column), alias };
                }
                // The planner must not take it for one that DataFusion has added.
                SelectItem::ExprWithAlias { expr, .. } if is_cast(expr) => {
                    *expr = apart(take(expr), 0)
                }
                _ => {}
            }
        }
    }
}

fn is_cast(value: &Expr) -> bool {
    match value {
        Expr::Nested(inner) => is_cast(inner),
        other => matches!(other, Expr::Cast { .. }),
    }
}
