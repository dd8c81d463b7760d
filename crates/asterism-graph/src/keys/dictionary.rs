//! Numbers keys as batches stream in, on as many threads as there are batches.
//!
//! A key that fits 64 bits is its own tag in the table, and the value is its number plus one. Any
//! other key is a byte string: the tag is its hash, and the value points into an arena where the
//! bytes are kept and compared, so two keys are never merged by a collision.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, UInt64Type};
use asterism_error::{Error, Result, SqlState};
use foldhash::fast::RandomState;
use parking_lot::{Mutex, RwLock};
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
    keys: usize,
    words: usize,
}

impl Default for Usage {
    fn default() -> Self {
        Self { keys: 0, words: 1 }
    }
}

pub(super) struct Dictionary {
    pub(super) encoding: Arc<Encoding>,
    hasher: RandomState,
    /// Lookups and inserts share the lock. Only growth takes it alone.
    store: RwLock<Store>,
    /// Held while a batch's new keys go in. That is quicker than atomic updates for each key, which
    /// threads would take turns at all the same.
    used: Mutex<Usage>,
    job: Arc<Job>,
}

const HEADER_WORDS: usize = 1;

impl Dictionary {
    pub(super) fn new(encoding: Encoding, job: Arc<Job>) -> Result<Self> {
        let (hasher, used) = (RandomState::default(), Mutex::default());
        let store =
            Store { slots: Slots::new(hasher.hash_one(0), 0, &job)?, arena: job.buffer(1)? };
        Ok(Self { encoding: encoding.into(), hasher, store: store.into(), used, job })
    }

    pub(super) fn len(&self) -> usize {
        self.used.lock().keys
    }

    /// What the keys take as words, with their lengths if they have any.
    pub(super) fn key_bytes(&self) -> usize {
        self.bytes_of(&self.used.lock())
    }

    fn bytes_of(&self, used: &Usage) -> usize {
        8 * if self.encoding.has_bytes() { used.words - 1 } else { used.keys }
    }

    /// Forgets the keys, and keeps their room.
    pub(super) fn clear(&mut self) {
        self.store.get_mut().slots.clear();
        self.used = Mutex::default();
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
        let unseen = self.store.read().slots.find_all(keys, numbers);
        numbers.iter_mut().for_each(|number| *number = number.wrapping_sub(1));
        self.with_room(Usage { keys: unseen.len(), words: 0 }, must_fit, |store, used| {
            for &row in &unseen {
                let create = || {
                    used.keys += 1;
                    used.keys as u64
                };
                numbers[row] = store.slots.find_or_insert(keys[row], |_| true, create) - 1;
            }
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
        self.with_room(Usage { keys: unseen.len(), words }, must_fit, |store, used| {
            for &row in &unseen {
                let key = keys[row];
                let create = || {
                    let entry = used.words;
                    Arena(&store.arena).write(entry, used.keys, key);
                    *used = Usage { keys: used.keys + 1, words: entry + entry_words(key) };
                    entry as u64
                };
                let is_match = |entry| Arena(&store.arena).holds(entry as usize, key);
                let entry = store.slots.find_or_insert(hashes[row], is_match, create);
                numbers[row] = Arena(&store.arena).number(entry as usize);
            }
        })
    }

    /// Runs `insert`, which may use up to `more`, unless there is no memory for that.
    fn with_room(
        &self,
        more: Usage,
        must_fit: bool,
        insert: impl FnOnce(&Store, &mut Usage),
    ) -> Result<bool> {
        if more.keys == 0 {
            return Ok(true);
        }
        let used = &mut *self.used.lock();
        let fits = self.make_room(used, more, must_fit)?;
        if fits {
            insert(&self.store.read(), used);
        }
        if used.keys > NO_VERTEX as usize { Err(too_many_vertices()) } else { Ok(fits) }
    }

    fn make_room(&self, used: &Usage, more: Usage, must_fit: bool) -> Result<bool> {
        let (keys, words) = (used.keys + more.keys, used.words + more.words);
        let store = self.store.read();
        if keys <= store.slots.capacity() && words <= store.arena.len() {
            return Ok(true);
        }
        drop(store);
        let (mut store, memory) = (self.store.write(), &self.job.memory);
        // However little others leave, a dictionary that held only a few keys would be no use.
        let is_small = Slots::bytes_for(used.keys) + self.bytes_of(used) < memory.limit() / 16;
        let may_take = |bytes| must_fit || is_small || memory.has_room(bytes);
        if keys > store.slots.capacity() {
            if !may_take(Slots::bytes_for(keys)) {
                return Ok(false);
            }
            store.slots = store.slots.grown(keys, &self.job)?;
        }
        if words > store.arena.len() {
            if !may_take(words * 2 * size_of::<u64>()) {
                return Ok(false);
            }
            let mut arena: Buffer<AtomicU64> = self.job.scratch(words * 2)?;
            arena[..store.arena.len()].swap_with_slice(&mut store.arena);
            store.arena = arena;
        }
        Ok(true)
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
        arena.sort(order, 0);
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

/// A key's words but the last, and the last, which is padded with zeros. There is no branch on
/// whether it needs padding, since keys' lengths follow no pattern.
#[inline(always)]
fn key_words(key: &[u8]) -> (impl ExactSizeIterator<Item = u64>, Option<u64>) {
    let (whole, _) = key[..key.len().saturating_sub(1)].as_chunks::<8>();
    let last = match key.last_chunk::<8>() {
        Some(&last) => Some(u64::from_be_bytes(last)),
        None => key.iter().map(|&byte| u64::from(byte)).reduce(|word, byte| word << 8 | byte),
    };
    let padding = 8 * (key.len().wrapping_neg() % 8);
    (whole.iter().map(|&word| u64::from_be_bytes(word)), last.map(|word| word << padding))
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
        if self.key_len(entry) != key.len() {
            return false;
        }
        let (stored, (whole, last)) = (&self.0[entry + HEADER_WORDS..], key_words(key));
        let in_last = last.map_or(0, |word| stored[whole.len()].load(Relaxed) ^ word);
        whole.zip(stored).fold(in_last, |bits, (word, own)| bits | own.load(Relaxed) ^ word) == 0
    }

    fn write(&self, entry: usize, number: usize, key: &[u8]) {
        let (whole, last) = key_words(key);
        let words = [(number as u64) << 32 | key.len() as u64].into_iter().chain(whole).chain(last);
        self.0[entry..].iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
    }

    /// Sorts entries whose keys agree in their first `depth` words. The next word goes beside each entry,
    /// so that comparisons do not visit the arena, and those that tie in it are sorted in the same way.
    fn sort(&self, order: &mut [[u64; 2]], depth: usize) {
        const FEWEST: usize = 8;
        const DEEPEST: usize = 32;
        const TASK: usize = 4096;
        if order.len() < FEWEST || depth == DEEPEST {
            return order.par_sort_unstable_by(|&[_, a], &[_, b]| {
                let (a, b) = (a as usize, b as usize);
                self.words(a).cmp(self.words(b)).then_with(|| self.key_len(a).cmp(&self.key_len(b)))
            });
        }
        order.par_iter_mut().with_min_len(TASK).for_each(|[word, entry]| {
            *word = self.words(*entry as usize).nth(depth).unwrap_or(0);
        });
        order.par_sort_unstable_by_key(|&[word, _]| word);
        let ties = order.par_chunk_by_mut(|a, b| a[0] == b[0]).filter(|tied| tied.len() > 1);
        ties.for_each(|tied| self.sort(tied, depth + 1));
    }
}
