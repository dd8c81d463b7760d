//! Keeps decoded columns of the zones that are read again and again, in memory that no query needs.
//!
//! Decoding Parquet is most of a scan's time. A column is kept from its second read on, so a table that is
//! read once costs nothing. It displaces only columns that have gone unused since its own last read, so
//! scans of more than fits keep a part, where a plain LRU would keep nothing of use.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use asterism_spill::Quota;
use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use parking_lot::Mutex;

/// A zone, a column's position in the file, and the rows in a batch.
pub(crate) type Address = (usize, usize, usize);
/// One zone's values of a column, batch by batch.
pub(crate) type Arrays = Arc<[ArrayRef]>;
type Tick = u64;

/// A database's decoded columns.
pub struct ColumnCache {
    /// The database's memory. Columns are added only while half of it is free.
    memory: Arc<Quota>,
    bytes: AtomicUsize,
    clock: AtomicU64,
    by_last_read: Mutex<BTreeMap<Tick, (Weak<FileColumns>, Address)>>,
}

/// The columns of one file that have been read. They go when the file does.
#[derive(Default)]
pub(crate) struct FileColumns(Mutex<HashMap<Address, Slot>>);

#[derive(Default)]
struct Slot {
    last_read: Option<Tick>,
    kept: Option<(Arrays, Lease)>,
}

/// Some of the cache's memory, and once it is filled, a place in the order of eviction.
struct Lease {
    cache: Arc<ColumnCache>,
    bytes: usize,
    place: Option<Tick>,
}

pub(crate) enum Lookup {
    Kept(Arrays),
    /// It must be decoded, and shown to the filling if there is one.
    Absent(Option<Filling>),
}

/// A column on its way into the cache.
pub(crate) struct Filling {
    file: Arc<FileColumns>,
    address: Address,
    read_before: Tick,
    arrays: Vec<ArrayRef>,
    /// Text in one batch shares its buffers with that in the next.
    counter: RecordBatchMemoryCounter,
    lease: Lease,
}

impl ColumnCache {
    /// An empty one, which counts in `memory`.
    pub fn new(memory: Arc<Quota>) -> Self {
        Self { memory, bytes: 0.into(), clock: 0.into(), by_last_read: Mutex::default() }
    }

    /// How much of the memory it holds.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Frees the column that has gone unused for longest. Says whether there was one.
    pub fn evict(&self) -> bool {
        self.evict_unused_since(Tick::MAX)
    }

    fn evict_unused_since(&self, tick: Tick) -> bool {
        let oldest = {
            let mut order = self.by_last_read.lock();
            order.first_entry().filter(|oldest| *oldest.key() < tick).map(|oldest| oldest.remove())
        };
        let Some((file, address)) = oldest else { return false };
        if let Some(file) = file.upgrade() {
            file.0.lock().entry(address).or_default().kept = None;
        }
        true
    }

    pub(crate) fn look_up(self: &Arc<Self>, file: &Arc<FileColumns>, address: Address) -> Lookup {
        let (mut slots, now) = (file.0.lock(), self.clock.fetch_add(1, Relaxed));
        let slot = slots.entry(address).or_default();
        let read_before = slot.last_read.replace(now);
        if let Some((arrays, lease)) = &mut slot.kept {
            lease.move_to(now, file, address);
            return Lookup::Kept(Arc::clone(arrays));
        }
        Lookup::Absent(read_before.map(|read_before| Filling {
            file: Arc::clone(file),
            address,
            read_before,
            arrays: Vec::new(),
            counter: RecordBatchMemoryCounter::new(),
            lease: Lease { cache: Arc::clone(self), bytes: 0, place: None },
        }))
    }
}

impl Filling {
    /// Adds the next batch, which has this column alone. `None` if there is no room for it.
    pub(crate) fn with(mut self, batch: &RecordBatch) -> Option<Self> {
        let (cache, bytes) = (&self.lease.cache, self.counter.count_batch(batch));
        while !cache.memory.try_take(bytes, cache.memory.limit() / 2) {
            cache.evict_unused_since(self.read_before).then_some(())?;
        }
        cache.bytes.fetch_add(bytes, Relaxed);
        self.lease.bytes += bytes;
        self.arrays.extend_from_slice(batch.columns());
        Some(self)
    }

    /// To be called after the zone's last batch.
    pub(crate) fn finish(mut self) {
        let now = self.lease.cache.clock.fetch_add(1, Relaxed);
        let mut slots = self.file.0.lock();
        self.lease.move_to(now, &self.file, self.address);
        slots.entry(self.address).or_default().kept = Some((self.arrays.into(), self.lease));
    }
}

impl Lease {
    fn move_to(&mut self, now: Tick, file: &Arc<FileColumns>, address: Address) {
        let mut order = self.cache.by_last_read.lock();
        if let Some(before) = self.place.replace(now) {
            order.remove(&before);
        }
        order.insert(now, (Arc::downgrade(file), address));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(place) = self.place {
            self.cache.by_last_read.lock().remove(&place);
        }
        self.cache.bytes.fetch_sub(self.bytes, Relaxed);
        self.cache.memory.give_back(self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::Int64Array;

    use super::*;

    const ROWS: usize = 1000;
    const BYTES: usize = 8 * ROWS;

    /// Reads a column of each zone, and gives the zones that were in the cache.
    fn scan(cache: &Arc<ColumnCache>, file: &Arc<FileColumns>, zones: usize) -> Vec<usize> {
        let was_kept = |&zone: &usize| {
            let values: ArrayRef = Arc::new(Int64Array::from(vec![zone as i64; ROWS]));
            let filling = match cache.look_up(file, (zone, 0, ROWS)) {
                Lookup::Kept(arrays) => return *arrays == [values],
                Lookup::Absent(filling) => filling,
            };
            let batch = RecordBatch::try_from_iter([("n", values)]).unwrap();
            filling.and_then(|filling| filling.with(&batch)).into_iter().for_each(Filling::finish);
            false
        };
        (0..zones).filter(was_kept).collect()
    }

    #[test]
    fn repeated_scans_keep_what_fits_until_it_is_displaced_evicted_or_dropped() {
        let memory = Arc::new(Quota::new(Some(2 * 3 * BYTES)));
        let cache = Arc::new(ColumnCache::new(Arc::clone(&memory)));
        let (large, small) = Default::default();
        assert_eq!((scan(&cache, &large, 5), memory.used()), (vec![], 0));
        assert_eq!((scan(&cache, &large, 5), memory.used()), (vec![], 3 * BYTES));
        assert_eq!([0; 2].map(|_| scan(&cache, &large, 5)), [[0, 1, 2]; 2]);

        assert_eq!([0; 3].map(|_| scan(&cache, &small, 2)), [vec![], vec![], vec![0, 1]]);
        assert_eq!(memory.used(), 3 * BYTES);
        drop(small);
        assert_eq!(memory.used(), BYTES);
        assert_eq!((cache.evict(), cache.evict(), memory.used()), (true, false, 0));
    }
}
