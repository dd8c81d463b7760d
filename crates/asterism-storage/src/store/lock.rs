//! Keeps a second process out of a database.

use std::fs::{File, Metadata, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use asterism_error::{Error, Result, SqlState};
use object_store::{ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};
use parking_lot::Mutex;
use tokio::task::AbortHandle;

use super::medium::{Medium, write_error};

const NAME: &str = "lock";
const CLAIM_START: &str = "process ";
const RENEWAL: Duration = Duration::from_secs(2);
/// A holder writes nothing once its last renewal is this old.
const TERM: Duration = Duration::from_secs(10);
/// Another process takes over once it has seen no renewal for this long, by its own clock.
const TAKEOVER: Duration = Duration::from_secs(15);

pub(super) enum Lock {
    /// The system releases it, however the process ends.
    File(File, PathBuf),
    /// An object that its holder keeps rewriting.
    Lease(Lease),
    Private,
}

pub(super) struct Lease {
    renewed: Arc<Mutex<Instant>>,
    renewer: AbortHandle,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewer.abort();
    }
}

fn in_use(medium: &Medium, holder: &str) -> Error {
    let holder = holder.lines().next().filter(|line| line.starts_with(CLAIM_START));
    let holder = holder.unwrap_or("another process");
    Error::new(
        SqlState::IN_USE,
        format!("the database in '{}' is in use by {holder}", medium.location),
    )
    .with_hint("Only one process can have a database open. Close it there first.")
}

fn is_at(file: &File, path: &Path) -> bool {
    let identity = |found: io::Result<Metadata>| found.ok().map(|own| (own.dev(), own.ino()));
    identity(file.metadata()).is_some_and(|held| Some(held) == identity(path.metadata()))
}

/// Each is different, so that each write changes the object's tag.
fn claim() -> String {
    format!("{CLAIM_START}{}\n{}\n", std::process::id(), uuid::Uuid::new_v4())
}

struct Renewal {
    held: UpdateVersion,
    /// A write whose answer was lost may have been stored, so this stays until one is answered.
    claim: String,
}

impl Renewal {
    /// Says whether the lease is still ours.
    async fn send(&mut self, objects: &dyn ObjectStore) -> object_store::Result<bool> {
        loop {
            let mode = PutMode::Update(self.held.clone());
            match objects.put_opts(&NAME.into(), self.claim.clone().into(), mode.into()).await {
                Ok(put) => {
                    *self = Self { held: put.into(), claim: claim() };
                    return Ok(true);
                }
                Err(object_store::Error::Precondition { .. }) => {}
                Err(error) => return Err(error),
            }
            let found = objects.get(&NAME.into()).await?;
            let (e_tag, version) = (found.meta.e_tag.clone(), found.meta.version.clone());
            if found.bytes().await? != self.claim {
                return Ok(false);
            }
            *self = Self { held: UpdateVersion { e_tag, version }, claim: claim() };
        }
    }
}

impl Lock {
    pub(super) async fn take(medium: &Medium) -> Result<Self> {
        match &medium.folder {
            Some(folder) => Self::take_file(medium, folder.join(NAME)),
            None => Self::take_lease(medium).await,
        }
    }

    fn take_file(medium: &Medium, path: PathBuf) -> Result<Self> {
        let failed = |error| write_error(&format!("{}/{NAME}", medium.location), &error);
        let mut file =
            File::options().read(true).append(true).create(true).open(&path).map_err(failed)?;
        let (taken, mut holder) = (file.try_lock(), String::new());
        let is_text = file.read_to_string(&mut holder).is_ok();
        match taken {
            Ok(()) => {
                // Only for the other process's message, so a full disk need not keep us out. Somebody
                // else's file of this name serves as it is.
                if is_text && (holder.is_empty() || holder.starts_with(CLAIM_START)) {
                    let _ = file.set_len(0).and_then(|()| file.write_all(claim().as_bytes()));
                }
                Ok(Self::File(file, path))
            }
            Err(TryLockError::WouldBlock) => Err(in_use(medium, &holder)),
            Err(TryLockError::Error(error)) => Err(failed(error)),
        }
    }

