//! An open database.

use std::num::NonZeroUsize;
use std::sync::Arc;

use asterism_contract::planner::Function;
use asterism_contract::{GraphFunction, TableFunction};
use asterism_error::Result;
use futures::future::BoxFuture;

use crate::engine::Engine;
use crate::threads::Threads;
use crate::{Connection, Options};

/// A database. Its clones are the same one.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
    pub(crate) threads: Arc<Threads>,
}

/// Boxed, so that it is compiled here and not in each caller's crate.
fn open_engine(options: Options, threads: usize) -> BoxFuture<'static, Result<Engine>> {
    Box::pin(Engine::open(options, threads))
}

impl Database {
    /// Opens a database, or makes it. This fails if another process has it open.
    pub async fn open(options: Options) -> Result<Self> {
        let count = options.threads.or_else(|| std::thread::available_parallelism().ok());
        let count = count.map_or(1, NonZeroUsize::get);
        let threads = Threads::start(count)?;
        let engine = threads.run(open_engine(options, count)).await?;
        Ok(Self { engine: engine.into(), threads: threads.into() })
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
        self.threads.run(close).await
    }
}
