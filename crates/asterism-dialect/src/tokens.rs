//! A text's tokens, a window at a time.
//!
//! sqlparser makes all of a text's tokens at once, and each, even a space, takes 88 bytes.

use asterism_error::{Error, Position, Result, SqlState};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use crate::grammar::Grammar;
use crate::numbers::in_decimal;
use crate::syntax_error::position_of;

/// Planning takes about a kilobyte for each.
const MOST_TOKENS: usize = 2_000_000;
/// A window has so many characters that are not letters or digits, and so at most twice as many tokens.
const WINDOW_MARKS: usize = if cfg!(any(test, fuzzing)) { 8 } else { 1 << 18 };
/// So many tokens at a window's end could be the start of a longer one, as `1`, `e` and `+` are.
const UNSURE: usize = 4;

/// The tokens, less spaces and comments, up to the first failure.
#[derive(Clone)]
pub(crate) struct Tokens<T> {
    text: T,
    /// Where the next window starts, as an offset and as a place.
    offset: usize,
    place: Location,
    /// The token before it, which decides how a `.` is read.
    previous: Option<TokenWithSpan>,
    ready: std::vec::IntoIter<TokenWithSpan>,
    failure: Option<Error>,
}

/// Moves `rest`, which starts at `from`, on to `to`, and returns what lies between.
pub(crate) fn advance<'a>(rest: &mut &'a str, mut from: Location, to: Location) -> &'a str {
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

fn window(text: &str, marks: usize) -> &str {
    if text.len() <= marks {
        return text;
    }
    let end = text.match_indices(|character: char| !character.is_alphanumeric()).nth(marks);
    end.map_or(text, |(end, _)| &text[..end])
}

impl<T: AsRef<str>> Tokens<T> {
    pub(crate) fn new(text: T) -> Self {
        let (place, ready) = (Location::new(1, 1), Vec::new().into_iter());
        Self { text, offset: 0, place, previous: None, ready, failure: None }
    }

    fn read_window(&mut self) {
        let (mut rest, mut marks) = (&self.text.as_ref()[self.offset..], WINDOW_MARKS);
        let (mut tokens, failure) = loop {
            let (window, mut tokens) = (window(rest, marks), Vec::from_iter(self.previous.clone()));
            let outcome =
                Tokenizer::new(&Grammar, window).tokenize_with_location_into_buf(&mut tokens);
            tokens.drain(..usize::from(self.previous.is_some()));
            if window.len() == rest.len() {
                self.offset += rest.len();
                break (tokens, outcome.err());
            }
            tokens.truncate(tokens.len().saturating_sub(UNSURE));
            if let Some(last) = tokens.last() {
                self.offset += advance(&mut rest, Location::new(1, 1), last.span.end).len();
                self.previous = Some(last.clone());
                break (tokens, None);
            }
            // A long string or comment fills the window.
            marks += WINDOW_MARKS.max(marks / 4);
        };
        let start = self.place;
        let placed = |Location { line, column }| {
            let indent = if line == 1 { start.column - 1 } else { 0 };
            Location::new(start.line + line - 1, indent + column)
        };
        self.place = tokens.last().map_or(start, |last| placed(last.span.end));
        tokens.retain_mut(|TokenWithSpan { token, span }| {
            *span = Span::new(placed(span.start), placed(span.end));
            !matches!(token, Token::Whitespace(_))
        });
        self.ready = tokens.into_iter();
        self.failure = failure.map(|error| {
            let Location { line, column } = placed(error.location);
            Error::new(SqlState::SYNTAX, format!("syntax error: {}", error.message))
                .at(Position::new(line as usize, column as usize, 1))
        });
    }
}

impl<T: AsRef<str>> Iterator for Tokens<T> {
    type Item = Result<TokenWithSpan>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.len() == 0 && self.offset < self.text.as_ref().len() {
            self.read_window();
        }
        self.ready.next().map(Ok).or_else(|| self.failure.take().map(Err))
    }
}

/// The tokens of one statement or expression, unless they are too many.
pub(crate) fn gather(
    tokens: impl Iterator<Item = Result<TokenWithSpan>>,
) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = tokens.take(MOST_TOKENS + 1).collect::<Result<Vec<_>>>()?;
    if tokens.len() <= MOST_TOKENS {
        return in_decimal(&mut tokens).map(|()| tokens);
    }
    let message = format!("the statement has more than {MOST_TOKENS} words, values and signs");
    Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
        .with_hint("Load the values into a table with COPY, or split the statement.")
        .at(position_of(tokens[0].span)))
}

/// One statement as written.
pub(crate) struct Text {
    pub(crate) text: String,
    pub(crate) start: Location,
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

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn windows_give_the_tokens_of_the_whole_text() {
        let pieces = [
            " ",
            "\n",
            "\r\n",
            "a",
            "é",
            "1",
            "e",
            "+",
            "-",
            ".",
            "_",
            ",",
            ";",
            "<",
            "=",
            ">",
            "$1",
            "'a, b; ''c'' + (d) - [e]'",
            "E'\\', , , ,'",
            "U&'\\0041 . . .'",
            "\" , , , ,\"",
            "$t$ ; ; ; ; ; ; ; ; ; ; $t$",
            "/* /* , , */ , , , */",
            "-- , , , , , ,\n",
            "1e+5",
        ];
        let (mut rng, mut failures) = (StdRng::seed_from_u64(1), 0);
        for _ in 0..5000 {
            let text: String =
                (0..rng.random_range(0..40)).map(|_| *pieces.choose(&mut rng).unwrap()).collect();
            let mut whole = Vec::new();
            let outcome =
                Tokenizer::new(&Grammar, &text).tokenize_with_location_into_buf(&mut whole);
            let kept = whole.into_iter().filter(|next| !matches!(next.token, Token::Whitespace(_)));
            let failure = outcome.err().map(|error| {
                failures += 1;
                Position::new(error.location.line as usize, error.location.column as usize, 1)
            });
            let wanted: Vec<_> = kept.map(Ok).chain(failure.map(Err)).collect();
            let found = Tokens::new(&text).map(|next| next.map_err(|e| e.position().unwrap()));
            assert_eq!(found.collect::<Vec<_>>(), wanted, "{text:?}");
        }
        assert!((100..4000).contains(&failures), "{failures}");
    }
}
