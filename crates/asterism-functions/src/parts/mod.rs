//! The pieces that several kernels are built from. They too use only the public contract.

pub(crate) mod bits;
pub(crate) mod clock;
pub(crate) mod convergence;
pub(crate) mod dijkstra;
pub(crate) mod errors;
pub(crate) mod frontier;
pub(crate) mod giant;
pub(crate) mod hops;
pub(crate) mod items;
pub(crate) mod lists;
pub(crate) mod marks;
pub(crate) mod overlaps;
pub(crate) mod path_arguments;
pub(crate) mod peeling;
pub(crate) mod random;
pub(crate) mod ranking;
pub(crate) mod searches;
pub(crate) mod stream;
pub(crate) mod tally;
pub(crate) mod triangles;
pub(crate) mod union_find;
pub(crate) mod vector_sum;
pub(crate) mod walks;
pub(crate) mod whole;
pub(crate) mod words;
pub(crate) mod workers;
