//! Readies parsed SQL for DataFusion: refuses the clauses that it would ignore, and rewrites those
//! that it lacks or reads otherwise than PostgreSQL.

use std::collections::HashSet;
use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    AccessExpr, CastKind, CharacterLength, DataType, Expr, FunctionArguments, GroupByExpr,
    JoinConstraint, LimitClause, OrderBy, OrderByKind, Query, Select, SetExpr, Spanned, Subscript,
    TableAlias, TableFactor, UnaryOperator, Value, VisitMut, VisitorMut,
};
use sqlparser::tokenizer::Span;

use crate::column_names::{name_branches, name_columns, sort_by_hidden_columns};
use crate::joins::{
    alias_of, check_conditions, counts_outer_rows, enclose_merges, join_constraint,
    name_outer_columns, respell_stars,
};
use crate::stand_in::read_stand_in;
use crate::syntax_error::position_of;
use crate::words::fold_identifier;
use crate::{
    call_clauses, grouping, namesakes, recursion, replacements, respell, row_values,
    shared_queries, value_lists, windows,
};

/// Also adds the column names that `part` uses to `names`.
pub(crate) fn normalize(part: &mut impl VisitMut, names: &mut HashSet<String>) -> Result<()> {
    part.visit(&mut Normalizer { names }).break_value().map_or(Ok(()), Err)
}

struct Normalizer<'a> {
    names: &'a mut HashSet<String>,
}

/// Fails on the first of `clauses` that is present.
fn refuse(clauses: &[(bool, &str, &str)], span: impl Fn() -> Span) -> ControlFlow<Error> {
    let Some((_, clause, hint)) = clauses.iter().find(|(is_present, ..)| *is_present) else {
        return ControlFlow::Continue(());
    };
    let error = Error::new(SqlState::NOT_SUPPORTED, format!("{clause} is not supported"));
    ControlFlow::Break(error.with_hint(*hint).at(position_of(span())))
}

