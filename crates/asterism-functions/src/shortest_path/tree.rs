//! Breadth-first search, a level in each superstep, in O(V + E).
//!
//! A level is pushed from the frontier, or pulled by the unreached vertices when those have fewer
//! edges and in-edges are at hand (Beamer, Asanović and Patterson, "Direction-optimizing
//! breadth-first search", 2012). For a directed graph they are not: building them would take longer
//! than the whole search.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asterism_contract::*;

use super::Offer;
use super::distances::Distances;
use crate::parts::frontier::{edge_count, expand, order_for};

const UNREACHED: u64 = u64::MAX;

pub(super) struct Tree {
    /// For each local vertex, its level above the id of its predecessor, so that the least value
    /// is the best way there.
    ways: Buffer<AtomicU64>,
    /// The level that `next` is at.
    level: u32,
    frontier: List<u32>,
    next: List<u32>,
    /// The edges of vertices that have not yet been in a frontier.
    unexplored_edges: usize,
}

fn way(level: u32, predecessor: VertexId) -> u64 {
    u64::from(level) << 32 | u64::from(predecessor.to_bits())
}

/// Offers a way to a vertex. Returns true if it is the first.
#[inline]
fn offer(best: &AtomicU64, way: u64) -> bool {
    way < best.load(Relaxed) && best.fetch_min(way, Relaxed) == UNREACHED
}

impl Tree {
    pub(super) fn new(partition: &Partition, sources: &[u32]) -> Result<Self> {
        let mut ways: Buffer<AtomicU64> = partition.buffer(partition.len())?;
        ways.fill_with(|| UNREACHED.into());
        sources.iter().for_each(|&source| ways[source as usize] = 0.into());
        let unexplored_edges = partition.out_edges().edge_count();
        let (frontier, mut next) = (partition.list(), partition.list());
        next.extend_from_slice(sources)?;
        Ok(Self { ways, level: 0, frontier, next, unexplored_edges })
    }

    pub(super) fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        archive.array(&mut self.ways)?;
        archive.record(&mut self.level)?;
        self.unexplored_edges = archive.count(self.unexplored_edges)?;
        archive.list(&mut self.next)
    }

    /// A reached vertex's level, and its predecessor unless it is a source.
    pub(super) fn get(&self, vertex: u32) -> Option<(u32, Option<VertexId>)> {
        let way = self.ways[vertex as usize].load(Relaxed);
        let level = (way >> 32) as u32;
        (way != UNREACHED).then(|| (level, (level > 0).then(|| VertexId::from_bits(way as u32))))
    }

    /// Each vertex whose way the last call of `grow` made final, with its predecessor.
    pub(super) fn newest_links(
        &self,
        partition: &Partition,
    ) -> impl Iterator<Item = (VertexId, VertexId)> {
        self.frontier
            .iter()
            .filter_map(|&vertex| Some((partition.id(vertex), self.get(vertex)?.1?)))
    }

    /// Adds one level. With `distances`, only edges on shortest paths count.
    pub(super) fn grow(
        &mut self,
        partition: &Partition,
        distances: Option<&Distances>,
        max_hops: f64,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<()> {
        for (vertex, (distance, predecessor)) in step.messages() {
            let is_shortest = distances.is_none_or(|distances| distances.get(vertex) == distance);
            if is_shortest && offer(&self.ways[vertex as usize], way(self.level, predecessor)) {
                self.next.push(vertex)?;
            }
        }
        std::mem::swap(&mut self.frontier, &mut self.next);
        self.next.clear();
        self.level += 1;
        if f64::from(self.level) > max_hops || self.frontier.is_empty() {
            return Ok(());
        }

        order_for(partition.out_edges(), &mut self.frontier);
        let edges = edge_count(partition.out_edges(), &self.frontier);
        self.unexplored_edges -= edges;
        let pull_is_cheaper =
            distances.is_none() && self.unexplored_edges + partition.len() < edges;
        match partition.in_edges_if_built().filter(|_| pull_is_cheaper) {
            Some(in_edges) => {
                self.pull(partition, in_edges)?;
                step.record(self.frontier.len(), Traversal::Pull);
            }
            None => {
                self.push(partition, distances, edges)?;
                step.record(self.frontier.len(), Traversal::Push);
            }
        }

        for &ghost in self.next.iter().filter(|&&vertex| vertex >= partition.owned()) {
            let predecessor = VertexId::from_bits(self.ways[ghost as usize].load(Relaxed) as u32);
            let distance = distances.map_or(0.0, |distances| distances.get(ghost));
            step.send(partition.id(ghost), (distance, predecessor));
        }
        self.next.retain(|vertex| vertex < partition.owned());
        step.count_local_messages(self.next.len());
        Ok(())
    }

    fn push(
        &mut self,
        partition: &Partition,
        distances: Option<&Distances>,
        edges: usize,
    ) -> Result<()> {
        let (ways, level) = (&*self.ways, self.level);
        expand(partition, &self.frontier, edges, &mut self.next, |vertices, found| {
            let mut edges = partition.out_edges().reader();
            for &vertex in vertices {
                let way = way(level, partition.id(vertex));
                let mut reach = |target: u32| {
                    if offer(&ways[target as usize], way) {
                        found.push(target);
                    }
                };
                let Some(distances) = distances else {
                    edges.for_each(vertex, |target, _| reach(target));
                    continue;
                };
                let distance = distances.get(vertex);
                edges.for_each(vertex, |target, weight| {
                    if distances.get(target) == distance + weight {
                        reach(target);
                    }
                });
            }
        })
    }

    fn pull(&mut self, partition: &Partition, in_edges: &Adjacency) -> Result<()> {
        let (ways, level) = (&*self.ways, self.level);
        let is_unreached = |&vertex: &u32| ways[vertex as usize].load(Relaxed) == UNREACHED;
        let mut unreached = partition.list();
        unreached.extend((0..partition.len() as u32).filter(is_unreached))?;
        expand(partition, &unreached, self.unexplored_edges, &mut self.next, |vertices, found| {
            let mut edges = in_edges.reader();
            for &vertex in vertices {
                // In-neighbours are owned, so the least index is the least id.
                let mut best = u32::MAX;
                edges.for_each(vertex, |source, _| {
                    let in_frontier = ways[source as usize].load(Relaxed) >> 32 < u64::from(level);
                    best = best.min(if in_frontier { source } else { u32::MAX });
                });
                if best != u32::MAX {
                    ways[vertex as usize].store(way(level, partition.id(best)), Relaxed);
                    found.push(vertex);
                }
            }
        })
    }
}
