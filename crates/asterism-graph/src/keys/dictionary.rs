//! Numbers keys as batches stream in, on as many threads as there are batches.
//!
//! A key that fits 64 bits is its own tag in the table, and the value is its number plus one. Any
//! other key is a byte string: the tag is its hash, and the value points into an arena where the
//! bytes are kept and compared, so two keys are never merged by a collision.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, Int64Array, UInt64Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, UInt64Type};
use arrow::row::{RowConverter, SortField};
use asterism_error::Result;
use foldhash::fast::RandomState;
use parking_lot::{RwLock, RwLockReadGuard};
use rayon::prelude::*;

use super::slots::Slots;
use super::{KeyType, NO_VERTEX, too_many_vertices};
use crate::arrow_bug;
use crate::buffer::{Buffer, prefetch};
use crate::job::Job;

enum Encoding {
    Unsigned,
    Signed(DataType),
    Bytes(DataType),
    /// Several columns, or an unusual type, in Arrow's order-preserving row format.
    Rows(RowConverter),
}

struct Store {
    slots: Slots,
    /// For each key: its number, its length, then its bytes in big-endian words, so that words
    /// compare as the bytes do. Word 0 is unused, because a slot's value cannot be 0.
    arena: Buffer<AtomicU64>,
}

/// Entries and arena words.
#[derive(Default)]
struct Usage {
    keys: AtomicUsize,
    words: AtomicUsize,
}

pub(crate) struct Dictionary {
    encoding: Encoding,
    hasher: RandomState,
    /// Lookups and inserts share the lock. Only growth takes it alone.
    store: RwLock<Store>,
    used: Usage,
    /// What is used, plus what inserts in progress might yet use.
    promised: Usage,
    job: Arc<Job>,
}

/// The keys in order, and the way from the dictionary's numbers to places in that order.
pub(crate) struct SortedKeys {
    pub(crate) columns: Vec<ArrayRef>,
    pub(crate) ids: Buffer<u32>,
}

const HEADER_WORDS: usize = 2;

impl Dictionary {
    pub(crate) fn new(key: &KeyType, job: Arc<Job>) -> Result<Self> {
        let types: Vec<_> = key.fields().iter().map(|field| field.data_type().clone()).collect();
        let encoding = match &types[..] {
            [DataType::UInt64] => Encoding::Unsigned,
            [only] if only.is_integer() || only.is_temporal() => Encoding::Signed(only.clone()),
            [only @ (DataType::Utf8View | DataType::BinaryView)] => Encoding::Bytes(only.clone()),
            _ => return Self::of_rows(types, job),
        };
        Self::with(encoding, job)
    }

    /// One for columns of any types, in which NULL is a value like any other.
    pub(crate) fn of_rows(types: Vec<DataType>, job: Arc<Job>) -> Result<Self> {
        let fields = types.into_iter().map(SortField::new).collect();
        Self::with(Encoding::Rows(RowConverter::new(fields).map_err(arrow_bug)?), job)
    }

    fn with(encoding: Encoding, job: Arc<Job>) -> Result<Self> {
        let hasher = RandomState::default();
        let store =
            Store { slots: Slots::new(hasher.hash_one(0), 0, &job)?, arena: job.buffer(1)? };
        let usage = || Usage { keys: 0.into(), words: 1.into() };
        Ok(Self { encoding, hasher, store: store.into(), used: usage(), promised: usage(), job })
    }

    pub(crate) fn len(&self) -> usize {
        self.used.keys.load(Relaxed)
    }

    /// Sets `numbers` to the number of each row's key. Only rows may hold NULLs.
    pub(crate) fn encode(&self, columns: &[ArrayRef], numbers: &mut Vec<u64>) -> Result<()> {
        let column = &columns[0];
        numbers.resize(column.len(), 0);
        match &self.encoding {
            Encoding::Unsigned => {
                self.encode_words(column.as_primitive::<UInt64Type>().values(), numbers)
            }
            Encoding::Signed(_) => {
                let wide = cast(column, &DataType::Int64).map_err(arrow_bug)?;
                let bits = wide.as_primitive::<Int64Type>().values().inner().clone();
                self.encode_words(&ScalarBuffer::<u64>::from(bits), numbers)
            }
            Encoding::Bytes(DataType::Utf8View) => self
                .encode_bytes(&column.as_string_view().bytes_iter().collect::<Vec<_>>(), numbers),
            Encoding::Bytes(_) => self
                .encode_bytes(&column.as_binary_view().bytes_iter().collect::<Vec<_>>(), numbers),
            Encoding::Rows(converter) => {
                let rows = converter.convert_columns(columns).map_err(arrow_bug)?;
                self.encode_bytes(&rows.iter().map(|row| row.data()).collect::<Vec<_>>(), numbers)
            }
        }
    }

