//! Readies `FROM` clauses for the planner.

use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Join, JoinConstraint, JoinOperator,
    ObjectName, Select, SelectItem, SelectItemQualifiedWildcardKind, Spanned, TableAlias,
    TableFactor, TableWithJoins, visit_expressions,
};

use crate::grouping::selected_value;
use crate::syntax_error::position_of;
use crate::syntax_tree::take;
use crate::words::fold_identifier;

/// The condition of an inner or outer join.
pub fn join_constraint(join: &Join) -> Option<&JoinConstraint> {
    use JoinOperator::{CrossJoin, FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
    match &join.join_operator {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
        | FullOuter(on) | CrossJoin(on) => Some(on),
        _ => None,
    }
}

/// Whether the join makes one column of two, as `USING` and `NATURAL` do.
pub fn merges_columns(join: &Join) -> bool {
    matches!(join_constraint(join), Some(JoinConstraint::Using(_) | JoinConstraint::Natural))
}

pub(crate) fn check_conditions(table: &TableWithJoins) -> Result<()> {
    for join in &table.joins {
        let (message, hint) = match join_constraint(join) {
            Some(JoinConstraint::None)
                if !matches!(join.join_operator, JoinOperator::CrossJoin(_)) =>
            {
                ("a JOIN has no ON or USING", "For every pair of rows, write CROSS JOIN.")
            }
            Some(JoinConstraint::Using(names)) if names.iter().any(|name| name.0.len() > 1) => {
                ("USING takes the bare names of columns", "Leave the table out, or use ON.")
            }
            _ => continue,
        };
        return Err(Error::new(SqlState::SYNTAX, message)
            .with_hint(hint)
            .at(position_of(join.relation.span())));
    }
    Ok(())
}

/// Whether it has `count(t.*)` and an outer join. DataFusion would count the rows that `t` lacks.
pub(crate) fn counts_outer_rows(select: &Select) -> bool {
    use JoinOperator::{FullOuter, Left, LeftOuter, Right, RightOuter};
    let is_outer = |join: &Join| {
        matches!(
            join.join_operator,
            Left(_) | LeftOuter(_) | Right(_) | RightOuter(_) | FullOuter(_)
        )
    };
    let find = |part: &Expr| match part {
        Expr::Function(call)
            if let FunctionArguments::List(list) = &call.args
                && let [FunctionArg::Unnamed(FunctionArgExpr::QualifiedWildcard(_))] =
                    list.args[..] =>
        {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    };
    select.from.iter().flat_map(|table| &table.joins).any(is_outer)
        && (visit_expressions(&select.projection, find).is_break()
            || visit_expressions(&select.having, find).is_break())
}

/// Puts parentheses around joins that merge columns, since a planner can take over only what is one
/// table. That ends at a join that only DataFusion can plan. Says whether all such joins are inside.
pub(crate) fn enclose_merges(table: &mut TableWithJoins) -> bool {
    let is_plain = |join: &&Join| {
        let is_lateral = matches!(
            join.relation,
            TableFactor::Derived { lateral: true, .. }
                | TableFactor::Function { lateral: true, .. }
                | TableFactor::UNNEST { .. }
        );
        !is_lateral && join_constraint(join).is_some()
    };
    let plain = table.joins.iter().take_while(is_plain).count();
    if table.joins[..plain].iter().any(merges_columns) {
        let joins = table.joins.drain(..plain).collect();
        let inner = TableWithJoins { relation: table.relation.clone(), joins };
        table.relation = TableFactor::NestedJoin { table_with_joins: inner.into(), alias: None };
    }
    !table.joins.iter().any(merges_columns)
}

fn folded(name: &ObjectName) -> Vec<String> {
    name.0.iter().filter_map(|part| part.as_ident()).map(fold_identifier).collect()
}

/// The tables of `FROM`, with the parentheses around joins opened unless they have an alias.
fn factors(from: &[TableWithJoins]) -> Vec<&TableFactor> {
    let all = from
        .iter()
        .flat_map(|table| table.joins.iter().map(|join| &join.relation).chain([&table.relation]));
    all.flat_map(|factor| match factor {
        TableFactor::NestedJoin { table_with_joins, alias: None } => {
            factors(std::slice::from_ref(table_with_joins))
        }
        other => vec![other],
    })
    .collect()
}

/// The alias of a table in `FROM`.
pub(crate) fn alias_of(table: &TableFactor) -> Option<&TableAlias> {
    match table {
        TableFactor::Table { alias, .. }
        | TableFactor::Derived { alias, .. }
        | TableFactor::Function { alias, .. }
        | TableFactor::UNNEST { alias, .. }
        | TableFactor::NestedJoin { alias, .. } => alias.as_ref(),
        _ => None,
    }
}

/// The name that its columns go by.
pub fn qualifier_of(table: &TableFactor) -> Option<String> {
    let own =
        if let TableFactor::Table { name, .. } = table { name.0.last()?.as_ident() } else { None };
    alias_of(table).map(|alias| &alias.name).or(own).map(fold_identifier)
}

/// Gives a column of an outer query its own name as an alias. DataFusion would call it `outer_ref(t.x)`.
pub(crate) fn name_outer_columns(select: &mut Select) {
    let tables: Vec<_> = factors(&select.from).into_iter().map(qualifier_of).collect();
    // The alias might clash with a column of a `*`.
    if select.projection.iter().any(|item| selected_value(item).is_none()) {
        return;
    }
    for item in &mut select.projection {
        let SelectItem::UnnamedExpr(value) = item else { continue };
        let alias = match &*value {
            Expr::Identifier(name) if tables.is_empty() => name.clone(),
            Expr::CompoundIdentifier(parts)
                if let [table, name] = &parts[..]
                    && !tables.contains(&Some(fold_identifier(table))) =>
            {
                name.clone()
            }
            _ => continue,
        };
        *item = SelectItem::ExprWithAlias { expr: take(value), alias };
    }
}

/// DataFusion finds `table.*` only if it has a schema's name exactly when `FROM` gives it one.
pub(crate) fn respell_stars(select: &mut Select) {
    let tables: Vec<_> = (factors(&select.from).into_iter())
        .filter_map(|factor| match factor {
            TableFactor::Table { name, alias: None, .. } => Some(name),
            _ => None,
        })
        .collect();
    for item in &mut select.projection {
        let SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(star), _) =
            item
        else {
            continue;
        };
        let parts = folded(star);
        let is_it = |table: &&&ObjectName| {
            folded(table).iter().rev().zip(parts.iter().rev()).all(|(a, b)| a == b)
        };
        if let [table] = tables.iter().filter(is_it).collect::<Vec<_>>()[..]
            && table.0.len() != parts.len()
        {
            *star = (*table).clone();
        }
    }
}
