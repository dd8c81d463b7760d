//! Where a database's files are: a folder, or a prefix in a bucket.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use tempfile::NamedTempFile;

use crate::{Remotes, blocking};

/// Starts the name of a local file until it is complete.
const PARTIAL: &str = "partial-";
/// How many random letters and digits end it.
const PARTIAL_END: usize = 6;

pub(super) fn is_partial(name: &str) -> bool {
    name.strip_prefix(PARTIAL).is_some_and(|end| {
        end.len() == PARTIAL_END && end.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

fn partial_in(folder: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PARTIAL).rand_bytes(PARTIAL_END).permissions(Permissions::from_mode(0o666));
    builder.tempfile_in(folder)
}

#[derive(Clone)]
pub(crate) struct Medium {
    /// As the user gave it.
    pub(crate) location: String,
    pub(super) objects: Arc<dyn ObjectStore>,
    /// `object_store` never syncs local files, so they are written directly.
    pub(super) folder: Option<PathBuf>,
    is_durable: bool,
}

/// Why a file was not created.
pub(super) enum Unwritten {
    /// It is not there, and never will be.
    Surely(Error),
    /// It may be there, now or later.
    Perhaps(Error),
}

impl From<Unwritten> for Error {
    fn from((Unwritten::Surely(error) | Unwritten::Perhaps(error)): Unwritten) -> Self {
        error
    }
}

pub(crate) fn write_error(path: &str, error: &io::Error) -> Error {
    let message = format!("cannot write '{path}': {error}");
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            Error::new(SqlState::DISK_FULL, message)
                .with_hint("Free some space, and run the statement again.")
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            Error::new(SqlState::IO, message)
                .with_hint("Let the user who runs Asterism write there.")
        }
        _ => Error::new(SqlState::IO, message),
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

/// Makes `folder` and the ones above it, so that they last.
fn make_folder(folder: &Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else { return Ok(()) };
    make_folder(parent)?;
    fs::create_dir_all(folder)?;
    sync_folder(parent)
}

impl Medium {
    pub(super) fn at(location: &str, remotes: &Remotes) -> Result<Self> {
        let Some((_, client, prefix)) = remotes.resolve(location)? else {
            return Self::in_folder(Path::new(location), true);
        };
        let objects = Arc::new(PrefixStore::new(client, prefix));
        Ok(Self {
            location: location.trim_end_matches('/').to_owned(),
            objects,
            folder: None,
            is_durable: true,
        })
    }

    /// That of a database that another process has open. Nothing is made.
    pub(crate) fn existing(location: &str, remotes: &Remotes) -> Result<Self> {
        if remotes.resolve(location)?.is_none() && !Path::new(location).join("log").is_dir() {
            let message = format!("a worker finds no database at '{location}'");
            return Err(Error::new(SqlState::UNDEFINED_FILE, message).with_hint(
                "Mount the server's data folder on each worker, and give its path there with --data.",
            ));
        }
        Self::at(location, remotes)
    }

    pub(super) fn in_folder(folder: &Path, is_durable: bool) -> Result<Self> {
        let location = folder.display().to_string();
        let failed = |error: &dyn std::fmt::Display| {
            Error::new(SqlState::IO, format!("cannot keep a database in '{location}': {error}"))
        };
        if folder.is_file() {
            return Err(
                failed(&"it is a file").with_hint("Name a folder, which need not exist yet.")
            );
        }
        if folder.starts_with("~") {
            return Err(failed(&"only a shell knows ~").with_hint("Write the path in full."));
        }
        let folder = std::path::absolute(folder).map_err(|error| failed(&error))?;
        if !folder.is_dir() {
            make_folder(&folder).map_err(|error| failed(&error))?;
            // It will hold the roles' password verifiers. Some file systems have no modes.
            let _ = fs::set_permissions(&folder, Permissions::from_mode(0o700));
        }
        let objects =
            Arc::new(LocalFileSystem::new_with_prefix(&folder).map_err(|error| failed(&error))?);
        Ok(Self {
            location: location.trim_end_matches('/').to_owned(),
            objects,
            folder: Some(folder),
            is_durable,
        })
    }

    /// The error for a file that is not as it was written.
    pub(crate) fn damaged(&self, path: &str, how: &str) -> Error {
        Error::new(SqlState::DAMAGED, format!("'{}/{path}' is damaged: {how}", self.location))
            .with_hint("Restore it from a backup.")
    }

    pub(super) fn failed(&self, action: &str, path: &str, error: &object_store::Error) -> Error {
        match error {
            object_store::Error::NotFound { .. } if action == "read" => {
                self.damaged(path, "it is missing")
            }
            _ => Error::new(
                SqlState::IO,
                format!("cannot {action} '{}/{path}': {error}", self.location),
            ),
        }
    }

    /// Writes a file that must not exist yet. It appears whole or not at all, and has reached the
    /// disk on return.
    pub(super) async fn create(&self, path: &str, bytes: Bytes) -> Result<(), Unwritten> {
        let Some(folder) = &self.folder else { return self.create_object(path, bytes).await };
        let (file, is_durable) = (folder.join(path), self.is_durable);
        let name = format!("{}/{path}", self.location);
        let write = move || {
            let folder = file.parent().unwrap_or(&file);
            let surely = |error: io::Error| Unwritten::Surely(write_error(&name, &error));
            make_folder(folder).map_err(surely)?;
            let mut partial = partial_in(folder).map_err(surely)?;
            partial.as_file_mut().write_all(&bytes).map_err(surely)?;
            if is_durable {
                partial.as_file().sync_all().map_err(surely)?;
            }
            partial.persist_noclobber(&file).map_err(|failure| surely(failure.error))?;
            let synced = if is_durable { sync_folder(folder) } else { Ok(()) };
            synced.map_err(|error| Unwritten::Perhaps(write_error(&name, &error)))
        };
        blocking(move || Ok(write())).await.map_err(Unwritten::Perhaps)?
    }

    /// Fails if a local file could not be written in one of the database's folders, if that exists.
    pub(super) fn check_writable(&self, name: &str) -> Result<()> {
        let folder = self.folder.as_ref().map(|root| root.join(name));
        let Some(folder) = folder.filter(|folder| folder.exists()) else { return Ok(()) };
        let written = partial_in(&folder).and_then(|mut trial| trial.write_all(b"\n"));
        written.map_err(|error| write_error(&format!("{}/{name}", self.location), &error))
    }

    async fn create_object(&self, path: &str, bytes: Bytes) -> Result<(), Unwritten> {
        let put =
            self.objects.put_opts(&path.into(), bytes.clone().into(), PutMode::Create.into()).await;
        let Err(error) = put else { return Ok(()) };
        // A retry finds its own first attempt, if only the answer to that was lost.
        if self.read(path).await.is_ok_and(|found| found == bytes) {
            return Ok(());
        }
        let failure = self.failed("write", path, &error);
        Err(match error {
            object_store::Error::PermissionDenied { .. }
            | object_store::Error::Unauthenticated { .. } => Unwritten::Surely(failure),
            _ => Unwritten::Perhaps(failure),
        })
    }

    pub(super) async fn read(&self, path: &str) -> Result<Bytes> {
        let read = async { self.objects.get(&path.into()).await?.bytes().await };
        read.await.map_err(|error| self.failed("read", path, &error))
    }

    /// Parts of a file that was written with `size` bytes.
    pub(crate) async fn read_ranges(
        &self,
        path: &str,
        size: u64,
        ranges: &[Range<u64>],
    ) -> Result<Vec<Bytes>> {
        let error = match self.objects.get_ranges(&path.into(), ranges).await {
            Ok(parts) => return Ok(parts),
            Err(error) => error,
        };
        Err(match self.objects.head(&path.into()).await {
            Ok(found) if found.size != size => {
                self.damaged(path, &format!("it has {} bytes, and should have {size}", found.size))
            }
            _ => self.failed("read", path, &error),
        })
    }

    /// The names of the files in one of the database's folders.
    pub(super) async fn list(&self, folder: &str) -> Result<Vec<String>> {
        let names = self
            .objects
            .list(Some(&folder.into()))
            .map_ok(|file| file.location.as_ref()[folder.len() + 1..].to_owned());
        names.try_collect().await.map_err(|error| self.failed("list", folder, &error))
    }

    /// Removes files that nothing needs. One that cannot be removed is tried again at the next start.
    pub(super) async fn discard(&self, paths: Vec<String>) {
        if !paths.is_empty() {
            let paths = stream::iter(paths).map(|path| Ok(path.into()));
            self.objects.delete_stream(paths.boxed()).count().await;
        }
    }
}
