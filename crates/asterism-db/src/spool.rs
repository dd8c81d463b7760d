//! A file on its way between a client and the database.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fs, io};

use asterism_error::{Error, Result, SqlState};
use asterism_query::Budget;
use tempfile::TempDir;

/// A temporary file, which counts against the spill limit and is deleted when this is dropped.
pub struct Spool {
    folder: TempDir,
    path: PathBuf,
    bytes: AtomicUsize,
    most_bytes: usize,
    /// The setting that `most_bytes` comes from.
    setting: &'static str,
    budget: Arc<Budget>,
}

impl Spool {
    pub(crate) fn within(
        scratch: &Path,
        budget: &Arc<Budget>,
        name: &str,
        most_bytes: usize,
        setting: &'static str,
    ) -> Result<Self> {
        let folder = tempfile::tempdir_in(scratch).map_err(Self::failure)?;
        let (path, budget) = (folder.path().join(name), Arc::clone(budget));
        Ok(Self { folder, path, bytes: 0.into(), most_bytes, setting, budget })
    }

    /// The error for a failure to write or read one.
    pub fn failure(cause: io::Error) -> Error {
        let is_full = cause.kind() == io::ErrorKind::StorageFull;
        let state = if is_full { SqlState::DISK_FULL } else { SqlState::IO };
        Error::new(state, format!("cannot use a temporary file: {cause}"))
            .with_hint("Check that the server's spill_dir can be written, and has room.")
    }

    /// Where the file is, or is to be made.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Counts the file as having at least so many bytes, unless a limit forbids it.
    pub fn grow_to(&self, bytes: usize) -> Result<()> {
        let (quota, more) = (self.budget.spilled(), bytes.saturating_sub(self.bytes.load(Relaxed)));
        if bytes > self.most_bytes {
            let Self { most_bytes, setting, .. } = self;
            let message = format!("the file is larger than the limit of {most_bytes} bytes");
            return Err(Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint(format!(
                "Use the server's file store or psql's \\copy, or raise {setting}."
            )));
        } else if !quota.try_take(more, quota.limit()) {
            let message = "the file does not fit within the server's limit on temporary files";
            return Err(Error::new(SqlState::CONFIGURED_LIMIT, message)
                .with_hint("Try again when less is running, or raise spill_limit."));
        }
        self.bytes.fetch_add(more, Relaxed);
        Ok(())
    }

    /// A file that is being exported has another name until it is whole.
    pub(crate) fn measure(&self) -> Result<()> {
        let sizes = fs::read_dir(self.folder.path()).and_then(|entries| {
            entries.map(|entry| Ok(entry?.metadata()?.len() as usize)).sum::<io::Result<usize>>()
        });
        self.grow_to(sizes.map_err(Self::failure)?)
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        self.budget.spilled().give_back(*self.bytes.get_mut());
    }
}
