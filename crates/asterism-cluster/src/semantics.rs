//! What this crate needs to know of the database's SQL, and errors on their way between processes.

use std::error::Error as StdError;

use asterism_error::{Error, Position, SqlState};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::ScalarUDF;

/// Starts the text of an error that is one of ours. datafusion-distributed keeps only the text of those.
const MARK: &str = "\0asterism ";
/// An error travels in a header, which holds 16 KiB.
const MOST_BYTES: usize = 4 << 10;

/// The database's scalar functions and errors.
#[derive(Clone, Copy, Debug)]
pub struct Semantics {
    /// Puts DataFusion's errors in SQL's words.
    pub translate: fn(DataFusionError) -> Error,
    /// What tells a function from others of its name. It is empty for DataFusion's own, and `None` for one that
    /// only the server can run.
    pub kind_of: fn(&ScalarUDF) -> Option<&'static str>,
    /// The function of a name and a kind, in a time zone.
    pub function: fn(&str, &str, &str) -> Option<ScalarUDF>,
}

pub(crate) fn bug(cause: impl ToString) -> Error {
    Error::internal(cause.to_string())
}

pub(crate) fn broken(message: impl Into<String>) -> Error {
    Error::new(SqlState::CONNECTION_FAILURE, message)
}

fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// An error in a form that another process can [read](Semantics::error) whole.
pub(crate) fn marked(error: &Error) -> DataFusionError {
    let [message, hint] = [error.message(), error.hint().unwrap_or_default()]
        .map(|text| &text[..text.floor_char_boundary(MOST_BYTES)]);
    let Position { line, column, length, .. } = error.position().unwrap_or(Position::new(0, 0, 0));
    let (code, split) = (error.sql_state().code(), message.len());
    DataFusionError::Execution(format!(
        "{MARK}{code} {line} {column} {length} {split} {message}{hint}"
    ))
}

fn unmarked(text: &str) -> Option<Error> {
    let mut words = text.strip_prefix(MARK)?.splitn(6, ' ');
    let state = SqlState::from_code(words.next()?)?;
    let mut number = || words.next()?.parse().ok();
    let (position, split) = (Position::new(number()?, number()?, number()?), number()?);
    let (message, hint) = words.next()?.split_at_checked(split)?;
    let error = Error::new(state, message).at(Some(position).filter(|at| at.line > 0));
    Some(if hint.is_empty() { error } else { error.with_hint(hint) })
}

impl Semantics {
    /// Any error of a plan that has stages elsewhere.
    pub(crate) fn error(&self, error: DataFusionError) -> Error {
        if let DataFusionError::Execution(text) = error.find_root()
            && let Some(ours) = unmarked(text)
        {
            return ours;
        }
        let Some(status) = causes(&error).find_map(|cause| cause.downcast_ref::<tonic::Status>())
        else {
            return (self.translate)(error);
        };
        let root = status.source().and_then(|source| causes(source).last());
        broken(root.map_or(status.message().to_owned(), ToString::to_string))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_crosses_whole_whatever_its_text() {
        for (message, hint) in [("a 1 é", Some("2 b")), ("", None), (MARK, Some(MARK))] {
            let error =
                Error::new(SqlState::BAD_DATA, message).at(hint.map(|_| Position::new(1, 2, 3)));
            let error = hint.into_iter().fold(error, Error::with_hint);
            let DataFusionError::Execution(text) = marked(&error) else { panic!() };
            assert_eq!(format!("{:?}", unmarked(&text).unwrap()), format!("{error:?}"));
        }
    }
}
