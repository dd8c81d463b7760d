//! Cuts SQL text into statements.

use std::collections::VecDeque;

use asterism_error::{Error, Position, Result, SqlState};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::call::Call;
use crate::create_table::{Distribution, take_table_clauses};
use crate::grammar::Grammar;
use crate::rewrite::{Vocabulary, replace_calls};

/// One statement, with the dialect's additions taken out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Statement {
    /// Plain SQL, with a stand-in for each call.
    pub tokens: Vec<TokenWithSpan>,
    /// The calls, by the number in their stand-ins.
    pub calls: Vec<Call>,
    /// The distribution that a `CREATE TABLE` asked for.
    pub distribution: Option<Distribution>,
}

/// The statements of a text that have yet to run.
pub struct Script {
    statements: VecDeque<Result<Vec<TokenWithSpan>>>,
}

impl Script {
    /// Text that cannot be tokenised fails the statement it is in, and not those before it.
    pub fn new(sql: &str) -> Self {
        let (tokens, failure) = tokenize(sql);
        let mut pieces: Vec<_> =
            tokens.split(|t| t.token == Token::SemiColon).map(|p| Ok(p.to_vec())).collect();
        if let (Some(failure), Some(last)) = (failure, pieces.last_mut()) {
            *last = Err(failure);
        }
        pieces.retain(|piece| !piece.as_ref().is_ok_and(Vec::is_empty));
        Self { statements: pieces.into() }
    }

    /// How many statements are left.
    pub fn remaining(&self) -> usize {
        self.statements.len()
    }

    /// The next statement.
    pub fn next(&mut self, vocabulary: &dyn Vocabulary) -> Option<Result<Statement>> {
        Some(self.statements.pop_front()?.and_then(|mut tokens| {
            let distribution = take_table_clauses(&mut tokens)?;
            let (tokens, calls) = replace_calls(&tokens, vocabulary)?;
            Ok(Statement { tokens, calls, distribution })
        }))
    }
}

/// Whether `sql` ends at the end of a statement, so that a shell need not ask for another line.
pub fn is_complete(sql: &str) -> bool {
    let (tokens, failure) = tokenize(sql);
    match failure {
        Some(error) => !["Unterminated", "EOF"].iter().any(|open| error.message().contains(open)),
        None => tokens.last().is_none_or(|last| last.token == Token::SemiColon),
    }
}

/// The tokens, less spaces and comments, up to the first failure.
fn tokenize(sql: &str) -> (Vec<TokenWithSpan>, Option<Error>) {
    let mut tokens = Vec::new();
    let failure = Tokenizer::new(&Grammar, sql).tokenize_with_location_into_buf(&mut tokens).err();
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let failure = failure.map(|error| {
        let position =
            Position::new(error.location.line as usize, error.location.column as usize, 1);
        Error::new(SqlState::SYNTAX, format!("syntax error: {}", error.message)).at(position)
    });
    (tokens, failure)
}
