//! A graph whose partitions are in several processes. Nothing here knows how anything gets from one to another.
//!
//! A [`Leader`] is the while subtask and the aggregator engine, and has no part of the graph. Each
//! [`Member`] has one partition, and runs the same program as a partition in a single process does.

mod leader;
mod member;

use arrow::array::{ArrayRef, RecordBatch};
use asterism_error::Result;

pub use leader::Leader;
pub use member::Member;

use crate::aggregate::Aggregated;
use crate::engine::Tally;

/// What columns on their way from one member to another hold.
#[derive(Clone, Copy)]
pub enum Freight {
    /// Keys, for every member's directory.
    Keys,
    /// Edges, for the owner of their sources.
    Edges,
    /// A program's mail.
    Mail {
        /// Which of its kinds.
        contents: u8,
        /// How many steps the sender had taken before.
        step: u64,
    },
}

/// Sends columns to the member at an index.
pub type Post<'a> = &'a (dyn Fn(u32, Freight, &[ArrayRef]) -> Result<()> + Sync);

/// What came of one member's step.
pub struct Stepped {
    /// Its halt bits and figures.
    pub tally: Tally,
    /// What it aggregated.
    pub partials: Aggregated,
    /// Its intermediate rows.
    pub rows: Vec<RecordBatch>,
    /// Whether the program has named a key that the inputs lack. The members would not agree on that
    /// key's id, so the run cannot go on.
    pub has_new_keys: bool,
}
