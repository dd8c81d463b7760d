//! Readies the steps of recursive queries.

use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Cte, Expr, Query, SelectItem, SetExpr, SetQuantifier, visit_relations};

use crate::namesakes::apart;
use crate::syntax_error::position_of;
use crate::syntax_tree::take;
use crate::words::fold_identifier;

pub(crate) fn ready_steps(query: &mut Query) -> Result<()> {
    let recursive = query.with.iter_mut().filter(|with| with.recursive);
    for table in recursive.flat_map(|with| &mut with.cte_tables) {
        keep_clauses(table)?;
        let SetExpr::SetOperation { right, .. } = &mut *table.query.body else { continue };
        let mut step = &mut **right;
        while let SetExpr::Query(inner) = step {
            step = &mut inner.body;
        }
        let SetExpr::Select(step) = step else { continue };
        for item in &mut step.projection {
            // The planner must not take it for one that DataFusion has added.
            if let SelectItem::ExprWithAlias { expr, .. } = item
                && is_cast(expr)
            {
                *expr = apart(take(expr), 0)
            }
        }
    }
    Ok(())
}

/// Under `WITH RECURSIVE`, DataFusion reads only the two branches of a union, and nothing around them.
fn keep_clauses(Cte { alias, query, .. }: &mut Cte) -> Result<()> {
    use SetQuantifier::{All, Distinct};
    let SetExpr::SetOperation { set_quantifier, .. } = &*query.body else { return Ok(()) };
    let is_bare = query.with.is_none() && query.order_by.is_none() && query.limit_clause.is_none();
    if is_bare && matches!(set_quantifier, All | Distinct | SetQuantifier::None) {
        return Ok(());
    }
    let name = fold_identifier(&alias.name);
    let recursion = visit_relations(query, |table| match &table.0[..] {
        [only] if only.as_ident().is_some_and(|own| fold_identifier(own) == name) => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    if recursion.is_break() {
        let message =
            "a recursive query cannot have its own WITH, ORDER BY, LIMIT, OFFSET or BY NAME";
        return Err(Error::new(SqlState::NOT_SUPPORTED, message)
            .with_hint("Put the clause in the query around it.")
            .at(position_of(alias.name.span)));
    }
    let body = SetExpr::Query(query.clone()).into();
    **query = Query { with: None, body, order_by: None, limit_clause: None, ..(**query).clone() };
    Ok(())
}

fn is_cast(value: &Expr) -> bool {
    match value {
        Expr::Nested(inner) => is_cast(inner),
        other => matches!(other, Expr::Cast { .. }),
    }
}
