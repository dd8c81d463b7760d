//! An instance's limits on memory and time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use asterism_contract::{Error, Reservation, Result, SqlState};
use asterism_graph::Job;
use wasmtime::ResourceLimiter;

/// The most that an instance's memory, and what it has sent or emitted in one call, can come to.
const MOST_BYTES: usize = 1 << 30;
const MOST_TABLE_ENTRIES: usize = 1 << 20;

pub(crate) struct Limits {
    pub(crate) job: Arc<Job>,
    timeout: Option<Duration>,
    /// When the guest last read or emitted a row, or was called.
    pub(crate) idle_since: Instant,
    memory: usize,
    held: usize,
    room: Reservation,
}

impl Limits {
    pub(crate) fn new(job: Arc<Job>, timeout: Option<Duration>) -> Self {
        Self {
            room: job.reservation(),
            job,
            timeout,
            idle_since: Instant::now(),
            memory: 0,
            held: 0,
        }
    }

    pub(crate) fn start_call(&mut self) {
        (self.idle_since, self.held) = (Instant::now(), 0);
    }

    /// Counts what the host keeps for the guest until its call returns.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held += bytes;
        self.account()
    }

    fn account(&mut self) -> Result<()> {
        if self.memory + self.held > MOST_BYTES {
            let message = format!(
                "it needs more than the {} MiB that an instance of a package may have",
                MOST_BYTES >> 20
            );
            return Err(Error::new(SqlState::OUT_OF_MEMORY, message)
                .with_hint("Give it smaller partitions, or mend the package."));
        }
        self.room.grow_to(self.memory + self.held)
    }

    pub(crate) fn check(&self, is_planning: bool) -> Result<()> {
        self.job.check()?;
        let Some(timeout) = self.timeout.filter(|&timeout| self.idle_since.elapsed() > timeout)
        else {
            return Ok(());
        };
        Err(match is_planning {
            true => Error::new(
                SqlState::CANCELLED,
                format!("it ran for {timeout:?} without finishing its declaration or its contract"),
            )
            .with_hint("This is a bug in the package."),
            false => Error::new(
                SqlState::CANCELLED,
                format!("it ran for {timeout:?} without reading or emitting a row"),
            )
            .with_hint("If it is not stuck, SET package_timeout higher."),
        })
    }
}

impl ResourceLimiter for Limits {
    /// It fails the query, since guests seldom check whether they got their memory.
    fn memory_growing(
        &mut self,
        _: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.memory = desired.min(maximum.unwrap_or(usize::MAX));
        self.account().map(|()| true).map_err(wasmtime::Error::new)
    }

    fn table_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        let too_large = || {
            Error::new(
                SqlState::OUT_OF_MEMORY,
                format!("it needs a table of more than {MOST_TABLE_ENTRIES} entries"),
            )
        };
        if desired > MOST_TABLE_ENTRIES { Err(wasmtime::Error::new(too_large())) } else { Ok(true) }
    }

    fn tables(&self) -> usize {
        4
    }

    fn memories(&self) -> usize {
        1
    }
}
