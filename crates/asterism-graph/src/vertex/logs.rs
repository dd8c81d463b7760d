//! Items on their way to a partition's vertices, in a log for each shard. A log that cannot grow goes
//! to the disk, and starts again.

use std::mem::needs_drop;
use std::sync::Arc;

use asterism_error::{Error, Result};

use crate::checkpoint::Archive;
use crate::memory::{Blocks, Claim, Reservation};
use crate::record::Record;
use crate::record_bytes::{read_records, write_records};

/// The most items in one block.
const BLOCK_ITEMS: usize = 8192;

/// Items for one shard, each with its vertex's index in the partition.
struct Log<T> {
    items: Vec<(u32, T)>,
    heap_bytes: usize,
    room: Reservation,
    stored: Vec<u64>,
    stored_items: usize,
}

/// What one thread has sent.
pub(super) struct Logs<T> {
    by_shard: Vec<Log<T>>,
    /// The shards whose logs are not empty.
    pub(super) written: Vec<usize>,
    shard_shift: u32,
    blocks: Arc<Blocks>,
    /// `push` cannot return an error, so it keeps one for `check`.
    failure: Option<Error>,
}

/// What waits at one shard.
pub(super) struct Inbox<T> {
    logs: Vec<Log<T>>,
    blocks: Arc<Blocks>,
}

impl<T: Record> Log<T> {
    fn new(blocks: &Blocks) -> Self {
        let room = blocks.memory.empty_reservation();
        Self { items: Vec::new(), heap_bytes: 0, room, stored: Vec::new(), stored_items: 0 }
    }

    fn len(&self) -> usize {
        self.items.len() + self.stored_items
    }

    fn push(&mut self, slot: u32, item: T, blocks: &Blocks) -> Result<()> {
        let (len, capacity) = (self.items.len(), self.items.capacity());
        let capacity = if len < capacity { capacity } else { (capacity * 3 / 2).max(8) };
        let heap_bytes = self.heap_bytes + item.heap_bytes();
        let needed = capacity * size_of::<(u32, T)>() + heap_bytes;
        // However short memory is, a log may hold enough to be worth a write.
        let is_small = needed <= blocks.memory.thread_share(4096);
        let claim = if is_small { Claim::Firm } else { Claim::Spillable };
        if needed <= self.room.bytes() || self.room.try_grow_to(needed + heap_bytes / 4, claim) {
            self.items.reserve_exact(capacity - len);
        } else {
            self.store(blocks)?;
        }
        self.heap_bytes += item.heap_bytes();
        self.items.push((slot, item));
        Ok(())
    }

    fn store(&mut self, blocks: &Blocks) -> Result<()> {
        for some in self.items.chunks(BLOCK_ITEMS) {
            let mut bytes = Vec::new();
            write_records(some, &mut bytes);
            self.stored.push(blocks.store()?.add(&bytes)?);
        }
        (self.stored_items, self.heap_bytes) = (self.len(), 0);
        self.items.clear();
        Ok(())
    }
}

impl<T: Record> Logs<T> {
    pub(super) fn new(shard_shift: u32, blocks: &Arc<Blocks>) -> Self {
        let (by_shard, written, failure) = Default::default();
        Self { by_shard, written, shard_shift, blocks: Arc::clone(blocks), failure }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, slot: u32, item: T) {
        match self.by_shard.get_mut((slot >> self.shard_shift) as usize) {
            Some(Log { items, .. })
                if !needs_drop::<T>() && !items.is_empty() && items.len() < items.capacity() =>
            {
                items.push((slot, item));
            }
            _ => self.push_and_count(slot, item),
        }
    }

    #[inline(never)]
    fn push_and_count(&mut self, slot: u32, item: T) {
        let shard = (slot >> self.shard_shift) as usize;
        if shard >= self.by_shard.len() {
            self.by_shard.resize_with(shard + 1, || Log::new(&self.blocks));
        }
        if self.failure.is_none() {
            let log = &mut self.by_shard[shard];
            self.written.extend((log.len() == 0).then_some(shard));
            self.failure = log.push(slot, item, &self.blocks).err();
        }
    }

    pub(super) fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Swaps a shard's log for one that the shard has emptied, so that its room is reused.
    pub(super) fn hand_over(&mut self, shard: usize, to: &mut Inbox<T>) {
        let empty = to.logs.iter().position(|log| log.len() == 0).unwrap_or_else(|| {
            to.logs.push(Log::new(&self.blocks));
            to.logs.len() - 1
        });
        std::mem::swap(&mut to.logs[empty], &mut self.by_shard[shard]);
    }
}

impl<T: Record> Inbox<T> {
    pub(super) fn new(blocks: &Arc<Blocks>) -> Self {
        Self { logs: Vec::new(), blocks: Arc::clone(blocks) }
    }

    pub(super) fn len(&self) -> usize {
        self.logs.iter().map(Log::len).sum()
    }

    /// Shows the items, some at a time.
    pub(super) fn scan(&self, mut visit: impl FnMut(&[(u32, T)]) -> Result<()>) -> Result<()> {
        let mut bytes = Vec::new();
        for log in &self.logs {
            for &block in &log.stored {
                self.blocks.store()?.read(block, &mut bytes)?;
                visit(&read_records(&mut &bytes[..])?)?;
            }
            log.items.chunks(BLOCK_ITEMS).try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// Gives the items away, some at a time.
    #[inline]
    pub(super) fn drain(
        &mut self,
        mut take: impl FnMut(std::vec::Drain<'_, (u32, T)>),
    ) -> Result<()> {
        let mut bytes = Vec::new();
        for log in &mut self.logs {
            for block in log.stored.drain(..) {
                self.blocks.store()?.take(block, &mut bytes)?;
                take(read_records(&mut &bytes[..])?.drain(..));
            }
            take(log.items.drain(..));
            (log.stored_items, log.heap_bytes) = (0, 0);
        }
        Ok(())
    }

    /// Saves the items, or else puts the saved ones in their place. This is the inbox of `shard`.
    pub(super) fn checkpoint(
        &mut self,
        shard: usize,
        scratch: &mut Logs<T>,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        let mut left = archive.count(self.len())?;
        if !archive.is_restoring() {
            return self.scan(|some| archive.write(|out| write_records(some, out)));
        }
        self.drain(|_| ())?;
        while left > 0 {
            let some = read_records::<(u32, T)>(&mut archive.read()?)?;
            left = left.saturating_sub(some.len());
            some.into_iter().for_each(|(slot, item)| scratch.push(slot, item));
        }
        if scratch.written.pop().is_some() {
            scratch.hand_over(shard, self);
        }
        scratch.check()
    }
}
