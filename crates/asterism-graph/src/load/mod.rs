//! Turns the inputs' batches into partitions, under the rules that every graph function shares.

mod assemble;
mod built;
mod entries;
mod groups;
mod shared;
mod sink;
mod split;

use std::sync::Arc;
use std::time::Instant;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Field, UInt32Type};
use asterism_error::{Error, Position, Result};
use parking_lot::Mutex;

pub use assemble::Dealt;
pub use built::BuiltGraph;
pub use entries::{Entries, KeySpace, Numbering};
use groups::Grouper;
pub(crate) use shared::SharedBuild;
pub use sink::Sink;

use crate::edges::{EdgeView, Lanes, Reading, Shelf};
use crate::engine::GraphPlan;
use crate::job::Job;
use crate::keys::{KeyType, Keys};
use crate::memory::Held;
use crate::table::{RowAddress, Table};

/// What happens to an edge with an end that is not among the `vertices`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissingVertices {
    /// The query fails.
    Error,
    /// The edge is left out, with a notice.
    Drop,
    /// The vertex is added.
    Create,
}

/// The part that an input plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    /// A row for each edge.
    Edges,
    /// A row for each vertex.
    Vertices,
    /// Rows that belong to vertices, by key.
    Keyed {
        /// Whether a key that is no vertex fails the query. Otherwise its rows are skipped.
        must_exist: bool,
    },
    /// Rows that every partition sees whole.
    Dimension,
    /// Rows that a table function takes in any grouping.
    Rows,
}

/// The layout of one input's batches: its key columns, then for edges the weight and the group
/// columns if there are any, then `columns`.
#[derive(Clone, Debug)]
pub struct InputSpec {
    /// The name that messages use.
    pub name: String,
    /// The part it plays.
    pub kind: InputKind,
    /// The user's names for the key columns. For edges, the source's and then the target's.
    pub key_names: Vec<String>,
    /// The types of the columns that the function reads.
    pub columns: Vec<DataType>,
    /// Where it stands in the SQL text.
    pub position: Option<Position>,
}

/// What to build, and from what.
#[derive(Clone, Debug)]
pub struct GraphSpec {
    /// The key that edges and vertices share.
    pub key: KeyType,
    /// The inputs. One is the edges, and at most one the vertices.
    pub inputs: Vec<InputSpec>,
    /// The user's name for the weight column, if there is one.
    pub weight: Option<String>,
    /// False makes each edge count in both directions.
    pub directed: bool,
    /// Whether the weight of a simple edge is the number of directions in which the input has it.
    pub counts_directions: bool,
    /// Whether the graph stays in one partition.
    pub whole: bool,
    /// The columns of the edges that split them into independent graphs.
    pub groups: Vec<Field>,
    /// What every run tells the user.
    pub notices: Vec<String>,
    /// The rule for edges whose ends are not among the vertices.
    pub missing_vertices: MissingVertices,
    /// The forms of the edges that the function reads.
    pub views: Vec<EdgeView>,
    /// How many of the vertices' columns, from the first, go to the output.
    pub accumulated: usize,
}

impl GraphSpec {
    pub(crate) fn input_of(&self, kind: InputKind) -> Option<usize> {
        self.inputs.iter().position(|input| input.kind == kind)
    }

    /// Dealing edges out to several partitions gives each its reverse already.
    fn reading(&self, partitions: usize) -> Reading {
        Reading { mirror: !self.directed && partitions <= 1, directions: self.counts_directions }
    }

    /// Those that the function reads.
    fn read_lanes(&self) -> Lanes {
        let edges = self.input_of(InputKind::Edges).map(|index| &self.inputs[index]);
        let rows = edges.is_some_and(|edges| !edges.columns.is_empty());
        Lanes { weights: self.weight.is_some() || self.counts_directions, rows }
    }

    /// An edge's row also tells its group.
    fn built_lanes(&self) -> Lanes {
        Lanes { rows: self.read_lanes().rows || !self.groups.is_empty(), ..self.read_lanes() }
    }

    fn loaded_lanes(&self) -> Lanes {
        Lanes { weights: self.weight.is_some(), ..self.built_lanes() }
    }
}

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
