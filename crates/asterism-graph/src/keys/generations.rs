//! Numbers more keys than fit in memory.
//!
//! A hash table on disk would take a read for every edge. So when the dictionary is full, its keys
//! are written out in order, and it starts again as a new *generation*. A number means something
//! only with its generation. At the end the generations are merged, which reads each in sequence.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use asterism_error::{Error, Result};
use parking_lot::RwLock;

use super::dictionary::Dictionary;
use super::encoding::{Encoding, KeyWriter};
use super::{KeyType, NO_VERTEX};
use crate::job::Job;
use crate::memory::{Buffer, Chunks};

/// The keys that a job has met.
pub(crate) struct Keys {
    /// The dictionary's generation is the number of runs.
    state: RwLock<(Dictionary, Vec<Run>)>,
    job: Arc<Job>,
}

/// The keys in order, and for each generation the way from its numbers to places in that order.
pub(crate) struct SortedKeys {
    pub(crate) columns: Chunks,
    pub(crate) ids: Vec<Buffer<u32>>,
}

/// One generation's keys, in order.
struct Run {
    /// Each is a word, or else its length in bytes and then its words.
    words: Buffer<u64>,
    numbers: Buffer<u32>,
}

/// A run's next key. They compare as the keys do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head<'a> {
    /// The words after the first are seldom needed.
    key: (u64, &'a [u64], usize),
    generation: usize,
    rank: usize,
    rest: &'a [u64],
}

impl Keys {
    pub(crate) fn new(key: &KeyType, job: &Arc<Job>) -> Result<Self> {
        Self::with(Encoding::of(key)?, job)
    }

    /// Those of columns of any types, in which NULL is a value like any other.
    pub(crate) fn of_rows(types: Vec<DataType>, job: &Arc<Job>) -> Result<Self> {
        Self::with(Encoding::of_rows(types)?, job)
    }

    fn with(encoding: Encoding, job: &Arc<Job>) -> Result<Self> {
        let dictionary = Dictionary::new(encoding, Arc::clone(job))?;
        Ok(Self { state: (dictionary, Vec::new()).into(), job: Arc::clone(job) })
    }

    /// How many numbers each generation has.
    pub(crate) fn counts(&self) -> Vec<usize> {
        let (dictionary, runs) = &*self.state.read();
        runs.iter().map(|run| run.numbers.len()).chain([dictionary.len()]).collect()
    }

    /// For each set of columns, gives the number of each row's key, all in the one generation that
    /// it returns. `make_room` frees other memory, and says whether it had any left to free.
    pub(crate) fn encode(
        &self,
        parts: &mut [(&[ArrayRef], &mut Vec<u64>)],
        make_room: impl Fn() -> Result<bool>,
    ) -> Result<u32> {
        let (mut has_made_room, mut must_fit) = (false, false);
        loop {
            let (state, mut fits) = (self.state.read(), true);
            let generation = state.1.len();
            for (columns, numbers) in &mut *parts {
                fits = fits && state.0.encode(columns, numbers, must_fit)?;
            }
            drop(state);
            if fits {
                return Ok(generation as u32);
            } else if !std::mem::replace(&mut has_made_room, true) && make_room()? {
                continue;
            }
            let (dictionary, runs) = &mut *self.state.write();
            if runs.len() == generation {
                self.job.memory.crowd();
                runs.push(on_own_threads(&self.job, || Run::of(dictionary, &self.job))?);
                dictionary.clear();
            }
            must_fit = true;
        }
    }

    /// Sorts the keys that `keep` accepts by their generation and number, in any generation. The others
    /// get [`NO_VERTEX`] for an id. `make_room` is as for [`encode`](Self::encode).
    pub(crate) fn sorted(
        self,
        keep: impl Fn(usize, usize) -> bool,
        make_room: impl Fn() -> Result<bool>,
    ) -> Result<SortedKeys> {
        let ((mut dictionary, mut runs), job) = (self.state.into_inner(), self.job);
        let (memory, count) = (&job.memory, dictionary.len());
        if runs.is_empty() {
            let fits = || memory.has_room_beside(count / 2, dictionary.key_bytes());
            if !(fits() || make_room()? && fits()) {
                memory.crowd();
            }
            let (mut ids, encoding) = (job.buffer(count)?, Arc::clone(&dictionary.encoding));
            let mut writer = KeyWriter::new(&encoding, memory);
            dictionary.in_order(|number, words, len| {
                ids[number] = if keep(0, number) { writer.push(words, len)? } else { NO_VERTEX };
                Ok(())
            })?;
            return Ok(SortedKeys { columns: writer.finish()?, ids: vec![ids] });
        }
        runs.push(Run::of(&mut dictionary, &job)?);
        let encoding = Arc::clone(&dictionary.encoding);
        drop(dictionary);
        merge(runs, &encoding, keep, &job)
    }
}

