//! The inputs and arguments that every graph function has.

use asterism_graph::InputKind;

use super::argument::{Argument, ArgumentFacts};
use super::input::{ExtraInput, InputFacts};

const EDGES: &str = "edges";
const VERTICES: &str = "vertices";
pub(crate) const SOURCE_KEY: &str = "SourceKey";
pub(crate) const TARGET_KEY: &str = "TargetKey";
pub(crate) const VERTEX_KEY: &str = "VertexKey";
pub(crate) const ACCUMULATE: &str = "Accumulate";
pub(crate) const EDGE_WEIGHT: &str = "EdgeWeight";
pub(crate) const DIRECTED: &str = "Directed";
pub(crate) const GROUP_BY: &str = "GroupBy";
pub(crate) const MISSING_VERTICES: &str = "MissingVertices";

pub(super) fn inputs() -> Vec<InputFacts> {
    let vertices = "A row for each vertex. Without it, the vertices are the ends of the edges.";
    let inputs = [
        ExtraInput::new(EDGES, "A row for each edge.", InputKind::Edges).required(),
        ExtraInput::new(VERTICES, vertices, InputKind::Vertices),
    ];
    inputs.map(|input| InputFacts { common: true, ..input.0 }).into()
}

pub(super) fn arguments() -> Vec<ArgumentFacts> {
    let arguments = [
        Argument::columns(
            SOURCE_KEY,
            "The columns of `edges` that hold the source, as its `PARTITION BY` does. By default the first.",
        ),
        Argument::columns(TARGET_KEY, "The columns of `edges` that hold the target. By default the second.")
            .alias("EdgeTarget"),
        Argument::columns(
            VERTEX_KEY,
            "The columns of `vertices` that hold the key, as its `PARTITION BY` does. By default the first.",
        ),
        Argument::column(EDGE_WEIGHT, "A numeric column of `edges`. Without it, every edge weighs 1."),
        Argument::boolean(DIRECTED, "When false, each edge counts in both directions.").default("true"),
        Argument::columns(ACCUMULATE, "Columns of `vertices` to copy to the output."),
        Argument::choice(
            MISSING_VERTICES,
            &["error", "drop", "create"],
            "What an edge does whose end is not in `vertices`: fail the query, drop out, or add the vertex. \
             `'drop'` also drops edges with a NULL key.",
        )
        .default("error"),
        Argument::columns(
            GROUP_BY,
            "Columns of `edges`. The function runs once on each group's edges, and these columns come first in its output.",
        ),
    ];
    arguments.map(|argument| ArgumentFacts { common: true, ..argument.0 }).into()
}
