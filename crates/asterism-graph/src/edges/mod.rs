//! A partition's edges: a list in blocks, and adjacency built from it.
//!
//! Kernels reach edges only through [`EdgeList::for_each_block`] and [`EdgeReader`], which lend a
//! run of edges for the length of a call. Nothing in them promises that all edges are resident.

mod adjacency;
mod build;
mod list;

pub use adjacency::{Adjacency, EdgeReader};
pub(crate) use build::{counts_to_starts, scatter};
pub(crate) use list::{Block, BlockWriter, End, Lanes};
pub use list::{EdgeBlock, EdgeList};

/// A form of the edges that a function can ask for. Only what it asks for is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EdgeView {
    /// [`Partition::edge_list`](crate::Partition::edge_list). It costs nothing to build.
    List,
    /// [`Partition::out_edges`](crate::Partition::out_edges).
    Out,
    /// [`Partition::in_edges`](crate::Partition::in_edges).
    In,
    /// [`Partition::out_weights`](crate::Partition::out_weights).
    OutWeights,
    /// [`Partition::in_weights`](crate::Partition::in_weights).
    InWeights,
}
