//! Numbers keys as batches stream in, on as many threads as there are batches.
//!
//! A key that fits 64 bits is its own tag in the table, and the value is its number plus one. Any
//! other key is a byte string: the tag is its hash, and the value points into an arena where the
//! bytes are kept and compared, so two keys are never merged by a collision.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, UInt64Type};
use asterism_error::{Error, Result, SqlState};
use foldhash::fast::RandomState;
use parking_lot::{RwLock, RwLockReadGuard};
use rayon::prelude::*;

use super::encoding::Encoding;
use super::slots::Slots;
use super::{NO_VERTEX, too_many_vertices};
use crate::arrow_bug;
use crate::job::Job;
use crate::memory::{Buffer, prefetch};

struct Store {
    slots: Slots,
    /// For each key: a word with its number and its length, then its bytes in big-endian words, so that words
    /// compare as the bytes do. Word 0 is unused, because a slot's value cannot be 0.
    arena: Buffer<AtomicU64>,
}

/// Entries and arena words.
struct Usage {
    keys: AtomicUsize,
    words: AtomicUsize,
}

impl Default for Usage {
    fn default() -> Self {
        Self { keys: 0.into(), words: 1.into() }
    }
}

pub(super) struct Dictionary {
    pub(super) encoding: Arc<Encoding>,
    hasher: RandomState,
    /// Lookups and inserts share the lock. Only growth takes it alone.
    store: RwLock<Store>,
    used: Usage,
    /// What is used, plus what inserts in progress might yet use.
    promised: Usage,
    job: Arc<Job>,
}

const HEADER_WORDS: usize = 1;

impl Dictionary {
    pub(super) fn new(encoding: Encoding, job: Arc<Job>) -> Result<Self> {
        let (hasher, (used, promised)) = (RandomState::default(), Default::default());
        let store =
            Store { slots: Slots::new(hasher.hash_one(0), 0, &job)?, arena: job.buffer(1)? };
        Ok(Self { encoding: encoding.into(), hasher, store: store.into(), used, promised, job })
    }

    pub(super) fn len(&self) -> usize {
        self.used.keys.load(Relaxed)
    }

    /// What the keys take as words, with their lengths if they have any.
    pub(super) fn key_bytes(&self) -> usize {
        let in_arena = || self.used.words.load(Relaxed) - 1;
        8 * if self.encoding.has_bytes() { in_arena() } else { self.len() }
    }

    /// Forgets the keys, and keeps their room.
    pub(super) fn clear(&mut self) {
        self.store.get_mut().slots.clear();
        (self.used, self.promised) = Default::default();
    }

    /// Sets `numbers` to the number of each row's key. Only rows may hold NULLs. Unless they
    /// `must_fit`, it returns false when there is no memory for more keys.
    pub(super) fn encode(
        &self,
        columns: &[ArrayRef],
        numbers: &mut Vec<u64>,
        must_fit: bool,
    ) -> Result<bool> {
        let column = &columns[0];
        numbers.resize(column.len(), 0);
        match &*self.encoding {
            Encoding::Unsigned => {
                self.encode_words(column.as_primitive::<UInt64Type>().values(), numbers, must_fit)
            }
            Encoding::Signed(_) => {
                let wide = cast(column, &DataType::Int64).map_err(arrow_bug)?;
                let bits = wide.as_primitive::<Int64Type>().values().inner().clone();
                self.encode_words(&ScalarBuffer::<u64>::from(bits), numbers, must_fit)
            }
            Encoding::Bytes(DataType::Utf8View) => self.encode_bytes(
                &column.as_string_view().bytes_iter().collect::<Vec<_>>(),
                numbers,
                must_fit,
            ),
            Encoding::Bytes(_) => self.encode_bytes(
                &column.as_binary_view().bytes_iter().collect::<Vec<_>>(),
                numbers,
                must_fit,
            ),
            Encoding::Rows(converter) => {
                let rows = converter.convert_columns(columns).map_err(arrow_bug)?;
                self.encode_bytes(
                    &rows.iter().map(|row| row.data()).collect::<Vec<_>>(),
                    numbers,
                    must_fit,
                )
            }
        }
    }

