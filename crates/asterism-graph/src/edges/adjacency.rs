//! Compressed sparse rows, and the reader through which kernels see them.

use std::ops::Range;

use asterism_error::Result;

use super::run::Run;
use super::spilled::{Cursor, Spilled};
use crate::memory::{Buffer, prefetch};
use crate::table::RowAddress;

/// For each local vertex, its neighbours in one direction, in no order, with repeats.
pub struct Adjacency {
    pub(crate) offsets: Buffer<usize>,
    pub(super) neighbours: Buffer<u32>,
    pub(super) weights: Option<Buffer<f64>>,
    pub(super) rows: Option<Buffer<RowAddress>>,
    /// If the edges are here, the three arrays above are empty.
    pub(super) spilled: Option<Spilled>,
}

impl Adjacency {
    /// How many edges there are in all.
    pub fn edge_count(&self) -> usize {
        self.offsets[self.vertices()]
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

    /// Whether the edges are on the disk. It then pays to sort vertices before reading their edges.
    pub fn is_spilled(&self) -> bool {
        self.spilled.is_some()
    }

    /// A reader for one thread. It is cheap: take one for each task.
    #[inline]
    pub fn reader(&self) -> EdgeReader<'_> {
        let cursor = self.spilled.as_ref().map(|spilled| (spilled, spilled.take_cursor()));
        EdgeReader { offsets: &self.offsets, resident: self.all(), cursor }
    }

    #[inline]
    fn all(&self) -> Run<'_> {
        let (weights, rows) = (self.weights.as_deref(), self.rows.as_deref());
        Run { neighbours: &self.neighbours, weights, rows }
    }

    pub(super) fn resident(&self, places: Range<usize>) -> Run<'_> {
        self.all().part(places)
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
    resident: Run<'a>,
    cursor: Option<(&'a Spilled, Box<Cursor>)>,
}

impl Drop for EdgeReader<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some((spilled, cursor)) = self.cursor.take() {
            spilled.return_cursor(cursor);
        }
    }
}

impl EdgeReader<'_> {
    /// Takes one or more edges off the front of `places`, if it has any.
    #[inline(always)]
    pub(crate) fn next_run(&mut self, places: &mut Range<usize>) -> Run<'_> {
        match &mut self.cursor {
            None => self.resident.part(std::mem::replace(places, places.end..places.end)),
            Some((spilled, cursor)) => {
                let range = spilled.seek(places, cursor);
                cursor.run(range)
            }
        }
    }

    /// The neighbours at `places`, in one piece.
    #[inline]
    pub(crate) fn whole(&mut self, mut places: Range<usize>) -> Result<&[u32]> {
        let Some((spilled, cursor)) = &mut self.cursor else {
            return Ok(&self.resident.neighbours[places]);
        };
        let first = spilled.seek(&mut places, cursor);
        if places.is_empty() {
            return spilled.job.check().map(|()| cursor.run(first).neighbours);
        }
        cursor.joined.clear();
        cursor.join(first)?;
        while !places.is_empty() {
            let next = spilled.seek(&mut places, cursor);
            cursor.join(next)?;
        }
        spilled.job.check().map(|()| &*cursor.joined)
    }

    /// Lends `visit` the edges of `vertex`, in one or more runs: the neighbours' local indexes, and
    /// their weights if there are any.
    #[inline(always)]
    pub fn runs(&mut self, vertex: u32, visit: impl FnMut(&[u32], Option<&[f64]>)) {
        self.runs_at(self.offsets[vertex as usize]..self.offsets[vertex as usize + 1], visit);
    }

    /// The same for the edges at some [places](Adjacency::range).
    #[inline(always)]
    pub fn runs_at(
        &mut self,
        mut places: Range<usize>,
        mut visit: impl FnMut(&[u32], Option<&[f64]>),
    ) {
        loop {
            let run = self.next_run(&mut places);
            visit(run.neighbours, run.weights);
            if places.is_empty() {
                return;
            }
        }
    }

    /// A hint for a visit to scattered vertices, of which `coming` are the next. It starts loading the
    /// edges of later ones into the cache, and shows `prefetch_state` local indexes that are likely to be
    /// their neighbours, to do the same for their state. Which it shows, if any, is not promised.
    #[inline(always)]
    pub fn prefetch(&self, coming: &[u32], prefetch_state: impl Fn(u32)) {
        const NEIGHBOURS: usize = 4;
        let Run { neighbours, weights, .. } = self.resident;
        let first_edge =
            |ahead: usize| coming.get(ahead).map(|&vertex| self.offsets[vertex as usize]);
        coming.get(24).into_iter().for_each(|&vertex| prefetch(self.offsets, vertex as usize));
        if let Some(&vertex) = coming.get(12) {
            // Most rows end before the processor sees that they are being read in order.
            let (start, end) = (self.offsets[vertex as usize], self.offsets[vertex as usize + 1]);
            let place = |ahead: usize| (start + ahead).min(end.wrapping_sub(1));
            [0, 16, 32].into_iter().for_each(|ahead| prefetch(neighbours, place(ahead)));
            if let Some(weights) = weights {
                [0, 8, 16, 24, 32].into_iter().for_each(|ahead| prefetch(weights, place(ahead)));
            }
        }
        // Past a short row's end this loads too much, which costs less than a mispredicted branch.
        let first = first_edge(6).and_then(|place| neighbours.get(place..place + NEIGHBOURS));
        first.unwrap_or_default().iter().copied().for_each(prefetch_state);
    }

    /// The first run of the edges at some places, for a search that seldom needs them all.
    #[inline(always)]
    pub fn first_run(&mut self, mut places: Range<usize>) -> &[u32] {
        self.next_run(&mut places).neighbours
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
