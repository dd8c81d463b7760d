//! One execution of one graph function, as the world outside sees and steers it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use arrow::array::ArrayRef;
use asterism_error::{Error, Result, SqlState};
use parking_lot::Mutex;

use crate::memory::{Buffer, Held, Memory, MemoryPool, Reservation, Zeroed};

/// The memory account, cancel flag, notices and statistics of one execution.
pub struct Job {
    pub(crate) function: String,
    pub(crate) memory: Memory,
    pub(crate) statistics: Mutex<Statistics>,
    is_stopped: AtomicBool,
    /// Why, if it was not cancelled.
    failure: Mutex<Option<Error>>,
    notices: Mutex<Vec<String>>,
}

/// How far a job has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    /// Edge rows read so far.
    pub edges: u64,
    /// Vertices in the built graph.
    pub vertices: u64,
    /// Supersteps finished.
    pub supersteps: u64,
    /// Supersteps that pushed along out-edges.
    pub pushes: u64,
    /// Supersteps that pulled along in-edges.
    pub pulls: u64,
    /// Vertices that ran in the last superstep.
    pub active: u64,
    /// Messages sent, before combining.
    pub messages: u64,
    /// Messages that went to another partition, after combining.
    pub exchanged: u64,
    /// The most bytes reserved at one time.
    pub peak_memory: usize,
    /// Whether anything has gone to the disk.
    pub has_spilled: bool,
    /// How many checkpoints have been written.
    pub checkpoints: u64,
    /// Time to read the inputs and build the graph.
    pub build_time: Duration,
    /// Whether the graph came from an earlier call.
    pub was_cached: bool,
    /// Time in the while loop.
    pub iterate_time: Duration,
}

impl Job {
    /// A job for the function of this name.
    pub fn new(function: &str, pool: Box<dyn MemoryPool>) -> Self {
        Self {
            function: function.to_owned(),
            memory: Memory::new(pool),
            statistics: Mutex::default(),
            is_stopped: false.into(),
            failure: Mutex::default(),
            notices: Mutex::default(),
        }
    }

    /// The name of the function that runs.
    pub fn function(&self) -> &str {
        &self.function
    }

    /// Makes every loop of the job stop at its next check.
    pub fn cancel(&self) {
        self.is_stopped.store(true, Relaxed);
        self.memory.close();
    }

    /// The same, for code that cannot return the error. No rows come after it.
    pub(crate) fn fail(&self, error: Error) {
        self.failure.lock().get_or_insert(error);
        self.cancel();
    }

    /// The figures so far.
    pub fn statistics(&self) -> Statistics {
        let (peak_memory, has_spilled) = (self.memory.peak(), self.memory.has_spilled());
        Statistics { peak_memory, has_spilled, ..*self.statistics.lock() }
    }

    /// The notices raised since the last call.
    pub fn take_notices(&self) -> Vec<String> {
        std::mem::take(&mut self.notices.lock())
    }

    /// Fails once the job is cancelled.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_stopped.load(Relaxed) { Err(self.reason()) } else { Ok(()) }
    }

    #[cold]
    fn reason(&self) -> Error {
        let cancelled = || Error::new(SqlState::CANCELLED, "the statement was cancelled");
        self.failure.lock().clone().unwrap_or_else(cancelled)
    }

    /// Every partition tends to raise the same notice, so repeats are dropped.
    pub fn notice(&self, text: &str) {
        const MOST: usize = 100;
        let text = format!("{}: {text}", self.function);
        let mut notices = self.notices.lock();
        if notices.len() < MOST && !notices.contains(&text) {
            notices.push(text);
        }
    }

    pub(crate) fn resumed(&self, supersteps: u64) {
        self.notice(&format!("resumed from a checkpoint after {supersteps} supersteps"));
        self.statistics.lock().supersteps = supersteps;
    }

    /// One of no bytes yet.
    pub fn reservation(&self) -> Reservation {
        self.memory.empty_reservation()
    }

    /// An array of zeros that counts against the memory limit.
    pub fn buffer<T: Zeroed>(&self, len: usize) -> Result<Buffer<T>> {
        Buffer::new(len, &self.memory)
    }

    /// Keeps columns: counted against the memory limit, or else on the disk.
    pub fn hold(&self, columns: &[ArrayRef]) -> Result<Held> {
        Held::new(columns, &self.memory)
    }

    pub(crate) fn scratch<T: Zeroed>(&self, len: usize) -> Result<Buffer<T>> {
        Buffer::scratch(len, &self.memory)
    }
}

#[cfg(test)]
impl Job {
    pub(crate) fn for_test(limit: usize) -> std::sync::Arc<Self> {
        Self::new("Test", Box::new(crate::memory::Limited::new(limit))).into()
    }
}
