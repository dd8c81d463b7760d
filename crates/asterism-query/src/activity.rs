//! What a statement's calls report: their figures and their notices.

use std::collections::BTreeSet;
use std::sync::Arc;

use asterism_graph::{Job, Statistics};
use parking_lot::Mutex;

/// A statement's running calls, and its connection's unread notices.
#[derive(Default)]
pub struct Activity {
    running: Mutex<Vec<Arc<Job>>>,
    finished: Mutex<Option<(String, Statistics)>>,
    notices: Arc<Mutex<Vec<String>>>,
    functions: Mutex<BTreeSet<String>>,
}

impl Activity {
    /// A client that never reads its notices must not make them pile up.
    const MOST_NOTICES: usize = 1000;

    /// That of another statement on the same connection.
    pub fn sibling(&self) -> Self {
        Self { notices: Arc::clone(&self.notices), ..Self::default() }
    }

    /// Notes that the statement calls a function, itself or through a view.
    pub fn note_function(&self, name: &str) {
        self.functions.lock().insert(name.to_owned());
    }

    /// Their names, in order.
    pub fn functions(&self) -> Vec<String> {
        self.functions.lock().iter().cloned().collect()
    }

    /// Raises a notice.
    pub fn notice(&self, text: String) {
        let mut notices = self.notices.lock();
        if notices.len() == Self::MOST_NOTICES {
            notices.remove(0);
        }
        notices.push(text);
    }

    /// The same, unless that notice is waiting to be read, as when several tasks raise it.
    pub fn notice_once(&self, text: String) {
        if !self.notices.lock().contains(&text) {
            self.notice(text);
        }
    }

    /// The notices raised since the last call.
    pub fn take_notices(&self) -> Vec<String> {
        std::mem::take(&mut self.notices.lock())
    }

    /// The name and figures of the call that started last, of those still running.
    pub fn current_call(&self) -> Option<(String, Statistics)> {
        self.running.lock().last().map(|job| (job.function().to_owned(), job.statistics()))
    }

    /// The same, or else those of the call that ended last.
    pub fn last_call(&self) -> Option<(String, Statistics)> {
        self.current_call().or_else(|| self.finished.lock().clone())
    }

    /// Shows a job among the running calls, for as long as the result is kept.
    pub fn start(self: &Arc<Self>, job: Arc<Job>) -> Running {
        self.running.lock().push(Arc::clone(&job));
        Running { job, activity: Arc::clone(self) }
    }
}

/// A job while its rows are wanted. Dropping this cancels it, so dropping a query stops its loops.
pub struct Running {
    pub(crate) job: Arc<Job>,
    activity: Arc<Activity>,
}

impl Running {
    /// Hands the job's notices to the connection.
    pub fn pass_on_notices(&self) {
        self.job.take_notices().into_iter().for_each(|text| self.activity.notice(text));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.job.cancel();
        self.pass_on_notices();
        *self.activity.finished.lock() =
            Some((self.job.function().to_owned(), self.job.statistics()));
        self.activity.running.lock().retain(|job| !Arc::ptr_eq(job, &self.job));
    }
}
