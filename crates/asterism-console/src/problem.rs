//! Errors as the page gets them.

use asterism_db::{Error, Position, SqlState};
use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct Problem {
    pub(crate) message: String,
    sqlstate: &'static str,
    hint: Option<String>,
    position: Option<Place>,
}

/// `from` and `to` count UTF-16 units, as JavaScript's strings do.
#[derive(Serialize)]
struct Place {
    from: usize,
    to: usize,
    line: usize,
    column: usize,
}

impl Place {
    fn new(Position { line, column, length, .. }: Position, sql: &str) -> Self {
        let lines = sql.split_inclusive('\n').take(line.saturating_sub(1));
        let before =
            lines.map(|line| line.chars().count()).sum::<usize>() + column.saturating_sub(1);
        let units = |characters| sql.chars().take(characters).map(char::len_utf16).sum();
        Self { from: units(before), to: units(before + length), line, column }
    }
}

impl Problem {
    /// `sql` is the text that the error points into.
    pub(crate) fn new(error: &Error, sql: &str) -> Self {
        Self {
            message: error.message().to_owned(),
            sqlstate: error.sql_state().code(),
            hint: error.hint().map(str::to_owned),
            position: error.position().map(|position| Place::new(position, sql)),
        }
    }

    pub(crate) fn is_servers_fault(&self) -> bool {
        let faults = [SqlState::INTERNAL, SqlState::DAMAGED, SqlState::DISK_FULL, SqlState::IO];
        faults.iter().any(|fault| fault.code() == self.sqlstate)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = match SqlState::from_code(self.sqlstate) {
            Some(SqlState::INVALID_LOGIN | SqlState::INVALID_PASSWORD) => StatusCode::UNAUTHORIZED,
            Some(SqlState::PERMISSION_DENIED) => StatusCode::FORBIDDEN,
            Some(SqlState::LIMIT_EXCEEDED) => StatusCode::PAYLOAD_TOO_LARGE,
            Some(SqlState::TOO_MANY_CONNECTIONS | SqlState::TERMINATED) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            _ if self.is_servers_fault() => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::BAD_REQUEST,
        };
        (status, Json(self)).into_response()
    }
}

/// That of an error that points into no SQL.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::new(&error, "")
    }
}

/// The error for a request that does not have its route's form.
pub(crate) fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new(SqlState::PROTOCOL_VIOLATION, format!("the request is malformed: {cause}"))
        .with_hint("If the server has been upgraded, reload the page.")
}

pub(crate) async fn no_route() -> impl IntoResponse {
    (StatusCode::NOT_FOUND, Problem::from(malformed("there is no such route")))
}
