//! Row and partition functions: SQL-MapReduce (Friedman, Pawlowski and Cieslewicz, 2009).

mod contract;
mod cursor;
mod emitter;
mod task;

use std::any::Any;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::SchemaRef;
use asterism_error::Result;
use asterism_graph::InputKind;

pub use contract::TableContract;
pub use cursor::{Batch, Batches};
pub use task::Task;

use crate::contract::InputRead;

type Body = dyn Fn(&mut Task) -> Result<()> + Send + Sync;

/// What a table function's contract ends with.
pub struct TableProgram {
    body: Arc<Body>,
    then: Option<String>,
    rewrite: Option<Box<dyn Any>>,
}

impl TableProgram {
    /// Calls `body` once for each of the tasks that run side by side, on a thread of its own. Between
    /// them the tasks get each row, or each partition, once.
    pub fn new(body: impl Fn(&mut Task) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { body: Arc::new(body), then: None, rewrite: None }
    }

    /// Makes the call give the rows of a query over those of all tasks, as when they are to be added
    /// up. The query names them `emitted`, once.
    #[must_use]
    pub fn then(self, query: &str) -> Self {
        Self { then: Some(query.to_owned()), ..self }
    }

    /// Passes the planner what it needs to plan the call in another way.
    #[doc(hidden)]
    pub fn rewritten(rewrite: impl Any) -> Self {
        Self { rewrite: Some(Box::new(rewrite)), ..Self::new(|_| Ok(())) }
    }
}

/// How the rows of one input reach a task.
#[derive(Clone, Debug)]
pub struct Stream {
    /// The input's name.
    pub name: String,
    /// [`InputKind::Keyed`] comes partition by partition, and [`InputKind::Dimension`] whole.
    pub kind: InputKind,
    /// The user's name for each column.
    pub columns: Vec<String>,
    /// The columns by which rows are dealt to tasks. With an empty list, one task gets them all.
    pub keys: Option<Vec<usize>>,
    /// The order of the rows that share their keys.
    pub order: Vec<(usize, SortOptions)>,
}

impl Stream {
    /// The order of the keys of inputs that are grouped together.
    pub const KEY_ORDER: SortOptions = SortOptions { descending: false, nulls_first: false };
}

/// A completed contract: all that is needed to run a table function, any number of times.
pub struct TablePlan {
    /// The function's name.
    pub name: String,
    /// What `EXPLAIN` says that it is.
    pub label: String,
    /// The first is the input that columns are carried from.
    pub inputs: Vec<Stream>,
    /// The partition's keys if they are carried, then the carried columns, then the results.
    pub schema: SchemaRef,
    /// Whether the rows start with the partition's keys.
    pub carries_keys: bool,
    /// Columns of the first input.
    pub carried: Vec<usize>,
    /// Whether rows come out in the order of those that they carry columns from.
    pub keeps_order: bool,
    /// What every run tells the user.
    pub notices: Vec<String>,
    /// The function's code.
    pub body: Arc<Body>,
}

/// What negotiation with a table function comes to.
pub struct TableAgreement {
    /// What to run.
    pub plan: TablePlan,
    /// Where the rows of each of the plan's inputs come from.
    pub reads: Vec<InputRead>,
    /// What the function gave to [`TableProgram::then`].
    pub then: Option<String>,
    /// What the function gave to [`TableProgram::rewritten`].
    pub rewrite: Option<Box<dyn Any>>,
}
