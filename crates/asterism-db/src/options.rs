//! How to open a database.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use asterism_cluster::Credentials;
use asterism_error::{Error, Result, SqlState};
use asterism_spill::GraphStore;

/// Where a database lives, and what it may use.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) data: Option<PathBuf>,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) threads: Option<NonZeroUsize>,
    pub(crate) spill_dir: Option<PathBuf>,
    pub(crate) spill_limit: Option<usize>,
    pub(crate) graph_store: GraphStore,
    pub(crate) owns_process: bool,
    pub(crate) s3: Vec<(String, String)>,
    pub(crate) workers: Vec<String>,
    cluster_token: Option<String>,
    cluster_ca: Option<PathBuf>,
    cluster_timeout: Option<Duration>,
}

impl Options {
    /// A throw-away database that uses every core and most of the memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the database in this folder, or under this `s3://bucket/prefix`. One is made if there
    /// is none.
    pub fn data(mut self, location: impl Into<PathBuf>) -> Self {
        self.data = Some(location.into());
        self
    }

    /// Limits the memory of all queries and cached graphs together. Past it they spill. The default
    /// is 70% of the machine's memory, or of the limit of the process's control group.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// Says that the process does nothing else. Graphs then also spill to make room for memory that no
    /// query has reserved, such as the buffers of file readers, so the whole process keeps near the limit.
    pub fn owns_process(mut self, owns: bool) -> Self {
        self.owns_process = owns;
        self
    }

    /// How many threads a query uses. The default is one for each core.
    pub fn threads(mut self, threads: NonZeroUsize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Where spills and temporary tables go, instead of the system's temporary folder.
    pub fn spill_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.spill_dir = Some(folder.into());
        self
    }

    /// Limits what all queries together spill. One that would pass it fails. By default there is no limit.
    pub fn spill_limit(mut self, bytes: usize) -> Self {
        self.spill_limit = Some(bytes);
        self
    }

    /// Where vertex programs spill their vertices.
    pub fn graph_store(mut self, store: GraphStore) -> Self {
        self.graph_store = store;
        self
    }

    /// Overrides one of the `AWS_*` variables, as in `s3("endpoint", "http://127.0.0.1:9000")`.
    pub fn s3(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.s3.push((name.into(), value.into()));
        self
    }

    /// Runs large queries on the [workers](crate::Worker) at these addresses, such as `http://10.0.0.2:7433`.
    pub fn workers(mut self, addresses: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.workers = addresses.into_iter().map(Into::into).collect();
        self
    }

    /// The secret that a database and its workers share.
    pub fn cluster_token(mut self, token: impl Into<String>) -> Self {
        self.cluster_token = Some(token.into());
        self
    }

    /// A PEM file of the certificates that those of `https://` workers must be signed by.
    pub fn cluster_ca(mut self, file: impl Into<PathBuf>) -> Self {
        self.cluster_ca = Some(file.into());
        self
    }

    /// How long a worker or its server may be silent before the other takes it for gone. The default is 10 seconds,
    /// and it is held between a second and a day.
    pub fn cluster_timeout(mut self, timeout: Duration) -> Self {
        self.cluster_timeout = Some(timeout);
        self
    }

    pub(crate) fn credentials(&self) -> Credentials {
        let timeout = self.cluster_timeout.unwrap_or(Duration::from_secs(10));
        let timeout = timeout.clamp(Duration::from_secs(1), Duration::from_hours(24));
        Credentials {
            token: self.cluster_token.clone(),
            authority: self.cluster_ca.clone(),
            timeout,
        }
    }
}

/// It leaves out the token and the values for S3, which may be secrets.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("data", &self.data)
            .field("memory_limit", &self.memory_limit)
            .field("owns_process", &self.owns_process)
            .field("threads", &self.threads)
            .field("spill_dir", &self.spill_dir)
            .field("spill_limit", &self.spill_limit)
            .field("graph_store", &self.graph_store)
            .field("workers", &self.workers)
            .field("cluster_ca", &self.cluster_ca)
            .field("cluster_timeout", &self.cluster_timeout)
            .finish_non_exhaustive()
    }
}

/// A folder or a URL as text, which is how the stores and the workers know it.
pub(crate) fn location(given: Option<PathBuf>) -> Result<Option<String>> {
    let not_text = |path: std::ffi::OsString| {
        Error::new(
            SqlState::INVALID_ARGUMENT,
            format!("the path '{}' is not UTF-8", path.display()),
        )
        .with_hint("Rename the folder, or give a link to it.")
    };
    given.map(|path| path.into_os_string().into_string().map_err(not_text)).transpose()
}
