//! Asterism's SQL dialect: PostgreSQL's, plus Aster's function calls and table clauses.
//!
//! sqlparser has no hook for a new kind of table factor. So the additions are taken out of the
//! token stream first, and what is left is plain SQL. Each call leaves behind a stand-in that holds
//! its inputs as subqueries, so that CTEs, views and nesting resolve as they do anywhere else.
//! Tokens keep their places in the user's text throughout, and so errors point into it.
//!
//! This crate is internal.

mod call;
mod create_table;
mod grammar;
mod rewrite;
mod script;
mod syntax_error;

pub use call::{Argument, Call, Input, Name, Partitioning};
pub use create_table::Distribution;
pub use grammar::{Grammar, MAX_DEPTH, fold_identifier, parse_column_name};
pub use rewrite::{Vocabulary, read_stand_in};
pub use script::{Script, Statement, is_complete};
pub use syntax_error::{position_of, syntax_error};
