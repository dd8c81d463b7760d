//! Cuts SQL text into statements.

use std::collections::HashSet;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Expr, Value, visit_expressions};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan};

use crate::call::Vocabulary;
use crate::call::{Call, Partitioning};
use crate::command::Command;
use crate::effort::Effort;
use crate::formula::formula_tokens;
use crate::grammar::parse_column_name;
use crate::normalize::normalize;
use crate::parse::Reader;
use crate::rewrite::{replace_calls, with_call_hint};
use crate::tokens::{Text, Tokens, advance, gather};
use crate::words::is_word;
use crate::{subquery_errors, time_travel};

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
pub struct Script {
    next: Option<Result<Unparsed>>,
    later: Statements,
}

/// Cuts off one statement at a time, so that only that one's tokens are held.
#[derive(Clone)]
struct Statements {
    sql: Arc<str>,
    /// `None` after a failure.
    tokens: Option<Tokens<Arc<str>>>,
    /// Where the last statement ended, as an offset and as a place.
    offset: usize,
    place: Location,
}

/// One statement of a script. What it means depends on the functions known when its turn comes.
pub struct Unparsed {
    tokens: Vec<TokenWithSpan>,
    text: Text,
}

impl Script {
    /// Text that cannot be tokenised fails the statement it is in, and not those before it.
    pub fn new(sql: &str) -> Self {
        let sql = Arc::from(sql);
        let tokens = Some(Tokens::new(Arc::clone(&sql)));
        let mut later = Statements { sql, tokens, offset: 0, place: Location::new(1, 1) };
        Self { next: later.next(), later }
    }

    /// How many statements are left. It reads them all to tell.
    pub fn remaining(&self) -> usize {
        usize::from(self.next.is_some()) + self.later.clone().count()
    }
}

impl Iterator for Script {
    type Item = Result<Unparsed>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next.take().or_else(|| self.later.next())
    }
}

impl Iterator for Statements {
    type Item = Result<Unparsed>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_end = |next: &Result<TokenWithSpan>| {
            next.as_ref().is_ok_and(|next| next.token == Token::SemiColon)
        };
        let own = self.tokens.as_mut()?.skip_while(is_end).take_while(|next| !is_end(next));
        let tokens = match gather(own) {
            Ok(tokens) => tokens,
            Err(failure) => {
                self.tokens = None;
                return Some(Err(failure));
            }
        };
        let (start, end) = (tokens.first()?.span.start, tokens.last()?.span.end);
        let mut rest = &self.sql[self.offset..];
        advance(&mut rest, std::mem::replace(&mut self.place, end), start);
        let text = Text { text: advance(&mut rest, start, end).to_owned(), start };
        self.offset = self.sql.len() - rest.len();
        Some(Ok(Unparsed { tokens, text }))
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

    /// Whether [`Self::shown`] leaves a part out.
    pub fn has_secret(&self) -> bool {
        self.shown().len() < self.text.text.len()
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
    pub fn parse(self, vocabulary: &dyn Vocabulary) -> Result<Statement> {
        // The end of the text has no place of its own.
        let last = self.tokens.last().and_then(|last| crate::position_of(last.span));
        let statement = Effort::allow(&self.tokens)?.spend(|| self.statement(vocabulary));
        statement.map_err(|error| error.at(last))
    }

    fn statement(mut self, vocabulary: &dyn Vocabulary) -> Result<Statement> {
        time_travel::replace_clauses(&mut self.tokens)?;
        let start = self.tokens.first().and_then(|first| crate::position_of(first.span));
        let number = |token: &TokenWithSpan| match &token.token {
            Token::Placeholder(text) => text.strip_prefix('$')?.parse().ok(),
            _ => None,
        };
        // A function's body is a call that is not to be made yet.
        let (parameters, (tokens, mut calls)) = match self.defines_function() {
            true => (0, (self.tokens, Vec::new())),
            false => {
                let written = self.tokens;
                let parameters = written.iter().filter_map(number).max().unwrap_or(0);
                (parameters, replace_calls(&written, vocabulary)?)
            }
        };
        let mut reader = Reader::new(&tokens, &self.text, vocabulary);
        let command = reader.statement().map_err(|error| {
            let is_syntax = error.sql_state() == SqlState::SYNTAX;
            let hidden = is_syntax.then(|| subquery_errors::first_in(&tokens)).flatten();
            hidden.unwrap_or_else(|| with_call_hint(error, &tokens, vocabulary)).at(start)
        })?;
        let mut names = reader.names;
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
    match Tokens::new(sql).last() {
        Some(Err(error)) => {
            !["Unterminated", "EOF"].iter().any(|open| error.message().contains(open))
        }
        Some(Ok(last)) => last.token == Token::SemiColon,
        None => true,
    }
}
