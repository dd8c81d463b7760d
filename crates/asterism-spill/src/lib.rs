//! Where a statement keeps what does not fit in memory: files, stores of blocks, and arrays that are
//! paged. All of it counts against the statement's quota, and goes when it is dropped.
//!
//! This crate is internal. Only `GraphStore` is promised, as `asterism-db` re-exports it.

mod blocks;
mod disk;
mod footprint;
mod pack;
mod pages;
mod quota;

pub use blocks::{BlockStore, GraphStore};
pub use disk::Disk;
use disk::SpillFile;
pub use footprint::Footprint;
pub use pack::{pack, pack_wide, unpack, unpack_wide};
pub use pages::{Pager, Pages};
pub use quota::Quota;
