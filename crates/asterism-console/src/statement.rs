//! Reads a request's SQL and parameters.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewArray};
use asterism_db::served::{self, Prepared, Served};
use asterism_db::{Error, Parameter, Result, SqlState};
use asterism_dialect::command::Command;
use asterism_dialect::{Script, Unparsed};
use axum::extract::{FromRequest, Request};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::Shared;
use crate::body::read_json;
use crate::problem::{Problem, malformed};

/// As in PostgreSQL.
const MOST_DIMENSIONS: usize = 6;

/// The body of a request that has SQL. The fields after `background` are each for one route.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Statements {
    pub(crate) sql: Arc<str>,
    /// A number keeps its digits, which a float might not.
    #[serde(default)]
    pub(crate) parameters: Vec<Box<RawValue>>,
    #[serde(default)]
    pub(crate) background: bool,
    pub(crate) max_rows: Option<usize>,
    pub(crate) expect_rows: Option<u64>,
    #[serde(default)]
    pub(crate) query_only: bool,
    pub(crate) format: Option<String>,
}

impl FromRequest<Arc<Shared>> for Statements {
    type Rejection = Problem;

    async fn from_request(request: Request, shared: &Arc<Shared>) -> Result<Self, Problem> {
        let hint = "Send less at a time, or raise the server's max_message_size.";
        Ok(read_json(request, shared.settings.max_request_size, hint).await?)
    }
}

/// A JSON value as PostgreSQL's clients would spell it.
fn spelt(value: &RawValue, depth: usize) -> Result<Option<String>> {
    let json = value.get();
    let item = |value: &RawValue| {
        Ok(match spelt(value, depth + 1)? {
            Some(array) if value.get().starts_with('[') => array,
            Some(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            None => "NULL".to_owned(),
        })
    };
    match json.as_bytes().first() {
        Some(b'n' | b'"') => serde_json::from_str(json).map_err(malformed),
        Some(b'[') if depth < MOST_DIMENSIONS => {
            let items: Vec<&RawValue> = serde_json::from_str(json).map_err(malformed)?;
            let items = items.into_iter().map(item).collect::<Result<Vec<_>>>()?;
            Ok(Some(format!("{{{}}}", items.join(","))))
        }
        Some(b'[' | b'{') => Err(malformed("it is an object, or an array nested too deeply")),
        _ => Ok(Some(json.to_owned())),
    }
}

impl Statements {
    /// Fails if the request has a field of another route than the one that has `own`.
    pub(crate) fn check_fields(&self, own: &[&str]) -> Result<()> {
        let given = [
            self.max_rows.map(|_| "maxRows"),
            self.expect_rows.map(|_| "expectRows"),
            self.query_only.then_some("queryOnly"),
            self.format.as_ref().map(|_| "format"),
        ];
        let other = given.into_iter().flatten().find(|field| !own.contains(field));
        other.map_or(Ok(()), |field| Err(malformed(format!("this route takes no {field}"))))
    }

    /// The text's one statement, which `purpose` needs it to have.
    pub(crate) fn only(&self, purpose: &str) -> Result<Unparsed> {
        let mut script = Script::new(&self.sql);
        let count = script.remaining();
        script.next().filter(|_| count == 1).unwrap_or_else(|| {
            let message = format!("{purpose} takes one statement, and the text has {count}");
            Err(Error::new(SqlState::SYNTAX, message).with_hint("Send one at a time."))
        })
    }

    /// Parses a statement of the text, and gives each parameter the type that its place calls for.
    pub(crate) async fn bind(
        &self,
        connection: &mut Served,
        statement: Result<Unparsed>,
    ) -> Result<(Arc<Prepared>, Vec<Parameter>)> {
        let declared = (!self.parameters.is_empty()).then(Vec::new);
        let prepared = connection.prepare(statement, Arc::clone(&self.sql), declared).await?;
        prepared.check_count(self.parameters.len())?;
        let (zone, mut parameters) = (connection.zone().await, Vec::new());
        for (value, &pg_type) in self.parameters.iter().zip(&prepared.parameters) {
            let parameter = spelt(value, 0).and_then(|text| {
                let text: ArrayRef = Arc::new(StringViewArray::from(vec![text]));
                served::parameter(&text, pg_type, &zone)
            });
            let number = parameters.len() + 1;
            parameters.push(
                parameter.map_err(|error| error.reworded(&format!("parameter ${number}: ")))?,
            );
        }
        Ok((prepared, parameters))
    }

    /// The same for a text that must be one query, so that it changes nothing.
    pub(crate) async fn bind_query(
        &self,
        connection: &mut Served,
        purpose: &str,
    ) -> Result<(Arc<Prepared>, Vec<Parameter>)> {
        let (prepared, parameters) = self.bind(connection, self.only(purpose)).await?;
        check_is_query(prepared.command(), purpose).map(|()| (prepared, parameters))
    }
}

pub(crate) fn check_is_query(command: &Command, purpose: &str) -> Result<()> {
    if let Command::Query(_) | Command::Explain { .. } | Command::Describe(_) = command {
        return Ok(());
    }
    let message = format!("{purpose} takes a query, and this is {}", command.name());
    Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message).with_hint("Write a SELECT."))
}
