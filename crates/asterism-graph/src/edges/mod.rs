//! A partition's edges: a list in blocks, and adjacency built from it.
//!
//! Kernels that stream over edges reach them through [`EdgeList::for_each_block`], [`EdgeReader`]
//! and [`EdgeSums`]. Nothing in those promises that all edges are resident. Kernels that compare
//! neighbourhoods get whole rows, from [`SortedEdges`].

mod adjacency;
mod build;
mod list;
mod sorted;
mod sums;
mod views;

pub use adjacency::{Adjacency, EdgeReader};
pub(crate) use build::{counts_to_starts, scatter};
pub(crate) use list::{Block, BlockWriter, End, Lanes};
pub use list::{EdgeBlock, EdgeList};
pub(crate) use sorted::Merge;
pub use sorted::SortedEdges;
pub use sums::EdgeSums;
pub(crate) use sums::PlacedEdges;
pub use views::EdgeView;
pub(crate) use views::{Reading, Views};