    fn encode_words(&self, keys: &[u64], numbers: &mut [u64]) -> Result<()> {
        self.store.read().slots.find_all(keys, numbers);
        let mut unseen = 0;
        for number in numbers.iter_mut() {
            unseen += usize::from(*number == 0);
            *number = number.wrapping_sub(1);
        }
        self.with_room(unseen, 0, |store| {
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

    fn encode_bytes(&self, keys: &[&[u8]], numbers: &mut [u64]) -> Result<()> {
        const AHEAD: usize = 16;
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
                if entry != 0 && store.holds(entry, key) {
                    numbers[row] = store.arena[entry].load(Relaxed);
                } else {
                    unseen.push(row);
                }
            }
        }
        let words = unseen.iter().map(|&row| entry_words(keys[row])).sum();
        self.with_room(unseen.len(), words, |store| {
            let (mut added_keys, mut added_words) = (0, 0);
            for &row in &unseen {
                let key = keys[row];
                let create = || {
                    added_keys += 1;
                    added_words += entry_words(key);
                    let entry = self.used.words.fetch_add(entry_words(key), Relaxed);
                    store.write(entry, self.used.keys.fetch_add(1, Relaxed), key);
                    entry as u64
                };
                let is_match = |entry| store.holds(entry as usize, key);
                let entry = store.slots.find_or_insert(hashes[row], is_match, create);
                numbers[row] = store.arena[entry as usize].load(Relaxed);
            }
            (added_keys, added_words)
        })
    }

    /// Runs `insert`, which may add up to this many keys and words, and returns how many it did.
    fn with_room(
        &self,
        keys: usize,
        words: usize,
        insert: impl FnOnce(&Store) -> (usize, usize),
    ) -> Result<()> {
        if keys == 0 {
            return Ok(());
        }
        let (added_keys, added_words) = insert(&*self.promise(keys, words)?);
        self.promised.keys.fetch_sub(keys - added_keys, Relaxed);
        self.promised.words.fetch_sub(words - added_words, Relaxed);
        if self.len() > NO_VERTEX as usize { Err(too_many_vertices()) } else { Ok(()) }
    }

    fn promise(&self, keys: usize, words: usize) -> Result<RwLockReadGuard<'_, Store>> {
        let keys = self.promised.keys.fetch_add(keys, Relaxed) + keys;
        let words = self.promised.words.fetch_add(words, Relaxed) + words;
        let store = self.store.read();
        if keys <= store.slots.capacity() && words <= store.arena.len() {
            return Ok(store);
        }
        drop(store);
        let mut store = self.store.write();
        if keys > store.slots.capacity() {
            store.slots = store.slots.grown(keys, &self.job)?;
        }
        if words > store.arena.len() {
            let mut arena: Buffer<AtomicU64> = self.job.buffer(words * 2)?;
            arena[..store.arena.len()].swap_with_slice(&mut store.arena);
            store.arena = arena;
        }
        Ok(parking_lot::RwLockWriteGuard::downgrade(store))
    }

    /// Sorts the keys whose numbers `keep` accepts. The others get [`NO_VERTEX`] for an id.
    pub(crate) fn sorted(&self, keep: impl Fn(usize) -> bool) -> Result<SortedKeys> {
        let store = self.store.read();
        // Each key's sortable word, then its number or its place in the arena.
        let mut order: Buffer<[u64; 2]> = self.job.buffer(self.len())?;
        let in_arena = matches!(self.encoding, Encoding::Bytes(_) | Encoding::Rows(_));
        let number_of = |value: u64| match in_arena {
            true => store.arena[value as usize].load(Relaxed) as usize,
            false => value as usize - 1,
        };
        let mut kept = 0;
        for (tag, value) in store.slots.entries().filter(|&(_, value)| keep(number_of(value))) {
            order[kept] = [tag, value];
            kept += 1;
        }
        let order = &mut order[..kept];
        match self.encoding {
            Encoding::Unsigned => order.par_sort_unstable_by_key(|&[key, _]| key),
            Encoding::Signed(_) => order.par_sort_unstable_by_key(|&[key, _]| key as i64),
            Encoding::Bytes(_) | Encoding::Rows(_) => store.sort(order),
        }
        self.job.check()?;
        let mut ids = self.job.buffer(self.len())?;
        ids.fill(NO_VERTEX);
        for (id, &[_, value]) in order.iter().enumerate() {
            ids[number_of(value)] = id as u32;
        }
        Ok(SortedKeys { columns: self.decode(&store, order).map_err(arrow_bug)?, ids })
    }

