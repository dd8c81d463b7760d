//! sqlparser's errors and spans, as Asterism's.

use asterism_error::{Error, Position, SqlState};
use sqlparser::parser::ParserError;
use sqlparser::tokenizer::{Span, TokenWithSpan};

/// Where a span starts, if it came from the user's text.
pub fn position_of(span: Span) -> Option<Position> {
    let Span { start, end } = span;
    let length = if end.line == start.line { end.column.saturating_sub(start.column) } else { 1 };
    (start.line > 0)
        .then(|| Position::new(start.line as usize, start.column as usize, length as usize))
}

/// The error for a failure to parse `tokens`.
pub fn syntax_error(error: &ParserError, tokens: &[TokenWithSpan]) -> Error {
    let text = match error {
        ParserError::TokenizerError(text) | ParserError::ParserError(text) => text,
        ParserError::RecursionLimitExceeded => {
            return too_deep().at(tokens.first().and_then(|first| position_of(first.span)));
        }
    };
    // sqlparser gives the place only inside the message.
    let place = text.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((message, line.parse::<u64>().ok()?, column.parse::<u64>().ok()?))
    });
    let (message, culprit) = match place {
        Some((message, line, column)) => {
            let is_there =
                |t: &&TokenWithSpan| (t.span.start.line, t.span.start.column) == (line, column);
            (message, tokens.iter().find(is_there))
        }
        None => (text.as_str(), tokens.last().filter(|_| text.ends_with("EOF"))),
    };
    let message = message.replacen("Expected: ", "expected ", 1).replacen("found: ", "found ", 1);
    let message = message.replace("found EOF", "found the end of the statement");
    Error::new(SqlState::SYNTAX, format!("syntax error: {message}"))
        .at(culprit.and_then(|token| position_of(token.span)))
}

pub(crate) fn expected(what: &str, found: &TokenWithSpan) -> Error {
    let message = format!("syntax error: expected {what}, found {}", found.token);
    let message = message.replace("found EOF", "found the end of the statement");
    Error::new(SqlState::SYNTAX, message).at(position_of(found.span))
}

pub(crate) const MOST_LEVELS: usize = 1000;

pub(crate) fn too_deep() -> Error {
    let message = format!("the statement is nested more than {MOST_LEVELS} levels deep");
    Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint(
        "Each operator in a chain is a level. Group a chain with parentheses, or move inner parts into tables.",
    )
}
