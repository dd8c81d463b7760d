//! Compressed sparse rows, and the reader through which kernels see them.

use std::ops::Range;

use crate::buffer::Buffer;
use crate::table::RowAddress;

/// For each local vertex, its neighbours in one direction, in no order, with repeats.
pub struct Adjacency {
    pub(crate) offsets: Buffer<usize>,
    pub(crate) neighbours: Buffer<u32>,
    pub(crate) weights: Option<Buffer<f64>>,
    pub(crate) rows: Option<Buffer<RowAddress>>,
}

impl Adjacency {
    /// How many edges there are in all.
    pub fn edge_count(&self) -> usize {
        self.neighbours.len()
    }

    /// How many edges `vertex` has.
    #[inline]
    pub fn degree(&self, vertex: u32) -> usize {
        self.range(vertex).len()
    }

    /// Whether the call gave `EdgeWeight`.
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// A reader for one thread. It is cheap: take one for each task.
    #[inline]
    pub fn reader(&self) -> EdgeReader<'_> {
        let weights = self.weights.as_deref();
        EdgeReader { offsets: &self.offsets, neighbours: &self.neighbours, weights }
    }

    /// The places of the vertex's edges among all, for keeping values beside them.
    #[inline]
    pub fn range(&self, vertex: u32) -> Range<usize> {
        self.offsets[vertex as usize]..self.offsets[vertex as usize + 1]
    }

    pub(crate) fn vertices(&self) -> usize {
        self.offsets.len() - 1
    }
}

/// Reads vertices' edges. Reading vertices in ascending order is fastest.
pub struct EdgeReader<'a> {
    offsets: &'a [usize],
    neighbours: &'a [u32],
    weights: Option<&'a [f64]>,
}

impl EdgeReader<'_> {
    /// Lends `visit` the edges of `vertex`, in one or more runs: the neighbours' local indexes, and
    /// their weights if there are any.
    #[inline(always)]
    pub fn runs(&mut self, vertex: u32, mut visit: impl FnMut(&[u32], Option<&[f64]>)) {
        let range = self.offsets[vertex as usize]..self.offsets[vertex as usize + 1];
        visit(&self.neighbours[range.clone()], self.weights.map(|weights| &weights[range]));
    }

    /// Calls `visit` with the neighbour and weight of each edge. Without `EdgeWeight` that is 1.
    #[inline(always)]
    pub fn for_each(&mut self, vertex: u32, mut visit: impl FnMut(u32, f64)) {
        self.runs(vertex, |neighbours, weights| match weights {
            Some(weights) => neighbours.iter().zip(weights).for_each(|(&n, &w)| visit(n, w)),
            None => neighbours.iter().for_each(|&n| visit(n, 1.0)),
        });
    }
}
