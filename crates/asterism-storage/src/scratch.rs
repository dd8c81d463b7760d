//! A process's private folder for what must not outlive it: spills, and tables that are not kept.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use asterism_error::{Error, Result, SqlState};
use tempfile::TempDir;

const PREFIX: &str = "asterism-scratch-";
const LOCK: &str = "lock";

/// It is removed when dropped or, after a crash, when the next one is made beside it.
pub struct Scratch {
    folder: TempDir,
    _lock: File,
}

impl Scratch {
    /// A new folder in `parent`.
    pub fn create(parent: &Path) -> Result<Self> {
        Self::try_create(parent).map_err(|error| {
            Error::new(
                SqlState::IO,
                format!("cannot use '{}' for temporary files: {error}", parent.display()),
            )
            .with_hint("Name a folder that can be written as the spill directory.")
        })
    }

    fn try_create(parent: &Path) -> io::Result<Self> {
        fs::create_dir_all(parent)?;
        for entry in fs::read_dir(parent)?.flatten() {
            let is_ours = entry.file_name().to_string_lossy().starts_with(PREFIX);
            if is_ours
                && File::open(entry.path().join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok())
            {
                // Another process may be removing it too.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(PREFIX).tempdir_in(parent)?;
        // It gets its name only once it is locked, so nobody takes the folder for an abandoned one.
        let lock = File::create(folder.path().join("new"))?;
        lock.lock()?;
        fs::rename(folder.path().join("new"), folder.path().join(LOCK))?;
        Ok(Self { folder, _lock: lock })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}
