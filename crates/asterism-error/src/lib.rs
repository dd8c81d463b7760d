//! The error type that every Asterism crate shares.
//!
//! A user's mistake carries an SQLSTATE, says what is wrong in SQL's words, and usually has a
//! hint and a position. A bug, in Asterism or in a function, has [`SqlState::INTERNAL`].
//!
//! This crate is internal. Only what `asterism-db` re-exports from it is promised.

mod names;
mod position;
mod sql_state;

use std::any::Any;
use std::fmt;

#[doc(hidden)]
pub use names::{nearest, quote_identifier, same_name};
pub use position::Position;
pub use sql_state::SqlState;

/// The result of anything in Asterism that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a statement failed. Match on its [`sql_state`](Self::sql_state), since messages may be reworded.
///
/// ```
/// # use asterism_error as asterism_db;
/// use asterism_db::{Error, Position, SqlState};
///
/// let error = Error::new(SqlState::UNDEFINED_COLUMN, "there is no column nmae")
///     .with_hint("Did you mean name?")
///     .at(Position::new(1, 8, 4));
/// assert_eq!(error.sql_state().code(), "42703");
/// assert_eq!(
///     error.report("SELECT nmae FROM t"),
///     "ERROR: there is no column nmae\n\
///      LINE 1: SELECT nmae FROM t\n               ^^^^\n\
///      HINT: Did you mean name?"
/// );
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

/// Boxed, so that a `Result` stays one word wide in the kernels' loops.
#[derive(Clone, Debug)]
struct Details {
    state: SqlState,
    message: String,
    hint: Option<String>,
    position: Option<Position>,
}

impl Error {
    /// An error of the given class.
    pub fn new(state: SqlState, message: impl Into<String>) -> Self {
        Self(Box::new(Details { state, message: message.into(), hint: None, position: None }))
    }

    /// A bug: something that no input should be able to cause.
    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(SqlState::INTERNAL, message)
    }

    /// The error for a panic that was caught while `culprit` ran.
    #[doc(hidden)]
    pub fn from_panic(culprit: &str, payload: &(dyn Any + Send)) -> Self {
        if let Some(error) = payload.downcast_ref::<Self>() {
            return error.reworded(&format!("{culprit}: "));
        }
        let text = payload.downcast_ref::<&str>().copied();
        let text = text.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        Self::internal(format!("{culprit} panicked: {}", text.unwrap_or("no message")))
            .with_hint(format!("This is a bug in {culprit}. Only this statement has failed."))
    }

    /// Adds the way out.
    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Points at the culprit, unless the error already points somewhere more exact.
    #[must_use]
    pub fn at(mut self, position: impl Into<Option<Position>>) -> Self {
        self.0.position = self.0.position.or(position.into());
        self
    }

    /// The same error after `prefix`, and without its position, which is in some other text.
    #[doc(hidden)]
    #[must_use]
    pub fn reworded(&self, prefix: &str) -> Self {
        let message = format!("{prefix}{}", self.message());
        Self(Box::new(Details { message, position: None, ..Details::clone(&self.0) }))
    }

    /// The class of the error, as PostgreSQL numbers it.
    pub fn sql_state(&self) -> SqlState {
        self.0.state
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// Where in the SQL text the culprit stands.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// The message, the line of `sql` that it points at with the culprit underlined, and the hint.
    pub fn report(&self, sql: &str) -> String {
        let excerpt = self.position().and_then(|position| position.excerpt(sql));
        let hint = self.hint().map(|hint| format!("HINT: {hint}"));
        let lines = [Some(format!("ERROR: {}", self.message())), excerpt, hint];
        lines.into_iter().flatten().collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.hint().map_or(Ok(()), |hint| write!(f, "\nHINT: {hint}"))
    }
}

impl std::error::Error for Error {}
