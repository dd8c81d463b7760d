//! Turns the inputs' batches into partitions, under the rules that every graph function shares.

mod assemble;
mod built;
mod entries;
mod groups;
mod keyed;
mod shared;
mod sink;
mod split;

use std::sync::Arc;
use std::time::Instant;

use arrow::array::AsArray;
use arrow::datatypes::UInt32Type;
use asterism_error::{Error, Result};
use parking_lot::Mutex;

pub use assemble::Dealt;
pub use built::BuiltGraph;
pub use entries::{Entries, KeySpace, Numbering};
use groups::Grouper;
pub(crate) use shared::SharedBuild;
pub use sink::Sink;

use crate::edges::Shelf;
use crate::engine::GraphPlan;
use crate::job::Job;
use crate::keys::Keys;
use crate::memory::Held;
use crate::table::{RowAddress, Table};

/// Collects a graph's inputs, from any number of threads and in any order.
pub struct GraphLoader {
    plan: Arc<GraphPlan>,
    job: Arc<Job>,
    keys: Keys,
    edges: Arc<Shelf>,
    grouper: Option<Grouper>,
    loaded: Mutex<Loaded>,
    started: Instant,
}

struct Loaded {
    /// For each input, the columns that the function reads.
    tables: Vec<Table>,
    /// For each input but the edges, its batches' keys.
    keys: Vec<Vec<BatchKeys>>,
    null_edges: usize,
}

struct BatchKeys {
    /// For rows that define vertices, the dictionary's numbers. For those that only refer to them, the keys.
    columns: Held,
    generation: u32,
    first_row: RowAddress,
}

impl BatchKeys {
    fn numbers(&self) -> &[u32] {
        self.columns[0].as_primitive::<UInt32Type>().values()
    }
}

impl GraphLoader {
    /// A loader for one execution of `plan`.
    pub fn new(plan: Arc<GraphPlan>, job: Arc<Job>) -> Result<Arc<Self>> {
        let inputs = &plan.graph.inputs;
        let loaded = Loaded {
            tables: inputs.iter().map(|input| Table::new(&input.columns, &job.memory)).collect(),
            keys: inputs.iter().map(|_| Vec::new()).collect(),
            null_edges: 0,
        };
        let (keys, edges) =
            (Keys::new(&plan.graph.key, &job)?, Shelf::new(plan.graph.loaded_lanes(), &job));
        let groups = Some(&plan.graph.groups).filter(|groups| !groups.is_empty());
        let grouper = groups.map(|groups| Grouper::new(groups, &job)).transpose()?;
        plan.graph.notices.iter().for_each(|notice| job.notice(notice));
        let (loaded, started) = (loaded.into(), Instant::now());
        Ok(Arc::new(Self { plan, job, keys, edges, grouper, loaded, started }))
    }

    fn finished(self: Arc<Self>) -> Result<Self> {
        Arc::into_inner(self).ok_or_else(|| Error::internal("a sink is still open"))
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
