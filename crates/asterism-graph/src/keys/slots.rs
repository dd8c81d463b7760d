//! The hash table under the dictionary: open addressing, read and filled by many threads at once.
//!
//! One shared table, rather than one per thread, keeps memory at one entry per key however many
//! threads load. After the first batches nearly every probe is a plain read.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use asterism_error::Result;

use crate::job::Job;
use crate::memory::{Buffer, prefetch, without_atomics};

/// A slot's value before it is taken, and while its taker fills it in.
const FREE: u64 = 0;
const FILLING: u64 = u64::MAX;

/// Maps 64-bit tags to values other than 0 and `u64::MAX`. A tag may stand more than once.
pub(super) struct Slots {
    /// Tag, then value.
    slots: Buffer<[AtomicU64; 2]>,
    shift: u32,
    /// Random, so that no set of keys collides on every run.
    seed: u64,
}

impl Slots {
    pub(super) fn new(seed: u64, entries: usize, job: &Job) -> Result<Self> {
        let len = Self::bytes_for(entries) / size_of::<[u64; 2]>();
        Ok(Self { slots: job.scratch(len)?, shift: 64 - len.ilog2(), seed })
    }

    pub(super) fn bytes_for(entries: usize) -> usize {
        (entries.div_ceil(2) * 3).next_power_of_two().max(16) * size_of::<[u64; 2]>()
    }

    pub(super) fn clear(&mut self) {
        without_atomics(&mut self.slots).fill([0, FREE]);
    }

    /// Moves the entries to the front, after which this is no table until it is cleared.
    pub(super) fn gathered(&mut self) -> &mut [[u64; 2]] {
        let (slots, mut count) = (without_atomics(&mut self.slots), 0);
        for place in 0..slots.len() {
            slots[count] = slots[place];
            count += usize::from(slots[count][1] != FREE);
        }
        &mut slots[..count]
    }

    /// How many entries fit before probes get long.
    pub(super) fn capacity(&self) -> usize {
        self.slots.len() / 3 * 2
    }

    /// A larger table with the same entries. A slot's place is the top bits of a hash, so this
    /// reads and writes in order.
    pub(super) fn grown(&self, entries: usize, job: &Job) -> Result<Self> {
        let mut grown = Self::new(self.seed, entries, job)?;
        let mask = grown.slots.len() - 1;
        for (tag, value) in self.entries() {
            let mut place = grown.home(tag);
            while *grown.slots[place][1].get_mut() != FREE {
                place = (place + 1) & mask;
            }
            grown.slots[place] = [tag.into(), value.into()];
        }
        Ok(grown)
    }

    fn entries(&self) -> impl Iterator<Item = (u64, u64)> {
        let entries =
            self.slots.iter().map(|[tag, value]| (tag.load(Relaxed), value.load(Relaxed)));
        entries.filter(|&(_, value)| value != FREE)
    }

    #[inline(always)]
    fn home(&self, tag: u64) -> usize {
        let product = u128::from(tag ^ self.seed) * 0x9E37_79B9_7F4A_7C15;
        let folded = (product >> 64) as u64 ^ product as u64;
        (folded.wrapping_mul(0xD6E8_FEB8_6659_FD93) >> self.shift) as usize
    }

    /// Sets each of `values` to the first value with that tag, or to 0.
    ///
    /// The table is far larger than the cache, so slots are fetched well ahead of their use. Keys
    /// that are not in their first slot wait for a second pass, which spares the first a branch
    /// that no predictor can learn.
    pub(super) fn find_all(&self, tags: &[u64], values: &mut [u64]) {
        const GROUP: usize = 256;
        const AHEAD: usize = 24;
        let slots = &self.slots[..];
        let mut homes = [0; GROUP + AHEAD];
        let mut displaced = [0; GROUP];
        for (group, values) in values.chunks_mut(GROUP).enumerate() {
            let tags = &tags[group * GROUP..];
            for (home, &tag) in homes.iter_mut().zip(tags) {
                *home = self.home(tag);
            }
            let mut count = 0;
            for (i, (value, &tag)) in values.iter_mut().zip(tags).enumerate() {
                prefetch(slots, homes[i + AHEAD]);
                let slot = &slots[homes[i]];
                *value = slot[1].load(Acquire);
                displaced[count % GROUP] = i;
                count += usize::from((slot[0].load(Relaxed) != tag) | (*value == FILLING));
            }
            for &i in &displaced[..count] {
                values[i] = self.find_from(homes[i], tags[i]);
            }
        }
    }

    #[inline(always)]
    fn find_from(&self, mut place: usize, tag: u64) -> u64 {
        loop {
            let slot = &self.slots[place];
            let value = slot[1].load(Acquire);
            if value == FREE || (value != FILLING && slot[0].load(Relaxed) == tag) {
                return value;
            }
            place = (place + 1) & (self.slots.len() - 1);
        }
    }

    /// The value with this tag that `is_match` accepts, or else a new one from `create`.
    /// The caller has made sure of room.
    #[inline]
    pub(super) fn find_or_insert(
        &self,
        tag: u64,
        is_match: impl Fn(u64) -> bool,
        create: impl FnOnce() -> u64,
    ) -> u64 {
        let mut place = self.home(tag);
        loop {
            let [slot_tag, slot_value] = &self.slots[place];
            match slot_value.load(Acquire) {
                FREE if slot_value.compare_exchange(FREE, FILLING, Acquire, Relaxed).is_ok() => {
                    let value = create();
                    slot_tag.store(tag, Relaxed);
                    slot_value.store(value, Release);
                    return value;
                }
                FREE | FILLING => std::hint::spin_loop(),
                value if slot_tag.load(Relaxed) == tag && is_match(value) => return value,
                _ => place = (place + 1) & (self.slots.len() - 1),
            }
        }
    }
}
