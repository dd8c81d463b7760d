//! Cuts SQL text into statements.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use asterism_error::{Error, Position, Result, SqlState};
use sqlparser::ast::{Expr, Value, visit_expressions};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use crate::call::{Call, Partitioning};
use crate::command::Command;
use crate::grammar::{Grammar, parse_column_name};
use crate::normalize::normalize;
use crate::parse::Reader;
use crate::rewrite::{Vocabulary, replace_calls};
use crate::{depth, time_travel};

/// One statement, parsed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statement {
    /// Its queries are plain SQL, with a stand-in for each call.
    pub command: Command,
    /// The calls, by the number in their stand-ins.
    pub calls: Vec<Call>,
    /// Every name that it may use for a column, folded.
    pub names: HashSet<String>,
    /// The greatest `n` of its `$n` parameters.
    pub parameters: usize,
}

/// The statements of a text that have yet to run.
pub struct Script(VecDeque<Result<Unparsed>>);

/// One statement of a script. What it means depends on the functions known when its turn comes.
pub struct Unparsed {
    tokens: Vec<TokenWithSpan>,
    text: Text,
}

/// A script, up to the end of one of its statements.
pub(crate) struct Text {
    script: Arc<str>,
    end: Location,
}

impl Text {
    pub(crate) fn from(&self, start: Location) -> &str {
        let offset = |place: Location| {
            let lines = self.script.split_inclusive('\n');
            let line: usize = lines.take(place.line.saturating_sub(1) as usize).map(str::len).sum();
            let before = self.script[line..].chars().take(place.column.saturating_sub(1) as usize);
            line + before.map(char::len_utf8).sum::<usize>()
        };
        self.script.get(offset(start)..offset(self.end)).unwrap_or_default()
    }
}

impl Script {
    /// Text that cannot be tokenised fails the statement it is in, and not those before it.
    pub fn new(sql: &str) -> Self {
        let ((tokens, failure), script) = (tokenize(sql), Arc::from(sql));
        let mut pieces: Vec<_> = tokens.split(|token| token.token == Token::SemiColon).collect();
        if failure.is_some() {
            pieces.pop();
        }
        let statement = |piece: &[TokenWithSpan]| {
            let text = Text { script: Arc::clone(&script), end: piece.last()?.span.end };
            Some(Ok(Unparsed { tokens: piece.to_vec(), text }))
        };
        Self(pieces.into_iter().filter_map(statement).chain(failure.map(Err)).collect())
    }

    /// How many statements are left.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }
}

impl Iterator for Script {
    type Item = Result<Unparsed>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.pop_front()
    }
}

impl Unparsed {
    /// Parses it.
    pub fn parse(mut self, vocabulary: &dyn Vocabulary) -> Result<Statement> {
        depth::check(&self.tokens)?;
        time_travel::replace_clauses(&mut self.tokens)?;
        let (tokens, mut calls) = replace_calls(&self.tokens, vocabulary)?;
        let mut reader = Reader::new(&tokens, &self.text);
        let start = self.tokens.first().and_then(|first| crate::position_of(first.span));
        let (command, mut names) = (reader.statement().map_err(|e| e.at(start))?, reader.names);
        for call in &mut calls {
            for input in &mut call.inputs {
                if let Some((Partitioning::By(keys), _)) = &mut input.partitioning {
                    normalize(keys, &mut names)?;
                }
            }
            for argument in &mut call.arguments {
                normalize(&mut argument.values, &mut names)?;
                let _ = visit_expressions(&argument.values, |value| {
                    if let Expr::Value(value) = value
                        && let Value::SingleQuotedString(text) = &value.value
                    {
                        names.insert(parse_column_name(text));
                    }
                    std::ops::ControlFlow::<()>::Continue(())
                });
            }
        }
        let number = |token: &TokenWithSpan| match &token.token {
            Token::Placeholder(text) => text.strip_prefix('$')?.parse().ok(),
            _ => None,
        };
        let parameters = self.tokens.iter().filter_map(number).max().unwrap_or(0);
        Ok(Statement { command, calls, names, parameters })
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
