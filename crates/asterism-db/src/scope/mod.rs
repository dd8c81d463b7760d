//! What planning, the system's tables and execution all know of a statement.

mod oids;
mod open_files;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use asterism_dialect::Call;
use asterism_error::Result;
use asterism_query::Inference;
use asterism_storage::{Name, View};
use asterism_values::Zone;
use datafusion::common::ScalarValue;
use datafusion::execution::{SessionState, TaskContext};
use parking_lot::Mutex;

pub(crate) use oids::{Numbers, Oids};
pub(crate) use open_files::OpenFiles;

use crate::engine::Engine;
use crate::library::Functions;
use crate::roster::Presence;
use crate::run::Run;
use crate::settings::Settings;
use crate::work::Work;

/// A statement's surroundings.
pub(crate) struct Context {
    pub(crate) engine: Arc<Engine>,
    pub(crate) presence: Arc<Presence>,
    pub(crate) run: Arc<Run>,
    pub(crate) settings: Settings,
    pub(crate) zone: Zone,
    /// Each one's name, and whether it is held.
    pub(crate) cursors: Vec<(String, bool)>,
    /// Whether the statement has named a table of `pg_catalog`.
    pub(crate) reads_catalog: AtomicBool,
    pub(crate) reads_upload: AtomicBool,
    /// Whether it reads a file, or any version of a stored table.
    pub(crate) reads_data: AtomicBool,
    /// Those whose present rows it reads, and whether it reads each within a view.
    pub(crate) relations: Mutex<BTreeMap<Name, bool>>,
    pub(crate) oids: OnceLock<Oids>,
}

/// The columns that each `NATURAL` join was found to merge, by the name of the table made up for them.
pub(crate) type Naturals = HashMap<String, Vec<String>>;

/// All that the names in one text can refer to. The text is a statement, or a view's query.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) context: Arc<Context>,
    pub(crate) state: Arc<SessionState>,
    pub(crate) work: Work,
    /// The role whose privileges the text has: the statement's, or the view's owner.
    pub(crate) role: String,
    pub(crate) search_path: Vec<String>,
    pub(crate) functions: Functions,
    pub(crate) calls: Vec<Call>,
    /// The names that the text may use for columns.
    pub(crate) names: Arc<HashSet<String>>,
    pub(crate) parameters: Vec<ScalarValue>,
    /// It is there while the parameters are NULLs that only stand for their types.
    pub(crate) inference: Option<Arc<Inference>>,
    pub(crate) files: OpenFiles,
    /// The relations that the text has named so far.
    pub(crate) named: Arc<Mutex<BTreeSet<Name>>>,
    pub(crate) naturals: Arc<Mutex<Naturals>>,
    /// The view, and how many views deep it is.
    pub(crate) view: Option<(Arc<View>, usize)>,
}

impl Scope {
    pub(crate) fn task_context(&self) -> Result<Arc<TaskContext>> {
        crate::engine::task_context(&self.state)
    }
}
