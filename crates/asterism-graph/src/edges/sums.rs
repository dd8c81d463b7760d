//! Sums of vertices' values along in-edges: the sparse product of a matrix and a vector.
//!
//! Its time goes on reading values at random. So the values are first copied into an order that
//! puts the most read together, where they stay in the cache, and the edges name places in that order.

use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use super::{Adjacency, EdgeList, End, Recipe, counts_to_starts, scatter};
use crate::job::Job;
use crate::memory::{Buffer, prefetch};

/// Vertices in one task.
const CHUNK: usize = 4096;

pub(crate) struct PlacedEdges {
    /// For each local vertex, the places of its in-neighbours.
    pub(crate) rows: Adjacency,
    /// The vertex at each place.
    order: Buffer<u32>,
}

/// A sample is enough to find the hubs, and any order gives the same sums.
const SAMPLE_STEP: usize = 7;

fn count_reads(sources: impl Iterator<Item = u32>, reads: &mut [u32]) {
    for source in sources.step_by(SAMPLE_STEP) {
        reads[source as usize] = reads[source as usize].saturating_add(1);
    }
}

/// Turns each vertex's number of reads into its place. Returns the vertex at each place.
fn place(reads: &mut [u32], job: &Job) -> Result<Buffer<u32>> {
    const CLASSES: usize = u32::BITS as usize + 1;
    let class = |reads: &u32| reads.leading_zeros() as usize;
    let (mut cursors, mut order) = ([0; CLASSES], job.buffer::<u32>(reads.len())?);
    reads.iter().for_each(|reads| cursors[class(reads)] += 1);
    counts_to_starts(&mut cursors);
    scatter(reads.iter().map(class).zip(0..), &mut cursors, &mut order);
    order.iter().zip(0..).for_each(|(&vertex, place)| reads[vertex as usize] = place);
    Ok(order)
}

impl PlacedEdges {
    /// From in-edges that are in memory.
    pub(super) fn new(mut rows: Adjacency, job: &Job) -> Result<Self> {
        let mut places: Buffer<u32> = job.buffer(rows.vertices())?;
        count_reads(rows.neighbours.iter().copied(), &mut places);
        let order = place(&mut places, job)?;
        rows.rename(&places, job)?;
        Ok(Self { rows, order })
    }

    pub(super) fn in_parts(list: &EdgeList, mirror: bool) -> Result<Self> {
        let mut places: Buffer<u32> = list.job.buffer(list.vertices)?;
        for block in list.blocks() {
            let block = block?;
            for end in 0..1 + usize::from(mirror) {
                count_reads(block.pairs().map(|pair| pair[end]), &mut places);
            }
        }
        let order = place(&mut places, &list.job)?;
        let recipe = Recipe { mirror, names: Some(&places), ..Recipe::by(End::Target) };
        Ok(Self { rows: list.rows_in_parts(recipe)?, order })
    }

    pub(crate) fn unpacked(&self, job: &Arc<Job>) -> Result<EdgeList> {
        let vertex = |place: u32| self.order[place as usize];
        self.rows.unpacked_through(vertex, End::Target, self.rows.lanes(), job)
    }
}

/// Sums values along a partition's edges, any number of times.
pub struct EdgeSums {
    edges: Arc<PlacedEdges>,
    placed: Buffer<f64>,
    job: Arc<Job>,
}

impl EdgeSums {
    pub(crate) fn new(edges: Arc<PlacedEdges>, job: &Arc<Job>) -> Result<Self> {
        Ok(Self { placed: job.buffer(edges.order.len())?, edges, job: Arc::clone(job) })
    }

    /// Given a value for each owned vertex, sets each local vertex's sum to that of weight times
    /// value over its in-edges, on all threads.
    pub fn compute(&mut self, values: &[f64], sums: &mut [f64]) -> Result<()> {
        let PlacedEdges { rows, order } = &*self.edges;
        self.placed.par_chunks_mut(CHUNK).zip(order.par_chunks(CHUNK)).for_each(|(out, order)| {
            for (placed, &vertex) in out.iter_mut().zip(order) {
                *placed = values.get(vertex as usize).copied().unwrap_or_default();
            }
        });
        let placed = &*self.placed;
        sums.par_chunks_mut(CHUNK).enumerate().try_for_each(|(chunk, sums)| {
            let offsets = &rows.offsets[chunk * CHUNK..=chunk * CHUNK + sums.len()];
            let (mut places, mut edges, mut row) =
                (offsets[0]..offsets[sums.len()], rows.reader(), 0);
            sums.fill(0.0);
            while !places.is_empty() {
                let (first, run) = (places.start, edges.next_run(&mut places));
                let (ends, sums, sources) = (&offsets[row + 1..], &mut sums[row..], run.neighbours);
                row += match run.weights {
                    None => sum_rows(first, ends, sources, placed, sums, |_, value| value),
                    Some(weights) => {
                        let weighed = |edge: usize, value| weights[edge] * value;
                        sum_rows(first, ends, sources, placed, sums, weighed)
                    }
                };
            }
            self.job.check()
        })
    }
}

/// Adds a run of edges, the first of which is at `start`, to the sums of rows that have these `ends`.
/// Returns how many of the rows are then complete.
///
/// A row's end is hard to predict, and the processor stops reading ahead there. So each edge asks
/// for the value of a later one, whatever row that is in.
#[inline(always)]
fn sum_rows(
    start: usize,
    ends: &[usize],
    places: &[u32],
    values: &[f64],
    sums: &mut [f64],
    weighed: impl Fn(usize, f64) -> f64,
) -> usize {
    const AHEAD: usize = 64;
    const LANES: usize = 4;
    let mut first = 0;
    for (row, (end, sum)) in ends.iter().map(|end| end - start).zip(sums).enumerate() {
        let len = end.min(places.len()) - first;
        let (whole, rest) = places[first..][..len].as_chunks::<LANES>();
        let later = &places[(first + AHEAD).min(places.len() - len)..][..len];
        let (later_whole, later_rest) = later.as_chunks::<LANES>();
        let mut edge = first;
        let mut term = |place: u32, later: u32| {
            prefetch(values, later as usize);
            edge += 1;
            weighed(edge - 1, values[place as usize])
        };
        // With one total, each addition would wait for the one before.
        let mut totals = [0.0; LANES];
        for (places, later) in whole.iter().zip(later_whole) {
            (0..LANES).for_each(|lane| totals[lane] += term(places[lane], later[lane]));
        }
        let rest: f64 =
            rest.iter().zip(later_rest).map(|(&place, &later)| term(place, later)).sum();
        *sum += (totals[0] + totals[1]) + (totals[2] + totals[3]) + rest;
        if end > places.len() {
            return row;
        }
        first = end;
    }
    ends.len()
}
