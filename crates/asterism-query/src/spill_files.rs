//! DataFusion's spill files as ours, so that one quota covers all that a statement spills.

use std::io;
use std::pin::Pin;
use std::sync::Arc;

use asterism_spill::{Disk, SpillFile};
use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::{self, SpillWriter, TempFileFactory};
use futures::{Stream, stream};

use crate::external;

const READ_BYTES: u64 = 64 << 10;

pub(crate) struct Factory(pub(crate) Disk);

struct File(Arc<SpillFile>);

impl TempFileFactory for Factory {
    fn create_temp_file(&self, _: &str) -> Result<Arc<dyn execution::SpillFile>> {
        Ok(Arc::new(File(self.0.file().map_err(external)?.into())))
    }
}

impl execution::SpillFile for File {
    fn size(&self) -> Option<u64> {
        Some(self.0.size())
    }

    /// An exchange reads a file while it is still being written, and asks only for what is there.
    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let (file, mut start) = (Arc::clone(&self.0), 0);
        Ok(Box::pin(stream::iter(std::iter::from_fn(move || {
            let mut bytes = vec![0; READ_BYTES as usize];
            match file.read_some(start, &mut bytes) {
                Ok(0) => None,
                Ok(len) => {
                    start += len as u64;
                    Some(Ok(Bytes::from(bytes).slice(..len)))
                }
                Err(error) => Some(Err(external(error))),
            }
        }))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(Self(Arc::clone(&self.0))))
    }
}

impl io::Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.claim(bytes.len()).and_then(|start| self.0.write(start, bytes));
        written.map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl SpillWriter for File {
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
