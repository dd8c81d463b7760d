//! Keeps graph functions' checkpoints in the database's store.

use std::collections::VecDeque;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Instant;

use asterism_error::Result;
use asterism_query::{OpenVault, Vault};
use asterism_storage::{Catalog, SavedRuns, Store};
use ring::digest::{Context, SHA256};
use tokio::runtime::Handle;

use crate::settings::{Interval, Settings};

struct StoredVault {
    runs: SavedRuns,
    runtime: Handle,
    interval: Interval,
    saved_at: Instant,
    /// The parts that are yet to be read, once they have been looked for.
    unread: Option<VecDeque<String>>,
}

/// `None` unless `checkpoint_interval` is set.
pub(crate) fn vaults(
    store: &Arc<Store>,
    catalog: &Catalog,
    settings: &Settings,
) -> Option<OpenVault> {
    let interval = settings.interval("checkpoint_interval")?;
    let (store, library, settings) =
        (Arc::clone(store), Arc::clone(catalog.library()), settings.clone());
    Some(Box::new(move |call| {
        // A call's name does not say what a stored function of that name does.
        let texts =
            [env!("CARGO_PKG_VERSION"), settings.role(), settings.text("timezone")].into_iter();
        let texts = texts.chain(library.functions.values().map(String::as_str)).map(str::as_bytes);
        let mut digest = Context::new(&SHA256);
        for part in texts.chain(library.files.values().map(|file| &*file.contents)).chain([call]) {
            digest.update(&(part.len() as u64).to_le_bytes());
            digest.update(part);
        }
        let mut name = String::new();
        digest.finish().as_ref().iter().for_each(|byte| _ = write!(name, "{byte:02x}"));
        let (runs, runtime) = (store.saved_runs(name), Handle::current());
        Box::new(StoredVault { runs, runtime, interval, saved_at: Instant::now(), unread: None })
    }))
}

/// These run on the kernel threads, which may wait.
impl Vault for StoredVault {
    fn is_due(&mut self, supersteps: u64) -> bool {
        match self.interval {
            Interval::Supersteps(count) => supersteps.is_multiple_of(count),
            Interval::Time(time) => self.saved_at.elapsed() >= time,
        }
    }

    fn put(&mut self, part: Vec<u8>, is_last: bool) -> Result<()> {
        self.runtime.block_on(self.runs.put(part, is_last))?;
        self.saved_at = Instant::now();
        Ok(())
    }

    fn next_part(&mut self) -> Result<Option<Vec<u8>>> {
        let unread = match &mut self.unread {
            Some(unread) => unread,
            unknown => unknown.insert(self.runtime.block_on(self.runs.latest())?.into()),
        };
        unread.pop_front().map(|path| self.runtime.block_on(self.runs.read(&path))).transpose()
    }

    fn clear(&mut self) {
        self.runtime.block_on(self.runs.clear());
    }
}
