//! Refuses a statement that is too deep or too wide. Every walk over its tree recurses, and planning,
//! which nothing can cancel, takes more than linear time in each of the things that are counted here.
//!
//! The parser builds a chain such as `a + b + c` in a loop, so depth is measured on the tree. Long
//! runs of `AND` and `OR`, which programs write, are [balanced](crate::balance) and add little to it.

use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Query, Select, SetExpr, TableFactor,
    TableFunctionArgs, VisitMut, VisitorMut,
};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::balance::balance;
use crate::stand_in::read_stand_in;
use crate::syntax_error::{MOST_LEVELS, position_of, too_deep};
use crate::words::{fold_identifier, is_word};

const MOST_CALLS: usize = 200;
/// These two double the planner's work with each level.
const MOST_SUBQUERIES: usize = 16;
const MOST_COPIES: usize = 10;
/// The planner makes chains of them again.
const MOST_CONDITIONS: usize = 10_000;
/// Of a type, such as `int[][]`.
const MOST_DIMENSIONS: usize = 24;
const MOST_QUERIES: usize = 5000;
/// Of a table, a query or a join.
pub const MOST_COLUMNS: usize = 10_000;
/// One on top of another.
pub const MOST_JOINS: usize = 256;

fn limit(message: String, hint: &str) -> Error {
    Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint(hint)
}

/// The error for more than [`MOST_COLUMNS`].
pub fn too_many_columns() -> Error {
    let message = format!("a table, query or join can have at most {MOST_COLUMNS} columns");
    limit(message, "Choose fewer, or keep the values in rows or arrays.")
}

/// The error for more than [`MOST_JOINS`].
pub fn too_many_joins() -> Error {
    let message = format!("a query can have at most {MOST_JOINS} joins");
    limit(message, "Store some of the joined rows in a table.")
}

/// Finds what the parser would recurse into without counting, and what the tree's depth does not show.
pub(crate) fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut brackets, mut conditions, mut dimensions) = (0_usize, 0, 0);
    for (index, TokenWithSpan { token, span }) in tokens.iter().enumerate() {
        let next = tokens.get(index + 1).map_or(&Token::EOF, |next| &next.token);
        match token {
            Token::LParen | Token::LBracket | Token::LBrace => brackets += 1,
            Token::RParen | Token::RBracket | Token::RBrace => {
                brackets = brackets.saturating_sub(1)
            }
            _ => conditions += usize::from(is_word(token, "AND") || is_word(token, "OR")),
        }
        dimensions = match (token, next) {
            (Token::RBracket, Token::LBracket) => dimensions + 1,
            (_, Token::Lt) if is_word(token, "ARRAY") => dimensions + 1,
            _ if is_word(token, "INTERVAL") => dimensions + 1,
            (Token::LBracket | Token::Lt | Token::Number(..), _) => dimensions,
            _ => 0,
        };
        let error = if brackets > MOST_LEVELS {
            too_deep()
        } else if conditions > MOST_CONDITIONS {
            limit(
                format!("the statement has AND and OR more than {MOST_CONDITIONS} times"),
                "Use IN, or join a table of the values.",
            )
        } else if dimensions >= MOST_DIMENSIONS {
            limit(
                format!("a type is nested more than {MOST_DIMENSIONS} deep"),
                "Keep the value as text.",
            )
        } else {
            continue;
        };
        return Err(error.at(position_of(*span)));
    }
    Ok(())
}

/// Balances `part`, and fails if it is still too large.
pub(crate) fn check_tree(part: &mut impl VisitMut) -> Result<()> {
    part.visit(&mut Measure::default()).break_value().map_or(Ok(()), Err)
}

/// What stands around a part, with the part itself.
#[derive(Clone, Copy, Default)]
struct Depth {
    levels: usize,
    calls: usize,
    subqueries: usize,
    copies: usize,
    /// Whether it is a call's stand-in, whose subqueries are only its inputs.
    is_stand_in: bool,
}

#[derive(Default)]
struct Measure {
    /// For each part that is being visited, also the addresses of its operands that the planner copies.
    open: Vec<(Depth, Vec<*const Expr>)>,
    queries: usize,
}

