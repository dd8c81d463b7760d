//! The connections to a database, and their statements.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_error::{Error, SqlState};
use asterism_query::{Activity, Budget};
use asterism_storage::FileStore;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::run::{Run, cancelled, now};
use crate::uploads::Uploads;

const MOST_RECENT: usize = 1000;

pub(crate) struct Roster(Mutex<Lists>, Arc<Budget>);

#[derive(Default)]
struct Lists {
    last_pid: i32,
    last_id: u64,
    connections: BTreeMap<i32, Arc<Presence>>,
    running: BTreeMap<u64, Arc<Run>>,
    recent: VecDeque<Arc<Run>>,
}

/// A connection as others see it.
pub(crate) struct Presence {
    pub(crate) pid: i32,
    /// The role that logged in.
    pub(crate) user: String,
    /// `None` if it is embedded.
    pub(crate) remote: Option<Remote>,
    pub(crate) started_at: i64,
    pub(crate) activity: Activity,
    pub(crate) facts: Mutex<Facts>,
    pub(crate) is_terminated: watch::Sender<bool>,
}

pub(crate) struct Remote {
    pub(crate) address: SocketAddr,
    pub(crate) files: FileStore,
    pub(crate) uploads: Option<Arc<Uploads>>,
}

#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) application: String,
    /// It is there while a transaction is open.
    pub(crate) transaction: Option<Failure>,
    pub(crate) last_run: Option<Arc<Run>>,
    pub(crate) drops_notices: bool,
    /// The name, value and locality of each `set_config` that the session has yet to take in.
    pub(crate) pending_settings: Vec<(String, Option<String>, bool)>,
}

pub(crate) fn terminated() -> Error {
    Error::new(SqlState::TERMINATED, "the connection was ended by pg_terminate_backend")
}

impl Roster {
    pub(crate) fn new(budget: Arc<Budget>) -> Arc<Self> {
        Arc::new(Self(Mutex::default(), budget))
    }

    pub(crate) fn enter(&self, user: &str, remote: Option<Remote>) -> Arc<Presence> {
        let mut lists = self.0.lock();
        let mut pids = (lists.last_pid..i32::MAX).chain(0..).map(|pid| pid + 1);
        let pid = pids.find(|pid| !lists.connections.contains_key(pid)).unwrap_or_default();
        let presence = Arc::new(Presence {
            pid,
            user: user.to_owned(),
            remote,
            started_at: now(),
            activity: Activity::default(),
            facts: Mutex::default(),
            is_terminated: watch::Sender::new(false),
        });
        lists.last_pid = pid;
        lists.connections.insert(pid, Arc::clone(&presence));
        presence
    }

    pub(crate) fn leave(&self, presence: &Presence) {
        self.0.lock().connections.remove(&presence.pid);
    }

    pub(crate) fn connections(&self) -> Vec<Arc<Presence>> {
        self.0.lock().connections.values().cloned().collect()
    }

    pub(crate) fn start(
        self: &Arc<Self>,
        presence: &Presence,
        text: &str,
        is_kept: bool,
    ) -> Running {
        let mut lists = self.0.lock();
        lists.last_id += 1;
        let (Presence { pid, user, activity, .. }, allowance) = (presence, self.1.allowance());
        let run =
            Arc::new(Run::new(lists.last_id, *pid, user, text, activity.sibling(), allowance));
        lists.running.insert(run.id, Arc::clone(&run));
        drop(lists);
        presence.facts.lock().last_run = Some(Arc::clone(&run));
        if *presence.is_terminated.borrow() {
            run.stop(terminated());
        }
        Running { run, roster: Arc::clone(self), is_kept }
    }

    pub(crate) fn retire(&self, run: &Arc<Run>, is_kept: bool) {
        let mut lists = self.0.lock();
        lists.running.remove(&run.id);
        lists.recent.extend(is_kept.then(|| Arc::clone(run)));
        if lists.recent.len() > MOST_RECENT {
            lists.recent.pop_front();
        }
    }

    /// Those of one connection that are under way and not suspended, oldest first.
    pub(crate) fn active(&self, presence: &Presence) -> Vec<Arc<Run>> {
        let is_active =
            |run: &&Arc<Run>| run.pid == presence.pid && !run.course.lock().is_suspended;
        self.0.lock().running.values().filter(is_active).cloned().collect()
    }

    /// The recent ones, and then those under way.
    pub(crate) fn runs(&self) -> Vec<Arc<Run>> {
        let lists = self.0.lock();
        lists.recent.iter().chain(lists.running.values()).cloned().collect()
    }

    pub(crate) fn stop(&self, presence: &Presence, reason: &Error) {
        self.active(presence).iter().for_each(|run| run.stop(reason.clone()));
    }
}

/// A run while somebody waits for it. Dropping this before its end stops it.
pub(crate) struct Running {
    pub(crate) run: Arc<Run>,
    pub(crate) roster: Arc<Roster>,
    /// Whether it is kept among the recent ones if it succeeds.
    pub(crate) is_kept: bool,
}

impl Running {
    pub(crate) fn end(&self, failure: Option<&Error>) {
        let mut course = self.run.course.lock();
        if course.ended_at.is_some() {
            return;
        }
        let state = failure.map(Error::sql_state).filter(|_| !course.is_cut_short);
        (course.ended_at, course.failure) = (Some(now()), state);
        drop(course);
        failure.into_iter().for_each(|failure| self.run.stop(failure.clone()));
        self.run.lift_limit();
        self.roster.retire(&self.run, self.is_kept || state.is_some());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.end(Some(&cancelled()));
    }
}

/// Set once a statement of a block has failed, which a query can do while its rows are read.
#[derive(Clone, Default)]
pub(crate) struct Failure(Arc<AtomicBool>);

impl Failure {
    pub(crate) fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}
