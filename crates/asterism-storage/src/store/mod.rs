//! An open database: its last catalog, its log, and the lives of its files.

mod lock;
mod log;
mod medium;
mod saved_runs;
mod transaction;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use asterism_error::{Error, Result, SqlState};
use bytes::Bytes;
use parking_lot::Mutex;
use tempfile::TempDir;

use lock::Lock;
#[cfg(fuzzing)]
pub use log::properties::check as check_log;
use log::{Commit, Log};
pub(crate) use medium::{Medium, write_error};
use medium::{Unwritten, is_partial};
pub use saved_runs::SavedRuns;
pub use transaction::Transaction;

use crate::catalog::{Catalog, Change, Retention, Segment};
use crate::{Remotes, Scratch, joined};

const DEFAULT_RETENTION_DAYS: i64 = 30;

/// A database's stored state.
pub struct Store {
    pub(crate) medium: Medium,
    last: Mutex<Catalog>,
    /// Held for the length of a commit. An error says why no more can be made.
    writer: tokio::sync::Mutex<Result<Writer>>,
    /// Held for the length of a compaction.
    pub(crate) compacting: tokio::sync::Mutex<()>,
    /// Every data file. One whose segment has gone is in no catalog, transaction or query.
    files: Mutex<Vec<(String, Weak<Segment>)>>,
    /// Data files that the log did not name at the start. A crash leaves such files, but so does a log that
    /// has lost its end. So they stay until a change is made, and merely looking loses nothing.
    orphans: Mutex<Vec<String>>,
    next_row: AtomicU64,
    private: Option<(TempDir, Arc<Scratch>)>,
}

struct Writer {
    /// `None` in a database that is not kept.
    log: Option<Log>,
    lock: Lock,
}

impl Store {
    /// Opens the database at a path or URL, or makes one there.
    pub async fn open(location: &str, remotes: &Remotes) -> Result<Arc<Self>> {
        let medium = Medium::at(location, remotes)?;
        let lock = Lock::take(&medium).await?;
        match Self::recover(&medium).await {
            Ok((log, catalog, orphans)) => {
                let store = Self::new(medium, catalog, Writer { log: Some(log), lock }, None);
                *store.orphans.lock() = orphans;
                store.expire_saved_runs().await;
                Ok(store)
            }
            Err(error) => {
                lock.release(&medium).await;
                Err(error)
            }
        }
    }

