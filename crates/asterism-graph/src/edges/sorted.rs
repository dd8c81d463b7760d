//! Adjacency with one entry for each neighbour, in order, as set intersections need it.

use std::ops::Range;

use asterism_error::Result;
use rayon::prelude::*;

use super::build::MIN_SHIFT;
use super::{Adjacency, Lanes};
use crate::job::Job;

/// For each local vertex, its distinct neighbours in ascending order of local index.
pub struct SortedEdges(pub(crate) Adjacency);

/// How the edges between two vertices become one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Merge {
    /// It has the least of their weights, if they have any. Loops go.
    Lightest,
    /// Its weight is how many different weights they have. Loops go.
    Kinds,
    /// It has the sum of their weights. Loops stay.
    Total,
}

impl SortedEdges {
    /// How many entries there are in all. An undirected edge has one at each end.
    pub fn edge_count(&self) -> usize {
        self.0.edge_count()
    }

    /// How many neighbours `vertex` has.
    #[inline]
    pub fn degree(&self, vertex: u32) -> usize {
        self.0.degree(vertex)
    }

    /// The places of the vertex's entries among all, for keeping values beside them.
    #[inline]
    pub fn range(&self, vertex: u32) -> Range<usize> {
        self.0.range(vertex)
    }

    /// The neighbours of `vertex`.
    #[inline]
    pub fn neighbours(&self, vertex: u32) -> &[u32] {
        &self.0.neighbours[self.range(vertex)]
    }

    /// Starts loading the vertex's [`range`](Self::range) into the cache. A kernel that visits vertices in
    /// no order calls this well ahead, and [`prefetch_row`](Self::prefetch_row) half as far.
    #[inline]
    pub fn prefetch_range(&self, vertex: u32) {
        self.0.offsets.prefetch(vertex as usize);
    }

    /// Starts loading the first of its neighbours and weights.
    #[inline]
    pub fn prefetch_row(&self, vertex: u32) {
        let first = self.0.offsets[vertex as usize];
        [first, first + 15].into_iter().for_each(|place| self.0.neighbours.prefetch(place));
        if let Some(weights) = &self.0.weights {
            [first, first + 7].into_iter().for_each(|place| weights.prefetch(place));
        }
    }

    /// Whether there are [`weights`](Self::weights).
    pub fn is_weighted(&self) -> bool {
        self.0.is_weighted()
    }

    /// The weight of the edge to each of the [`neighbours`](Self::neighbours). It panics if there
    /// are none.
    #[inline]
    pub fn weights(&self, vertex: u32) -> &[f64] {
        &self.0.weights.as_ref().expect("the edges have no weights")[self.range(vertex)]
    }

    /// Each neighbour with its weight. It panics if there are no weights.
    #[inline]
    pub fn weighted(&self, vertex: u32) -> impl Iterator<Item = (u32, f64)> {
        self.neighbours(vertex).iter().copied().zip(self.weights(vertex).iter().copied())
    }

    pub(crate) fn has_zero_weight(&self) -> bool {
        self.0.weights.as_ref().is_some_and(|weights| weights.contains(&0.0))
    }

    /// `edges` has been through [`Adjacency::sort`].
    pub(crate) fn merged(edges: &Adjacency, merge: Merge, job: &Job) -> Result<Self> {
        let vertices = edges.vertices();
        let band_of =
            |band: usize| (band << MIN_SHIFT) as u32..vertices.min((band + 1) << MIN_SHIFT) as u32;
        let size = |band: usize| {
            let distinct = |vertex: u32| {
                let row = &edges.neighbours[edges.range(vertex)];
                let repeats = row.windows(2).filter(|pair| pair[0] == pair[1]).count();
                let drops_loop = merge != Merge::Total && row.binary_search(&vertex).is_ok();
                row.len() - repeats - usize::from(drops_loop)
            };
            band_of(band).map(distinct).sum()
        };
        let bands = 0..vertices.div_ceil(1 << MIN_SHIFT);
        let sizes: Vec<usize> = bands.into_par_iter().map(size).collect();
        let lanes = Lanes { weights: edges.is_weighted() || merge == Merge::Total, rows: false };
        let mut merged = Adjacency::zeroed(vertices, sizes.iter().sum(), lanes, job)?;
        let bands = merged.bands_mut(MIN_SHIFT, &sizes);
        bands.into_par_iter().enumerate().try_for_each(|(index, mut band)| {
            let mut filled = 0;
            for (vertex, end) in band_of(index).zip(band.ends) {
                let mut rest = edges.range(vertex);
                for run in edges.neighbours[rest.clone()].chunk_by(|a, b| a == b) {
                    let places = rest.start..rest.start + run.len();
                    rest.start = places.end;
                    if run[0] == vertex && merge != Merge::Total {
                        continue;
                    }
                    band.neighbours[filled] = run[0];
                    if let Some(out) = &mut band.weights {
                        out[filled] = match (edges.weights.as_ref().map(|w| &w[places]), merge) {
                            (None, _) => run.len() as f64,
                            (Some(weights), Merge::Lightest) => weights[0],
                            (Some(weights), Merge::Total) => weights.iter().sum(),
                            (Some(weights), Merge::Kinds) => {
                                weights.chunk_by(|a, b| a == b).count() as f64
                            }
                        };
                    }
                    filled += 1;
                }
                *end = band.first_edge + filled;
            }
            job.check()
        })?;
        Ok(Self(merged))
    }
}

impl Adjacency {
    /// Orders each vertex's edges by neighbour and then by weight, so that sums over them do not
    /// depend on the order of the input.
    pub(crate) fn sort(&mut self, job: &Job) -> Result<()> {
        let start = |vertex: usize| self.offsets[vertex.min(self.vertices())];
        let firsts = (0..self.vertices()).step_by(1 << MIN_SHIFT);
        let sizes: Vec<_> = firsts.map(|v| start(v + (1 << MIN_SHIFT)) - start(v)).collect();
        self.bands_mut(MIN_SHIFT, &sizes).into_par_iter().try_for_each(|mut band| {
            let (mut start, mut entries) = (0, Vec::<(u32, f64, u64)>::new());
            for end in band.ends.iter().map(|end| end - band.first_edge) {
                job.check()?;
                let row = std::mem::replace(&mut start, end)..end;
                if band.weights.is_none() && band.rows.is_none() {
                    band.neighbours[row].sort_unstable();
                    continue;
                }
                entries.clear();
                entries.extend(row.clone().map(|edge| {
                    let weight = band.weights.as_ref().map_or(0.0, |weights| weights[edge]);
                    (band.neighbours[edge], weight, band.rows.as_ref().map_or(0, |rows| rows[edge]))
                }));
                entries.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
                for (edge, &(neighbour, weight, address)) in row.zip(&entries) {
                    band.neighbours[edge] = neighbour;
                    band.weights.iter_mut().for_each(|weights| weights[edge] = weight);
                    band.rows.iter_mut().for_each(|rows| rows[edge] = address);
                }
            }
            Ok(())
        })
    }
}
