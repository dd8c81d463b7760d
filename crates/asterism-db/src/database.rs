//! An open database.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;

use asterism_contract::planner::Function;
use asterism_contract::{GraphFunction, TableFunction};
use asterism_error::Result;
use futures::future::BoxFuture;

use crate::Options;
use crate::engine::Engine;
use crate::threads::Threads;

/// A database. Its clones are the same one, and it stays open while any clone, connection or result lasts.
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
    ///
    /// ```
    /// use asterism_db::{Database, Options};
    ///
    /// # #[tokio::main]
    /// # async fn main() -> asterism_db::Result<()> {
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let folder = folder.path();
    /// let database = Database::open(Options::new().data(folder)).await?;
    /// database.connect().execute("CREATE TABLE roads AS VALUES (1, 2), (2, 3)").await?;
    /// database.close().await?;
    ///
    /// let database = Database::open(Options::new().data(folder).memory_limit(1 << 30)).await?;
    /// let deleted = database.connect().query("DELETE FROM roads").await?;
    /// assert_eq!(deleted.rows_affected(), Some(2));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn open(options: Options) -> Result<Self> {
        let count = options.threads.or_else(|| std::thread::available_parallelism().ok());
        let count = count.map_or(1, NonZeroUsize::get);
        let threads = Threads::start(count)?;
        let engine = threads.run(open_engine(options, count)).await?;
        Ok(Self { engine: engine.into(), threads: threads.into() })
    }

    /// Lets SQL call `function`, on every connection, until the database is closed. This fails if its
    /// name is taken, or its declaration is at odds with itself. [`contract`](crate::contract) has examples.
    pub fn register_graph_function(&self, function: impl GraphFunction) -> Result<()> {
        self.add(Function::graph(Box::new(function)))
    }

    /// The same for a row or partition function.
    pub fn register_table_function(&self, function: impl TableFunction) -> Result<()> {
        self.add(Function::table(Box::new(function)))
    }

    fn add(&self, function: Function) -> Result<()> {
        self.engine.libraries.register(function, self.engine.store.catalog().library())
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

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}
