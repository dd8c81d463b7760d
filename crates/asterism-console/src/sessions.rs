//! The pages that have signed in, and how their sessions end.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use asterism_db::served::{self, Caller, Served, Uploads, Verifier};
use asterism_db::{Error, Monitor, Result, SqlState};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures::future::join_all;
use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use tokio::sync::{Mutex as AsyncMutex, watch};

use crate::Shared;
use crate::problem::Problem;

/// How often a session is checked for a reason to end.
const CHECK_EVERY: Duration = Duration::from_millis(500);

/// By the hashes of their tokens, so that the time of a look-up tells nothing of a token.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<Open>);

#[derive(Default)]
struct Open {
    by_key: HashMap<Vec<u8>, Arc<Session>>,
    is_stopped: bool,
}

/// Who has signed in, and on what terms.
pub(crate) struct Identity {
    pub(crate) user: String,
    pub(crate) caller: Caller,
    /// What the password fitted, if one was needed.
    pub(crate) verifier: Option<Verifier>,
}

pub(crate) struct Session {
    pub(crate) identity: Identity,
    /// It is gone once the session has ended.
    pub(crate) connection: Arc<AsyncMutex<Option<Served>>>,
    pub(crate) uploads: Arc<Uploads>,
    /// Whether the request that has the connection is to stop.
    pub(crate) is_cancelled: AtomicBool,
    /// One file goes each way at a time, which bounds the disk that a session takes.
    pub(crate) uploading: AsyncMutex<()>,
    pub(crate) downloading: Arc<AsyncMutex<()>>,
    pub(crate) usage: Mutex<Usage>,
    end: watch::Sender<Option<Error>>,
    key: Vec<u8>,
}

pub(crate) struct Usage {
    requests: usize,
    last_request: Instant,
    /// The end of the last request that had the connection.
    pub(crate) last_turn: Instant,
}

/// A request of a session, which does not expire while it has one.
pub(crate) struct Visit(Arc<Session>);

fn key_of(token: &str) -> Vec<u8> {
    digest(&SHA256, token.as_bytes()).as_ref().to_vec()
}

pub(crate) fn ended(cause: &str) -> Error {
    Error::new(SqlState::INVALID_LOGIN, format!("the session has ended: {cause}"))
        .with_hint("Sign in again. Its temporary tables and any open transaction are gone.")
}

fn stopping() -> Error {
    Error::new(SqlState::TERMINATED, "the server is stopping")
}

impl Sessions {
    /// Gives the new session's token.
    pub(crate) async fn open(shared: &Arc<Shared>, identity: Identity) -> Result<String> {
        let uploads = Arc::default();
        let connection = identity.connect(shared, &uploads).await?;
        let (pid, monitor) = (connection.pid(), connection.monitor().clone());
        let (token, now) = (URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()), Instant::now());
        let session = Arc::new(Session {
            identity,
            connection: Arc::new(Some(connection).into()),
            uploads,
            is_cancelled: false.into(),
            uploading: AsyncMutex::default(),
            downloading: Arc::default(),
            usage: Usage { requests: 0, last_request: now, last_turn: now }.into(),
            end: watch::Sender::new(None),
            key: key_of(&token),
        });
        let mut open = shared.sessions.0.lock();
        if open.is_stopped {
            return Err(stopping());
        }
        open.by_key.insert(session.key.clone(), Arc::clone(&session));
        let Identity { user, caller, .. } = &session.identity;
        tracing::info!(pid, user, address = %caller.address, "connected to the console");
        tokio::spawn(session.watch(Arc::clone(shared), monitor, pid));
        Ok(token)
    }

    /// The session whose token a request bears.
    pub(crate) async fn find(shared: &Shared, headers: &HeaderMap) -> Result<Visit> {
        let token = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let token = token.and_then(|value| value.strip_prefix("Bearer ")).ok_or_else(|| {
            Error::new(SqlState::INVALID_LOGIN, "the request has no session").with_hint("Sign in.")
        })?;
        let session = shared.sessions.0.lock().by_key.get(&key_of(token)).cloned();
        let session = session.ok_or_else(|| {
            ended("it was idle too long or closed from outside, or the server has restarted")
        })?;
        if let Err(reason) = session.identity.check(shared) {
            shared.sessions.close(&session, reason.clone()).await;
            return Err(reason);
        }
        session.usage.lock().requests += 1;
        Ok(Visit(session))
    }

    /// Stops a session's requests, and waits until its connection is free for another client.
    pub(crate) async fn close(&self, session: &Session, reason: Error) {
        self.0.lock().by_key.remove(&session.key);
        session.end.send_modify(|end| _ = end.get_or_insert(reason));
        session.connection.lock().await.take();
        session.uploads.clear();
    }

    pub(crate) async fn stop(&self) {
        let stopped = Open { by_key: HashMap::new(), is_stopped: true };
        let sessions = std::mem::replace(&mut *self.0.lock(), stopped).by_key;
        join_all(sessions.values().map(|session| self.close(session, stopping()))).await;
    }
}