    async fn take_lease(medium: &Medium) -> Result<Self> {
        use object_store::Error::{AlreadyExists, Precondition};
        let mode = Self::await_vacancy(medium).await?;
        let renewed = Arc::new(Mutex::new(Instant::now()));
        let held = match medium.objects.put_opts(&NAME.into(), claim().into(), mode.into()).await {
            Ok(put) => UpdateVersion::from(put),
            Err(AlreadyExists { .. } | Precondition { .. }) => return Err(in_use(medium, "")),
            Err(error) => return Err(medium.failed("write", NAME, &error)),
        };
        let (objects, last) = (Arc::clone(&medium.objects), Arc::clone(&renewed));
        let renewer = tokio::spawn(async move {
            let mut renewal = Renewal { held, claim: claim() };
            loop {
                tokio::time::sleep(RENEWAL).await;
                let started = Instant::now();
                match renewal.send(&*objects).await {
                    Ok(true) => *last.lock() = started,
                    Ok(false) => return,
                    Err(_) => {}
                }
            }
        });
        Ok(Self::Lease(Lease { renewed, renewer: renewer.abort_handle() }))
    }

    /// Watches the lease until it is renewed, which is an error, or is gone or stale.
    async fn await_vacancy(medium: &Medium) -> Result<PutMode> {
        let mut first_seen = None;
        loop {
            let found = match medium.objects.head(&NAME.into()).await {
                Ok(found) => UpdateVersion { e_tag: found.e_tag, version: found.version },
                Err(object_store::Error::NotFound { .. }) => return Ok(PutMode::Create),
                Err(error) => return Err(medium.failed("read", NAME, &error)),
            };
            let (first, since) = first_seen.get_or_insert_with(|| (found.clone(), Instant::now()));
            if *first != found {
                return Err(in_use(
                    medium,
                    &String::from_utf8_lossy(&medium.read(NAME).await.unwrap_or_default()),
                ));
            }
            if since.elapsed() > TAKEOVER {
                return Ok(PutMode::Update(found));
            }
            tokio::time::sleep(RENEWAL / 4).await;
        }
    }

    /// Fails if another process could have taken over.
    pub(super) fn check(&self, medium: &Medium) -> Result<()> {
        match self {
            Self::Lease(lease) if lease.renewed.lock().elapsed() > TERM => Err(Error::new(
                SqlState::IO,
                format!("the lock on '{}' could not be renewed", medium.location),
            )
            .with_hint(
                "Check the connection to the store. If this lasts, open the database again.",
            )),
            Self::File(held, path) if !is_at(held, path) => Err(Error::new(
                SqlState::IO,
                format!("'{}/{NAME}' has been moved or removed", medium.location),
            )
            .with_hint("Another process may have the database now. Open it again.")),
            _ => Ok(()),
        }
    }

    pub(super) async fn release(self, medium: &Medium) {
        if matches!(self, Self::Lease(_)) && self.check(medium).is_ok() {
            drop(self);
            medium.discard(vec![NAME.to_owned()]).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use object_store::memory::InMemory;

    use super::*;

    #[tokio::test]
    async fn a_renewal_outlasts_a_lost_answer_and_yields_to_another_holder() {
        let (objects, path) = (InMemory::new(), NAME.into());
        let held = objects.put(&path, claim().into()).await.unwrap().into();
        let mut renewal = Renewal { held, claim: claim() };
        objects.put(&path, renewal.claim.clone().into()).await.unwrap();
        assert!(renewal.send(&objects).await.unwrap());
        assert!(renewal.send(&objects).await.unwrap());
        objects.put(&path, claim().into()).await.unwrap();
        assert!(!renewal.send(&objects).await.unwrap());
    }
}