    fn decode(&self, store: &Store, order: &[[u64; 2]]) -> arrow::error::Result<Vec<ArrayRef>> {
        let words = order.iter().map(|&[key, _]| key);
        let bytes = || {
            let (mut builder, mut key) =
                (BinaryViewBuilder::with_capacity(order.len()), Vec::new());
            for &[_, entry] in order {
                key.clear();
                store.words(entry as usize).for_each(|word| key.extend(word.to_be_bytes()));
                builder.append_value(&key[..store.key_len(entry as usize)]);
            }
            builder.finish()
        };
        Ok(match &self.encoding {
            Encoding::Unsigned => vec![Arc::new(UInt64Array::from_iter_values(words))],
            Encoding::Signed(data_type) => {
                vec![cast(&Int64Array::from_iter_values(words.map(|key| key as i64)), data_type)?]
            }
            Encoding::Bytes(DataType::Utf8View) => vec![Arc::new(bytes().to_string_view()?)],
            Encoding::Bytes(_) => vec![Arc::new(bytes())],
            Encoding::Rows(converter) => {
                let parser = converter.parser();
                converter.convert_rows(bytes().bytes_iter().map(|row| parser.parse(row)))?
            }
        })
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

impl Store {
    fn key_len(&self, entry: usize) -> usize {
        self.arena[entry + 1].load(Relaxed) as usize
    }

    fn words(&self, entry: usize) -> impl Iterator<Item = u64> {
        let words = &self.arena[entry + HEADER_WORDS..][..self.key_len(entry).div_ceil(8)];
        words.iter().map(|word| word.load(Relaxed))
    }

    #[inline(always)]
    fn holds(&self, entry: usize, key: &[u8]) -> bool {
        let stored = &self.arena[entry + HEADER_WORDS..];
        self.key_len(entry) == key.len()
            && key_words(key)
                .enumerate()
                .fold(0, |d, (i, word)| d | (stored[i].load(Relaxed) ^ word))
                == 0
    }

    fn write(&self, entry: usize, number: usize, key: &[u8]) {
        let words = [number as u64, key.len() as u64].into_iter().chain(key_words(key));
        self.arena[entry..].iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use arrow::array::BinaryViewArray;
    use rand::prelude::*;

    use super::*;

    /// Loads `keys` from several threads, and checks each id against the key's rank in a `BTreeSet`.
    fn check<K: Ord + Clone + Sync>(keys: &[K], to_array: impl Fn(&[K]) -> ArrayRef + Sync) {
        let key_type = KeyType::new([("id".to_owned(), to_array(&[]).data_type().clone())]);
        let dictionary = Dictionary::new(&key_type, Job::for_test()).unwrap();
        let encode = |chunk: &[K]| {
            let mut numbers = Vec::new();
            dictionary.encode(&[to_array(chunk)], &mut numbers).unwrap();
            numbers
        };
        let numbers: Vec<u64> = keys.par_chunks(333).flat_map_iter(encode).collect();
        let distinct: Vec<K> = keys.iter().cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let sorted = dictionary.sorted(|_| true).unwrap();
        assert_eq!(&sorted.columns[0], &to_array(&distinct));
        for (key, number) in keys.iter().zip(numbers) {
            assert_eq!(Ok(sorted.ids[number as usize] as usize), distinct.binary_search(key));
        }
    }

    #[test]
    fn integer_ids_follow_key_order() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut keys = vec![0, -1, i64::MIN, i64::MAX];
        keys.extend((0..100_000).map(|_| rng.random_range(-20_000..20_000_i64) << 32));
        check(&keys, |keys| Arc::new(Int64Array::from(keys.to_vec())));
        let keys: Vec<u64> = keys.iter().map(|&key| key as u64).collect();
        check(&keys, |keys| Arc::new(UInt64Array::from(keys.to_vec())));
    }

    #[test]
    fn byte_string_ids_follow_key_order() {
        let mut rng = StdRng::seed_from_u64(2);
        for prefix in [0, 8, 19] {
            let mut key = || {
                let tail =
                    (0..rng.random_range(0..20)).map(|_| [0, 0, 1, 255][rng.random_range(0..4)]);
                std::iter::repeat_n(7, prefix).chain(tail).collect::<Vec<u8>>()
            };
            let keys: Vec<_> = (0..30_000).map(|_| key()).collect();
            check(&keys, |keys| Arc::new(BinaryViewArray::from_iter_values(keys)));
        }
    }
}
