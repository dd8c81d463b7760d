//! From a path, URL or pattern to the files that it stands for.

use std::fs::{self, File, Metadata};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use asterism_error::{Error, Result, SqlState, nearest};
use asterism_files::{Source, io_error};
use bytes::{Buf, Bytes};
use futures::TryStreamExt;
use glob::{MatchOptions, Pattern};
use object_store::{GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::runtime::Handle;

use super::file_store::{FileStore, WILDCARDS, outside};
use crate::{Remotes, blocking};

const MATCHING: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

pub(super) struct Found {
    name: String,
    /// Text that changes whenever the file does. `None` if nothing could tell.
    pub(super) version: Option<String>,
    pub(super) place: Place,
}

pub(super) enum Place {
    Local(PathBuf),
    /// What a pipe gave, since it cannot be read twice.
    Memory(Bytes),
    Remote(Remote),
}

#[derive(Clone)]
pub(super) struct Remote {
    pub(super) bucket: String,
    pub(super) client: Arc<dyn ObjectStore>,
    pub(super) object: ObjectMeta,
    runtime: Handle,
}

impl Source for Found {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.place {
            Place::Local(path) => Box::new(File::open(path)?),
            Place::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Place::Remote(remote) => {
                Box::new(Download { remote: remote.clone(), offset: 0, part: Bytes::new() })
            }
        })
    }
}

/// Reads an object by ranges that grow, so that a look at its start is cheap and no request is long.
struct Download {
    remote: Remote,
    offset: u64,
    part: Bytes,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Remote { client, object, runtime, .. } = &self.remote;
        if self.part.is_empty() && self.offset < object.size {
            let end = object.size.min(self.offset + (4 * self.offset).clamp(1 << 18, 1 << 24));
            let options = GetOptions::new()
                .with_range(Some(self.offset..end))
                .with_if_match(object.e_tag.clone());
            self.part = runtime.block_on(async {
                client.get_opts(&object.location, options).await?.bytes().await
            })?;
            self.offset = end;
        }
        (&mut self.part).reader().read(buffer)
    }
}

/// Such as `_SUCCESS`, `_temporary` and `.DS_Store`, which are not part of a folder's data. `_day=1` is a partition.
fn is_marker(name: &str) -> bool {
    name.starts_with('.') || name.starts_with('_') && !name.contains('=')
}

pub(super) async fn find(
    location: &str,
    within: Option<&FileStore>,
    remotes: &Remotes,
) -> Result<Vec<Arc<Found>>> {
    let mut files = match remotes.resolve(location)? {
        Some((bucket, client, key)) => {
            let objects = list_objects(&*client, key).await;
            let objects = objects.map_err(|error| {
                Error::new(SqlState::IO, format!("cannot read '{location}': {error}"))
            })?;
            let found = |object: ObjectMeta| {
                let name = format!("s3://{bucket}/{}", object.location);
                let version = object.e_tag.as_ref().map(|tag| format!("{name} {tag}"));
                let (bucket, client) = (bucket.to_owned(), Arc::clone(&client));
                Found {
                    name,
                    version,
                    place: Place::Remote(Remote {
                        bucket,
                        client,
                        object,
                        runtime: Handle::current(),
                    }),
                }
            };
            objects.into_iter().map(found).collect()
        }
        None => {
            let (location, within) = (location.to_owned(), within.cloned());
            blocking(move || find_local(&location, within.as_ref())).await?
        }
    };
    if files.is_empty() {
        return Err(Error::new(
            SqlState::UNDEFINED_FILE,
            format!("there is no file that matches '{location}'"),
        ));
    }
    files.sort_by(|a: &Found, b| a.name.cmp(&b.name));
    Ok(files.into_iter().map(Arc::new).collect())
}

async fn list_objects(
    client: &dyn ObjectStore,
    key: &str,
) -> object_store::Result<Vec<ObjectMeta>> {
    let parse = object_store::path::Path::parse;
    let pattern = Pattern::new(key).ok().filter(|_| key.contains(WILDCARDS));
    if pattern.is_none() && !key.is_empty() && !key.ends_with('/') {
        match client.head(&parse(key)?).await {
            Err(object_store::Error::NotFound { .. }) => {}
            found => return Ok(vec![found?]),
        }
    }
    let fixed = key.split(WILDCARDS).next().unwrap_or_default();
    let folder = if pattern.is_some() {
        fixed.rsplit_once('/').map_or("", |(folder, _)| folder)
    } else {
        key
    };
    let mut objects: Vec<_> = client.list(Some(&parse(folder)?)).try_collect().await?;
    objects.retain(|object| match &pattern {
        Some(pattern) => pattern.matches_with(object.location.as_ref(), MATCHING),
        None => {
            let path: &str = object.location.as_ref();
            object.size > 0 && !path.strip_prefix(folder).unwrap_or(path).split('/').any(is_marker)
        }
    });
    Ok(objects)
}

