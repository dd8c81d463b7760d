//! Builds the queries that other statements stand for.

use sqlparser::ast::{
    Expr, Ident, ObjectName, Query, Select, SelectItem, SetExpr, TableAlias, TableFactor,
    TableWithJoins, With,
};
use sqlparser::parser::Parser;

use crate::command::Modify;
use crate::grammar::Grammar;
use crate::joins::enclose_merges;

/// The hint on the table whose rows a statement changes. Users' hints are refused.
pub const TARGET: &str = "$target";

/// Parses SQL of our own. Its tokens get no places, since they are not in the user's text.
pub(crate) fn query_of(sql: &'static str) -> Box<Query> {
    let tokens = sqlparser::tokenizer::Tokenizer::new(&Grammar, sql).tokenize();
    let query = Parser::new(&Grammar).with_tokens(tokens.unwrap_or_default()).parse_query();
    query.expect("the text is a query")
}

fn select(fill: impl FnOnce(&mut Select)) -> Box<Query> {
    let mut query = query_of("SELECT *");
    if let SetExpr::Select(select) = &mut *query.body {
        fill(select);
    }
    query
}

fn table(name: ObjectName, alias: Option<Ident>, with_hints: Vec<Expr>) -> TableFactor {
    TableFactor::Table {
        name,
        alias: alias.map(|name| TableAlias { explicit: true, name, columns: vec![], at: None }),
        args: None,
        with_hints,
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

pub(crate) fn table_named(name: ObjectName) -> TableFactor {
    table(name, None, Vec::new())
}

/// These columns of `relation`, or else all.
pub(crate) fn select_from(relation: TableFactor, columns: &[Ident]) -> Box<Query> {
    select(|select| {
        select.from = vec![TableWithJoins { relation, joins: Vec::new() }];
        if !columns.is_empty() {
            let item = |name: &Ident| SelectItem::UnnamedExpr(Expr::Identifier(name.clone()));
            select.projection = columns.iter().map(item).collect();
        }
    })
}

/// One row, of a function's value.
pub fn select_value(
    function: ObjectName,
    arguments: Vec<sqlparser::ast::FunctionArg>,
    alias: Ident,
) -> Box<Query> {
    let expr = crate::syntax_tree::call_with(function, arguments);
    select(|select| select.projection = vec![SelectItem::ExprWithAlias { expr, alias }])
}

/// `query`, with the tables of `with` in sight.
pub(crate) fn under(with: Option<With>, query: Box<Query>) -> Box<Query> {
    if with.is_none() {
        return query;
    }
    let mut outer = query_of("SELECT *");
    (outer.with, outer.body) = (with, SetExpr::Query(query).into());
    outer
}

impl Modify {
    /// The name by which the statement's expressions know its table.
    pub fn qualifier(&self) -> Option<&Ident> {
        self.alias.as_ref().or_else(|| self.table.0.last()?.as_ident())
    }

    /// The query that gives `values` for each row that the statement is to change.
    pub fn query(&self, values: Vec<Expr>) -> Box<Query> {
        let hints = vec![Expr::Identifier(TARGET.into())];
        let relation = table(self.table.clone(), self.alias.clone(), hints);
        let item = |(index, expr): (usize, _)| SelectItem::ExprWithAlias {
            expr,
            alias: Ident::with_quote('"', format!("#{index}")),
        };
        let mut query = select(|select| {
            select.projection = values.into_iter().enumerate().map(item).collect();
            select.from = vec![TableWithJoins { relation, joins: Vec::new() }];
            select.from.extend_from_slice(&self.others);
            select.from.iter_mut().for_each(|table| _ = enclose_merges(table));
            select.selection.clone_from(&self.filter);
        });
        query.with.clone_from(&self.with);
        query
    }
}
