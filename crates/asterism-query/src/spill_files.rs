//! DataFusion's spill files, as lists of blocks in one file of ours. So one quota covers all that a statement
//! spills, and thousands of files take one descriptor.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use asterism_error::Error;
use asterism_spill::{BlockStore, Disk, GraphStore};
use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::{Stream, stream};
use parking_lot::Mutex;

use crate::external;

const BLOCK_BYTES: usize = 60 << 10;

pub(crate) struct Factory(Disk, OnceLock<Result<Arc<dyn BlockStore>, Error>>);

struct Contents {
    store: Arc<dyn BlockStore>,
    /// Their numbers, and their bytes in all.
    blocks: Mutex<(Vec<u64>, u64)>,
}

struct File(Arc<Contents>);

struct Writer(Arc<Contents>, Vec<u8>);

impl Factory {
    pub(crate) fn new(disk: Disk) -> Self {
        Self(disk, OnceLock::new())
    }
}

impl TempFileFactory for Factory {
    fn create_temp_file(&self, _: &str) -> Result<Arc<dyn SpillFile>> {
        let store = self.1.get_or_init(|| GraphStore::Files.open(&self.0, 0).map(Arc::from));
        let store = store.clone().map_err(external)?;
        Ok(Arc::new(File(Contents { store, blocks: Mutex::default() }.into())))
    }
}

impl Drop for Contents {
    fn drop(&mut self) {
        self.blocks.get_mut().0.iter().for_each(|&block| self.store.discard(block));
    }
}

impl SpillFile for File {
    fn size(&self) -> Option<u64> {
        Some(self.0.blocks.lock().1)
    }

    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let contents = Arc::clone(&self.0);
        Ok(Box::pin(stream::iter((0..).map_while(move |index: usize| {
            let (block, mut bytes) = (*contents.blocks.lock().0.get(index)?, Vec::new());
            Some(contents.store.read(block, &mut bytes).map(|()| bytes.into()).map_err(external))
        }))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(Writer(Arc::clone(&self.0), Vec::new())))
    }
}

impl io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.1.len() == BLOCK_BYTES {
            self.flush()?;
        }
        let count = bytes.len().min(BLOCK_BYTES - self.1.len());
        self.1.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.1.is_empty() {
            let block = self.0.store.add(&self.1).map_err(io::Error::other)?;
            let (blocks, size) = &mut *self.0.blocks.lock();
            blocks.push(block);
            *size += self.1.len() as u64;
            self.1.clear();
        }
        Ok(())
    }
}

impl SpillWriter for Writer {
    fn finish(&mut self) -> Result<()> {
        Ok(io::Write::flush(self)?)
    }
}
