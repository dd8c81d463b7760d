//! `/api/query`: runs statements, and streams what happens.

use std::sync::Arc;
use std::time::Instant;

use asterism_db::served::{self, Served, Uploads};
use asterism_db::{Error, QueryResult, Result, SqlState};
use asterism_dialect::command::Command;
use asterism_dialect::{Script, Unparsed};
use axum::extract::State;
use axum::response::Response;
use futures::TryStreamExt;

use crate::events::{self, Event, Events, Limit};
use crate::problem::{Problem, malformed};
use crate::rows::{self, Column};
use crate::sessions::Visit;
use crate::statement::{Statements, check_is_query};
use crate::turn::{Grant, Turn};
use crate::{RESULT_BYTES, RESULT_ROWS, Shared};

const QUERY_ONLY: &str = "a request that only reads";

pub(crate) async fn answer(
    State(shared): State<Arc<Shared>>,
    visit: Visit,
    request: Statements,
) -> Result<Response, Problem> {
    request.check_fields(&["maxRows", "expectRows", "queryOnly"])?;
    if request.max_rows.is_some_and(|rows| rows > RESULT_ROWS) {
        return Err(malformed(format!("maxRows can be at most {RESULT_ROWS}")).into());
    }
    let (events, response) = Events::open();
    // A task of its own ends the transaction properly even if the request is dropped.
    tokio::spawn(async move {
        let last_lines =
            converse(&shared, &visit, &request, &events).await.unwrap_or_else(|error| {
                Event::Error(error.into()).line() + &Event::End { transaction: "none" }.line()
            });
        drop(visit);
        events.send(last_lines).await
    });
    Ok(response)
}

/// Gives the last lines, which are sent once the connection is free.
async fn converse(
    shared: &Shared,
    visit: &Visit,
    request: &Statements,
    events: &Events,
) -> Result<String> {
    let mut turn = events.unless_dropped(Turn::take(shared, visit, request.background)).await?;
    let (monitor, uploads) = (turn.monitor()?, &*visit.uploads);
    let mut runner = Runner { request, events, uploads, room: RESULT_BYTES };
    let outcome = turn.run(async |grant| {
        tokio::select! {
            outcome = events.unless_dropped(runner.run_all(grant)) => outcome,
            dropped = events.follow(&monitor, uploads) => Err(dropped),
        }
    });
    let (outcome, mut lines) = (outcome.await, events::notices(&monitor, uploads));
    if let Err(error) = outcome {
        lines += &Event::Error(turn.report(&error, &request.sql)).line();
    }
    let transaction = match turn.transaction().await {
        Some(false) => "open",
        Some(true) => "failed",
        None => "none",
    };
    Ok(lines + &Event::End { transaction }.line())
}

struct Runner<'a> {
    request: &'a Statements,
    events: &'a Events,
    uploads: &'a Uploads,
    /// The bytes of rows that can still be sent.
    room: usize,
}

impl Runner<'_> {
    async fn run_all(&mut self, grant: Grant<'_>) -> Result<()> {
        let Statements { sql, parameters, expect_rows, query_only, background, .. } = self.request;
        let statements: Vec<_> = match (parameters.is_empty(), expect_rows) {
            _ if *query_only => vec![self.request.only(QUERY_ONLY)],
            (true, None) => Script::new(sql).collect(),
            _ => vec![self.request.only("a request with parameters or expectRows")],
        };
        let is_one_transaction = statements.len() > 1 || expect_rows.is_some();
        for statement in statements {
            grant.check_not_cancelled()?;
            if is_one_transaction {
                grant.connection.begin_implicit().await;
            }
            self.run(grant.connection, statement).await?;
        }
        if *background && grant.connection.is_in_explicit_transaction().await {
            let message = "a background request cannot leave a transaction open";
            return Err(
                Error::new(SqlState::ACTIVE_TRANSACTION, message).with_hint("End it with COMMIT.")
            );
        }
        Ok(())
    }

    async fn run(&mut self, connection: &mut Served, statement: Result<Unparsed>) -> Result<()> {
        let (started, expected) = (Instant::now(), self.request.expect_rows);
        let (prepared, parameters) = self.request.bind(connection, statement).await?;
        if self.request.query_only {
            check_is_query(prepared.command(), QUERY_ONLY)?;
        }
        match prepared.command() {
            Command::CopyIn { .. } | Command::CopyOut { .. } => {
                return Err(Error::new(
                    SqlState::NOT_SUPPORTED,
                    "the console has no STDIN or STDOUT",
                )
                .with_hint("Drop a file on the page, or download a result."));
            }
            Command::Insert(_) | Command::Modify(_) => {}
            _ if expected.is_some() => {
                return Err(malformed("expectRows is for INSERT, UPDATE and DELETE"));
            }
            _ => {}
        }
        let mut result = connection.run(&prepared, parameters, None).await?;
        let (mut row_count, mut truncated) = (result.rows_affected(), None);
        if let Some((expected, found)) =
            expected.zip(row_count).filter(|(expected, found)| expected != found)
        {
            let message = format!("the statement would change {found} row(s), and not {expected}");
            return Err(Error::new(SqlState::TOO_MANY_ROWS, message)
                .with_hint("Nothing was changed. The rows may have changed since they were read, or their key is not unique."));
        } else if let Some(schema) = result.schema() {
            let columns: Vec<_> = schema.fields().iter().map(|field| Column::new(field)).collect();
            self.events.send(Event::Columns { columns: &columns }.line()).await?;
            let (sent, limit) = self.send_rows(&mut result).await?;
            (row_count, truncated) = (Some(sent as u64), limit);
        }
        let seconds = started.elapsed().as_secs_f64();
        let complete =
            Event::Complete { command: result.command(), row_count, seconds, truncated }.line();
        served::cut_short(result);
        self.events.send(events::notices(connection.monitor(), self.uploads) + &complete).await
    }

    /// Says how many were sent, and which limit held the others back.
    async fn send_rows(&mut self, result: &mut QueryResult) -> Result<(usize, Option<Limit>)> {
        let (most, mut sent) = (self.request.max_rows.unwrap_or(RESULT_ROWS), 0);
        while let Some(batch) = result.try_next().await? {
            let wanted = batch.num_rows().min(most - sent);
            let (line, count) = rows::event(&batch.slice(0, wanted), self.room)?;
            if count > 0 {
                (sent, self.room) = (sent + count, self.room.saturating_sub(line.len()));
                self.events.send(line).await?;
            }
            if count < batch.num_rows() {
                return Ok((sent, Some(if count < wanted { Limit::Bytes } else { Limit::Rows })));
            }
        }
        Ok((sent, None))
    }
}
