//! The numbered commits, and the checkpoints that let old ones go.

#[cfg(any(test, fuzzing))]
pub(crate) mod properties;

use asterism_error::{Error, Result, SqlState};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::medium::{Medium, Unwritten, is_partial};
use crate::catalog::{Catalog, Change, Stamp};

/// The version of the stored format.
const FORMAT: u32 = 1;
const MAGIC: &str = "asterism";
pub(super) const FOLDER: &str = "log";
const COMMIT: &str = "commit";
const CHECKPOINT: &str = "checkpoint";

/// A checkpoint is due once replaying the commits since the last would cost about as much as reading
/// it, so that all checkpoints together take linear time. Opening a file counts as this many bytes.
const FILE_COST: usize = 2 << 10;
const LEAST_BACKLOG: usize = 256 << 10;

#[derive(Serialize, Deserialize)]
pub(super) struct Commit {
    pub(super) stamp: Stamp,
    pub(super) changes: Vec<Change>,
}

#[derive(Default)]
pub(super) struct Log {
    /// The files that the next checkpoint makes needless.
    files: Vec<String>,
    checkpoint_bytes: usize,
    backlog: usize,
}

fn path(number: u64, kind: &str) -> String {
    format!("{FOLDER}/{number:020}.{kind}")
}

fn encode(value: &impl Serialize) -> Result<Bytes> {
    let body =
        serde_json::to_string(value).map_err(|error| Error::internal(error.to_string()))? + "\n";
    Ok(sealed(&body))
}

fn sealed(body: &str) -> Bytes {
    format!("{MAGIC} {FORMAT} {:08x}\n{body}", crc32fast::hash(body.as_bytes())).into()
}

fn decode<T: DeserializeOwned>(medium: &Medium, path: &str, bytes: &[u8]) -> Result<T> {
    let split = bytes.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let (header, body) = (String::from_utf8_lossy(&bytes[..split]), &bytes[split..]);
    let mut words = header.split_whitespace();
    let format = words
        .next()
        .filter(|&magic| magic == MAGIC)
        .and_then(|_| words.next()?.parse::<u32>().ok());
    match format {
        Some(FORMAT) => {}
        Some(format @ FORMAT..) => {
            let message = format!(
                "'{}/{path}' is in format {format}, and this release reads up to format {FORMAT}",
                medium.location
            );
            return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                .with_hint("Use a later release of Asterism."));
        }
        _ => return Err(medium.damaged(path, "it does not start as a log file does")),
    }
    if words.next() != Some(&format!("{:08x}", crc32fast::hash(body))) {
        return Err(medium.damaged(path, "its checksum does not match"));
    }
    serde_json::from_slice(body).map_err(|error| medium.damaged(path, &error.to_string()))
}

fn replay(medium: &Medium, path: &str, bytes: &[u8], catalog: &mut Catalog) -> Result<()> {
    let Commit { stamp, changes } = decode(medium, path, bytes)?;
    if Some(stamp.commit) != catalog.stamp.commit.checked_add(1) {
        return Err(medium.damaged(path, &format!("it holds commit {}", stamp.commit)));
    }
    catalog.stamp = stamp;
    let applied = changes.iter().try_for_each(|change| catalog.apply(change));
    applied.map_err(|error| medium.damaged(path, error.message()))
}

impl Log {
    /// Replays the log, or gives `None` if there is none. It also names the files that are left over.
    pub(super) async fn recover(medium: &Medium) -> Result<Option<(Self, Catalog, Vec<String>)>> {
        let names = medium.list(FOLDER).await?;
        let numbers = |kind: &'static str| {
            let stems =
                names.iter().filter_map(move |name| name.strip_suffix(kind)?.strip_suffix('.'));
            stems.filter(|stem| stem.len() == 20).filter_map(|stem| stem.parse::<u64>().ok())
        };
        let Some(base) = numbers(CHECKPOINT).max() else {
            return match numbers(COMMIT).min() {
                Some(first) => {
                    Err(medium.damaged(&path(first.saturating_sub(1), CHECKPOINT), "it is missing"))
                }
                None => Ok(None),
            };
        };
        let checkpoint = path(base, CHECKPOINT);
        let bytes = medium.read(&checkpoint).await?;
        let mut catalog: Catalog = decode(medium, &checkpoint, &bytes)?;
        let mut log = Self { files: vec![checkpoint], checkpoint_bytes: bytes.len(), backlog: 0 };

        let read = |number| async move {
            let path = path(number, COMMIT);
            medium.read(&path).await.map(|bytes| (path, bytes))
        };
        let mut commits =
            stream::iter(base + 1..=numbers(COMMIT).max().unwrap_or(base)).map(read).buffered(16);
        while let Some((path, bytes)) = commits.try_next().await? {
            replay(medium, &path, &bytes, &mut catalog)?;
            log.count(path, bytes.len());
        }
        let partial =
            names.iter().filter(|name| is_partial(name)).map(|name| format!("{FOLDER}/{name}"));
        let old_commits =
            numbers(COMMIT).filter(|&number| number <= base).map(|number| path(number, COMMIT));
        let old_checkpoints = numbers(CHECKPOINT)
            .filter(|&number| number < base)
            .map(|number| path(number, CHECKPOINT));
        Ok(Some((log, catalog, partial.chain(old_commits).chain(old_checkpoints).collect())))
    }

    fn count(&mut self, path: String, bytes: usize) {
        self.files.push(path);
        self.backlog += bytes + FILE_COST;
    }

    pub(super) async fn append(
        &mut self,
        medium: &Medium,
        commit: &Commit,
    ) -> Result<(), Unwritten> {
        let (path, bytes) =
            (path(commit.stamp.commit, COMMIT), encode(commit).map_err(Unwritten::Surely)?);
        medium.create(&path, bytes.clone()).await?;
        self.count(path, bytes.len());
        Ok(())
    }

    pub(super) fn is_checkpoint_due(&self) -> bool {
        self.backlog > self.checkpoint_bytes.max(LEAST_BACKLOG)
    }

    /// Writes `catalog` whole, and removes the files before it.
    pub(super) async fn checkpoint(&mut self, medium: &Medium, catalog: &Catalog) -> Result<()> {
        let path = path(catalog.stamp.commit, CHECKPOINT);
        if self.files.first() == Some(&path) {
            return Ok(());
        }
        // Also if this fails, so that a full disk does not make every commit try.
        self.backlog = 0;
        let bytes = encode(catalog)?;
        self.checkpoint_bytes = bytes.len();
        medium.create(&path, bytes).await?;
        medium.discard(std::mem::replace(&mut self.files, vec![path])).await;
        Ok(())
    }
}
