//! The checkpoints of graph functions. They are no part of any commit, and losing one loses only time.
//!
//! A part's name is `<call>-<started>-<number>`, where the last part's number is followed by `.last`.

use std::sync::Arc;

use asterism_error::Result;

use super::Store;
use super::medium::is_partial;

pub(super) const FOLDER: &str = "runs";
const LAST: &str = ".last";
const DIGEST_DIGITS: usize = 64;
/// Nobody has come back for one that is a week old.
const KEPT_MICROSECONDS: i64 = 7 * 24 * 3600 * 1_000_000;

/// The checkpoints of one call.
pub struct SavedRuns {
    store: Arc<Store>,
    call: String,
    /// When the checkpoint that is being written was started, and how many parts it has.
    writing: Option<(i64, usize)>,
}

struct Part {
    path: String,
    call: String,
    started: i64,
    number: usize,
    is_last: bool,
}

impl Part {
    fn named(name: &str) -> Option<Self> {
        let bare = name.strip_suffix(LAST);
        let [call, started, number] = Vec::from_iter(bare.unwrap_or(name).split('-'))[..] else {
            return None;
        };
        let is_digest =
            call.len() == DIGEST_DIGITS && call.bytes().all(|digit| digit.is_ascii_hexdigit());
        is_digest.then_some(Self {
            path: format!("{FOLDER}/{name}"),
            call: call.to_owned(),
            started: started.parse().ok()?,
            number: number.parse().ok()?,
            is_last: bare.is_some(),
        })
    }
}

impl Store {
    /// `call` is a SHA-256 digest in hexadecimal of all that decides a call's result.
    pub fn saved_runs(self: &Arc<Self>, call: String) -> SavedRuns {
        SavedRuns { store: Arc::clone(self), call, writing: None }
    }

    /// Removes the old ones, and what a crash has left half written. Nothing else may be running.
    pub(super) async fn expire_saved_runs(&self) {
        let oldest = chrono::Utc::now().timestamp_micros() - KEPT_MICROSECONDS;
        let mut names = self.medium.list(FOLDER).await.unwrap_or_default();
        let is_old = |name: &String| Part::named(name).is_some_and(|part| part.started < oldest);
        names.retain(|name| is_partial(name) || is_old(name));
        self.medium.discard(names.iter().map(|name| format!("{FOLDER}/{name}")).collect()).await;
    }
}

impl SavedRuns {
    async fn parts(&self) -> Result<Vec<Part>> {
        let names = self.store.medium.list(FOLDER).await?;
        Ok(names.iter().filter_map(|name| Part::named(name)).collect())
    }

    /// Removes the call's checkpoints from before a time, and any other's that is too old.
    async fn discard_before(&self, time: i64) {
        let oldest = chrono::Utc::now().timestamp_micros() - KEPT_MICROSECONDS;
        let parts = self.parts().await.unwrap_or_default().into_iter();
        let dead =
            parts.filter(|part| part.started < if part.call == self.call { time } else { oldest });
        self.store.medium.discard(dead.map(|part| part.path).collect()).await;
    }

    /// Removes them all.
    pub async fn clear(&self) {
        self.discard_before(i64::MAX).await;
    }

    /// Adds a part. With the last, the checkpoint takes the place of earlier ones.
    pub async fn put(&mut self, mut bytes: Vec<u8>, is_last: bool) -> Result<()> {
        let start = || (chrono::Utc::now().timestamp_micros(), 0);
        let (started, number) = self.writing.take().unwrap_or_else(start);
        let path =
            format!("{FOLDER}/{}-{started}-{number}{}", self.call, if is_last { LAST } else { "" });
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        self.store.medium.create(&path, bytes.into()).await?;
        match is_last {
            true => self.discard_before(started).await,
            false => self.writing = Some((started, number + 1)),
        }
        Ok(())
    }

    /// The paths of the parts of the latest one that was finished, in order.
    pub async fn latest(&self) -> Result<Vec<String>> {
        let parts =
            self.parts().await?.into_iter().filter(|part| part.call == self.call && part.is_last);
        let Some(Part { path, call, started, number, .. }) = parts.max_by_key(|part| part.started)
        else {
            return Ok(Vec::new());
        };
        Ok((0..number)
            .map(|number| format!("{FOLDER}/{call}-{started}-{number}"))
            .chain([path])
            .collect())
    }

    /// One of those parts.
    pub async fn read(&self, path: &str) -> Result<Vec<u8>> {
        let medium = &self.store.medium;
        match medium.read(path).await?.split_last_chunk() {
            Some((bytes, &sum)) if crc32fast::hash(bytes) == u32::from_le_bytes(sum) => {
                Ok(bytes.to_vec())
            }
            _ => Err(medium.damaged(path, "its checksum is wrong")),
        }
    }
}
