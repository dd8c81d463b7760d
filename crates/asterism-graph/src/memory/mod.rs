//! A job's memory: its account with the executor's pool, and where things go that the pool refuses.

mod blocks;
mod buffer;
mod columns;
mod list;
mod pool;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use asterism_error::{Error, Result, SqlState};
use asterism_spill::Pages;
use parking_lot::Mutex;

pub(crate) use blocks::Blocks;
pub use buffer::{Buffer, Zeroed};
pub(crate) use buffer::{prefetch, without_atomics};
pub(crate) use columns::gather;
pub use columns::{Chunks, Held, bytes_of, own_copy};
pub use list::List;
#[cfg(test)]
pub(crate) use pool::Limited;
pub use pool::{Claim, MemoryPool, Overflow, Unlimited};

/// About what a program and the engine together keep for each vertex.
const VERTEX_BYTES: usize = 64;

/// One job's account with the pool.
#[derive(Clone)]
pub(crate) struct Memory(Arc<Account>);

struct Account {
    pool: Box<dyn MemoryPool>,
    used: AtomicUsize,
    peak: AtomicUsize,
    has_spilled: AtomicBool,
    is_crowded: AtomicBool,
    /// The pages that small arrays are cut from, and how much of them is gone.
    shared_pages: Mutex<Option<(Arc<Pages>, usize)>>,
    updated_blocks: Mutex<Weak<Blocks>>,
}

impl Memory {
    pub(crate) fn new(pool: Box<dyn MemoryPool>) -> Self {
        let (used, peak, has_spilled, is_crowded, shared_pages, updated_blocks) =
            Default::default();
        Self(Arc::new(Account {
            pool,
            used,
            peak,
            has_spilled,
            is_crowded,
            shared_pages,
            updated_blocks,
        }))
    }

    pub(crate) fn empty_reservation(&self) -> Reservation {
        Reservation { memory: self.clone(), bytes: 0 }
    }

    pub(crate) fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = self.empty_reservation();
        reservation.grow(bytes)?;
        Ok(reservation)
    }

    /// For something that can spill if this is refused.
    pub(crate) fn try_reserve(&self, bytes: usize) -> Option<Reservation> {
        let mut reservation = self.empty_reservation();
        reservation.try_grow_to(bytes, Claim::Spillable).then_some(reservation)
    }

    /// Asking evicts cached graphs, if that helps.
    pub(crate) fn has_room(&self, bytes: usize) -> bool {
        let pool = &self.0.pool;
        pool.try_grow(bytes, Claim::Spillable).then(|| pool.shrink(bytes)).is_some()
    }

    /// Whether `bytes` would leave room for the state of so many vertices.
    pub(crate) fn has_room_beside(&self, vertices: usize, bytes: usize) -> bool {
        !self.is_crowded() && self.has_room(bytes + vertices * VERTEX_BYTES)
    }

    /// Says that the vertices' state will not fit. From now on all large arrays are paged, so that
    /// memory goes to those that are used most, and not to those that were made first.
    pub(crate) fn crowd(&self) {
        self.0.is_crowded.store(true, Relaxed);
    }

    pub(crate) fn is_crowded(&self) -> bool {
        self.0.is_crowded.load(Relaxed)
    }

    pub(crate) fn has_spilled(&self) -> bool {
        self.0.has_spilled.load(Relaxed)
    }

    pub(crate) fn spare(&self) -> usize {
        self.0.pool.spare()
    }

    pub(crate) fn limit(&self) -> usize {
        self.0.pool.limit()
    }

    /// One of so many equal parts of the limit, for each thread.
    pub(crate) fn thread_share(&self, parts: usize) -> usize {
        self.limit() / parts / self.threads()
    }

    pub(crate) fn threads(&self) -> usize {
        self.0.pool.overflow().map_or(1, |overflow| overflow.threads)
    }

    pub(crate) fn peak(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    fn overflow(&self, bytes: usize) -> Result<&Overflow> {
        self.0.has_spilled.store(true, Relaxed);
        self.0.pool.overflow().ok_or_else(|| self.exhausted(bytes))
    }

    /// Pages that have `bytes` of zeros for the caller alone, and where those start.
    fn page(&self, bytes: usize) -> Result<(Arc<Pages>, usize)> {
        let (Overflow { pager, disk, .. }, bytes) =
            (self.overflow(bytes)?, bytes.next_multiple_of(buffer::CACHE_LINE));
        // A process can have only so many mappings.
        let shared_len = (self.limit() / 16).clamp(64 << 10, 8 << 20);
        if bytes > shared_len / 4 {
            return Ok((pager.allocate(disk, bytes)?, 0));
        }
        let mut shared = self.0.shared_pages.lock();
        let (pages, start) = match shared.take().filter(|(_, gone)| gone + bytes <= shared_len) {
            Some(open) => open,
            None => (pager.allocate(disk, shared_len)?, 0),
        };
        *shared = Some((Arc::clone(&pages), start + bytes));
        Ok((pages, start))
    }

    /// Lets go of what the account itself holds on the disk. A job outlives its work, in plans.
    pub(crate) fn close(&self) {
        self.0.shared_pages.lock().take();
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
        match self.try_grow_to(self.bytes.saturating_add(bytes), Claim::Firm) {
            true => Ok(()),
            false => Err(self.memory.exhausted(bytes)),
        }
    }

    /// Counts at least `bytes` in all.
    pub fn grow_to(&mut self, bytes: usize) -> Result<()> {
        self.grow(bytes.saturating_sub(self.bytes))
    }

    pub(crate) fn try_grow_to(&mut self, bytes: usize, claim: Claim) -> bool {
        let (account, more) = (&self.memory.0, bytes.saturating_sub(self.bytes));
        if more > 0 {
            if !account.pool.try_grow(more, claim) {
                return false;
            }
            self.bytes = bytes;
            account.peak.fetch_max(account.used.fetch_add(more, Relaxed) + more, Relaxed);
        }
        true
    }

    pub(crate) fn shrink_to(&mut self, bytes: usize) {
        if bytes < self.bytes {
            let fewer = std::mem::replace(&mut self.bytes, bytes) - bytes;
            self.memory.0.pool.shrink(fewer);
            self.memory.0.used.fetch_sub(fewer, Relaxed);
        }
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
        self.shrink_to(0);
    }
}
