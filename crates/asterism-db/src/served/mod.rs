//! What Asterism's own server needs beyond the embedded API. It is outside the promise, and may change
//! in any release.

mod client;
mod gate;
mod transfer;

use std::sync::Arc;

use asterism_error::{Error, Result};
pub use asterism_storage::{FileStore, SUPERUSER};
pub use client::{Served, Status};
pub use gate::{Caller, Gate};

pub use crate::description::Description;
pub use crate::names::DATABASE;
pub use crate::parameter::parameter;
use crate::roster::terminated;
pub use crate::session::{InputTable, Prepared};
pub use crate::spool::Spool;
pub use crate::threads::STACK_BYTES;
pub use crate::uploads::Uploads;
pub use crate::verifier::Verifier;
use crate::{Database, Monitor, QueryResult};

impl Description {
    /// That of a result that has rows.
    pub fn of(result: &QueryResult) -> Option<Self> {
        Some(Self { schema: Arc::clone(result.schema()?), types: result.types.clone() })
    }
}

/// The bytes that queries and cached graphs hold.
pub fn reserved_memory(database: &Database) -> usize {
    database.engine.budget.memory().used()
}

/// The most that they may hold.
pub fn memory_limit(database: &Database) -> usize {
    database.engine.budget.memory().limit()
}

/// Fails if the database could not commit.
pub async fn check_health(database: &Database) -> Result<()> {
    let store = Arc::clone(&database.engine.store);
    database.threads.run(async move { store.check_health() }).await
}

/// Waits until another connection has ended this one.
pub async fn termination(monitor: Monitor) -> Error {
    let _ = monitor.presence.is_terminated.subscribe().wait_for(|is| *is).await;
    terminated()
}

/// Has a statement count as finished, and not as cancelled, though its rows are not all read.
pub fn cut_short(result: QueryResult) {
    result.run.course.lock().is_cut_short = true;
}
