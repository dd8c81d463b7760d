//! Dijkstra's search from one start. A step runs it to its end within the partition. What arrives from
//! other partitions may lower a distance, and the search then goes on from there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use asterism_contract::*;

use super::searches::{Course, Distances, Lane, Post, Starts};
use crate::parts::errors::weights_overflow;

/// The bits of a path's length, then its number of edges that add nothing to that. So every edge
/// makes a label greater, and shortest paths have no cycles.
pub(crate) type Label = (u64, u32);

const UNREACHED: Label = (u64::MAX, u32::MAX);

#[inline]
pub(crate) fn extended((bits, idle_edges): Label, weight: f64) -> Label {
    let longer = (f64::from_bits(bits) + weight).to_bits();
    (longer, idle_edges + u32::from(longer == bits))
}

pub(crate) struct Dijkstra {
    course: Course,
    lengths: Buffer<u64>,
    idle_edges: Buffer<u32>,
    heap: BinaryHeap<Reverse<(Label, u32)>>,
    visited: Vec<u32>,
    start: Option<u32>,
    has_ended: bool,
}

impl Dijkstra {
    #[inline]
    pub(crate) fn label(&self, vertex: u32) -> Label {
        (self.lengths[vertex as usize], self.idle_edges[vertex as usize])
    }

    pub(crate) fn visited(&self) -> &[u32] {
        &self.visited
    }

    #[inline]
    fn set(&mut self, vertex: u32, label: Label) {
        (self.lengths[vertex as usize], self.idle_edges[vertex as usize]) = label;
    }

    #[inline]
    fn offer(&mut self, vertex: u32, label: Label) {
        let is_better = label.0 <= self.lengths[vertex as usize] && label < self.label(vertex);
        if is_better && f64::from_bits(label.0) <= self.course.max_distance {
            if self.lengths[vertex as usize] == UNREACHED.0 {
                self.visited.push(vertex);
            }
            self.set(vertex, label);
            self.heap.push(Reverse((label, vertex)));
        }
    }

    /// Searches on from what has been offered. `edges_of` lends a vertex's edges to a visitor.
    pub(crate) fn settle(
        &mut self,
        partition: &Partition,
        post: &mut Post<Label>,
        mut edges_of: impl FnMut(u32, &mut dyn FnMut(&[u32], &[f64])),
    ) -> Result<()> {
        post.inbox.drain(..).for_each(|(vertex, label)| self.offer(vertex, label));
        while let Some(Reverse((label, vertex))) = self.heap.pop() {
            if label != self.label(vertex) {
                continue;
            }
            partition.check_cancelled()?;
            if self.course.posts(partition, vertex) {
                post.outbox.push((vertex, label));
            }
            edges_of(vertex, &mut |others, weights| {
                others
                    .iter()
                    .zip(weights)
                    .for_each(|(&other, &weight)| self.offer(other, extended(label, weight)));
            });
        }
        Ok(())
    }

    /// Starts again, but keeps the lengths. Rounding can make two lengths meet, so a label that came
    /// early from another partition may have the idle edges of a path that has since been beaten.
    pub(crate) fn recount_idle_edges(&mut self) {
        self.visited.iter().for_each(|&vertex| self.idle_edges[vertex as usize] = UNREACHED.1);
        self.start.into_iter().for_each(|start| self.offer(start, (0, 0)));
    }

    pub(crate) fn check_finite(&self, partition: &Partition) -> Result<()> {
        let overflows = |&&vertex: &&u32| {
            vertex < partition.owned() && self.label(vertex).0 == f64::INFINITY.to_bits()
        };
        self.visited
            .iter()
            .find(overflows)
            .map_or(Ok(()), |&vertex| Err(weights_overflow(partition, vertex)))
    }
}

impl Lane for Dijkstra {
    type Message = Label;
    const WIDTH: usize = 1;

    fn start(&mut self, partition: &Partition, _: usize, starts: &[VertexId]) {
        while let Some(vertex) = self.visited.pop() {
            self.set(vertex, UNREACHED);
        }
        let is_here = |&start: &u32| self.course.reversed || start < partition.owned();
        (self.start, self.has_ended) = (partition.local(starts[0]).filter(is_here), false);
        self.recount_idle_edges();
    }

    fn step(&mut self, partition: &Partition, post: &mut Post<Label>) -> Result<bool> {
        if self.has_ended {
            self.check_finite(partition)?;
        }
        let mut edges = self.course.edges(partition).reader();
        self.settle(partition, post, |vertex, visit| {
            edges.runs(vertex, |others, weights| visit(others, weights.unwrap_or_default()));
        })?;
        Ok(false)
    }

    /// The second phase is one step, in which the distances are found.
    fn next_phase(&mut self, _: &Partition) -> bool {
        !std::mem::replace(&mut self.has_ended, true)
    }
}

impl Distances for Dijkstra {
    const BYTES_PER_VERTEX: usize = 32;

    fn new(partition: &Partition, course: Course) -> Result<Self> {
        let (mut lengths, idle_edges) =
            (partition.buffer(partition.len())?, partition.buffer(partition.len())?);
        lengths.fill(UNREACHED.0);
        Ok(Self {
            course,
            lengths,
            idle_edges,
            heap: BinaryHeap::new(),
            visited: Vec::new(),
            start: None,
            has_ended: false,
        })
    }

    fn found(&self) -> &[u32] {
        if self.has_ended { &self.visited } else { &[] }
    }

    #[inline]
    fn reached(&self, vertex: u32) -> (Starts, f64) {
        (
            [u64::from(Some(vertex) != self.start), 0, 0, 0],
            f64::from_bits(self.lengths[vertex as usize]),
        )
    }
}
