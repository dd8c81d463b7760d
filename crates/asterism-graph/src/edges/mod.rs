//! A partition's edges: a list in blocks, and adjacency built from it.
//!
//! Kernels that stream over edges reach them through [`EdgeList::for_each_block`], [`EdgeReader`]
//! and [`EdgeSums`], which read spilled edges a block at a time. Kernels that compare
//! neighbourhoods get whole rows, from [`SortedEdges`], whose arrays are paged if they do not fit.

mod adjacency;
mod block;
mod build;
mod derived;
mod external;
mod list;
mod pairs;
mod run;
mod sorted;
mod spilled;
mod sums;
mod views;
mod writer;

pub use adjacency::{Adjacency, EdgeReader};
pub(crate) use block::{Block, End, Lanes};
pub(crate) use build::{counts_to_starts, scatter};
pub(crate) use external::Recipe;
pub use list::{EdgeBlock, EdgeList};
pub(crate) use pairs::Packing;
pub(crate) use sorted::Merge;
pub use sorted::SortedEdges;
pub use sums::EdgeSums;
pub(crate) use sums::PlacedEdges;
pub use views::EdgeView;
pub(crate) use views::{Reading, Views};
pub(crate) use writer::{BlockWriter, Shelf, block_edges};
