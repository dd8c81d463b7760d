//! The hash table under the dictionary: open addressing, read by many threads while one fills it.
//!
//! One shared table, rather than one per thread, keeps memory at one entry per key however many
//! threads load. After the first batches nearly every probe is a plain read.

use std::hint::select_unpredictable;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use asterism_error::Result;

use crate::job::Job;
use crate::memory::{Buffer, prefetch, without_atomics};

/// A slot's value before it is taken.
const FREE: u64 = 0;
/// The slots in a cache line. Every probe starts at the first of them.
const LINE: usize = 4;

/// Maps 64-bit tags to values other than 0. A tag may stand more than once.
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
        (folded.wrapping_mul(0xD6E8_FEB8_6659_FD93) >> self.shift) as usize & !(LINE - 1)
    }

    /// Sets each of `values` to the first value with that tag, or to 0, and returns the rows of those.
    /// It may overlook an entry that is being inserted.
    ///
    /// The table is far larger than the cache, so lines are fetched a group ahead of their use. A line is
    /// searched without branches, since no predictor can learn them. Misses are noted as bits, since a
    /// store to a place that depends on a slow load holds up the loads after it.
    pub(super) fn find_all(&self, tags: &[u64], values: &mut [u64]) -> Vec<usize> {
        const GROUP: usize = u64::BITS as usize;
        let (lines, _) = self.slots.as_chunks::<LINE>();
        let fetch = |line: usize| {
            prefetch(lines, line);
            line
        };
        let home = |row: usize| tags.get(row).map_or(0, |&tag| fetch(self.home(tag) / LINE));
        let (mut homes, mut missed): ([_; GROUP], _) = (std::array::from_fn(home), Vec::new());
        for (values, first) in values.chunks_mut(GROUP).zip((0..).step_by(GROUP)) {
            let (rows, mut misses) = (first..first + values.len(), 0_u64);
            for (row, (value, line)) in rows.clone().zip(values.iter_mut().zip(&mut homes)) {
                *value = search(&lines[std::mem::replace(line, home(row + GROUP))], tags[row]);
                misses = misses << 1 | u64::from(*value == FREE);
            }
            while misses != 0 {
                let row = rows.end - 1 - misses.trailing_zeros() as usize;
                missed.push((row, self.home(tags[row]) / LINE));
                misses &= misses - 1;
            }
        }
        let mut absent = Vec::new();
        while !missed.is_empty() {
            missed.retain_mut(|(row, line)| {
                let is_full = lines[*line][LINE - 1][1].load(Relaxed) != FREE;
                match is_full {
                    true => *line = fetch((*line + 1) & (lines.len() - 1)),
                    false => absent.push(*row),
                }
                is_full
            });
            missed.retain(|&(row, line)| {
                values[row] = search(&lines[line], tags[row]);
                values[row] == FREE
            });
        }
        absent
    }

    /// The value with this tag that `is_match` accepts, or else a new one from `create`. The caller has
    /// made sure of room, and that no other thread inserts.
    #[inline]
    pub(super) fn find_or_insert(
        &self,
        tag: u64,
        is_match: impl Fn(u64) -> bool,
        create: impl FnOnce() -> u64,
    ) -> u64 {
        let mut place = self.home(tag);
        loop {
            // Slots fill in order, so counting those of other tags skips them without a branch on each.
            let line = &self.slots[place..][..LINE - place % LINE];
            let (mut skipped, mut is_other) = (0, true);
            for [slot_tag, value] in line {
                is_other &= (value.load(Relaxed) != FREE) & (slot_tag.load(Relaxed) != tag);
                skipped += usize::from(is_other);
            }
            place += skipped;
            if let Some([slot_tag, slot_value]) = line.get(skipped) {
                match slot_value.load(Relaxed) {
                    FREE => {
                        let value = create();
                        slot_tag.store(tag, Relaxed);
                        slot_value.store(value, Release);
                        return value;
                    }
                    value if is_match(value) => return value,
                    _ => place += 1,
                }
            }
            place &= self.slots.len() - 1;
        }
    }
}

/// The line's first value with this tag, or 0.
#[inline(always)]
fn search(line: &[[AtomicU64; 2]; LINE], tag: u64) -> u64 {
    line.iter().rev().fold(FREE, |found, [slot_tag, value]| {
        let value = value.load(Acquire);
        select_unpredictable(slot_tag.load(Relaxed) == tag, value, found)
    })
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_full_table_with_repeated_tags_finds_what_a_list_does() {
        let (mut rng, job) = (StdRng::seed_from_u64(4), Job::for_test(usize::MAX));
        for (entries, most_tag) in [(10, 0), (10, 5), (170, 40), (2700, 4000)] {
            let slots = Slots::new(rng.random(), entries, &job).unwrap();
            let tags =
                Vec::from_iter((0..slots.capacity()).map(|_| rng.random_range(0..=most_tag)));
            for (&tag, value) in tags.iter().zip(1..) {
                assert_eq!(slots.find_or_insert(tag, |_| false, || value), value);
            }
            let sought = Vec::from_iter(0..most_tag + 100);
            let first = |tag| tags.iter().position(|own| own == tag).map_or(0, |at| at as u64 + 1);
            let mut found = vec![7; sought.len()];
            let mut absent = slots.find_all(&sought, &mut found);
            assert_eq!(found, Vec::from_iter(sought.iter().map(first)));
            absent.sort_unstable();
            assert_eq!(absent, Vec::from_iter((0..found.len()).filter(|&row| found[row] == 0)));

            let grown = slots.grown(4 * entries, &job).unwrap();
            for (&tag, value) in tags.iter().zip(1..) {
                assert_eq!(grown.find_or_insert(tag, |own| own == value, || 0), value);
            }
        }
    }
}
