//! Weighted distances by delta-stepping (Meyer and Sanders, 2003).
//!
//! Vertices wait in buckets of width delta, and each superstep relaxes the nearest bucket on all
//! threads. Any order of relaxation ends at the same distances, so partitions need not agree on a
//! bucket, and delta can adapt as the search goes. No fixed width suits weights of every scale.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asterism_contract::*;

use super::Offer;
use super::buckets::Buckets;
use crate::parts::bits::members;
use crate::parts::frontier::{expand, order_for, with_coming};

/// Stands above infinity, which is a distance that overflowed.
const UNREACHED: u64 = u64::MAX;

/// A vertex's distance has fallen since its edges were last relaxed.
const DUE: u8 = 1;
/// They have been relaxed at least once.
const RELAXED: u8 = 2;

pub(super) struct Distances {
    /// For each local vertex, the bits of its distance. They order as the distances do.
    bits: Buffer<AtomicU64>,
    /// For each owned vertex, `DUE` and `RELAXED`.
    marks: Buffer<u8>,
    max_distance: f64,
    /// A bit for each edge that was, when relaxed, as short a way to its target as any yet. No other edge
    /// can lie on a shortest path.
    contenders: Buffer<AtomicU64>,
    buckets: Buckets,
    fallen: List<u32>,
}

impl Distances {
    pub(super) fn new(partition: &Partition, sources: &[u32], max_distance: f64) -> Result<Self> {
        let mut bits: Buffer<AtomicU64> = partition.buffer(partition.len())?;
        bits.fill_with(|| UNREACHED.into());
        sources.iter().for_each(|&source| bits[source as usize] = 0.into());
        let marks = partition.buffer(partition.owned() as usize)?;
        let (contenders, mut fallen) =
            (partition.buffer(partition.out_edges().edge_count().div_ceil(64))?, partition.list());
        fallen.extend_from_slice(sources)?;
        Ok(Self { bits, marks, max_distance, contenders, buckets: Buckets::new(partition), fallen })
    }