    /// Also gives the orphans.
    async fn recover(medium: &Medium) -> Result<(Log, Catalog, Vec<String>)> {
        let names = medium.list(Segment::FOLDER).await?;
        let paths = |is_wanted: fn(&str) -> bool| {
            let wanted = names.iter().filter(move |name| is_wanted(name));
            wanted.map(|name| format!("{}/{name}", Segment::FOLDER))
        };
        let found: Vec<_> =
            paths(|name| name.strip_suffix(".parquet").is_some_and(Segment::is_id)).collect();
        let Some((log, catalog, mut left_over)) = Log::recover(medium).await? else {
            if !found.is_empty() {
                return Err(medium.damaged("log", "it is missing, and there are tables' files"));
            }
            let (log, catalog) = Self::create(medium).await?;
            return Ok((log, catalog, Vec::new()));
        };
        left_over.extend(paths(is_partial));
        medium.discard(left_over).await;
        let needed: HashSet<_> = segments(&catalog).filter_map(|segment| segment.path()).collect();
        let (present, orphans): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|path| needed.contains(path));
        // With a file missing, the log may be an old copy, and the orphans all that is left of the rows.
        Ok((log, catalog, if present.len() == needed.len() { orphans } else { Vec::new() }))
    }

    /// Makes a new database, unless the folders that it will clear up in are somebody else's.
    async fn create(medium: &Medium) -> Result<(Log, Catalog)> {
        for folder in [log::FOLDER, Segment::FOLDER, saved_runs::FOLDER] {
            if let Some(name) = medium.list(folder).await?.iter().find(|name| !is_partial(name)) {
                let location = &medium.location;
                let message =
                    format!("cannot make a database in '{location}', which has '{folder}/{name}'");
                return Err(Error::new(SqlState::IO, message)
                    .with_hint("Name a folder of its own, which need not exist yet."));
            }
        }
        let (mut log, catalog) =
            (Log::default(), Catalog::new(Retention::days(DEFAULT_RETENTION_DAYS)));
        log.checkpoint(medium, &catalog).await?;
        Ok((log, catalog))
    }

    async fn discard_orphans(&self) {
        let orphans = std::mem::take(&mut *self.orphans.lock());
        self.medium.discard(orphans).await;
    }

    /// Where another process finds its files, unless it is private.
    pub(crate) fn shared_location(&self) -> Option<String> {
        let folder = self.medium.folder.as_ref().map(|folder| folder.display().to_string());
        self.private.is_none().then(|| folder.unwrap_or(self.medium.location.clone()))
    }

    /// An empty database with no log, which goes when it is dropped. It keeps old versions only if
    /// `keeps_history`.
    pub fn private(scratch: &Arc<Scratch>, keeps_history: bool) -> Result<Arc<Self>> {
        let folder = TempDir::new_in(scratch.path());
        let folder =
            folder.map_err(|error| write_error(&scratch.path().display().to_string(), &error))?;
        let medium = Medium::in_folder(folder.path(), false)?;
        let catalog =
            Catalog::new(Retention::days(if keeps_history { DEFAULT_RETENTION_DAYS } else { 0 }));
        Ok(Self::new(
            medium,
            catalog,
            Writer { log: None, lock: Lock::Private },
            Some((folder, Arc::clone(scratch))),
        ))
    }

    fn new(
        medium: Medium,
        catalog: Catalog,
        writer: Writer,
        private: Option<(TempDir, Arc<Scratch>)>,
    ) -> Arc<Self> {
        let files = segments(&catalog)
            .filter_map(|segment| Some((segment.path()?, Arc::downgrade(segment))));
        Arc::new(Self {
            medium,
            files: Mutex::new(files.collect()),
            orphans: Mutex::default(),
            next_row: catalog.next_row.into(),
            last: catalog.into(),
            writer: Ok(writer).into(),
            compacting: tokio::sync::Mutex::default(),
            private,
        })
    }

    /// What has been committed so far.
    pub fn catalog(&self) -> Catalog {
        self.last.lock().clone()
    }

    /// Fails if no commit could be made. One that is under way shows that it can.
    pub fn check_health(&self) -> Result<()> {
        let Ok(writer) = self.writer.try_lock() else { return Ok(()) };
        writer.as_ref().map_err(Error::clone)?.lock.check(&self.medium)?;
        [log::FOLDER, Segment::FOLDER]
            .into_iter()
            .try_for_each(|own| self.medium.check_writable(own))
    }

    /// Waits for a commit that is under way, refuses further ones, and lets another process in.
    pub async fn close(&self) {
        self.sweep().await;
        let closed = Err(Error::new(SqlState::IO, "the database has been closed"));
        if let Ok(writer) = std::mem::replace(&mut *self.writer.lock().await, closed) {
            writer.lock.release(&self.medium).await;
        }
    }

    /// Removes the files that no version, transaction or query needs any more.
    pub async fn sweep(&self) {
        let is_dead = |(_, segment): &mut (String, Weak<Segment>)| segment.strong_count() == 0;
        let dead = self.files.lock().extract_if(.., is_dead).map(|(path, _)| path).collect();
        self.medium.discard(dead).await;
    }

    /// Folds the log into one file, and removes the orphans.
    pub async fn checkpoint(&self) -> Result<()> {
        match self.writer.lock().await.as_mut().map_err(|error| error.clone())? {
            Writer { log: Some(log), lock } => {
                lock.check(&self.medium)?;
                self.discard_orphans().await;
                log.checkpoint(&self.medium, &self.catalog()).await
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn new_rows(&self, count: usize) -> Range<u64> {
        let first = self.next_row.fetch_add(count as u64, Relaxed);
        first..first + count as u64
    }

    /// Writes a segment's file. Unless a commit takes the segment in, a later sweep removes it.
    pub(crate) async fn put(
        self: Arc<Self>,
        segment: Arc<Segment>,
        bytes: Bytes,
    ) -> Result<Arc<Segment>> {
        let Some(path) = segment.path() else { return Ok(segment) };
        self.files.lock().push((path.clone(), Arc::downgrade(&segment)));
        // On a task of its own, so that the segment outlives the write even if the caller gives up.
        joined(
            tokio::spawn(
                async move { Ok(self.medium.create(&path, bytes).await.map(|()| segment)?) },
            )
            .await,
        )
    }

    /// Commits what `prepare` makes of the last catalog. It runs to its end even if the caller does not
    /// wait, so memory and the log never part ways.
    async fn commit(
        self: &Arc<Self>,
        prepare: impl FnOnce(&Catalog) -> Result<Vec<Change>> + Send + 'static,
    ) -> Result<()> {
        let store = Arc::clone(self);
        let commit = async move {
            let mut writer = store.writer.lock().await;
            let Writer { log, lock } = writer.as_mut().map_err(|error| error.clone())?;
            lock.check(&store.medium)?;
            let mut catalog = store.catalog();
            let changes = prepare(&catalog)?;
            let commit = transaction::apply(&mut catalog, changes)?;
            match append(log.as_mut(), &store.medium, &commit).await {
                Ok(()) => *store.last.lock() = catalog.clone(),
                Err(Unwritten::Surely(error)) => return Err(error),
                Err(Unwritten::Perhaps(cause)) => {
                    let error = Error::new(
                        cause.sql_state(),
                        format!("a commit may or may not have been stored: {}", cause.message()),
                    )
                    .with_hint(
                        "Open the database again to see which. Until then it can only be read.",
                    );
                    store.files.lock().clear();
                    if let Ok(writer) = std::mem::replace(&mut *writer, Err(error.clone())) {
                        writer.lock.release(&store.medium).await;
                    }
                    return Err(error);
                }
            }
            store.discard_orphans().await;
            if let Some(log) = log.as_mut().filter(|log| log.is_checkpoint_due()) {
                // The commit stands without it, and the next one that is due makes up for it.
                let _ = log.checkpoint(&store.medium, &catalog).await;
            }
            Ok(())
        };
        joined(tokio::spawn(commit).await)
    }
}

async fn append(log: Option<&mut Log>, medium: &Medium, commit: &Commit) -> Result<(), Unwritten> {
    match log {
        Some(log) => log.append(medium, commit).await,
        None => Ok(()),
    }
}

fn segments(catalog: &Catalog) -> impl Iterator<Item = &Arc<Segment>> {
    catalog.tables().flat_map(|(_, table)| table.segments.iter())
}