fn find_local(location: &str, within: Option<&FileStore>) -> Result<Vec<Found>> {
    let path = Path::new(location);
    let matching = |pattern: &str| {
        let invalid = |error| {
            Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("'{location}' is not a valid pattern: {error}"),
            )
        };
        let paths = glob::glob_with(pattern, MATCHING).map_err(invalid)?;
        let paths = paths.map(|path| {
            path.map_err(|error| io_error(&error.path().display().to_string(), error.error()))
        });
        paths
            .filter(|path| !path.as_ref().is_ok_and(|path| path.is_dir()))
            .collect::<Result<Vec<_>>>()
    };
    let paths = match fs::metadata(path) {
        Ok(found) if found.is_dir() => {
            let mut paths =
                matching(&format!("{}/**/*", Pattern::escape(location.trim_end_matches('/'))))?;
            paths.retain(|file| {
                let below = file.strip_prefix(path).ok().or(file.file_name().map(Path::new));
                !below.is_some_and(|below| {
                    below.iter().any(|name| is_marker(&name.to_string_lossy()))
                })
            });
            paths
        }
        Ok(_) => vec![path.to_owned()],
        Err(_) if location.contains(WILDCARDS) => matching(location)?,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Err(missing(path)),
        Err(error) => return Err(io_error(location, &error)),
    };
    if within.is_some_and(|store| !paths.iter().all(|path| store.holds_path(path))) {
        return Err(outside(location));
    }
    paths
        .into_iter()
        .map(|path| local(&path).map_err(|error| io_error(&path.display().to_string(), &error)))
        .collect()
}

fn missing(path: &Path) -> Error {
    let error =
        Error::new(SqlState::UNDEFINED_FILE, format!("there is no file '{}'", path.display()));
    let Some(folder) =
        std::path::absolute(path).ok().and_then(|path| path.parent().map(Path::to_owned))
    else {
        return error;
    };
    let entries = fs::read_dir(&folder).into_iter().flatten().flatten().take(1000);
    let names: Vec<_> =
        entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let guess = nearest(&wanted, names.iter().map(String::as_str))
        .map(|name| format!(" The nearest name there is '{name}'."));
    error.with_hint(format!(
        "It was sought in '{}'.{}",
        folder.display(),
        guess.unwrap_or_default()
    ))
}

fn local(path: &Path) -> io::Result<Found> {
    let (name, facts) = (path.display().to_string(), fs::metadata(path)?);
    if !facts.is_file() {
        const MOST: u64 = 2 << 30;
        let mut bytes = Vec::new();
        if File::open(path)?.take(MOST).read_to_end(&mut bytes)? as u64 == MOST {
            return Err(io::Error::other(
                "a pipe is held in memory, and this one has 2 GiB or more; save it to a file",
            ));
        }
        return Ok(Found { name, version: None, place: Place::Memory(bytes.into()) });
    }
    let path = fs::canonicalize(path)?;
    let version = version_of(&facts).map(|version| format!("{} {version}", path.display()));
    Ok(Found { name, version, place: Place::Local(path) })
}

/// A file that changed within the last tick of its file system's clock could change again unseen.
fn version_of(facts: &Metadata) -> Option<String> {
    #[cfg(unix)]
    let (changed, inode) = {
        use std::os::unix::fs::MetadataExt;
        // Unlike the time of modification, no program can set this one back.
        (Duration::new(facts.ctime().try_into().ok()?, facts.ctime_nsec() as u32), facts.ino())
    };
    #[cfg(not(unix))]
    let (changed, inode) = (facts.modified().ok()?.duration_since(UNIX_EPOCH).ok()?, 0);
    let tick = Duration::from_millis(if changed.subsec_nanos() == 0 { 2000 } else { 20 });
    (UNIX_EPOCH.elapsed().ok()? > changed + tick)
        .then(|| format!("{inode} {} {changed:?}", facts.len()))
}
