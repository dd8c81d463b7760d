//! A connection as another task sees it.

use std::sync::Arc;

use asterism_error::{Error, SqlState};
use asterism_query::Activity;
use tokio::sync::watch;

/// Watches and cancels a connection's work, from any thread.
#[derive(Clone)]
pub struct Monitor {
    pub(crate) activity: Arc<Activity>,
    cancels: watch::Sender<()>,
}

/// How far a graph function has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The function's name.
    pub function: String,
    /// The edge rows read so far.
    pub edges: u64,
    /// The supersteps finished.
    pub supersteps: u64,
    /// The vertices that ran in the last superstep.
    pub active_vertices: u64,
    /// The messages sent so far.
    pub messages: u64,
}

/// Sees the cancels that come after it was made.
#[derive(Clone)]
pub(crate) struct Cancellation(watch::Receiver<()>);

impl Monitor {
    pub(crate) fn new() -> Self {
        Self { activity: Arc::default(), cancels: watch::Sender::new(()) }
    }

    /// Fails the running statement, and any result that is still being read, with
    /// [`SqlState::CANCELLED`]. A statement that has begun to commit finishes.
    pub fn cancel(&self) {
        self.cancels.send_replace(());
    }

    /// That of the running graph function, or of the last to start if there are several.
    pub fn progress(&self) -> Option<Progress> {
        self.activity.current_call().map(|(function, figures)| Progress {
            function,
            edges: figures.edges,
            supersteps: figures.supersteps,
            active_vertices: figures.active,
            messages: figures.messages,
        })
    }

    /// The notices raised since the last call. A query has raised all of its own once its rows end.
    pub fn take_notices(&self) -> Vec<String> {
        self.activity.take_notices()
    }

    pub(crate) fn cancellation(&self) -> Cancellation {
        Cancellation(self.cancels.subscribe())
    }
}

pub(crate) fn cancelled() -> Error {
    Error::new(SqlState::CANCELLED, "the statement was cancelled")
}

impl Cancellation {
    pub(crate) async fn wait(mut self) {
        if self.0.changed().await.is_err() {
            // The connection has gone, so no cancel can come.
            std::future::pending::<()>().await;
        }
    }
}
