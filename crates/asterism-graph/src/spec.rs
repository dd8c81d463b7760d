//! What a contract says to build, and from which inputs.

use arrow::datatypes::{DataType, Field};
use asterism_error::Position;

use crate::edges::{EdgeView, Lanes, Reading};
use crate::keys::KeyType;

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

impl InputKind {
    /// Whether the input is part of a [`BuiltGraph`](crate::BuiltGraph).
    pub fn defines_graph(self) -> bool {
        matches!(self, Self::Edges | Self::Vertices)
    }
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
    pub(crate) fn reading(&self, partitions: usize) -> Reading {
        Reading { mirror: !self.directed && partitions <= 1, directions: self.counts_directions }
    }

    /// Those that the function reads.
    pub(crate) fn read_lanes(&self) -> Lanes {
        let edges = self.input_of(InputKind::Edges).map(|index| &self.inputs[index]);
        let rows = edges.is_some_and(|edges| !edges.columns.is_empty());
        Lanes { weights: self.weight.is_some() || self.counts_directions, rows }
    }

    /// An edge's row also tells its group.
    pub(crate) fn built_lanes(&self) -> Lanes {
        Lanes { rows: self.read_lanes().rows || !self.groups.is_empty(), ..self.read_lanes() }
    }

    pub(crate) fn loaded_lanes(&self) -> Lanes {
        Lanes { weights: self.weight.is_some(), ..self.built_lanes() }
    }
}
