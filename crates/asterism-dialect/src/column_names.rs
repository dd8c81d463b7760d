//! Gives a query's columns the names that PostgreSQL would, which may repeat.

use std::collections::HashSet;
use std::ops::ControlFlow;

use sqlparser::ast::{
    AccessExpr, ExcludeSelectItem, Expr, Ident, OrderByKind, Query, SelectItem, SetExpr,
    TableFactor, TrimWhereField, WildcardAdditionalOptions, visit_expressions,
};

use crate::compose::select_from;
use crate::words::fold_identifier;

/// DataFusion refuses a repeated name. So a repeat has this, which prints as nothing, and a number.
pub(crate) const REPEAT: char = '\u{2063}';

/// A column's name as the user is to see it.
pub fn shown_name(name: &str) -> &str {
    name.split(REPEAT).next().unwrap_or(name)
}

fn own_name(expression: &Expr) -> Option<String> {
    let word = match expression {
        Expr::Identifier(name) => return Some(fold_identifier(name)),
        Expr::CompoundIdentifier(names) => return names.last().map(fold_identifier),
        Expr::Function(call) => return call.name.0.last()?.as_ident().map(fold_identifier),
        Expr::CompoundFieldAccess { access_chain, .. }
            if let Some(AccessExpr::Dot(field)) =
                access_chain.iter().rfind(|step| matches!(step, AccessExpr::Dot(_))) =>
        {
            return own_name(field);
        }
        Expr::Case { else_result: Some(other), .. }
            if !matches!(**other, Expr::Cast { .. })
                && let Some(name) = own_name(other) =>
        {
            return Some(name);
        }
        Expr::AtTimeZone { .. } => "timezone",
        Expr::Nested(inner)
        | Expr::Collate { expr: inner, .. }
        | Expr::CompoundFieldAccess { root: inner, .. } => {
            return own_name(inner);
        }
        Expr::Cast { expr, data_type, .. } => {
            let mut value = &**expr;
            while let Expr::Cast { expr, .. } = value {
                value = expr;
            }
            let is_weak = matches!(value, Expr::Case { .. });
            return own_name(value).filter(|_| !is_weak).or_else(|| Some(type_word(data_type)));
        }
        Expr::TypedString(typed) => return Some(type_word(&typed.data_type)),
        Expr::Subquery(query) => {
            let SetExpr::Select(select) = &*query.body else { return None };
            return match select.projection.first()? {
                SelectItem::UnnamedExpr(first) => own_name(first),
                SelectItem::ExprWithAlias { alias, .. } => Some(fold_identifier(alias)),
                _ => None,
            };
        }
        Expr::Case { .. } => "case",
        Expr::Array(_) => "array",
        Expr::Exists { .. } => "exists",
        Expr::Interval(_) => "interval",
        Expr::Extract { .. } => "extract",
        Expr::Substring { shorthand: true, .. } => "substr",
        Expr::Substring { .. } => "substring",
        Expr::Overlay { .. } => "overlay",
        Expr::Tuple(_) => "row",
        Expr::Trim { trim_where: Some(TrimWhereField::Leading), .. } => "ltrim",
        Expr::Trim { trim_where: Some(TrimWhereField::Trailing), .. } => "rtrim",
        Expr::Position { .. } => "position",
        Expr::Trim { .. } => "btrim",
        Expr::Ceil { .. } => "ceil",
        Expr::Floor { .. } => "floor",
        _ => return None,
    };
    Some(word.to_owned())
}

fn type_word(data_type: &sqlparser::ast::DataType) -> String {
    let name = data_type.to_string().to_lowercase();
    let word = match name
        .trim_start_matches("pg_catalog.")
        .split(['(', ' ', '['])
        .next()
        .unwrap_or_default()
    {
        "smallint" => "int2",
        "int" | "integer" => "int4",
        "bigint" => "int8",
        "real" => "float4",
        "float" | "double" => "float8",
        "decimal" => "numeric",
        "boolean" => "bool",
        "character" | "char" => {
            if name.contains("varying") {
                "varchar"
            } else {
                "bpchar"
            }
        }
        "timestamp" if name.contains("with time zone") => "timestamptz",
        word => word,
    };
    word.to_owned()
}

/// For a `*` that leaves no column out: what the names of its columns start with.
fn star_prefix(item: &SelectItem) -> Option<String> {
    let is_star = matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..));
    is_star.then(|| item.to_string().to_lowercase())?.strip_suffix('*').map(str::to_owned)
}

fn aliases(items: &[SelectItem]) -> HashSet<String> {
    let alias = |item: &SelectItem| match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(fold_identifier(alias)),
        _ => None,
    };
    items.iter().filter_map(alias).collect()
}

