//! Asterism's SQL dialect: PostgreSQL's, plus Aster's function calls and table clauses.
//!
//! sqlparser has no hook for a new kind of table factor. So calls are taken out of the
//! token stream first, and what is left is plain SQL. Each call leaves behind a stand-in that holds
//! its inputs as subqueries, so that CTEs, views and nesting resolve as they do anywhere else.
//! Tokens keep their places in the user's text throughout, and so errors point into it.
//!
//! This crate is internal.

mod balance;
mod call;
mod call_clauses;
mod column_names;
pub mod command;
mod compose;
mod effort;
mod formula;
mod grammar;
mod grouping;
mod internal_names;
mod joins;
mod library_calls;
mod motif;
mod namesakes;
mod normalize;
mod numbers;
mod parse;
mod precedence;
mod recursion;
mod replacements;
mod respell;
mod rewrite;
mod row_values;
mod script;
mod shared_queries;
mod size;
mod stand_in;
mod stored_expression;
mod subquery_errors;
mod syntax_error;
mod syntax_tree;
mod time_travel;
mod tokens;
mod value_lists;
mod windows;
mod words;

pub use call::Vocabulary;
pub use call::{Argument, Call, Input, Name, Partitioning};
pub use call_clauses::{is_aggregate, is_window_function};
pub use column_names::shown_name;
pub use compose::{TARGET, select_value};
pub use formula::{
    EMITTED, check_formulas, formula_tokens, name_parameters, read_column_definition,
    read_final_query, read_formula,
};
pub use grammar::{Grammar, parse_column_name};
pub use internal_names::*;
pub use joins::{join_constraint, merges_columns, qualifier_of};
pub use motif::{Element, Pattern, PatternEdge};
pub use normalize::{keep_digits, text_length};
pub use script::{Script, Statement, Unparsed, is_complete};
pub use size::{MOST_COLUMNS, MOST_JOINS, too_many_columns, too_many_joins};
pub use stand_in::{nested_call, read_stand_in};
pub use stored_expression::{read_expression, write_expression};
pub use syntax_error::{position_of, syntax_error};
pub use time_travel::AsOf;
pub use words::fold_identifier;
