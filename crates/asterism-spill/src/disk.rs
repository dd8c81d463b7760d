//! One statement's share of the spill folder.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use asterism_error::{Error, Result, SqlState};
use bytesize::ByteSize;

use crate::Quota;

/// Makes a statement's spill files.
#[derive(Clone)]
pub struct Disk {
    folder: Arc<Path>,
    all: Arc<Quota>,
    own: Arc<Quota>,
}

/// Bytes that count against the quotas until this is dropped.
pub(crate) struct Charge {
    pub(crate) disk: Disk,
    bytes: AtomicUsize,
}

/// A file with no name, so that nothing is left of it however the process ends.
pub(crate) struct SpillFile {
    pub(crate) file: File,
    pub(crate) charge: Charge,
}

impl Disk {
    /// `all` is the quota of all statements together, and `own` that of this one.
    pub fn new(folder: Arc<Path>, all: Arc<Quota>, own: Arc<Quota>) -> Self {
        Self { folder, all, own }
    }

    /// An empty file.
    pub(crate) fn file(&self) -> Result<SpillFile> {
        let file = tempfile::tempfile_in(&self.folder).map_err(|error| self.failed(&error))?;
        Ok(SpillFile { file, charge: self.charge() })
    }

    #[cfg(feature = "rocksdb")]
    pub(crate) fn new_folder(&self) -> Result<tempfile::TempDir> {
        tempfile::tempdir_in(&self.folder).map_err(|error| self.failed(&error))
    }

    pub(crate) fn charge(&self) -> Charge {
        Charge { disk: self.clone(), bytes: 0.into() }
    }

    pub(crate) fn failed(&self, error: &io::Error) -> Error {
        let message = format!("cannot spill to '{}': {error}", self.folder.display());
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                Error::new(SqlState::DISK_FULL, message).with_hint(
                    "Free some space there, name another spill_dir, or raise the memory limit.",
                )
            }
            _ => Error::new(SqlState::IO, message),
        }
    }
}

impl Charge {
    /// Returns how many there were before.
    pub(crate) fn grow(&self, bytes: usize) -> Result<usize> {
        let passed = |quota: &Quota, whose: &str| {
            let limit = ByteSize(quota.limit() as u64);
            let message = format!("the statement must spill more than the {limit} that {whose}");
            Err(Error::new(SqlState::CONFIGURED_LIMIT, message).with_hint(
                "Raise that spill_limit or the memory limit, or filter the inputs down to fewer rows.",
            ))
        };
        let Disk { all, own, .. } = &self.disk;
        if !own.try_take(bytes, own.limit()) {
            return passed(own, "its service class allows");
        }
        if !all.try_take(bytes, all.limit()) {
            own.give_back(bytes);
            return passed(all, "all statements together may spill");
        }
        Ok(self.bytes.fetch_add(bytes, Relaxed))
    }

    pub(crate) fn shrink(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Relaxed);
        [&self.disk.all, &self.disk.own].iter().for_each(|quota| quota.give_back(bytes));
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.shrink(self.bytes.load(Relaxed));
    }
}

impl SpillFile {
    /// Takes room at the end, and returns where it starts.
    pub(crate) fn claim(&self, bytes: usize) -> Result<u64> {
        self.charge.grow(bytes).map(|start| start as u64)
    }

    /// Writes within room that was claimed.
    pub(crate) fn write(&self, start: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_all_at(bytes, start).map_err(|error| self.charge.disk.failed(&error))
    }

    /// Fills `bytes` from what was written.
    pub(crate) fn read(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, start).map_err(|error| self.charge.disk.failed(&error))
    }
}

#[cfg(test)]
impl Disk {
    pub(crate) fn for_test(limit: Option<usize>) -> (Self, Arc<Quota>) {
        let all = Arc::new(Quota::new(limit));
        (Self::new(std::env::temp_dir().into(), Arc::clone(&all), Arc::default()), all)
    }
}