/// The planner writes `x BETWEEN a AND b` and `coalesce(x, y)` with `x` twice. These come last first.
fn copied(expression: &Expr) -> Vec<*const Expr> {
    match expression {
        Expr::Between { expr, .. } => vec![&raw const **expr],
        Expr::Function(call)
            if let (Some(name), FunctionArguments::List(list)) =
                (call.name.0.last().and_then(|name| name.as_ident()), &call.args)
                && ["coalesce", "nvl", "ifnull"].contains(&fold_identifier(name).as_str()) =>
        {
            let value = |argument: &FunctionArg| match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Some(&raw const *value),
                _ => None,
            };
            list.args.iter().rev().skip(1).filter_map(value).collect()
        }
        _ => Vec::new(),
    }
}

impl Measure {
    fn depth(&self) -> Depth {
        self.open.last().map(|(depth, _)| *depth).unwrap_or_default()
    }

    fn enter(&mut self, depth: Depth, copied: Vec<*const Expr>) -> ControlFlow<Error> {
        let nested = |what, most| {
            let message = format!("{what} are nested more than {most} deep");
            limit(message, "Compute the inner parts in a WITH query.")
        };
        ControlFlow::Break(match depth {
            _ if depth.levels > MOST_LEVELS => too_deep(),
            _ if depth.calls > MOST_CALLS => nested("functions", MOST_CALLS),
            _ if depth.subqueries > MOST_SUBQUERIES => {
                nested("subqueries in expressions", MOST_SUBQUERIES)
            }
            _ if depth.copies > MOST_COPIES => nested("COALESCE and BETWEEN", MOST_COPIES),
            _ if self.queries > MOST_QUERIES => {
                limit(format!("the statement has more than {MOST_QUERIES} queries"), "Split it.")
            }
            _ => {
                self.open.push((depth, copied));
                return ControlFlow::Continue(());
            }
        })
    }

    fn descend(&mut self, levels: usize, is_stand_in: bool) -> ControlFlow<Error> {
        let outer = self.depth();
        self.enter(Depth { levels: outer.levels + levels, is_stand_in, ..outer }, Vec::new())
    }

    fn leave(&mut self) -> ControlFlow<Error> {
        self.open.pop();
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Measure {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let (mut parts, mut height) = (vec![(&*query.body, 1)], 0);
        while let Some((part, depth)) = parts.pop() {
            height = height.max(depth);
            match part {
                SetExpr::SetOperation { left, right, .. } => {
                    parts.extend([(&**left, depth + 1), (&**right, depth + 1)]);
                }
                SetExpr::Values(values) if values.rows.iter().any(|r| r.len() > MOST_COLUMNS) => {
                    return ControlFlow::Break(too_many_columns());
                }
                _ => self.queries += 1,
            }
        }
        self.descend(height, false)
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.leave()
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        let tables: usize = select.from.iter().map(|table| 1 + table.joins.len()).sum();
        if select.projection.len() > MOST_COLUMNS {
            ControlFlow::Break(too_many_columns())
        } else if tables > MOST_JOINS + 1 {
            ControlFlow::Break(too_many_joins())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        match table {
            TableFactor::NestedJoin { table_with_joins, .. }
                if table_with_joins.joins.len() > MOST_JOINS =>
            {
                ControlFlow::Break(too_many_joins())
            }
            TableFactor::Table { args: Some(TableFunctionArgs { args, .. }), .. }
            | TableFactor::Function { args, .. } => self.descend(1, read_stand_in(args).is_some()),
            _ => self.descend(1, false),
        }
    }

    fn post_visit_table_factor(&mut self, _: &mut TableFactor) -> ControlFlow<Error> {
        self.leave()
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<Error> {
        use Expr::{Exists, InSubquery, Subquery};
        balance(expression);
        let mut depth = self.depth();
        // Operands are visited in the order written.
        let around = self.open.last_mut().map(|(_, copied)| copied);
        let copy = around.and_then(|copied| copied.pop_if(|next| std::ptr::eq(*next, expression)));
        depth.levels += 1;
        depth.copies += usize::from(copy.is_some());
        depth.calls += usize::from(matches!(expression, Expr::Function(_)));
        let is_query = matches!(expression, Subquery(_) | InSubquery { .. } | Exists { .. });
        depth.subqueries += usize::from(!std::mem::take(&mut depth.is_stand_in) && is_query);
        self.enter(depth, copied(expression))
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.leave()
    }
}
