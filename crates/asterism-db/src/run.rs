//! One statement while it runs, and for a while after.

use std::sync::Arc;
use std::time::Duration;

use asterism_error::{Error, SqlState};
use asterism_query::{Activity, Allowance};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::AbortHandle;

const MOST_TEXT_BYTES: usize = 4096;

pub(crate) struct Run {
    pub(crate) id: u64,
    pub(crate) pid: i32,
    pub(crate) user: String,
    pub(crate) text: String,
    pub(crate) started_at: i64,
    pub(crate) activity: Arc<Activity>,
    pub(crate) allowance: Arc<Allowance>,
    pub(crate) course: Mutex<Course>,
    stop: watch::Sender<Option<Error>>,
    timer: Mutex<Option<AbortHandle>>,
}

#[derive(Clone, Default)]
pub(crate) struct Course {
    pub(crate) rows: u64,
    /// A portal's client has had the rows that it asked for.
    pub(crate) is_suspended: bool,
    /// Its client wants no more rows.
    pub(crate) is_cut_short: bool,
    pub(crate) class: Option<Arc<str>>,
    /// It is there while the statement waits for its turn.
    pub(crate) queued_since: Option<i64>,
    pub(crate) queued_microseconds: i64,
    pub(crate) ended_at: Option<i64>,
    pub(crate) failure: Option<SqlState>,
}

/// Microseconds since 1970.
pub(crate) fn now() -> i64 {
    chrono::Utc::now().timestamp_micros()
}

pub(crate) fn cancelled() -> Error {
    Error::new(SqlState::CANCELLED, "the statement was cancelled")
}

impl Run {
    pub(crate) fn new(
        id: u64,
        pid: i32,
        user: &str,
        text: &str,
        activity: Activity,
        allowance: Arc<Allowance>,
    ) -> Self {
        Self {
            id,
            pid,
            user: user.to_owned(),
            text: text[..text.floor_char_boundary(MOST_TEXT_BYTES)].to_owned(),
            started_at: now(),
            activity: activity.into(),
            allowance,
            course: Mutex::default(),
            stop: watch::Sender::new(None),
            timer: Mutex::default(),
        }
    }

    /// The first reason stands.
    pub(crate) fn stop(&self, reason: Error) {
        self.stop.send_modify(|stop| _ = stop.get_or_insert(reason));
    }

    /// Waits until the statement is to stop, and says why.
    pub(crate) async fn stopped(&self) -> Error {
        let mut stop = self.stop.subscribe();
        stop.wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|reason| reason.clone())
            .unwrap_or_else(cancelled)
    }

    /// Awaits `work`, unless the statement is stopped first.
    pub(crate) async fn unless_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        tokio::select! {
            biased;
            reason = self.stopped() => Err(reason),
            outcome = work => outcome,
        }
    }

    /// The same within an expression, which cannot await.
    pub(crate) fn block_on<T>(
        &self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        tokio::task::block_in_place(|| Handle::current().block_on(self.unless_stopped(work)))
    }

    /// Gives it so long from now, in the place of any earlier limit.
    pub(crate) fn limit(self: &Arc<Self>, limit: Option<Duration>, threads: &Handle) {
        let timer = limit.map(|limit| {
            let run = Arc::clone(self);
            threads.spawn(async move {
                tokio::time::sleep(limit).await;
                let message =
                    format!("the statement was cancelled by statement_timeout, after {limit:?}");
                run.stop(
                    Error::new(SqlState::CANCELLED, message)
                        .with_hint("SET statement_timeout = 0 lifts the limit."),
                );
            })
        });
        let earlier =
            std::mem::replace(&mut *self.timer.lock(), timer.map(|timer| timer.abort_handle()));
        earlier.iter().for_each(AbortHandle::abort);
    }

    pub(crate) fn lift_limit(&self) {
        self.timer.lock().take().iter().for_each(AbortHandle::abort);
    }
}

impl Course {
    pub(crate) fn leave_queue(&mut self) {
        self.queued_microseconds += self.queued_since.take().map_or(0, |since| now() - since);
    }

    pub(crate) fn state(&self) -> &'static str {
        match (self.ended_at, self.failure) {
            (None, _) if self.queued_since.is_some() => "queued",
            (None, _) if self.is_suspended => "suspended",
            (None, _) => "running",
            (_, None) => "finished",
            (_, Some(SqlState::CANCELLED | SqlState::TERMINATED)) => "cancelled",
            _ => "failed",
        }
    }
}
