//! A database's process as a worker for another.

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use asterism_cluster::{Host, Listener, Site};
use asterism_contract::planner::Function;
use asterism_error::{Error, Result, SqlState};
use asterism_query::{Budget, Environment, Recipe};
use asterism_storage::FileStore;
use asterism_wasm::Package;
use datafusion::execution::TaskContext;
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::Database;
use crate::engine::Engine;
use crate::options::location;
use crate::portable::SEMANTICS;
use crate::threads::Threads;

/// How many packages are kept compiled.
const MOST_PACKAGES: usize = 8;

/// Where a worker listens, and what it may read.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct WorkerOptions {
    listen: Option<String>,
    data: Option<PathBuf>,
    files: Option<PathBuf>,
    tls: Option<(PathBuf, PathBuf)>,
}

impl WorkerOptions {
    /// A worker on `127.0.0.1:7433` that reads tables where its server says that they are, and no other files.
    pub fn new() -> Self {
        Self::default()
    }

    /// A `host:port`. Beyond loopback it needs a [token](crate::Options::cluster_token).
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.listen = Some(address.into());
        self
    }

    /// The folder or `s3://` URL at which this worker finds the server's database. It reads tables nowhere else.
    pub fn data(mut self, location: impl Into<PathBuf>) -> Self {
        self.data = Some(location.into());
        self
    }

    /// The folder or `s3://` URL in which it may read the files that queries name.
    pub fn files(mut self, location: impl Into<PathBuf>) -> Self {
        self.files = Some(location.into());
        self
    }

    /// A PEM certificate chain and its key. Callers must then use TLS.
    pub fn tls(mut self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.tls = Some((certificate.into(), key.into()));
        self
    }
}

/// Runs parts of the queries of any database that lists it among its [workers](crate::Options::workers).
/// Dropping it ends them, as if its process had.
#[must_use = "the worker stops when this is dropped"]
pub struct Worker {
    listener: Listener,
    /// Its connections have threads of their own, so that it answers health checks however busy it is.
    _network: Threads,
    _database: Database,
}

impl Worker {
    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.listener.address
    }
}

impl Database {
    /// Starts a worker, which has this database's memory, threads, token and registered functions, and none of its tables.
    ///
    /// ```
    /// use asterism_db::arrow::util::pretty::pretty_format_batches;
    /// use asterism_db::{Database, Options, WorkerOptions};
    ///
    /// # #[tokio::main]
    /// # async fn main() -> asterism_db::Result<()> {
    /// let host = Database::open(Options::new()).await?;
    /// let worker = host.start_worker(WorkerOptions::new().listen("127.0.0.1:0")).await?;
    ///
    /// let database = Database::open(Options::new().workers([format!("http://{}", worker.address())])).await?;
    /// let mut connection = database.connect();
    /// connection.execute("SET cluster_min_rows = 0").await?;
    /// let sql = "EXPLAIN ANALYZE SELECT * FROM Degree(ON (VALUES (1, 2), (2, 3)))";
    /// let plan = connection.query(sql).await?.into_batches().await?;
    /// assert!(pretty_format_batches(&plan).unwrap().to_string().contains("workers=1"));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn start_worker(&self, options: WorkerOptions) -> Result<Worker> {
        let (engine, threads) = (Arc::clone(&self.engine), self.threads.handle.clone());
        let network = Threads::start(engine.budget.threads())?;
        let start = async move {
            let files = location(options.files)?
                .map_or(Ok(FileStore::NONE), |location| FileStore::open(&location))?;
            let host = Box::new(Process {
                engine: Arc::clone(&engine),
                threads,
                packages: Mutex::default(),
            });
            let site = Site::new(
                host,
                SEMANTICS,
                &engine.credentials,
                location(options.data)?,
                files,
                Arc::clone(&engine.remotes),
            )?;
            Listener::bind(
                site,
                options.listen.as_deref().unwrap_or("127.0.0.1:7433"),
                options.tls.as_ref(),
            )
            .await
        };
        Ok(Worker {
            listener: network.run(start).await?,
            _network: network,
            _database: self.clone(),
        })
    }
}

struct Process {
    engine: Arc<Engine>,
    threads: Handle,
    /// By their contents, the latest first.
    packages: Mutex<VecDeque<(Arc<[u8]>, Package)>>,
}

impl Process {
    fn package(&self, contents: &Arc<[u8]>, manifest: &str) -> Result<Package> {
        let mut packages = self.packages.lock();
        let known = packages
            .iter()
            .position(|(known, _)| known == contents)
            .and_then(|at| packages.remove(at));
        let package = known.map_or_else(
            || Package::installed(Arc::clone(contents), manifest),
            |known| Ok(known.1),
        )?;
        packages.push_front((Arc::clone(contents), package.clone()));
        packages.truncate(MOST_PACKAGES);
        Ok(package)
    }
}

impl Host for Process {
    fn function(&self, Recipe { function: name, package, .. }: &Recipe) -> Result<Arc<Function>> {
        let function = match package {
            Some((contents, manifest)) => {
                let mut all = self.package(contents, manifest)?.functions().into_iter();
                all.find(|function| function.facts.name == *name).map(Arc::new)
            }
            None => self.engine.libraries.own().0.get(name).cloned(),
        };
        function.ok_or_else(|| {
            Error::new(SqlState::UNDEFINED_FUNCTION, format!("a worker has no function {name}"))
                .with_hint("Register it on every worker too, or SET cluster = off.")
        })
    }

    fn environment(&self, graph_memory: Option<usize>) -> Environment {
        self.engine.environment(graph_memory)
    }

    fn budget(&self) -> &Budget {
        &self.engine.budget
    }

    fn threads(&self) -> Handle {
        self.threads.clone()
    }

    fn context(&self) -> TaskContext {
        (&self.engine.template).into()
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("address", &self.address()).finish_non_exhaustive()
    }
}
