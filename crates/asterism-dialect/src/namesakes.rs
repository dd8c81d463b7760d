//! DataFusion 55 knows a key of `GROUP BY` and the rows of `unnest` by a text that leaves out casts, parentheses
//! and subqueries. So it refuses `GROUP BY t::date, t::time`, and gives `unnest(a::int[])` the rows of `unnest(a)`.
//! Here such values are set apart. This can go once it tells them apart itself.

use std::collections::HashMap;
use std::ops::ControlFlow;

use sqlparser::ast::{
    Expr, Function, FunctionArguments, GroupByExpr, OrderBy, Query, Select, SelectItem, SetExpr,
    Value, VisitMut, VisitorMut, visit_expressions_mut,
};

use crate::grouping::{numbered_item, selected_value};
use crate::internal_names::APART;
use crate::syntax_tree::{call, is_call_of, number, take, values};
use crate::words::fold_identifier;

pub(crate) fn set_apart(query: &mut Query) {
    if let SetExpr::Select(select) = &mut *query.body {
        return in_select(select, &mut query.order_by);
    }
    let mut bodies = vec![&mut *query.body];
    while let Some(body) = bodies.pop() {
        match body {
            SetExpr::Select(select) => in_select(select, &mut None),
            SetExpr::SetOperation { left, right, .. } => bodies.extend([&mut **left, &mut **right]),
            _ => {}
        }
    }
}

/// The same for the arrays of an `unnest` in `FROM`.
pub(crate) fn set_arrays_apart(arrays: &mut [Expr]) {
    let clashing = clashing(arrays.to_vec());
    arrays.iter_mut().for_each(|array| mark(array, &clashing));
}

pub(crate) fn apart(value: Expr, own_number: usize) -> Expr {
    call(APART, [value, number(own_number as u32)])
}

fn in_select(select: &mut Select, order: &mut Option<OrderBy>) {
    let mut arrays = Vec::new();
    let _ = visit_expressions_mut(&mut select.projection, |part| {
        if is_call_of(part, "unnest")
            && let Expr::Function(Function { args: FunctionArguments::List(list), .. }) = part
        {
            arrays.extend(values(&mut list.args).map(|array| array.clone()));
        }
        ControlFlow::<()>::Continue(())
    });
    let clashing = [clashing(keys(select)), clashing(arrays)].concat();
    if clashing.is_empty() {
        return;
    }
    let mut marker = Marker { clashing: &clashing, inside: None, depth: 0 };
    let _ = (select.visit(&mut marker), order.visit(&mut marker));
}

/// Marks the outermost of the values that it looks for.
struct Marker<'a> {
    clashing: &'a [Expr],
    /// The depth and the number of the one that the visit is in.
    inside: Option<(usize, usize)>,
    depth: usize,
}

impl VisitorMut for Marker<'_> {
    type Break = ();

    fn pre_visit_expr(&mut self, value: &mut Expr) -> ControlFlow<()> {
        self.depth += 1;
        if self.inside.is_none() {
            let place = self.clashing.iter().position(|other| other == value);
            self.inside = place.map(|place| (self.depth, place));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, value: &mut Expr) -> ControlFlow<()> {
        if let Some((_, place)) = self.inside.take_if(|(depth, _)| *depth == self.depth) {
            *value = apart(take(value), place);
        }
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

fn mark(value: &mut Expr, clashing: &[Expr]) {
    let _ = value.visit(&mut Marker { clashing, inside: None, depth: 0 });
}

/// Those of `GROUP BY`, with the select list's items in place of their numbers and aliases.
fn keys(select: &Select) -> Vec<Expr> {
    let GroupByExpr::Expressions(groups, _) = &select.group_by else { return Vec::new() };
    let keys = groups.iter().flat_map(|group| match group {
        Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) => {
            sets.iter().flatten().collect()
        }
        single => vec![single],
    });
    let named_item = |key: &Expr| {
        select.projection.iter().find_map(|item| match (key, item) {
            (Expr::Identifier(name), SelectItem::ExprWithAlias { expr, alias }) => {
                (fold_identifier(name) == fold_identifier(alias)).then_some(expr)
            }
            _ => None,
        })
    };
    let item = |key| numbered_item(key, &select.projection).or_else(|| named_item(key));
    let keys: Vec<_> = keys.map(|key| item(key).unwrap_or(key)).collect();
    // A number that is left stands for an item after a `*`, which may be any of them.
    let has_number = keys.iter().any(|key| matches!(key, Expr::Value(_)));
    let others = select.projection.iter().filter_map(selected_value).filter(|_| has_number);
    keys.into_iter().chain(others).cloned().collect()
}

/// Those that have the text of another and differ from it. A bare column can keep its name.
fn clashing(values: Vec<Expr>) -> Vec<Expr> {
    if values.len() < 2 {
        return Vec::new();
    }
    let (texts, mut first) = (Vec::from_iter(values.iter().map(text_of)), HashMap::new());
    let mut is_shared = HashMap::new();
    for (value, text) in values.iter().zip(&texts) {
        *is_shared.entry(text).or_insert(false) |= *first.entry(text).or_insert(value) != value;
    }
    let is_column =
        |value: &Expr| matches!(value, Expr::Identifier(_) | Expr::CompoundIdentifier(_));
    let shared =
        values.iter().zip(&texts).filter(|(value, text)| is_shared[text] && !is_column(value));
    shared.map(|(value, _)| value.clone()).collect()
}

fn text_of(value: &Expr) -> String {
    let mut bare = value.clone();
    let _ = visit_expressions_mut(&mut bare, |part| {
        match part {
            Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => *part = take(inner),
            Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => {
                *part = Expr::value(Value::Null);
            }
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    bare.to_string()
}