    pub(super) fn checkpoint(
        &mut self,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut self.bits)?;
        archive.array(&mut self.marks)?;
        archive.list(&mut self.fallen)?;
        // Another run's edges lie in another order.
        if archive.is_restoring() {
            self.contenders.fill_with(|| u64::MAX.into());
        }
        self.buckets.checkpoint(partition, archive)
    }

    /// Once the distances are settled, shows `visit` the edges from `vertices` that lie on shortest paths.
    /// Each step is a loop of its own over a batch, so that its reads at random overlap.
    pub(super) fn follow(
        &self,
        out_edges: &Adjacency,
        vertices: &[u32],
        mut visit: impl FnMut(&[[u32; 2]]),
    ) {
        const BATCH: usize = 512;
        let (mut edges, mut contending) = (out_edges.reader(), Vec::new());
        let mut try_all = |contending: &mut Vec<(u32, usize)>| {
            let mut offers = Vec::with_capacity(contending.len());
            for (vertex, place) in contending.drain(..) {
                edges.runs_at(place..place + 1, |targets, weights| {
                    self.bits.prefetch(targets[0] as usize);
                    let offered = self.get(vertex) + weights.map_or(1.0, |weights| weights[0]);
                    offers.push(([vertex, targets[0]], offered));
                });
            }
            offers.retain(|&([_, target], offered)| self.get(target) == offered);
            visit(&Vec::from_iter(offers.iter().map(|&(edge, _)| edge)));
        };
        let start = |&vertex: &u32| {
            let places = out_edges.range(vertex);
            self.contenders.prefetch(places.start / 64);
            self.bits.prefetch(vertex as usize);
            (vertex, places)
        };
        let rows = vertices.chunks(BATCH).flat_map(|batch| Vec::from_iter(batch.iter().map(start)));
        for (vertex, places) in rows {
            for first in (places.start & !63..places.end).step_by(64) {
                let within = u64::MAX << places.start.saturating_sub(first)
                    & u64::MAX >> (first + 64).saturating_sub(places.end);
                let word = [self.contenders[first / 64].load(Relaxed) & within];
                contending.extend(members(&word).map(|bit| (vertex, first + bit)));
                if contending.len() >= BATCH {
                    try_all(&mut contending);
                }
            }
        }
        try_all(&mut contending);
    }

    /// NaN for a vertex that is not reached.
    #[inline]
    pub(super) fn get(&self, vertex: u32) -> f64 {
        f64::from_bits(self.bits[vertex as usize].load(Relaxed))
    }

    /// Relaxes the edges of one bucket. Returns whether there is more to do.
    pub(super) fn relax(
        &mut self,
        partition: &Partition,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<bool> {
        for (vertex, (distance, _)) in step.messages() {
            if lower(&self.bits[vertex as usize], distance) {
                self.fallen.push(vertex)?;
            }
        }
        self.file_fallen(partition, step)?;

        let (frontier, edges) = self.take_nearest(partition)?;
        let (bits, contenders, max_distance) = (&*self.bits, &*self.contenders, self.max_distance);
        expand(partition, &frontier, edges, &mut self.fallen, |vertices, fallen| {
            let out_edges = partition.out_edges();
            let mut edges = out_edges.reader();
            for (vertex, coming) in with_coming(vertices) {
                edges.prefetch(coming, |target| self.bits.prefetch(target as usize));
                let distance = f64::from_bits(bits[vertex as usize].load(Relaxed));
                let mut place = out_edges.range(vertex).start;
                edges.for_each(vertex, |target, weight| {
                    let (offered, best) = (distance + weight, &bits[target as usize]);
                    if offered.to_bits() <= best.load(Relaxed) && offered <= max_distance {
                        contenders[place / 64].fetch_or(1 << (place % 64), Relaxed);
                        if lower(best, offered) {
                            fallen.push(target);
                        }
                    }
                    place += 1;
                });
            }
        })?;
        step.note_activity(frontier.len(), Traversal::Push);
        let any_fell = !self.fallen.is_empty();
        self.file_fallen(partition, step)?;
        Ok(any_fell || !self.buckets.is_empty())
    }

    /// The vertices of the nearest bucket that has any left to relax, and their number of edges.
    fn take_nearest(&mut self, partition: &Partition) -> Result<(List<u32>, usize)> {
        let out_edges = partition.out_edges();
        while let Some(mut vertices) = self.buckets.take_nearest() {
            order_for(out_edges, &mut vertices);
            let marks = &mut *self.marks;
            // No branch on what is loaded, so that the loads for many vertices overlap.
            vertices.retain(|vertex| take_due(&mut marks[vertex as usize]));
            let (mut edges, mut repeated) = (0, 0);
            for &vertex in vertices.iter() {
                let before = std::mem::replace(&mut marks[vertex as usize], RELAXED);
                edges += out_edges.degree(vertex);
                repeated += out_edges.degree(vertex) * usize::from(before == RELAXED);
            }
            if !vertices.is_empty() {
                if self.buckets.adapt(edges, repeated) {
                    self.empty_buckets()?;
                }
                return Ok((vertices, edges));
            }
        }
        Ok((partition.list(), 0))
    }

    /// Leaves the vertices that are waiting to be filed again.
    fn empty_buckets(&mut self) -> Result<()> {
        while let Some(mut vertices) = self.buckets.take_nearest() {
            vertices.retain(|vertex| take_due(&mut self.marks[vertex as usize]));
            self.fallen.extend_from_slice(&vertices)?;
        }
        Ok(())
    }

    /// Puts each vertex whose distance fell in its bucket, or tells its owner.
    fn file_fallen(
        &mut self,
        partition: &Partition,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<()> {
        let (bits, owned) = (&*self.bits, partition.owned());
        let distance = |vertex: u32| f64::from_bits(bits[vertex as usize].load(Relaxed));
        let own = with_coming(&self.fallen).filter(|&(vertex, _)| vertex < owned).map(
            |(vertex, coming)| {
                let later = coming.get(32).map_or(0, |&later| later as usize);
                self.bits.prefetch(later);
                self.marks.prefetch(later);
                self.marks[vertex as usize] |= DUE;
                (vertex, distance(vertex))
            },
        );
        let filed = self.buckets.file(partition, own)?;
        step.count_local_messages(filed);
        self.fallen.retain(|vertex| vertex >= owned);
        self.fallen.sort_unstable();
        for same in self.fallen.chunk_by(|a, b| a == b) {
            step.send(partition.id(same[0]), (distance(same[0]), VertexId::default()));
        }
        self.fallen.clear();
        Ok(())
    }
}

#[inline]
fn take_due(marks: &mut u8) -> bool {
    std::mem::replace(marks, *marks & !DUE) & DUE != 0
}

#[inline]
fn lower(bits: &AtomicU64, distance: f64) -> bool {
    let new = distance.to_bits();
    new < bits.load(Relaxed) && new < bits.fetch_min(new, Relaxed)
}
