//! Bounds the time and the stack that sqlparser takes.
//!
//! Where it cannot tell two forms apart, it tries one and then the other. In nested text, and above
//! all around a syntax error, that takes exponential time. Its hooks cannot fail there, so the one that
//! finds the steps used up unwinds. That can go once sqlparser remembers its failures.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use asterism_error::{Error, Position, Result, SqlState};
use sqlparser::tokenizer::TokenWithSpan;

use crate::size;
use crate::syntax_error::MOST_LEVELS;
use crate::syntax_error::position_of;

/// Text that is read once takes up to two steps for each token.
const STEPS_PER_TOKEN: usize = 8;
const SPARE_STEPS: usize = if cfg!(fuzzing) { 1000 } else { 100_000 };

/// The parser's recursion, in a build without optimisation.
const STACK_PER_LEVEL: usize = 64 << 10;
/// A chain such as `a + b + c` is built in a loop, to any length, and dropping it recurses.
const STACK_PER_TOKEN: usize = 256;

thread_local! {
    static STEPS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

struct Exhausted;

/// Counts the start of an expression or query.
pub(crate) fn step() {
    match STEPS_LEFT.get() {
        Some(0) => resume_unwind(Box::new(Exhausted)),
        left => STEPS_LEFT.set(left.map(|left| left - 1)),
    }
}

/// What the parsing of some tokens may take.
pub(crate) struct Effort {
    tokens: usize,
    start: Option<Position>,
}

impl Effort {
    pub(crate) fn allow(tokens: &[TokenWithSpan]) -> Result<Self> {
        size::check_tokens(tokens)?;
        let start = tokens.first().and_then(|first| position_of(first.span));
        Ok(Self { tokens: tokens.len(), start })
    }

    /// Within another such call, it shares that one's steps.
    pub(crate) fn spend<T>(self, parse: impl FnOnce() -> Result<T>) -> Result<T> {
        let outer = STEPS_LEFT.get();
        STEPS_LEFT.set(Some(outer.unwrap_or(SPARE_STEPS) + STEPS_PER_TOKEN * self.tokens));
        let levels = MOST_LEVELS.min(self.tokens + 8);
        let stack = STACK_PER_LEVEL * levels + STACK_PER_TOKEN * self.tokens;
        let outcome = stacker::maybe_grow(stack, stack, || catch_unwind(AssertUnwindSafe(parse)));
        STEPS_LEFT.set(outer.and(STEPS_LEFT.get()));
        outcome.unwrap_or_else(|cause| {
            if !cause.is::<Exhausted>() {
                resume_unwind(cause);
            }
            let hint =
                "Look for a syntax error in its innermost parts, or for needless parentheses.";
            Err(Error::new(SqlState::LIMIT_EXCEEDED, "the statement is too intricate to be parsed")
                .with_hint(hint)
                .at(self.start))
        })
    }
}
