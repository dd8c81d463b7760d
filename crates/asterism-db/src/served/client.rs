//! A connection for a server's client.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use asterism_dialect::Unparsed;
use asterism_error::Result;
use asterism_values::{PgType, Zone};
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::sync::{OwnedMutexGuard, OwnedSemaphorePermit};

use crate::description::Description;
use crate::errors::external;
use crate::roster::Failure;
use crate::run::Run;
use crate::session::{InputTable, Prepared, Session};
use crate::{Connection, Monitor, Parameter, QueryResult};

/// The settings that a client is told of whenever they change.
const REPORTED: [&str; 13] = [
    "application_name",
    "client_encoding",
    "DateStyle",
    "default_transaction_read_only",
    "in_hot_standby",
    "integer_datetimes",
    "IntervalStyle",
    "is_superuser",
    "server_encoding",
    "server_version",
    "session_authorization",
    "standard_conforming_strings",
    "TimeZone",
];

/// A connection's state between statements.
pub struct Status {
    /// Within a transaction, whether it has failed.
    pub transaction: Option<bool>,
    /// Settings by name.
    pub reported: [(&'static str, String); REPORTED.len()],
    /// How long to wait for the client.
    pub patience: Option<Duration>,
}

/// A connection for a client that has proved who it is.
pub struct Served {
    connection: Connection,
    is_quiet: bool,
    _seat: OwnedSemaphorePermit,
}

type Guard = OwnedMutexGuard<Session>;

impl Served {
    pub(crate) fn new(connection: Connection, seat: OwnedSemaphorePermit) -> Self {
        Self { connection, is_quiet: false, _seat: seat }
    }

    /// Leaves its queries of system tables out of the recent ones, which polling would soon fill.
    #[must_use]
    pub fn quiet(self) -> Self {
        Self { is_quiet: true, ..self }
    }

    /// The way to its notices, and to cancel its work.
    pub fn monitor(&self) -> &Monitor {
        self.connection.monitor()
    }

    /// The number that `pg_backend_pid()` gives.
    pub fn pid(&self) -> i32 {
        self.monitor().presence.pid
    }

    async fn session(&self) -> Guard {
        Arc::clone(&self.connection.session).lock_owned().await
    }

    /// Its state now.
    pub async fn status(&self) -> Status {
        let mut session = self.session().await;
        let (transaction, settings) =
            (session.failure().as_ref().map(Failure::is_raised), session.settings());
        Status {
            transaction,
            reported: REPORTED.map(|name| (name, settings.text(name).to_owned())),
            patience: transaction.and(settings.duration("idle_in_transaction_session_timeout")),
        }
    }

    /// The zone of times that the client writes without one.
    pub async fn zone(&self) -> Zone {
        self.session().await.settings().zone()
    }

    /// Parses one statement of `sql`. With `declared`, its parameters get their types.
    pub fn prepare(
        &mut self,
        statement: Result<Unparsed>,
        sql: Arc<str>,
        declared: Option<Vec<Option<PgType>>>,
    ) -> BoxFuture<'_, Result<Arc<Prepared>>> {
        let text = statement.as_ref().map_or("", Unparsed::shown).to_owned();
        let work = async move |session: Guard, run: Arc<Run>| {
            let mut prepared = session.parse(statement, sql)?;
            session.check_not_failed(prepared.command())?;
            if let Some(declared) = declared {
                session.infer(&mut prepared, declared, &run).await;
            }
            run.unless_stopped(async { Ok(prepared.into()) }).await
        };
        Box::pin(async move { self.unrecorded(&text, work).await })
    }

    /// The columns that a statement gives or, for `COPY FROM STDIN`, takes.
    pub fn describe<'a>(
        &'a mut self,
        prepared: &'a Arc<Prepared>,
    ) -> BoxFuture<'a, Result<Option<Description>>> {
        let own = Arc::clone(prepared);
        Box::pin(
            self.unrecorded(&prepared.shown, async move |mut session: Guard, run: Arc<Run>| {
                session.describe(&own, &run).await
            }),
        )
    }

    /// The stored tables whose latest rows a query would read.
    pub fn inputs<'a>(
        &'a mut self,
        prepared: &'a Arc<Prepared>,
        parameters: Vec<Parameter>,
    ) -> BoxFuture<'a, Result<Vec<InputTable>>> {
        let own = Arc::clone(prepared);
        Box::pin(self.unrecorded(&prepared.shown, async move |session: Guard, run: Arc<Run>| {
            session.inputs(&own, parameters, &run).await
        }))
    }

    async fn unrecorded<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &mut self,
        text: &str,
        work: impl FnOnce(Guard, Arc<Run>) -> F,
    ) -> Result<T> {
        let (value, running) = self.connection.supervise(text, false, work).await?;
        running.end(None);
        Ok(value)
    }

    /// The columns of a cursor.
    pub async fn describe_cursor(&self, name: &str) -> Result<Description> {
        Ok(Description::new(&*self.session().await.cursor_schema(name)?, false))
    }

    /// Runs a statement. `input` holds the rows of a `COPY FROM STDIN`, as they were described.
    pub fn run<'a>(
        &'a mut self,
        prepared: &'a Arc<Prepared>,
        parameters: Vec<Parameter>,
        input: Option<BoxStream<'static, Result<RecordBatch>>>,
    ) -> BoxFuture<'a, Result<QueryResult>> {
        let (own, input) = (Arc::clone(prepared), input.map(|rows| rows.map_err(external).boxed()));
        let work = async move |mut session: Guard, run: Arc<Run>| {
            session.run(&own, parameters, input, &run).await
        };
        Box::pin(async move {
            let (finished, mut running) =
                self.connection.supervise(&prepared.shown, true, work).await?;
            running.is_kept = !(self.is_quiet && finished.is_introspection);
            Ok(QueryResult::new(finished, running, &self.connection.database))
        })
    }

    /// While a result is suspended, no cancel or timeout reaches it.
    pub fn suspend(&self, result: &QueryResult) {
        result.run.course.lock().is_suspended = true;
        result.run.limit(None, &self.connection.database.threads.handle);
    }

    /// Lets a statement's result go on, unless its transaction has failed.
    pub async fn resume(&self, prepared: &Prepared, result: &mut QueryResult) -> Result<()> {
        let mut session = self.session().await;
        session.check_not_failed(prepared.command())?;
        result.run.course.lock().is_suspended = false;
        result.run.limit(
            session.settings().duration("statement_timeout"),
            &self.connection.database.threads.handle,
        );
        Ok(())
    }

    /// The prepared statement of this name.
    pub async fn statement(&self, name: &str) -> Result<Arc<Prepared>> {
        self.session().await.statement(name)
    }

    /// Gives a statement a name, which SQL's `EXECUTE` and `DEALLOCATE` know too.
    pub async fn keep_statement(&self, name: &str, prepared: Arc<Prepared>) -> Result<()> {
        self.session().await.keep_statement(name, prepared)
    }

    /// Frees a name, if it is taken.
    pub async fn forget_statement(&self, name: &str) {
        self.session().await.forget_statement(name);
    }

    /// Makes the statements up to [`Self::end_implicit`] one transaction, unless one is open.
    pub async fn begin_implicit(&self) {
        self.session().await.begin_implicit();
    }

    /// Whether `BEGIN` has opened a transaction.
    pub async fn is_in_explicit_transaction(&self) -> bool {
        let session = self.session().await;
        session.is_in_transaction() && !session.is_implicit()
    }

    /// Commits that transaction or, if it has failed, rolls it back.
    pub async fn end_implicit(&self) -> Result<()> {
        let mut session = self.session().await;
        if !session.is_implicit() {
            return Ok(());
        }
        self.connection.database.threads.run(async move { session.end(true).await }).await
    }

    /// Fails the open transaction, if there is one.
    pub async fn fail(&self) {
        self.session().await.failure().iter().for_each(Failure::raise);
    }
}
