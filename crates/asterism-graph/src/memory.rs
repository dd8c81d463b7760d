//! Accounting for memory against the executor's pool.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use asterism_error::{Error, Result, SqlState};

/// The pool that a graph's memory is reserved from.
pub trait MemoryPool: Send + Sync {
    /// Reserves `bytes` more, or returns false if the limit does not allow it.
    fn try_grow(&self, bytes: usize) -> bool;
    /// Gives `bytes` back.
    fn shrink(&self, bytes: usize);
    /// How many bytes more could be reserved.
    fn spare(&self) -> usize;
}

/// A pool with no limit.
pub struct Unlimited;

impl MemoryPool for Unlimited {
    fn try_grow(&self, _: usize) -> bool {
        true
    }

    fn shrink(&self, _: usize) {}

    fn spare(&self) -> usize {
        usize::MAX
    }
}

/// One job's account with the pool.
#[derive(Clone)]
pub(crate) struct Memory(Arc<Account>);

struct Account {
    pool: Box<dyn MemoryPool>,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Memory {
    pub(crate) fn new(pool: Box<dyn MemoryPool>) -> Self {
        Self(Arc::new(Account { pool, used: 0.into(), peak: 0.into() }))
    }

    pub(crate) fn empty_reservation(&self) -> Reservation {
        Reservation { memory: self.clone(), bytes: 0 }
    }

    pub(crate) fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = self.empty_reservation();
        reservation.grow(bytes)?;
        Ok(reservation)
    }

    pub(crate) fn spare(&self) -> usize {
        self.0.pool.spare()
    }

    pub(crate) fn peak(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    pub(crate) fn exhausted(&self, bytes: usize) -> Error {
        let mebibytes = |bytes: usize| bytes as f64 / f64::from(1 << 20);
        let (used, more) = (mebibytes(self.0.used.load(Relaxed)), mebibytes(bytes));
        let message =
            format!("out of memory: the function holds {used:.1} MiB and needs {more:.1} MiB more");
        Error::new(SqlState::OUT_OF_MEMORY, message)
            .with_hint("Raise the memory limit, or filter the inputs down to fewer rows.")
    }
}

/// Bytes that count against the memory limit until this is dropped.
pub struct Reservation {
    memory: Memory,
    bytes: usize,
}

impl Reservation {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Counts `bytes` more, or fails if the limit does not allow it.
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        let account = &self.memory.0;
        if !account.pool.try_grow(bytes) {
            return Err(self.memory.exhausted(bytes));
        }
        self.bytes += bytes;
        account.peak.fetch_max(account.used.fetch_add(bytes, Relaxed) + bytes, Relaxed);
        Ok(())
    }

    /// Counts at least `bytes` in all.
    pub fn grow_to(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.bytes { self.grow(bytes - self.bytes) } else { Ok(()) }
    }

    /// Makes room for `more` items in `items`, and pays for the room.
    pub(crate) fn make_room<T>(&mut self, items: &mut Vec<T>, more: usize) -> Result<()> {
        let needed = items.len() + more;
        if needed > items.capacity() {
            let capacity = needed.max(items.capacity() * 3 / 2).max(8);
            self.grow((capacity - items.capacity()) * size_of::<T>())?;
            items.reserve_exact(capacity - items.len());
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.0.pool.shrink(self.bytes);
        self.memory.0.used.fetch_sub(self.bytes, Relaxed);
    }
}
