//! An open database.

use std::num::NonZeroUsize;
use std::sync::Arc;

use asterism_contract::planner::Function;
use asterism_contract::{GraphFunction, TableFunction};
use asterism_error::{Error, Result};
use futures::future::BoxFuture;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::engine::{Engine, STACK_BYTES, no_threads};
use crate::{Connection, Options};

/// A database. Its clones are the same one.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
    pub(crate) workers: Arc<Workers>,
}

/// The threads that statements run on. They stop when the last handle that a user has is dropped.
pub(crate) struct Workers {
    pub(crate) handle: Handle,
    runtime: Option<Runtime>,
}

impl Workers {
    pub(crate) fn start(threads: usize) -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(threads).thread_name("asterism").thread_stack_size(STACK_BYTES);
        let runtime = builder.enable_all().build().map_err(no_threads)?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    /// Runs `work` to its end, even if nobody waits for it.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.handle.spawn(work).await.unwrap_or_else(|failure| match failure.try_into_panic() {
            Ok(panic) => Err(Error::from_panic("Asterism", &*panic)),
            Err(_) => Err(Error::internal("the database's threads have stopped")),
        })
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        // Waiting for the threads is not allowed inside the user's async code.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// Boxed, so that it is compiled here and not in each caller's crate.
fn open_engine(options: Options, threads: usize) -> BoxFuture<'static, Result<Engine>> {
    Box::pin(Engine::open(options, threads))
}

impl Database {
    /// Opens a database, or makes it. This fails if another process has it open.
    pub async fn open(options: Options) -> Result<Self> {
        let threads = options.threads.or_else(|| std::thread::available_parallelism().ok());
        let threads = threads.map_or(1, NonZeroUsize::get);
        let workers = Workers::start(threads)?;
        let engine = workers.run(open_engine(options, threads)).await?;
        Ok(Self { engine: engine.into(), workers: workers.into() })
    }

    /// Lets SQL call `function`, on every connection, until the database is closed.
    pub fn register(&self, function: impl GraphFunction) -> Result<()> {
        self.add(Function::graph(Box::new(function)))
    }

    /// The same for a row or partition function.
    pub fn register_table_function(&self, function: impl TableFunction) -> Result<()> {
        self.add(Function::table(Box::new(function)))
    }

    fn add(&self, function: Function) -> Result<()> {
        self.engine.libraries.register(function, self.engine.store.catalog().library())
    }

    /// A new connection, with its own transaction, settings and temporary tables. It has every privilege.
    pub fn connect(&self) -> Connection {
        Connection::new(self.clone(), asterism_storage::SUPERUSER, None)
    }

    /// Waits for a commit that is under way, refuses further ones, and lets another process open the
    /// database. Nothing is lost without it, but a database on S3 then stays locked for some seconds.
    pub async fn close(self) -> Result<()> {
        let store = Arc::clone(&self.engine.store);
        let close = async move {
            store.close().await;
            Ok(())
        };
        self.workers.run(close).await
    }
}
