//! How to open a database.

use std::num::NonZeroUsize;
use std::path::PathBuf;

/// Where a database lives, and what it may use.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) data: Option<String>,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) threads: Option<NonZeroUsize>,
    pub(crate) spill_dir: Option<PathBuf>,
    pub(crate) s3: Vec<(String, String)>,
}

impl Options {
    /// A throw-away database that uses every core and has no memory limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the database in this folder, or under this `s3://bucket/prefix`. One is made if there
    /// is none.
    pub fn data(mut self, location: impl Into<String>) -> Self {
        self.data = Some(location.into());
        self
    }

    /// Limits the memory of all queries and cached graphs together.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// How many threads a query uses.
    pub fn threads(mut self, threads: NonZeroUsize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Where spills and temporary tables go, instead of the system's temporary folder.
    pub fn spill_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.spill_dir = Some(folder.into());
        self
    }

    /// Overrides one of the `AWS_*` variables, as in `s3("endpoint", "http://127.0.0.1:9000")`.
    pub fn s3(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.s3.push((name.into(), value.into()));
        self
    }
}
