//! Takes items away level by level, those with the least count first, on all threads (Dasari, Desh
//! and Zubair, "ParK", 2014).
//!
//! A level's bucket is found by scanning the items that remain. An item is scanned no more often than
//! its first count, so the scans cost no more than the counting did.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use asterism_contract::Buffer;

pub(crate) struct Peeling {
    counts: Buffer<AtomicU32>,
    remaining: Vec<u32>,
}

impl Peeling {
    pub(crate) fn new(counts: Buffer<AtomicU32>) -> Self {
        Self { remaining: (0..counts.len() as u32).collect(), counts }
    }

    #[inline]
    pub(crate) fn count(&self, item: u32) -> u32 {
        self.counts[item as usize].load(Relaxed)
    }

    /// The items that have come down to `level`, of those that remained after the level before.
    pub(crate) fn bucket(&self, level: u32) -> Vec<u32> {
        self.remaining.iter().copied().filter(|&item| self.count(item) <= level).collect()
    }

    /// Takes one from an item's count, and says whether that brought it down to `level`.
    #[inline]
    pub(crate) fn lower(&self, item: u32, level: u32) -> bool {
        let count = &self.counts[item as usize];
        count.load(Relaxed) > level && count.fetch_sub(1, Relaxed) == level + 1
    }

    /// The same for many, on one thread and so with no atomics. Appends those that came down
    /// to `level`, and any item that it has no count for.
    #[inline]
    pub(crate) fn lower_all(&mut self, items: &[u32], level: u32, found: &mut Vec<u32>) {
        let (counts, mut len) = (&mut *self.counts, found.len());
        found.resize(len + items.len(), 0);
        for &item in items {
            found[len] = item;
            // No branch on the count, which would wait for each load in turn.
            len += counts.get_mut(item as usize).map(AtomicU32::get_mut).map_or(1, |count| {
                let before = *count;
                *count -= u32::from(before > level);
                usize::from(before == level + 1)
            });
        }
        found.truncate(len);
    }

    /// Forgets the items at or below `level`. Returns the least count of the others.
    pub(crate) fn level_after(&mut self, level: u32) -> Option<u32> {
        let (counts, mut kept, mut least) = (&mut *self.counts, 0, u32::MAX);
        for index in 0..self.remaining.len() {
            let item = self.remaining[index];
            let count = *counts[item as usize].get_mut();
            self.remaining[kept] = item;
            kept += usize::from(count > level);
            least = least.min(if count > level { count } else { u32::MAX });
        }
        self.remaining.truncate(kept);
        (kept > 0).then_some(least)
    }

    pub(crate) fn remaining(&self) -> usize {
        self.remaining.len()
    }
}
