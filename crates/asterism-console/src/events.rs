//! The answer to a query: a line of JSON for each event.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use asterism_db::served::Uploads;
use asterism_db::{Error, Monitor, Result, SqlState};
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tokio::sync::mpsc;

use crate::problem::Problem;
use crate::rows::Column;

const PROGRESS_EVERY: Duration = Duration::from_millis(100);
/// After so long, an empty line keeps a proxy from taking the server for gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(10);

/// Those other than `rows`, which `rows.rs` writes.
#[derive(Serialize)]
#[serde(tag = "event", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum Event<'a> {
    Columns { columns: &'a [Column] },
    Notice { message: String },
    Progress { function: String, edges: u64, supersteps: u64, active_vertices: u64, messages: u64 },
    Complete { command: &'a str, row_count: Option<u64>, seconds: f64, truncated: Option<Limit> },
    Error(Problem),
    End { transaction: &'static str },
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Limit {
    Rows,
    Bytes,
}

impl Event<'_> {
    pub(crate) fn line(&self) -> String {
        // These types always make JSON.
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

pub(crate) struct Events(mpsc::Sender<String>);

fn gone() -> Error {
    Error::new(SqlState::CANCELLED, "the request was dropped")
}

/// The lines for the notices that have been raised since the last call.
pub(crate) fn notices(monitor: &Monitor, uploads: &Uploads) -> String {
    let line = |notice: &String| Event::Notice { message: uploads.respell(notice) }.line();
    monitor.take_notices().iter().map(line).collect()
}

impl Events {
    /// The events, and the response that carries them.
    pub(crate) fn open() -> (Self, Response) {
        let (sender, mut receiver) = mpsc::channel(2);
        let lines = futures::stream::poll_fn(move |context| {
            receiver.poll_recv(context).map(|lines| lines.map(Ok::<String, Infallible>))
        });
        let headers = [
            (header::CONTENT_TYPE.as_str(), "application/x-ndjson"),
            // nginx would otherwise hold progress back.
            ("x-accel-buffering", "no"),
        ];
        (Self(sender), (headers, Body::from_stream(lines)).into_response())
    }

    /// This is where a slow page holds its query back.
    pub(crate) async fn send(&self, lines: String) -> Result<()> {
        self.0.send(lines).await.map_err(|_| gone())
    }

    /// Awaits `work`, unless the request is dropped first.
    pub(crate) async fn unless_dropped<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            () = self.0.closed() => Err(gone()),
            outcome = work => outcome,
        }
    }

    /// Sends a connection's notices and progress as they come, until the request is dropped.
    pub(crate) async fn follow(&self, monitor: &Monitor, uploads: &Uploads) -> Error {
        let (mut last_progress, mut last_sent) = (String::new(), Instant::now());
        loop {
            tokio::time::sleep(PROGRESS_EVERY).await;
            // With room reserved first, no notice is lost when this is dropped.
            let Ok(room) = self.0.reserve().await else { return gone() };
            let mut lines = notices(monitor, uploads);
            let progress = monitor.progress().map(|now| Event::Progress {
                function: now.function,
                edges: now.edges_read,
                supersteps: now.supersteps,
                active_vertices: now.active_vertices,
                messages: now.messages,
            });
            if let Some(line) =
                progress.map(|event| event.line()).filter(|line| *line != last_progress)
            {
                lines += &line;
                last_progress = line;
            }
            if lines.is_empty() && last_sent.elapsed() > LONGEST_SILENCE {
                lines.push('\n');
            }
            if !lines.is_empty() {
                room.send(lines);
                last_sent = Instant::now();
            }
        }
    }
}
