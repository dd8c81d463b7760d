//! One request's use of a connection.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use asterism_db::served::Served;
use asterism_db::{Error, Monitor, Result, SqlState};
use axum::http::StatusCode;
use tokio::sync::OwnedMutexGuard;

use crate::Shared;
use crate::problem::Problem;
use crate::sessions::{Session, Visit, ended};

/// How often a request looks whether it has been cancelled.
const CHECK_EVERY: Duration = Duration::from_millis(50);

pub(crate) struct Turn<'a> {
    session: &'a Session,
    held: Held,
}

enum Held {
    Sessions(OwnedMutexGuard<Option<Served>>),
    Background(Served),
}

/// The connection, for work that can be cancelled.
pub(crate) struct Grant<'a> {
    pub(crate) connection: &'a mut Served,
    /// It is there if a cancel is meant for this work.
    session: Option<&'a Session>,
}

impl Grant<'_> {
    /// A cancel stops only a statement that is running, so a script must ask between its statements.
    pub(crate) fn check_not_cancelled(&self) -> Result<()> {
        if self.session.is_some_and(|session| session.is_cancelled.load(Relaxed)) {
            return Err(Error::new(SqlState::CANCELLED, "the statement was cancelled"));
        }
        Ok(())
    }
}

impl<'a> Turn<'a> {
    /// Waits for the session's connection, or opens one for the `background`.
    pub(crate) async fn take(
        shared: &Shared,
        session: &'a Session,
        background: bool,
    ) -> Result<Self> {
        let held = if background {
            Held::Background(session.identity.connect(shared, &session.uploads).await?.quiet())
        } else {
            let lock = async { Ok(session.connection.clone().lock_owned().await) };
            let connection = session.unless_ended(lock).await?;
            session.is_cancelled.store(false, Relaxed);
            Held::Sessions(connection)
        };
        Ok(Self { session, held })
    }

    fn grant(&mut self) -> Result<Grant<'_>> {
        match &mut self.held {
            Held::Background(connection) => Ok(Grant { connection, session: None }),
            Held::Sessions(connection) => {
                let connection = connection.as_mut().ok_or_else(|| ended("it was closed"))?;
                Ok(Grant { connection, session: Some(self.session) })
            }
        }
    }

    /// Runs `work` until it ends, or the session does. An error fails the open transaction. One that
    /// `work` has only implied is ended.
    pub(crate) async fn run<T>(
        &mut self,
        work: impl AsyncFnOnce(Grant<'_>) -> Result<T>,
    ) -> Result<T> {
        let (session, grant) = (self.session, self.grant()?);
        let relay = relay_cancel(grant.session, grant.connection.monitor().clone());
        let outcome = tokio::select! {
            outcome = session.unless_ended(work(grant)) => outcome,
            never = relay => match never {},
        };
        let connection = self.grant()?.connection;
        if outcome.is_err() {
            connection.fail().await;
        }
        let committed = connection.end_implicit().await;
        outcome.and_then(|value| committed.map(|()| value))
    }

    pub(crate) fn monitor(&mut self) -> Result<Monitor> {
        Ok(self.grant()?.connection.monitor().clone())
    }

    /// Within a transaction, whether it has failed.
    pub(crate) async fn transaction(&mut self) -> Option<bool> {
        self.grant().ok()?.connection.status().await.transaction
    }

    /// Logs an error of a statement in `sql`. The log has no messages, since they can hold users' data.
    pub(crate) fn report(&mut self, error: &Error, sql: &str) -> Problem {
        let mut problem = Problem::new(error, sql);
        problem.message = self.session.uploads.respell(&problem.message);
        let pid = self.grant().ok().map(|grant| grant.connection.pid());
        let sqlstate = error.sql_state().code();
        match problem.is_servers_fault() {
            true => tracing::error!(pid, sqlstate, "a statement failed"),
            false => tracing::info!(pid, sqlstate, "a statement failed"),
        }
        problem
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        // Those of work that was dropped, or only planned, would pass for the next statement's.
        drop(self.monitor().map(|monitor| monitor.take_notices()));
        if let Held::Sessions(_) = self.held {
            self.session.usage.lock().last_turn = Instant::now();
        }
    }
}

/// It repeats the cancel, which could come between the parsing of a statement and its run.
async fn relay_cancel(session: Option<&Session>, monitor: Monitor) -> std::convert::Infallible {
    let Some(session) = session else { return std::future::pending().await };
    loop {
        tokio::time::sleep(CHECK_EVERY).await;
        if session.is_cancelled.load(Relaxed) {
            monitor.cancel();
        }
    }
}

/// `/api/cancel`.
pub(crate) async fn cancel(visit: Visit) -> StatusCode {
    visit.is_cancelled.store(true, Relaxed);
    StatusCode::NO_CONTENT
}