fn go_on(step: Result<()>) -> ControlFlow<Error> {
    step.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

fn refuse_types(alias: &TableAlias) -> ControlFlow<Error> {
    let is_typed = alias.columns.iter().any(|column| column.data_type.is_some());
    refuse(&[(is_typed, "a type in an alias", "Cast the column in the query.")], || alias.name.span)
}

const LEAVE_OUT: &str = "Leave it out.";

impl VisitorMut for Normalizer<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        use SetExpr::{Delete, Insert, Merge, Table, Update};
        let fetch = query.fetch.take();
        let is_odd = fetch.as_ref().is_some_and(|fetch| fetch.percent || fetch.with_ties);
        let changes = matches!(*query.body, Insert(_) | Update(_) | Delete(_) | Merge(_));
        let has_extras = query.for_clause.is_some() || query.settings.is_some();
        let clauses = [
            (is_odd, "FETCH with PERCENT or TIES", "Filter on rank() or percent_rank()."),
            (!query.locks.is_empty(), "locking rows", "A write conflict fails with 40001 instead."),
            (has_extras || query.format_clause.is_some(), "this last clause", LEAVE_OUT),
            (changes, "changing rows inside a query", "Make it a statement of its own."),
            (matches!(*query.body, Table(_)), "TABLE as a query", "Use SELECT * FROM."),
        ];
        refuse(&clauses, || query.span())?;
        go_on(shared_queries::check(query))?;
        name_branches(query);
        for named in query.with.iter_mut().flat_map(|with| &mut with.cte_tables) {
            refuse_types(&named.alias)?;
            value_lists::spread_casts(&mut named.query);
        }
        if let Some(OrderBy { kind: OrderByKind::Expressions(keys), .. }) = &mut query.order_by {
            go_on(keys.iter_mut().try_for_each(|key| grouping::read_position(&mut key.expr)))?;
        }
        if let SetExpr::Select(select) = &*query.body {
            go_on(windows::write_out(&select.named_window, &mut query.order_by))?;
        }
        let Some(fetch) = fetch else { return ControlFlow::Continue(()) };
        let limit = fetch.quantity.or(Some(Expr::value(Value::Number("1".into(), false))));
        let none = LimitClause::LimitOffset { limit: None, offset: None, limit_by: Vec::new() };
        match query.limit_clause.get_or_insert(none) {
            LimitClause::LimitOffset { limit: unset @ None, .. } => *unset = limit,
            _ => refuse(&[(true, "FETCH with LIMIT", "Use one of them.")], || query.span())?,
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        go_on(recursion::ready_steps(query))?;
        namesakes::set_apart(query);
        sort_by_hidden_columns(query);
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        let clauses = [
            (select.into.is_some(), "INTO in this place", "Use CREATE TABLE name AS SELECT."),
            (select.prewhere.is_some(), "PREWHERE", "Use WHERE."),
            (
                matches!(&select.group_by, GroupByExpr::Expressions(_, more) if !more.is_empty()),
                "a clause after the keys of GROUP BY",
                "Make ROLLUP, CUBE or GROUPING SETS one of the keys, after a comma.",
            ),
            (!select.connect_by.is_empty(), "CONNECT BY", "Use WITH RECURSIVE or ShortestPath."),
            (!select.distribute_by.is_empty(), "DISTRIBUTE BY in a query", LEAVE_OUT),
            (
                counts_outer_rows(select),
                "count(table.*) over an outer join",
                "Count the table's key.",
            ),
        ];
        refuse(&clauses, || select.select_token.0.span)?;
        go_on(select.from.iter().try_for_each(check_conditions))?;
        let named = std::mem::take(&mut select.named_window);
        go_on(windows::write_out(&named, &mut select.projection))?;
        go_on(windows::write_out(&named, &mut select.qualify))?;
        go_on(grouping::spell_out(select))?;
        go_on(select.selection.iter_mut().try_for_each(row_values::in_filter))?;
        respell_stars(select);
        name_outer_columns(select);
        go_on(select.projection.iter_mut().try_for_each(replacements::ready))?;
        name_columns(&mut select.projection, true);
        for table in &mut select.from {
            let clause = "USING or NATURAL after a LATERAL, SEMI or ANTI join";
            refuse(&[(!enclose_merges(table), clause, "Use ON.")], || select.select_token.0.span)?;
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::Derived { subquery, .. } = table {
            value_lists::spread_casts(subquery);
        }
        if let Some(alias) = alias_of(table) {
            refuse_types(alias)?;
        }
        let (has_sample, has_ordinality, has_hints) = match &*table {
            TableFactor::Table {
                sample,
                with_ordinality,
                with_hints,
                partitions,
                index_hints,
                ..
            } => {
                let hints = with_hints.len() + partitions.len() + index_hints.len();
                (sample.is_some(), *with_ordinality, hints > 0)
            }
            TableFactor::Derived { sample, .. } => (sample.is_some(), false, false),
            TableFactor::Function { with_ordinality, .. }
            | TableFactor::UNNEST { with_ordinality, .. } => (false, *with_ordinality, false),
            TableFactor::NestedJoin { table_with_joins, .. } => {
                go_on(check_conditions(table_with_joins))?;
                for constraint in table_with_joins.joins.iter().filter_map(join_constraint) {
                    if let JoinConstraint::Using(columns) = constraint {
                        let columns = columns.iter().filter_map(|name| name.0.last()?.as_ident());
                        self.names.extend(columns.map(fold_identifier));
                    }
                }
                (false, false, false)
            }
            _ => {
                let hint = "FROM takes tables, files, queries and table functions.";
                return refuse(&[(true, "this kind of table", hint)], || table.span());
            }
        };
        let clauses = [
            (has_sample, "TABLESAMPLE", "Use WHERE random() < fraction."),
            (has_ordinality, "WITH ORDINALITY", "Use row_number() OVER ()."),
            (has_hints, "a table hint", LEAVE_OUT),
        ];
        refuse(&clauses, || table.span())
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        go_on(respell::table_function(table))?;
        if let TableFactor::UNNEST { array_exprs, .. } = table {
            namesakes::set_arrays_apart(array_exprs);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<Error> {
        match expression {
            Expr::Identifier(name) => drop(self.names.insert(fold_identifier(name))),
            Expr::CompoundIdentifier(names) => self.names.extend(names.iter().map(fold_identifier)),
            Expr::Function(function) => {
                if let FunctionArguments::List(list) = &function.args
                    && read_stand_in(&list.args).is_some()
                {
                    let name = function.name.to_string().replace('"', "");
                    let error = Error::new(SqlState::SYNTAX, format!("{name} gives a table"))
                        .with_hint(format!("Call it in FROM: SELECT * FROM {name}(...)."));
                    return ControlFlow::Break(error.at(position_of(function.name.span())));
                }
                go_on(call_clauses::check(function))?;
            }
            Expr::Trim { trim_characters: Some(sets), .. } if sets.len() > 1 => {
                let clause =
                    [(true, "trim with three arguments", "Put all the characters in one string.")];
                refuse(&clause, || sets[1].span())?;
            }
            Expr::CompoundFieldAccess { root, access_chain } => {
                let is_slice = |step: &AccessExpr| {
                    matches!(step, AccessExpr::Subscript(Subscript::Slice { .. }))
                };
                let is_deep = access_chain.iter().rev().skip(1).any(is_slice);
                refuse(
                    &[(
                        is_deep,
                        "a slice of several dimensions",
                        "Slice one at a time, in parentheses.",
                    )],
                    || root.span(),
                )?;
            }
            Expr::Cast { kind, expr, data_type, .. } => {
                if matches!(
                    data_type,
                    DataType::Numeric(_) | DataType::Decimal(_) | DataType::Dec(_)
                ) && matches!(kind, CastKind::Cast | CastKind::DoubleColon)
                {
                    keep_digits(expr);
                } else if let Some(length) = text_length(data_type) {
                    *data_type = DataType::Text;
                    let number =
                        |n: u64| Some(Expr::value(Value::Number(n.to_string(), false)).into());
                    let text = std::mem::replace(expression, Expr::value(Value::Null));
                    *expression = Expr::Substring {
                        expr: text.into(),
                        substring_from: number(1),
                        substring_for: number(length),
                        special: false,
                        shorthand: false,
                    };
                }
            }
            _ => {}
        }
        go_on(respell::expression(expression))
    }
}

/// The `n` of `varchar(n)` and its like.
pub fn text_length(data_type: &DataType) -> Option<u64> {
    use DataType::{Char, CharVarying, Character, CharacterVarying, Varchar};
    match data_type {
        Char(None) | Character(None) => Some(1),
        Varchar(length)
        | CharacterVarying(length)
        | CharVarying(length)
        | Char(length)
        | Character(length) => match length {
            Some(CharacterLength::IntegerLength { length, .. }) => Some(*length),
            _ => None,
        },
        _ => None,
    }
}

/// Makes a number that is bound for a `numeric` a string, so that it does not pass through a double.
pub fn keep_digits(expression: &mut Expr) {
    let digits = |expression: &Expr| match expression {
        Expr::Value(value) => match &value.value {
            Value::Number(digits, _) => Some(digits.replace('_', "")),
            _ => None,
        },
        _ => None,
    };
    let text = match &mut *expression {
        Expr::Nested(inner) => return keep_digits(inner),
        Expr::Array(array) => return array.elem.iter_mut().for_each(keep_digits),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => digits(expr).map(|d| format!("-{d}")),
        other => digits(other),
    };
    if let Some(text) = text {
        *expression = Expr::Value(Value::SingleQuotedString(text).with_span(expression.span()));
    }
}
