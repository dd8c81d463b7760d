//! Blocks in RocksDB, in the role that Aster 6 gives LevelDB.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asterism_error::{Error, Result};
use rocksdb::{BlockBasedOptions, Cache, DB, DBCompressionType, Options, WriteOptions};
use tempfile::TempDir;

use super::BlockStore;
use crate::Disk;
use crate::disk::Charge;

pub(super) struct Rocks {
    database: DB,
    writing: WriteOptions,
    next: AtomicU64,
    /// For the blocks that are live. Dead ones take some more room until they are compacted away.
    charge: Charge,
    _folder: TempDir,
}

fn failed(disk: &Disk, error: &rocksdb::Error) -> Error {
    let is_full = ["No space left", "File too large"].iter().any(|s| error.as_ref().contains(s));
    let kind = if is_full { ErrorKind::StorageFull } else { ErrorKind::Other };
    disk.failed(&io::Error::new(kind, error.clone()))
}

impl Rocks {
    pub(super) fn open(disk: &Disk, memory: usize) -> Result<Self> {
        let (folder, mut tables, mut options) =
            (disk.new_folder()?, BlockBasedOptions::default(), Options::default());
        tables.set_block_cache(&Cache::new_lru_cache(memory / 2));
        tables.set_cache_index_and_filter_blocks(true);
        tables.set_metadata_block_size(4096);
        tables.set_index_type(rocksdb::BlockBasedIndexType::TwoLevelIndexSearch);
        options.set_block_based_table_factory(&tables);
        options.create_if_missing(true);
        options.set_write_buffer_size(memory / 4);
        options.set_max_write_buffer_number(2);
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_max_open_files(64);
        let database = DB::open(&options, folder.path()).map_err(|error| failed(disk, &error))?;
        // Nothing here outlives the statement.
        let mut writing = WriteOptions::default();
        writing.disable_wal(true);
        Ok(Self { database, writing, next: 0.into(), charge: disk.charge(), _folder: folder })
    }
}

impl BlockStore for Rocks {
    fn add(&self, bytes: &[u8]) -> Result<u64> {
        self.charge.grow(bytes.len())?;
        let block = self.next.fetch_add(1, Relaxed);
        let put = self.database.put_opt(block.to_be_bytes(), bytes, &self.writing);
        put.map(|()| block).map_err(|error| failed(&self.charge.disk, &error))
    }

    fn read(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()> {
        let found = self.database.get_pinned(block.to_be_bytes());
        let found = found.map_err(|error| failed(&self.charge.disk, &error))?;
        found.ok_or_else(|| Error::internal("a spilled block is missing"))?[..].clone_into(bytes);
        Ok(())
    }

    fn take(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()> {
        self.read(block, bytes)?;
        self.charge.shrink(bytes.len());
        let deleted = self.database.delete_opt(block.to_be_bytes(), &self.writing);
        deleted.map_err(|error| failed(&self.charge.disk, &error))
    }
}