/// Whether an item is named after a column that it is worked out from, as in `-x AS x`.
fn hides(item: &SelectItem, name: &Ident) -> bool {
    let is_it = |other: &Ident| fold_identifier(other) == fold_identifier(name);
    let find = |part: &Expr| match part {
        Expr::Identifier(column) if is_it(column) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    matches!(item, SelectItem::ExprWithAlias { expr, alias } if is_it(alias) && visit_expressions(expr, find).is_break())
}

/// DataFusion cannot sort by `t.x` beside an output column named `x`, and takes the `x` of `x + 1`
/// for that column. So such a key becomes a column with a name of its own, which a query around
/// this one drops.
pub(crate) fn sort_by_hidden_columns(query: &mut Query) {
    let (SetExpr::Select(select), Some(OrderByKind::Expressions(keys))) =
        (&mut *query.body, query.order_by.as_mut().map(|order| &mut order.kind))
    else {
        return;
    };
    let (aliases, mut hidden) = (aliases(&select.projection), Vec::new());
    for key in keys.iter_mut().map(|key| &mut key.expr).filter(|_| select.distinct.is_none()) {
        let is_computed = !matches!(key, Expr::Identifier(_));
        let clash = visit_expressions(&*key, |part| match part {
            Expr::Identifier(name)
                if is_computed && select.projection.iter().any(|item| hides(item, name)) =>
            {
                ControlFlow::Break(())
            }
            Expr::CompoundIdentifier(_)
                if own_name(part).is_some_and(|name| aliases.contains(&name)) =>
            {
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        });
        let is_output = |item: &SelectItem| matches!(item, SelectItem::ExprWithAlias { expr, .. } if expr == key);
        if clash.is_break() && !select.projection.iter().any(is_output) {
            let alias = Ident::with_quote('"', format!("key{REPEAT}{}", select.projection.len()));
            let expr = std::mem::replace(key, Expr::Identifier(alias.clone()));
            hidden.push(vec![alias.clone()].into());
            select.projection.push(SelectItem::ExprWithAlias { expr, alias });
        }
    }
    if !hidden.is_empty() {
        let subquery = query.clone().into();
        *query = *select_from(
            TableFactor::Derived { lateral: false, subquery, alias: None, sample: None },
            &[],
        );
        if let SetExpr::Select(outer) = &mut *query.body {
            let opt_exclude = Some(ExcludeSelectItem::Multiple(hidden));
            outer.projection = vec![SelectItem::Wildcard(WildcardAdditionalOptions {
                opt_exclude,
                ..Default::default()
            })];
        }
    }
}

/// DataFusion matches the columns of a set operation by their bare names, so no branch may repeat one.
pub(crate) fn name_branches(query: &mut Query) {
    let SetExpr::SetOperation { .. } = *query.body else { return };
    let mut bodies = vec![&mut *query.body];
    while let Some(body) = bodies.pop() {
        match body {
            SetExpr::Select(select) => name_columns(&mut select.projection, false),
            SetExpr::SetOperation { left, right, .. } => bodies.extend([&mut **left, &mut **right]),
            SetExpr::Query(inner) if !matches!(*inner.body, SetExpr::SetOperation { .. }) => {
                bodies.push(&mut inner.body)
            }
            _ => {}
        }
    }
}

/// `tables_tell` says that `a.x` and `b.x` may both keep their name.
pub(crate) fn name_columns(items: &mut [SelectItem], tables_tell: bool) {
    let is_column = |e: &Expr| matches!(e, Expr::Identifier(_) | Expr::CompoundIdentifier(_));
    let stars: Vec<_> = items.iter().filter_map(star_prefix).collect();
    // Columns and aliases keep their names before any name that is made up here.
    let mut taken = HashSet::new();
    let mut columns = HashSet::new();
    let aliases = aliases(items);
    let keeps_name: Vec<bool> = (items.iter())
        .map(|item| match item {
            SelectItem::ExprWithAlias { alias, .. } => taken.insert(fold_identifier(alias)),
            SelectItem::UnnamedExpr(column) if is_column(column) => {
                let is_new_name = taken.insert(own_name(column).unwrap_or_default());
                let is_qualified = matches!(column, Expr::CompoundIdentifier(_))
                    && !own_name(column).is_some_and(|name| aliases.contains(&name));
                let text = column.to_string().to_lowercase();
                let is_in_star = stars.iter().any(|prefix| text.starts_with(prefix));
                columns.insert(text) && !is_in_star && (is_new_name || tables_tell && is_qualified)
            }
            _ => false,
        })
        .collect();
    for (index, item) in items.iter_mut().enumerate().filter(|(index, _)| !keeps_name[*index]) {
        let (expr, name) = match item {
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(fold_identifier(alias))),
            SelectItem::UnnamedExpr(expr) => {
                let name = own_name(expr);
                (expr, name)
            }
            _ => continue,
        };
        let mut name = name.unwrap_or_else(|| "?column?".to_owned());
        let may_be_in_star =
            !stars.is_empty() && matches!(expr, Expr::Cast { .. } | Expr::Nested(_));
        if !taken.insert(name.clone()) || may_be_in_star {
            name = format!("{name}{REPEAT}{index}");
        }
        let expr = std::mem::replace(expr, Expr::Identifier("".into()));
        *item = SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', name) };
    }
}