impl Identity {
    pub(crate) async fn connect(&self, shared: &Shared, uploads: &Arc<Uploads>) -> Result<Served> {
        let settings = [("application_name".to_owned(), "console".to_owned())];
        shared
            .gate
            .admit(&self.user, self.caller.address, &settings, Some(Arc::clone(uploads)))
            .await
    }

    /// A token can open further connections, so it must not outlast the right to log in.
    fn check(&self, shared: &Shared) -> Result<()> {
        shared.gate.check_login(&self.user).map_err(|error| ended(error.message()))?;
        let is_same = shared.gate.challenge(&self.user, self.caller.is_local) == self.verifier;
        if is_same { Ok(()) } else { Err(ended("a password has been set or changed")) }
    }
}

impl Session {
    /// Awaits `work`, unless the session ends first.
    pub(crate) async fn unless_ended<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut end = self.end.subscribe();
        let reason = async {
            let reason = end.wait_for(Option::is_some).await.ok().and_then(|reason| reason.clone());
            reason.unwrap_or_else(stopping)
        };
        tokio::select! {
            biased;
            reason = reason => Err(reason),
            outcome = work => outcome,
        }
    }

    async fn watch(self: Arc<Self>, shared: Arc<Shared>, monitor: Monitor, pid: i32) {
        let checks = async {
            loop {
                tokio::time::sleep(CHECK_EVERY).await;
                self.check_idle(&shared).await?;
            }
        };
        let Err::<std::convert::Infallible, _>(reason) = tokio::select! {
            reason = served::termination(monitor) => Err(reason),
            checked = self.unless_ended(checks) => checked,
        };
        tracing::info!(pid, sqlstate = reason.sql_state().code(), "disconnected");
        shared.sessions.close(&self, reason).await;
    }

    /// Polls keep a session alive, but not its transaction.
    async fn check_idle(&self, shared: &Shared) -> Result<()> {
        let Ok(connection) = self.connection.try_lock() else { return Ok(()) };
        let Some(connection) = &*connection else { return Ok(()) };
        let (patience, usage) = (connection.status().await.patience, self.usage.lock());
        if patience.is_some_and(|patience| usage.last_turn.elapsed() > patience) {
            return Err(ended("idle_in_transaction_session_timeout has passed"));
        } else if usage.requests == 0 && usage.last_request.elapsed() > shared.settings.idle_timeout
        {
            return Err(ended("it was idle too long"));
        }
        Ok(())
    }
}

impl Deref for Visit {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.0
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let mut usage = self.usage.lock();
        (usage.requests, usage.last_request) = (usage.requests - 1, Instant::now());
    }
}

impl FromRequestParts<Arc<Shared>> for Visit {
    type Rejection = Problem;

    async fn from_request_parts(
        request: &mut Parts,
        shared: &Arc<Shared>,
    ) -> Result<Self, Problem> {
        Ok(Sessions::find(shared, &request.headers).await?)
    }
}
