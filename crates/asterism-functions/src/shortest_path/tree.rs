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
use crate::parts::bits::{add, has, members};
use crate::parts::frontier::{edge_count, expand, order_for, task_size, with_coming};
use crate::parts::workers::{hire, share_out};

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

/// Offers a way along each edge, and gives the targets that had none.
#[inline]
fn first_offers(
    partition: &Partition,
    ways: &[AtomicU64],
    level: u32,
    edges: &[[u32; 2]],
) -> impl Iterator<Item = u32> {
    let is_first = move |&&[vertex, target]: &&[u32; 2]| {
        offer(&ways[target as usize], way(level, partition.id(vertex)))
    };
    edges.iter().filter(is_first).map(|&[_, target]| target)
}

/// A bit for each of up to 64 ways.
#[inline(always)]
fn flags(ways: &[AtomicU64], test: impl Fn(u64) -> bool) -> u64 {
    ways.iter()
        .zip(0..)
        .fold(0, |word, (way, bit)| word | u64::from(test(way.load(Relaxed))) << bit)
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
                step.note_activity(self.frontier.len(), Traversal::Pull);
            }
            None => {
                match distances {
                    None if edges > partition.len() => self.push_widely(partition, edges)?,
                    None => self.push(partition, edges)?,
                    Some(distances) => self.push_tightly(partition, distances, edges)?,
                }
                step.note_activity(self.frontier.len(), Traversal::Push);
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

    fn push(&mut self, partition: &Partition, edges: usize) -> Result<()> {
        let (ways, level) = (&self.ways, self.level);
        expand(partition, &self.frontier, edges, &mut self.next, |vertices, found| {
            let mut edges = partition.out_edges().reader();
            for (vertex, coming) in with_coming(vertices) {
                edges.prefetch(coming, |target| ways.prefetch(target as usize));
                let way = way(level, partition.id(vertex));
                edges.for_each(vertex, |target, _| {
                    if offer(&ways[target as usize], way) {
                        found.push(target);
                    }
                });
            }
        })
    }

    fn push_tightly(
        &mut self,
        partition: &Partition,
        distances: &Distances,
        edges: usize,
    ) -> Result<()> {
        let (ways, level) = (&self.ways, self.level);
        expand(partition, &self.frontier, edges, &mut self.next, |vertices, found| {
            distances.follow(partition.out_edges(), vertices, |tight| {
                tight.iter().for_each(|&[_, target]| ways.prefetch(target as usize));
                found.extend(first_offers(partition, ways, level, tight));
            });
        })
    }

    /// Pushes from a frontier with more edges than there are vertices. Each thread takes its vertices in
    /// ascending order, so its first way to a target is its best, and a bit that stays in the cache turns
    /// the others away.
    fn push_widely(&mut self, partition: &Partition, edges: usize) -> Result<()> {
        let (ways, level) = (&*self.ways, self.level);
        // A pass over all vertices is quicker than a sort.
        self.frontier.clear();
        for (ways, first) in ways[..partition.owned() as usize].chunks(64).zip((0..).step_by(64)) {
            let in_frontier = [flags(ways, |way| way >> 32 == u64::from(level - 1))];
            self.frontier.extend(members(&in_frontier).map(|vertex| first + vertex as u32))?;
        }
        let mut workers = hire(edges, || {
            let mut reached: Buffer<u64> = partition.buffer(ways.len().div_ceil(64))?;
            for (word, ways) in reached.iter_mut().zip(ways.chunks(64)) {
                *word = flags(ways, |way| way != UNREACHED);
            }
            Ok((reached, partition.list::<u32>()))
        })?;
        let tasks = self.frontier.chunks(task_size(&self.frontier, edges));
        share_out(partition, &mut workers, tasks, |(reached, found), vertices| {
            let (reached, mut edges, mut firsts) =
                (&mut **reached, partition.out_edges().reader(), Vec::new());
            for (vertex, coming) in with_coming(vertices) {
                edges.prefetch(coming, |_| ());
                edges.runs(vertex, |targets, _| {
                    for group in targets.chunks(64) {
                        let note =
                            |open: u64, &target: &u32| 2 * open + u64::from(!has(reached, target));
                        let open = [group.iter().fold(0, note)];
                        for target in members(&open).map(|back| group[group.len() - 1 - back]) {
                            add(reached, target);
                            self.ways.prefetch(target as usize);
                            firsts.push([vertex, target]);
                        }
                    }
                });
            }
            found.extend(first_offers(partition, ways, level, &firsts))
        })?;
        workers.iter().try_for_each(|(_, found)| self.next.extend_from_slice(found))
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
