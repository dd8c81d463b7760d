//! Threads for the statements that are not to share the usual ones.
//!
//! A kernel keeps its threads until its loop ends, so a queue of tasks cannot share cores fairly. The system's
//! scheduler can. Each priority and weight therefore has its own threads, and so do large statements, which
//! leaves the usual ones free to plan and to answer small ones.

use std::collections::HashMap;
use std::sync::Arc;

use asterism_error::Result;
use asterism_storage::ServiceClass;
use parking_lot::Mutex;
use rayon::ThreadPool;

use crate::threads::{Threads, kernel_threads, no_threads};

/// A graph that wants more than this keeps its threads for long enough to be felt.
pub(crate) const LARGE_BYTES: usize = 16 << 20;

pub(crate) struct Crew {
    pub(crate) threads: Threads,
    pub(crate) kernels: Arc<ThreadPool>,
}

/// A priority, a niceness, and whether the statements are large.
type Kind = (u8, i32, bool);

pub(crate) struct Crews {
    threads: usize,
    started: Mutex<HashMap<Kind, Arc<Crew>>>,
}

/// Linux gives a thread a fifth less of a busy core for each step of niceness.
fn niceness(weight: u8) -> i32 {
    let ratio = f64::from(ServiceClass::DEFAULT.cpu_weight) / f64::from(weight);
    (ratio.log(1.25).round() as i32).clamp(0, 19)
}

/// Elsewhere niceness is the whole process's.
#[allow(unsafe_code)]
fn give_way(niceness: i32) {
    if cfg!(target_os = "linux") && niceness > 0 {
        // SAFETY: it takes a number and touches no memory. Any thread may lower its own priority.
        unsafe { libc::nice(niceness) };
    }
}

impl Crews {
    pub(crate) fn new(threads: usize) -> Self {
        Self { threads, started: Mutex::default() }
    }

    /// `None` for the usual threads.
    pub(crate) fn of(&self, class: &ServiceClass, is_large: bool) -> Result<Option<Arc<Crew>>> {
        let (niceness, mut started) = (niceness(class.cpu_weight), self.started.lock());
        let kind = (class.priority, niceness, is_large);
        if kind != (ServiceClass::DEFAULT.priority, 0, false) && !started.contains_key(&kind) {
            // A thread starts with the niceness of the one that made it, and all these are made from here.
            let start = move || -> Result<Crew> {
                give_way(niceness);
                Ok(Crew {
                    threads: Threads::start(self.threads)?,
                    kernels: kernel_threads(self.threads)?,
                })
            };
            let crew = std::thread::scope(|scope| {
                let thread = std::thread::Builder::new().spawn_scoped(scope, start);
                thread
                    .map_err(no_threads)?
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            started.insert(kind, crew?.into());
        }
        Ok(started.get(&kind).cloned())
    }
}
