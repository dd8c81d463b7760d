//! Stores of blocks: bytes that are written, read and replaced whole.

mod files;
#[cfg(feature = "rocksdb")]
mod rocks;

use std::str::FromStr;

use asterism_error::{Error, Result, SqlState};

use crate::Disk;

/// Blocks by number, for any number of threads, of which no two use one block at a time.
pub trait BlockStore: Send + Sync {
    /// Adds a block, and returns its number. That may be the number of one that was taken.
    fn add(&self, bytes: &[u8]) -> Result<u64>;
    /// Sets `bytes` to a block.
    fn read(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()>;
    /// The same, and frees its room.
    fn take(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()>;
    /// Only frees its room. If that fails, the room goes with the store.
    fn discard(&self, block: u64) {
        let _ = self.take(block, &mut Vec::new());
    }
}

/// Which store holds the spilled vertices of vertex programs. It parses from `auto`, `files` or `rocksdb`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphStore {
    /// The faster of those that are built in.
    #[default]
    Auto,
    /// A flat file.
    Files,
    /// RocksDB, which needs the cargo feature `rocksdb`.
    RocksDb,
}

impl FromStr for GraphStore {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match &*text.to_lowercase() {
            "auto" => Ok(Self::Auto),
            "files" => Ok(Self::Files),
            "rocksdb" => Ok(Self::RocksDb),
            _ => Err(Error::new(SqlState::INVALID_ARGUMENT, "give auto, files or rocksdb")),
        }
    }
}

impl GraphStore {
    /// Fails if it is not built in.
    #[doc(hidden)]
    pub fn check(self) -> Result<()> {
        if self == Self::RocksDb && !cfg!(feature = "rocksdb") {
            return Err(Error::new(SqlState::NOT_SUPPORTED, "this build does not have RocksDB")
                .with_hint("Set graph_store to files, or build with --features rocksdb."));
        }
        Ok(())
    }

    /// How much memory a store takes for itself, when there is `limit` for everything.
    #[doc(hidden)]
    pub fn memory(self, limit: usize) -> usize {
        if self == Self::RocksDb { (limit / 8).clamp(256 << 10, 256 << 20) } else { 0 }
    }

    /// An empty store that keeps within its [`memory`](Self::memory).
    #[doc(hidden)]
    #[cfg_attr(not(feature = "rocksdb"), expect(unused_variables, reason = "files need none"))]
    pub fn open(self, disk: &Disk, memory: usize) -> Result<Box<dyn BlockStore>> {
        #[cfg(feature = "rocksdb")]
        if self == Self::RocksDb {
            return Ok(Box::new(rocks::Rocks::open(disk, memory)?));
        }
        self.check()?;
        Ok(Box::new(files::FlatFile::new(disk.file()?)))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn built_in() -> impl Iterator<Item = GraphStore> {
        [GraphStore::Files, GraphStore::RocksDb].into_iter().filter(|kind| kind.check().is_ok())
    }

    #[test]
    fn a_store_acts_as_a_map_and_reuses_its_room() {
        for kind in built_in() {
            let ((disk, quota), mut rng) = (Disk::for_test(None), StdRng::seed_from_u64(1));
            let (store, mut model) = (kind.open(&disk, kind.memory(0)).unwrap(), Vec::new());
            let mut found = Vec::new();
            for round in 0..20_000 {
                let bytes = vec![round as u8; rng.random_range(0..3000)];
                model.push((store.add(&bytes).unwrap(), bytes));
                let (block, bytes) = model.choose(&mut rng).unwrap();
                store.read(*block, &mut found).unwrap();
                assert_eq!(&found, bytes);
                if model.len() > 100 {
                    let (block, bytes) = model.swap_remove(rng.random_range(0..100));
                    store.take(block, &mut found).unwrap();
                    assert_eq!(found, bytes);
                }
            }
            assert!((100_000..1_000_000).contains(&quota.peak()), "{kind:?} {}", quota.peak());
            drop(store);
            assert_eq!(quota.used(), 0);
        }
    }

    #[test]
    fn a_passed_quota_is_an_error_that_loses_no_block() {
        for kind in built_in() {
            let store = kind.open(&Disk::for_test(Some(5000)).0, kind.memory(0)).unwrap();
            let (block, mut found) = (store.add(&[7; 4000]).unwrap(), Vec::new());
            assert_eq!(store.add(&[8; 4000]).unwrap_err().sql_state(), SqlState::CONFIGURED_LIMIT);
            store.read(block, &mut found).unwrap();
            assert_eq!(found, [7; 4000]);
        }
    }
}
