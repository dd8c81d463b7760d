//! Consecutive edges of an adjacency, with their lanes.

use std::ops::Range;

use crate::table::RowAddress;

/// Edges at consecutive places.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub(crate) neighbours: &'a [u32],
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) rows: Option<&'a [RowAddress]>,
}

impl Run<'_> {
    #[inline(always)]
    pub(super) fn part(self, range: Range<usize>) -> Self {
        Self {
            neighbours: &self.neighbours[range.clone()],
            weights: self.weights.map(|weights| &weights[range.clone()]),
            rows: self.rows.map(|rows| &rows[range]),
        }
    }
}
