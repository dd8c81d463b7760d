//! A connection, which runs statements one at a time.

use std::fmt;
use std::sync::Arc;

use asterism_dialect::Unparsed;
use asterism_error::{Error, Result, SqlState};
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::roster::{Remote, Running};
use crate::run::Run;
use crate::session::Session;
use crate::{Database, Monitor, Parameter, QueryResult};

/// A connection to a database. Dropping it rolls its transaction back and drops its temporary tables.
///
/// Dropping one of its futures cancels the statement, as [`Monitor::cancel`] does.
pub struct Connection {
    pub(crate) session: Arc<Mutex<Session>>,
    monitor: Monitor,
    pub(crate) database: Database,
}

/// Statements that have yet to run, from [`Connection::script`]. A [`Position`](crate::Position) counts from the start of the
/// whole text.
#[must_use = "no statement runs until run_next is called"]
pub struct Script<'a> {
    connection: &'a mut Connection,
    statements: asterism_dialect::Script,
}

impl Database {
    /// A new connection, with its own transaction, settings and temporary tables. It has every privilege.
    pub fn connect(&self) -> Connection {
        Connection::new(self.clone(), asterism_storage::SUPERUSER, None)
    }
}

impl Connection {
    pub(crate) fn new(database: Database, user: &str, remote: Option<Remote>) -> Self {
        let roster = Arc::clone(&database.engine.roster);
        let monitor = Monitor { presence: roster.enter(user, remote), roster };
        let session = Session::new(Arc::clone(&database.engine), Arc::clone(&monitor.presence));
        Self { session: Arc::new(session.into()), monitor, database }
    }

    /// Runs one statement of any kind. A query's rows are computed as its result is read.
    pub async fn query(&mut self, sql: &str) -> Result<QueryResult> {
        self.query_with(sql, &[]).await
    }

    /// Runs one statement, with values for `$1`, `$2` and so on.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> asterism_db::Result<()> {
    /// # let database = asterism_db::Database::open(asterism_db::Options::new()).await?;
    /// # let mut connection = database.connect();
    /// connection.execute("CREATE TABLE roads (here text, there text, km float8)").await?;
    /// let road = ["mill".into(), "ford".into(), None::<f64>.into()];
    /// let result = connection.query_with("INSERT INTO roads VALUES ($1, $2, $3)", &road).await?;
    /// assert_eq!((result.command(), result.rows_affected()), ("INSERT", Some(1)));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn query_with(&mut self, sql: &str, parameters: &[Parameter]) -> Result<QueryResult> {
        let mut statements = asterism_dialect::Script::new(sql);
        let count = statements.remaining();
        let statement = statements.next().filter(|_| count == 1).unwrap_or_else(|| {
            Err(Error::new(SqlState::SYNTAX, format!("expected one statement, found {count}"))
                .with_hint("Connection::execute and Connection::script run any number."))
        });
        self.run(statement, parameters.to_vec()).await
    }

    /// Runs any number of statements, up to the first that fails, and discards their rows.
    pub async fn execute(&mut self, sql: &str) -> Result<()> {
        let mut script = self.script(sql);
        while let Some(mut result) = script.run_next().await? {
            while result.next_batch().await?.is_some() {}
        }
        Ok(())
    }

    /// Readies any number of statements, to be run in turn.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> asterism_db::Result<()> {
    /// # let database = asterism_db::Database::open(asterism_db::Options::new()).await?;
    /// # let mut connection = database.connect();
    /// let mut script = connection.script("CREATE TABLE t (n int); INSERT INTO t VALUES (1); SELECT * FROM t");
    /// let mut commands = Vec::new();
    /// while let Some(result) = script.run_next().await? {
    ///     commands.push(result.command().to_owned());
    ///     result.into_batches().await?;
    /// }
    /// assert_eq!(commands, ["CREATE TABLE", "INSERT", "SELECT"]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn script(&mut self, sql: &str) -> Script<'_> {
        Script { connection: self, statements: asterism_dialect::Script::new(sql) }
    }

    /// The way to this connection's notices and progress, and to cancel its work.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Whether `BEGIN` has run, and neither `COMMIT` nor `ROLLBACK` since.
    pub async fn is_in_transaction(&self) -> bool {
        self.session.lock().await.is_in_transaction()
    }

    /// A plain `async fn` is compiled anew in each crate that awaits it, with all that it awaits. For
    /// the whole of planning, that takes minutes in a release build. So such ways in are boxed.
    fn run(
        &mut self,
        statement: Result<Unparsed>,
        parameters: Vec<Parameter>,
    ) -> BoxFuture<'_, Result<QueryResult>> {
        self.run_unboxed(statement, parameters).boxed()
    }

    async fn run_unboxed(
        &mut self,
        statement: Result<Unparsed>,
        parameters: Vec<Parameter>,
    ) -> Result<QueryResult> {
        let text = statement.as_ref().map_or("", Unparsed::shown).to_owned();
        let run = async move |mut session: OwnedMutexGuard<Session>, run: Arc<Run>| {
            let prepared = session.parse(statement, "".into())?;
            session.run(&prepared, parameters, None, &run).await
        };
        let (finished, running) = self.supervise(&text, true, run).await?;
        Ok(QueryResult::new(finished, running, &self.database))
    }

    /// Has the database's threads do `work`, as a statement that others can see and stop.
    pub(crate) async fn supervise<
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    >(
        &mut self,
        text: &str,
        is_kept: bool,
        work: impl FnOnce(OwnedMutexGuard<Session>, Arc<Run>) -> F,
    ) -> Result<(T, Running)> {
        let (running, threads) = (
            self.monitor.roster.start(&self.monitor.presence, text, is_kept),
            &self.database.threads,
        );
        let mut session = Arc::clone(&self.session).lock_owned().await;
        running.run.limit(session.settings().duration("statement_timeout"), &threads.handle);
        let value = threads.run(work(session, Arc::clone(&running.run))).await;
        Ok((value.inspect_err(|error| running.end(Some(error)))?, running))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.monitor.roster.leave(&self.monitor.presence);
    }
}

impl Script<'_> {
    /// Runs the next statement, if there is one. Read a query's rows before going on, since it may
    /// yet fail.
    pub async fn run_next(&mut self) -> Result<Option<QueryResult>> {
        let Some(statement) = self.statements.next() else { return Ok(None) };
        self.connection.run(statement, Vec::new()).await.map(Some)
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("pid", &self.monitor.presence.pid)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Script<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script").field("connection", &self.connection).finish_non_exhaustive()
    }
}