/// Runs parallel work while this thread does nothing else. A kernel thread that waited in the usual
/// way would take on other tasks, and those want the lock that it holds.
fn on_own_threads<T: Send>(job: &Job, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let failed = |cause: &dyn ToString| Error::internal(cause.to_string());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(job.memory.threads());
    let pool = pool.build().map_err(|cause| failed(&cause))?;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || pool.install(work));
        let outcome = thread.map_err(|cause| failed(&cause))?.join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl Run {
    fn of(dictionary: &mut Dictionary, job: &Job) -> Result<Self> {
        let (count, has_bytes) = (dictionary.len(), dictionary.encoding.has_bytes());
        let mut run = Self {
            words: Buffer::paged(dictionary.key_bytes() / 8, &job.memory)?,
            numbers: Buffer::paged(count, &job.memory)?,
        };
        let (mut all_words, mut numbers) = (run.words.iter_mut(), run.numbers.iter_mut());
        dictionary.in_order(|number, words, len| {
            let words = has_bytes.then_some(len as u64).into_iter().chain(words);
            words.zip(&mut all_words).for_each(|(word, to)| *to = word);
            numbers.next().into_iter().for_each(|to| *to = number as u32);
            Ok(())
        })?;
        Ok(run)
    }
}

impl<'a> Head<'a> {
    #[inline]
    fn read(mut rest: &'a [u64], generation: usize, rank: usize, has_bytes: bool) -> Option<Self> {
        let len = if has_bytes { *rest.split_off_first()? as usize } else { 8 };
        let words = rest.split_off(..len.div_ceil(8))?;
        let (&first, others) = words.split_first().unwrap_or((&0, &[]));
        Some(Self { key: (first, others, len), generation, rank, rest })
    }
}

fn merge(
    runs: Vec<Run>,
    encoding: &Encoding,
    keep: impl Fn(usize, usize) -> bool,
    job: &Job,
) -> Result<SortedKeys> {
    let for_each_key = |run: &Run| Buffer::<u32>::paged(run.numbers.len(), &job.memory);
    let mut by_rank: Vec<_> = runs.iter().map(for_each_key).collect::<Result<_>>()?;
    let has_bytes = encoding.has_bytes();
    let firsts = runs.iter().enumerate();
    let firsts = firsts.filter_map(|(number, run)| Head::read(&run.words, number, 0, has_bytes));
    let mut heads: BinaryHeap<_> = firsts.map(Reverse).collect();
    let (mut writer, mut holders) = (KeyWriter::new(encoding, &job.memory), Vec::new());
    while let Some(key) = heads.peek().map(|head| head.0.key) {
        job.check()?;
        while let Some(mut head) = heads.peek_mut().filter(|head| head.0.key == key) {
            let Head { generation, rank, rest, .. } = head.0;
            holders.push((generation, rank));
            match Head::read(rest, generation, rank + 1, has_bytes) {
                Some(next) => head.0 = next,
                None => _ = PeekMut::pop(head),
            }
        }
        let is_kept =
            holders.iter().any(|&(run, rank)| keep(run, runs[run].numbers[rank] as usize));
        let (first, others, len) = key;
        let words = std::iter::once(first).chain(others.iter().copied());
        let id = if is_kept { writer.push(words, len)? } else { NO_VERTEX };
        holders.drain(..).for_each(|(run, rank)| by_rank[run][rank] = id);
    }
    drop(heads);
    let by_number = |(run, by_rank): (Run, Buffer<u32>)| {
        let mut ids = for_each_key(&run)?;
        run.numbers.iter().zip(&*by_rank).for_each(|(&number, &id)| ids[number as usize] = id);
        job.check().map(|()| ids)
    };
    let ids = runs.into_iter().zip(by_rank).map(by_number).collect::<Result<_>>()?;
    Ok(SortedKeys { columns: writer.finish()?, ids })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use arrow::array::{Array, BinaryViewArray, Int64Array, UInt64Array};
    use rand::prelude::*;
    use rayon::prelude::*;

    use super::*;

    /// Loads `keys` from several threads, and checks each id against the key's rank in a `BTreeSet`.
    fn check<K: Ord + Clone + Sync>(keys: &[K], to_array: impl Fn(&[K]) -> ArrayRef + Sync) {
        let key_type = KeyType::new([("id".to_owned(), to_array(&[]).data_type().clone())]);
        let distinct: Vec<K> = keys.iter().cloned().collect::<BTreeSet<_>>().into_iter().collect();
        for limit in [usize::MAX, 200_000] {
            let known = Keys::new(&key_type, &Job::for_test(limit)).unwrap();
            let encode = |chunk: &[K]| {
                let mut numbers = Vec::new();
                let generation =
                    known.encode(&mut [(&[to_array(chunk)], &mut numbers)], || Ok(false));
                let generation = generation.unwrap() as usize;
                numbers.into_iter().map(move |number| (generation, number as usize))
            };
            let numbers: Vec<_> = keys.par_chunks(333).flat_map_iter(encode).collect();
            let sorted = known.sorted(|_, _| true, || Ok(false)).unwrap();
            assert_eq!(sorted.ids.len() > 2, limit < usize::MAX);
            assert_eq!(&sorted.columns.pick(0, 0..distinct.len()).unwrap(), &to_array(&distinct));
            for (key, (generation, number)) in keys.iter().zip(numbers) {
                assert_eq!(
                    Ok(sorted.ids[generation][number] as usize),
                    distinct.binary_search(key)
                );
            }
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
        for prefix in [0, 8, 19, 253] {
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