    fn encode_words(&self, keys: &[u64], numbers: &mut [u64], must_fit: bool) -> Result<bool> {
        self.store.read().slots.find_all(keys, numbers);
        let mut unseen = 0;
        for number in numbers.iter_mut() {
            unseen += usize::from(*number == 0);
            *number = number.wrapping_sub(1);
        }
        self.with_room(unseen, 0, must_fit, |store| {
            let mut added = 0;
            for (number, &key) in numbers.iter_mut().zip(keys).filter(|(n, _)| **n == u64::MAX) {
                let create = || {
                    added += 1;
                    self.used.keys.fetch_add(1, Relaxed) as u64 + 1
                };
                *number = store.slots.find_or_insert(key, |_| true, create) - 1;
            }
            (added, 0)
        })
    }

    fn encode_bytes(&self, keys: &[&[u8]], numbers: &mut [u64], must_fit: bool) -> Result<bool> {
        const AHEAD: usize = 32;
        let hash = |key: &&[u8]| {
            let mut hasher = self.hasher.build_hasher();
            hasher.write(key);
            hasher.finish()
        };
        let hashes: Vec<u64> = keys.iter().map(hash).collect();
        let mut unseen = Vec::new();
        {
            let store = self.store.read();
            store.slots.find_all(&hashes, numbers);
            for (row, key) in keys.iter().enumerate() {
                let ahead = numbers.get(row + AHEAD).map_or(0, |&entry| entry as usize);
                prefetch(&store.arena, ahead);
                prefetch(&store.arena, ahead + entry_words(key) - 1);
                let entry = numbers[row] as usize;
                if entry != 0 && Arena(&store.arena).holds(entry, key) {
                    numbers[row] = Arena(&store.arena).number(entry);
                } else {
                    unseen.push(row);
                }
            }
        }
        if unseen.iter().any(|&row| u32::try_from(keys[row].len()).is_err()) {
            return Err(Error::new(SqlState::LIMIT_EXCEEDED, "a key must be shorter than 4 GiB"));
        }
        let words = unseen.iter().map(|&row| entry_words(keys[row])).sum();
        self.with_room(unseen.len(), words, must_fit, |store| {
            let (mut added_keys, mut added_words) = (0, 0);
            for &row in &unseen {
                let key = keys[row];
                let create = || {
                    added_keys += 1;
                    added_words += entry_words(key);
                    let entry = self.used.words.fetch_add(entry_words(key), Relaxed);
                    Arena(&store.arena).write(entry, self.used.keys.fetch_add(1, Relaxed), key);
                    entry as u64
                };
                let is_match = |entry| Arena(&store.arena).holds(entry as usize, key);
                let entry = store.slots.find_or_insert(hashes[row], is_match, create);
                numbers[row] = Arena(&store.arena).number(entry as usize);
            }
            (added_keys, added_words)
        })
    }

    /// Runs `insert`, which may add up to this many keys and words, and returns how many it did.
    fn with_room(
        &self,
        keys: usize,
        words: usize,
        must_fit: bool,
        insert: impl FnOnce(&Store) -> (usize, usize),
    ) -> Result<bool> {
        if keys == 0 {
            return Ok(true);
        }
        let added = self.promise(keys, words, must_fit)?.map(|store| insert(&store));
        let (added_keys, added_words) = added.unwrap_or_default();
        self.promised.keys.fetch_sub(keys - added_keys, Relaxed);
        self.promised.words.fetch_sub(words - added_words, Relaxed);
        if self.len() > NO_VERTEX as usize { Err(too_many_vertices()) } else { Ok(added.is_some()) }
    }

