//! Asterism's graph engine: keys become dense ids, edges become arrays, and programs iterate over
//! them in supersteps.
//!
//! This crate is internal. Only what `asterism_db::contract` re-exports from it is promised.

mod aggregate;
mod checkpoint;
mod combine;
mod debug;
mod edges;
mod engine;
mod job;
mod keys;
mod load;
mod memory;
mod output;
mod partition;
mod program;
mod record;
mod record_bytes;
mod remote;
mod spec;
mod table;
mod vertex;
mod vertex_id;

pub use aggregate::{Aggregate, Aggregated, Aggregator, Aggregators, Count, Reset};
pub use checkpoint::{Archive, Vault};
pub use combine::{And, Combiner, Max, Min, Or, Sum, Summable};
pub use edges::{Adjacency, EdgeBlock, EdgeList, EdgeReader, EdgeSums, EdgeView, SortedEdges};
pub use engine::{AnyProgram, GraphPlan, Phase, Run, Tally, erase};
pub use job::{Job, Statistics};
pub use keys::{KeyType, describe_key};
pub use load::{BuiltGraph, Dealt, Entries, GraphLoader, KeySpace, Numbering, Sink};
pub use memory::{
    Buffer, Chunks, Claim, Held, List, MemoryPool, Overflow, Reservation, Unlimited, Zeroed,
    bytes_of, own_copy,
};
pub use output::{BATCH_ROWS, OutputSpec, RowStream, Rows};
pub use partition::{EdgeColumn, Input, Partition};
pub use program::{PartitionProgram, Superstep, Traversal};
pub use record::{ColumnType, Record, Scalar};
pub use remote::{Freight, Leader, Member, Post, Stepped};
pub use spec::{GraphSpec, InputKind, InputSpec, MissingVertices};
pub use table::Row;
pub use vertex::{Changes, Context, EdgeRow, Globals, Vertex, VertexAdapter, VertexProgram};
pub use vertex_id::VertexId;

/// What the [`record!`] macro expands to.
#[doc(hidden)]
pub mod macro_support {
    pub use arrow::array::ArrayRef;
    pub use asterism_error::Result;
}

/// Arrow fails in the engines only on arrays that break a contract, which is a bug.
pub fn arrow_bug(error: arrow::error::ArrowError) -> asterism_error::Error {
    asterism_error::Error::internal(error.to_string())
}
