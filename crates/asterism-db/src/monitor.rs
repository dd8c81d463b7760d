//! A connection as another task sees it.

use std::fmt;
use std::sync::Arc;

use crate::roster::{Presence, Roster};
use crate::run::cancelled;

/// Watches and cancels a connection's work, from any thread.
///
/// ```
/// use asterism_db::SqlState;
///
/// # #[tokio::main]
/// # async fn main() -> asterism_db::Result<()> {
/// # let database = asterism_db::Database::open(asterism_db::Options::new()).await?;
/// # let mut connection = database.connect();
/// let monitor = connection.monitor().clone();
/// let endless = connection.query("SELECT * FROM generate_series(1, 1000000000000000)").await?;
/// std::thread::spawn(move || monitor.cancel()).join().unwrap();
/// assert_eq!(endless.into_batches().await.unwrap_err().sql_state(), SqlState::CANCELLED);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Monitor {
    pub(crate) presence: Arc<Presence>,
    pub(crate) roster: Arc<Roster>,
}

/// How far a graph function has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The function's name.
    pub function: String,
    /// The edge rows read so far.
    pub edges_read: u64,
    /// The supersteps finished.
    pub supersteps: u64,
    /// The vertices that ran in the last superstep.
    pub active_vertices: u64,
    /// The messages sent so far.
    pub messages: u64,
}

impl Monitor {
    /// Fails the running statement, and any result that is still being read, with
    /// [`SqlState::CANCELLED`](crate::SqlState::CANCELLED). A statement that has begun to commit finishes.
    pub fn cancel(&self) {
        self.roster.stop(&self.presence, &cancelled());
    }

    /// That of the running graph function, or of the last to start if there are several.
    pub fn progress(&self) -> Option<Progress> {
        let runs = self.roster.active(&self.presence);
        runs.iter().rev().find_map(|run| run.activity.current_call()).map(|(function, figures)| {
            Progress {
                function,
                edges_read: figures.edges,
                supersteps: figures.supersteps,
                active_vertices: figures.active,
                messages: figures.messages,
            }
        })
    }

    /// The notices raised since the last call. A query has raised all of its own once its rows end.
    pub fn take_notices(&self) -> Vec<String> {
        let notices = self.presence.activity.take_notices();
        if self.presence.facts.lock().drops_notices { Vec::new() } else { notices }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("pid", &self.presence.pid).finish_non_exhaustive()
    }
}