    fn promise(
        &self,
        keys: usize,
        words: usize,
        must_fit: bool,
    ) -> Result<Option<RwLockReadGuard<'_, Store>>> {
        let keys = self.promised.keys.fetch_add(keys, Relaxed) + keys;
        let words = self.promised.words.fetch_add(words, Relaxed) + words;
        let store = self.store.read();
        if keys <= store.slots.capacity() && words <= store.arena.len() {
            return Ok(Some(store));
        }
        drop(store);
        let (mut store, memory) = (self.store.write(), &self.job.memory);
        // However little others leave, a dictionary that held only a few keys would be no use.
        let is_small = Slots::bytes_for(self.len()) + self.key_bytes() < memory.limit() / 16;
        let may_take = |bytes| must_fit || is_small || memory.has_room(bytes);
        if keys > store.slots.capacity() {
            if !may_take(Slots::bytes_for(keys)) {
                return Ok(None);
            }
            store.slots = store.slots.grown(keys, &self.job)?;
        }
        if words > store.arena.len() {
            if !may_take(words * 2 * size_of::<u64>()) {
                return Ok(None);
            }
            let mut arena: Buffer<AtomicU64> = self.job.scratch(words * 2)?;
            arena[..store.arena.len()].swap_with_slice(&mut store.arena);
            store.arena = arena;
        }
        Ok(Some(parking_lot::RwLockWriteGuard::downgrade(store)))
    }

    /// Gives `visit` each key's number, words and length in bytes, in the order of the keys. They are
    /// sorted where they lie, so the dictionary must then be cleared or dropped.
    pub(super) fn in_order(
        &mut self,
        mut visit: impl FnMut(usize, Words<'_>, usize) -> Result<()>,
    ) -> Result<()> {
        const AHEAD: usize = 16;
        let Store { slots, arena } = self.store.get_mut();
        let (order, arena) = (slots.gathered(), Arena(arena));
        if !self.encoding.has_bytes() {
            let flip = self.encoding.flip();
            order.par_sort_unstable_by_key(|&[key, _]| key ^ flip);
            self.job.check()?;
            return order.iter().try_for_each(|&[key, value]| {
                visit(value as usize - 1, Words([AtomicU64::new(key ^ flip)].iter()), 8)
            });
        }
        arena.sort(order);
        self.job.check()?;
        order.iter().enumerate().try_for_each(|(rank, &[_, entry])| {
            prefetch(arena.0, order.get(rank + AHEAD).map_or(0, |&[_, later]| later as usize));
            let entry = entry as usize;
            visit(arena.number(entry) as usize, arena.words(entry), arena.key_len(entry))
        })
    }
}

/// The words of one key.
pub(super) struct Words<'a>(std::slice::Iter<'a, AtomicU64>);

impl Iterator for Words<'_> {
    type Item = u64;

    #[inline]
    fn next(&mut self) -> Option<u64> {
        self.0.next().map(|word| word.load(Relaxed))
    }
}

fn entry_words(key: &[u8]) -> usize {
    HEADER_WORDS + key.len().div_ceil(8)
}

/// The last, partly filled word of `key`, padded with zeros.
#[inline(always)]
fn tail_word(key: &[u8]) -> u64 {
    let rest = key.len() % 8;
    let word = match key.last_chunk::<8>() {
        Some(&last) => u64::from_be_bytes(last),
        None => key.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    word << (64 - 8 * rest)
}

#[inline(always)]
fn key_words(key: &[u8]) -> impl Iterator<Item = u64> {
    let (whole, rest) = key.as_chunks::<8>();
    let tail = (!rest.is_empty()).then(|| tail_word(key));
    whole.iter().map(|&word| u64::from_be_bytes(word)).chain(tail)
}

struct Arena<'a>(&'a [AtomicU64]);

impl Arena<'_> {
    fn number(&self, entry: usize) -> u64 {
        self.0[entry].load(Relaxed) >> 32
    }

    fn key_len(&self, entry: usize) -> usize {
        self.0[entry].load(Relaxed) as u32 as usize
    }

    fn words(&self, entry: usize) -> Words<'_> {
        Words(self.0[entry + HEADER_WORDS..][..self.key_len(entry).div_ceil(8)].iter())
    }

    #[inline(always)]
    fn holds(&self, entry: usize, key: &[u8]) -> bool {
        let stored = &self.0[entry + HEADER_WORDS..];
        self.key_len(entry) == key.len()
            && key_words(key)
                .enumerate()
                .fold(0, |d, (i, word)| d | (stored[i].load(Relaxed) ^ word))
                == 0
    }

    fn write(&self, entry: usize, number: usize, key: &[u8]) {
        let words = [(number as u64) << 32 | key.len() as u64].into_iter().chain(key_words(key));
        self.0[entry..].iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
    }

    /// Keys often share a prefix, so the first word in which they differ goes beside each entry,
    /// and most comparisons never visit the arena.
    fn sort(&self, order: &mut [[u64; 2]]) {
        let Some(&[_, first]) = order.first() else { return };
        let shared = |&[_, entry]: &[u64; 2]| {
            let pairs = self.words(first as usize).zip(self.words(entry as usize));
            pairs.take_while(|(a, b)| a == b).count()
        };
        let skip = order.par_iter().map(shared).min().unwrap_or(0);
        order.par_iter_mut().for_each(|[word, entry]| {
            *word = self.words(*entry as usize).nth(skip).unwrap_or(0);
        });
        order.par_sort_unstable_by(|&[word_a, a], &[word_b, b]| {
            let (a, b) = (a as usize, b as usize);
            let by_words = word_a.cmp(&word_b).then_with(|| self.words(a).cmp(self.words(b)));
            by_words.then_with(|| self.key_len(a).cmp(&self.key_len(b)))
        });
    }
}
