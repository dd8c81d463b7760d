//! Cuts SQL text into statements.

use std::collections::{HashSet, VecDeque};

use asterism_error::{Error, Position, Result, SqlState};
use sqlparser::ast::{Expr, Value, visit_expressions};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use crate::call::{Call, Partitioning};
use crate::command::Command;
use crate::formula::formula_tokens;
use crate::grammar::{Grammar, is_word, parse_column_name};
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

/// One statement as written.
pub(crate) struct Text {
    text: String,
    start: Location,
}

/// Moves `rest`, which starts at `from`, on to `to`, and returns what lies between.
fn advance<'a>(rest: &mut &'a str, mut from: Location, to: Location) -> &'a str {
    let is_before = |character: &char| {
        let is_before = from < to;
        from = if *character == '\n' {
            Location::new(from.line + 1, 1)
        } else {
            Location::new(from.line, from.column + 1)
        };
        is_before
    };
    let passed;
    (passed, *rest) = rest.split_at(rest.chars().take_while(is_before).map(char::len_utf8).sum());
    passed
}

impl Text {
    pub(crate) fn whole(&self) -> &str {
        &self.text
    }

    pub(crate) fn from(&self, start: Location) -> &str {
        let mut rest = self.text.as_str();
        advance(&mut rest, self.start, start);
        rest
    }
}

impl Script {
    /// Text that cannot be tokenised fails the statement it is in, and not those before it.
    pub fn new(sql: &str) -> Self {
        let (tokens, failure) = tokenize(sql);
        let mut pieces: Vec<_> = tokens.split(|token| token.token == Token::SemiColon).collect();
        if failure.is_some() {
            pieces.pop();
        }
        let (mut rest, mut place) = (sql, Location::new(1, 1));
        let statement = |piece: &[TokenWithSpan]| {
            let (start, end) = (piece.first()?.span.start, piece.last()?.span.end);
            advance(&mut rest, std::mem::replace(&mut place, end), start);
            let text = Text { text: advance(&mut rest, start, end).to_owned(), start };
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
    /// The statement of a text that has none.
    pub fn empty() -> Self {
        Self { tokens: Vec::new(), text: Text { text: String::new(), start: Location::empty() } }
    }

    /// Its text for others to see, which stops short of any password.
    pub fn shown(&self) -> &str {
        let is_secret = |pair: &&[TokenWithSpan]| {
            let is_about_role = self
                .tokens
                .iter()
                .take(2)
                .any(|t| ["ROLE", "USER", "GROUP"].iter().any(|word| is_word(&t.token, word)));
            let is_text = matches!(pair[1].token, Token::SingleQuotedString(_));
            is_word(&pair[0].token, "PASSWORD") && (is_about_role || is_text)
                || is_about_role && is_text
        };
        let hidden = self
            .tokens
            .windows(2)
            .find(is_secret)
            .map_or("", |pair| self.text.from(pair[1].span.start));
        &self.text.text[..self.text.text.len() - hidden.len()]
    }

    fn defines_function(&self) -> bool {
        let is = |pair: &[TokenWithSpan]| {
            is_word(&pair[0].token, "GRAPH") && is_word(&pair[1].token, "FUNCTION")
        };
        self.tokens.windows(2).take(4).any(is) && is_word(&self.tokens[0].token, "CREATE")
    }

    /// The same statement, for a text that the user does not see, so that no error points into it.
    #[must_use]
    pub fn without_places(mut self) -> Self {
        self.tokens.iter_mut().for_each(|token| token.span = Span::empty());
        self
    }

    /// Parses it.
    pub fn parse(mut self, vocabulary: &dyn Vocabulary) -> Result<Statement> {
        depth::check(&self.tokens)?;
        time_travel::replace_clauses(&mut self.tokens)?;
        // A function's body is a call that is not to be made yet.
        let (tokens, mut calls) = match self.defines_function() {
            true => (self.tokens.clone(), Vec::new()),
            false => replace_calls(&self.tokens, vocabulary)?,
        };
        let mut reader = Reader::new(&tokens, &self.text, vocabulary);
        let start = self.tokens.first().and_then(|first| crate::position_of(first.span));
        let (command, mut names) = (reader.statement().map_err(|e| e.at(start))?, reader.names);
        for call in &mut calls {
            for input in &mut call.inputs {
                if let Some((Partitioning::By(keys), _)) = &mut input.partitioning {
                    normalize(keys, &mut names)?;
                }
                normalize(&mut input.order_by, &mut names)?;
            }
            for argument in &mut call.arguments {
                normalize(&mut argument.values, &mut names)?;
                let _ = visit_expressions(&argument.values, |value| {
                    if let Expr::Value(value) = value
                        && let Value::SingleQuotedString(text) = &value.value
                    {
                        names.insert(parse_column_name(text));
                        let words = argument
                            .holds_formulas
                            .then(|| formula_tokens(text).unwrap_or_default());
                        names.extend(words.iter().flatten().map(|word| parse_column_name(word)));
                    }
                    std::ops::ControlFlow::<()>::Continue(())
                });
            }
        }
        let number = |token: &TokenWithSpan| match &token.token {
            Token::Placeholder(text) => text.strip_prefix('$')?.parse().ok(),
            _ => None,
        };
        let parameters = self
            .tokens
            .iter()
            .filter_map(number)
            .max()
            .filter(|_| !self.defines_function())
            .unwrap_or(0);
        if parameters > u16::MAX.into() {
            return Err(Error::new(
                SqlState::UNDEFINED_PARAMETER,
                format!("there is no parameter ${parameters}"),
            )
            .at(start));
        }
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
pub(crate) fn tokenize(sql: &str) -> (Vec<TokenWithSpan>, Option<Error>) {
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
