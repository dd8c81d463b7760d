//! Makes one form of the edges from another.

use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use super::build::MIN_SHIFT;
use super::{Adjacency, EdgeList, End, Lanes, Recipe, Shelf};
use crate::job::Job;

impl Adjacency {
    /// Each vertex's edges in `self`, then those in `other`.
    pub(crate) fn concatenated(&self, other: &Self, job: &Job) -> Result<Self> {
        let vertices = self.vertices();
        let start = |v: usize| self.offsets[v.min(vertices)] + other.offsets[v.min(vertices)];
        let firsts = (0..vertices).step_by(1 << MIN_SHIFT);
        let sizes: Vec<_> = firsts.map(|v| start(v + (1 << MIN_SHIFT)) - start(v)).collect();
        let mut both = Self::zeroed(vertices, start(vertices), self.lanes(), job)?;
        let bands = both.bands_mut(MIN_SHIFT, &sizes);
        bands.into_par_iter().enumerate().try_for_each(|(index, mut band)| {
            let mut filled = 0;
            for (vertex, end) in ((index as u32) << MIN_SHIFT..).zip(band.ends) {
                for half in [self, other] {
                    let from = half.range(vertex);
                    let to = filled..filled + from.len();
                    band.neighbours[to.clone()].copy_from_slice(&half.neighbours[from.clone()]);
                    if let (Some(out), Some(weights)) = (&mut band.weights, &half.weights) {
                        out[to.clone()].copy_from_slice(&weights[from.clone()]);
                    }
                    if let (Some(out), Some(rows)) = (&mut band.rows, &half.rows) {
                        out[to.clone()].copy_from_slice(&rows[from]);
                    }
                    filled = to.end;
                }
                *end = band.first_edge + filled;
            }
            job.check()
        })?;
        Ok(both)
    }

    pub(super) fn copied(&self, job: &Job) -> Result<Self> {
        self.concatenated(&Self::zeroed(self.vertices(), 0, self.lanes(), job)?, job)
    }

    /// Writes each neighbour's entry in `names` in its place.
    pub(super) fn rename(&mut self, names: &[u32], job: &Job) -> Result<()> {
        self.neighbours.par_chunks_mut(1 << 16).try_for_each(|neighbours| {
            neighbours.iter_mut().for_each(|neighbour| *neighbour = names[*neighbour as usize]);
            job.check()
        })
    }

    /// The same edges, by their other end, without weights or rows.
    pub(crate) fn transposed(&self, job: &Arc<Job>) -> Result<Self> {
        self.unpacked(End::Source, Lanes::default(), job)?.into_rows(Recipe::by(End::Target))
    }

    /// The edges as a list with these of their lanes, given that the rows are `by` this end.
    pub(crate) fn unpacked(&self, by: End, lanes: Lanes, job: &Arc<Job>) -> Result<EdgeList> {
        self.unpacked_through(|vertex| vertex, by, lanes, job)
    }

    /// The same, where `neighbour` gives the vertex that an entry stands for.
    pub(super) fn unpacked_through(
        &self,
        neighbour: impl Fn(u32) -> u32 + Sync,
        by: End,
        lanes: Lanes,
        job: &Arc<Job>,
    ) -> Result<EdgeList> {
        let (vertices, tasks) = (self.vertices(), rayon::current_num_threads());
        let first_of = |task: usize| match task {
            _ if task == tasks => vertices,
            _ => self.offsets.partition_point(|&start| start < self.edge_count() * task / tasks),
        };
        let shelf = Shelf::new(lanes, job);
        (0..tasks).into_par_iter().try_for_each(|task| {
            let (mut writer, mut edges) = (shelf.writer(), self.reader());
            for vertex in first_of(task) as u32..first_of(task + 1) as u32 {
                job.check()?;
                let mut places = self.range(vertex);
                while !places.is_empty() {
                    let run = edges.next_run(&mut places);
                    for (edge, other) in run.neighbours.iter().map(|&n| neighbour(n)).enumerate() {
                        let pair =
                            if by == End::Source { [vertex, other] } else { [other, vertex] };
                        let weight = run.weights.map_or(1.0, |weights| weights[edge]);
                        writer.push(pair, (weight, run.rows.map_or(0, |rows| rows[edge])))?;
                    }
                }
            }
            writer.finish()
        })?;
        Ok(shelf.list(vertices))
    }

    pub(crate) fn lanes(&self) -> Lanes {
        Lanes { weights: self.weights.is_some(), rows: self.rows.is_some() }
    }
}
