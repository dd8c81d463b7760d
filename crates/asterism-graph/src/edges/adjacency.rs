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

    #[inline]
    pub(crate) fn range(&self, vertex: u32) -> Range<usize> {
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

    /// Sets each of `sums`, for the vertices from `first` on, to the total of its neighbours' `values`,
    /// each times its edge's weight.
    pub fn sum_neighbours(&mut self, first: u32, values: &[f64], sums: &mut [f64]) {
        // A loop over one vertex's edges ends unpredictably, which would throw away the loads that
        // are under way. So the values for a tile of edges are fetched first, whosever they are.
        const TILE: usize = 1024;
        let offsets = &self.offsets[first as usize..=first as usize + sums.len()];
        let (mut tile, mut vertex, last) = ([0.0; TILE], 0, offsets[sums.len()]);
        sums.fill(0.0);
        for start in (offsets[0]..last).step_by(TILE) {
            let end = last.min(start + TILE);
            tile.iter_mut()
                .zip(&self.neighbours[start..end])
                .for_each(|(value, &n)| *value = values[n as usize]);
            if let Some(weights) = self.weights {
                tile.iter_mut()
                    .zip(&weights[start..end])
                    .for_each(|(value, weight)| *value *= weight);
            }
            let mut from = 0;
            while from < end - start {
                let to = offsets[vertex + 1].min(end) - start;
                sums[vertex] += total(&tile[from..to]);
                (vertex, from) = (vertex + usize::from(offsets[vertex + 1] <= end), to);
            }
        }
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

/// In four lanes, so that no addition waits for the one before.
#[inline(always)]
fn total(values: &[f64]) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let lanes =
        fours.iter().fold([0.0; 4], |sum, four| std::array::from_fn(|lane| sum[lane] + four[lane]));
    rest.iter().fold((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]), |sum, value| sum + value)
}
