//! Weighted distances by delta-stepping (Meyer and Sanders, 2003).
//!
//! Vertices wait in buckets of width delta, and each superstep relaxes the nearest bucket on all
//! threads. Any order of relaxation ends at the same distances, so partitions need not agree on a
//! bucket, and delta can adapt as the search goes. No fixed width suits weights of every scale.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asterism_contract::*;
use rayon::prelude::*;

use super::Offer;
use crate::parts::frontier::{expand, order_for};

/// Stands above infinity, which is a distance that overflowed.
const UNREACHED: u64 = u64::MAX;

pub(super) struct Distances {
    /// For each local vertex, the bits of its distance. They order as the distances do.
    bits: Buffer<AtomicU64>,
    /// For each owned vertex, its distance when its edges were last relaxed.
    relaxed_at: Buffer<u64>,
    max_distance: f64,
    /// By the bits of their lower bounds. A vertex stays in the buckets that it has fallen from.
    buckets: BTreeMap<u64, List<u32>>,
    width: Width,
    fallen: List<u32>,
    by_bucket: Vec<(u64, u32)>,
}

impl Distances {
    pub(super) fn new(partition: &Partition, sources: &[u32], max_distance: f64) -> Result<Self> {
        let mut bits: Buffer<AtomicU64> = partition.buffer(partition.len())?;
        bits.fill_with(|| UNREACHED.into());
        sources.iter().for_each(|&source| bits[source as usize] = 0.into());
        let mut relaxed_at = partition.buffer(partition.owned() as usize)?;
        relaxed_at.fill(UNREACHED);
        let mut nearest = partition.list();
        nearest.extend_from_slice(sources)?;
        let (buckets, width) = ([(0, nearest)].into(), Width::estimate(partition));
        Ok(Self {
            bits,
            relaxed_at,
            max_distance,
            buckets,
            width,
            fallen: partition.list(),
            by_bucket: Vec::new(),
        })
    }

    /// Any width leads to the same distances, so a run that resumes finds its own.
    pub(super) fn checkpoint(
        &mut self,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut self.bits)?;
        archive.array(&mut self.relaxed_at)?;
        let mut buckets = Vec::from_iter(std::mem::take(&mut self.buckets));
        let count = archive.count(buckets.len());
        buckets.resize_with(*count.as_ref().unwrap_or(&buckets.len()), || (0, partition.list()));
        let shown = buckets.iter_mut().try_for_each(|(bound, vertices)| {
            archive.record(bound).and_then(|()| archive.list(vertices))
        });
        self.buckets.extend(buckets);
        count.and(shown)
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

        let (frontier, edges) = self.take_nearest(partition);
        let (bits, max_distance) = (&*self.bits, self.max_distance);
        expand(partition, &frontier, edges, &mut self.fallen, |vertices, fallen| {
            let mut edges = partition.out_edges().reader();
            for &vertex in vertices {
                let distance = f64::from_bits(bits[vertex as usize].load(Relaxed));
                edges.for_each(vertex, |target, weight| {
                    if distance + weight <= max_distance
                        && lower(&bits[target as usize], distance + weight)
                    {
                        fallen.push(target);
                    }
                });
            }
        })?;
        step.record(frontier.len(), Traversal::Push);
        let any_fell = !self.fallen.is_empty();
        self.file_fallen(partition, step)?;
        Ok(any_fell || !self.buckets.is_empty())
    }

    /// The vertices of the nearest bucket that has any left to relax, and their number of edges.
    fn take_nearest(&mut self, partition: &Partition) -> (List<u32>, usize) {
        let out_edges = partition.out_edges();
        while let Some((_, mut vertices)) = self.buckets.pop_first() {
            order_for(out_edges, &mut vertices);
            let (mut edges, mut repeated) = (0, 0);
            vertices.retain(|vertex| {
                let distance = *self.bits[vertex as usize].get_mut();
                let before = std::mem::replace(&mut self.relaxed_at[vertex as usize], distance);
                if before != distance {
                    edges += out_edges.degree(vertex);
                    repeated += if before == UNREACHED { 0 } else { out_edges.degree(vertex) };
                }
                before != distance
            });
            if !vertices.is_empty() {
                self.width.observe(edges, repeated);
                return (vertices, edges);
            }
        }
        (partition.list(), 0)
    }

    /// Puts each vertex whose distance fell in its bucket, or tells its owner.
    fn file_fallen(
        &mut self,
        partition: &Partition,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<()> {
        /// This many are sorted at a time, which bounds the memory for that.
        const SOME: usize = 1 << 17;
        let (bits, width) = (&*self.bits, &self.width);
        let distance = |vertex: u32| f64::from_bits(bits[vertex as usize].load(Relaxed));
        for some in self.fallen.chunks(SOME) {
            self.by_bucket.clear();
            self.by_bucket
                .extend(some.iter().map(|&vertex| (width.bucket(distance(vertex)), vertex)));
            self.by_bucket.par_sort_unstable();
            self.by_bucket.dedup();
            self.by_bucket.retain(|&(_, vertex)| {
                if vertex >= partition.owned() {
                    step.send(partition.id(vertex), (distance(vertex), VertexId::default()));
                }
                vertex < partition.owned()
            });
            step.count_local_messages(self.by_bucket.len());
            for run in self.by_bucket.chunk_by(|a, b| a.0 == b.0) {
                let bucket = self.buckets.entry(run[0].0).or_insert_with(|| partition.list());
                bucket.extend(run.iter().map(|&(_, vertex)| vertex))?;
            }
        }
        self.fallen.clear();
        Ok(())
    }
}

#[inline]
fn lower(bits: &AtomicU64, distance: f64) -> bool {
    let new = distance.to_bits();
    new < bits.load(Relaxed) && new < bits.fetch_min(new, Relaxed)
}

/// Delta, and the recent work by which it is adjusted.
struct Width {
    delta: f64,
    /// Along a chain nothing is ever relaxed twice, so widening needs a limit.
    widest: f64,
    steps: usize,
    edges: usize,
    repeated: usize,
}

impl Width {
    /// How many edges are relaxed between adjustments.
    const WINDOW: usize = 8192;

    /// A typical weight over the mean degree, which is the paper's choice for random weights.
    fn estimate(partition: &Partition) -> Self {
        const SAMPLES: u32 = 256;
        let (out_edges, owned) = (partition.out_edges(), partition.owned());
        let (mut edges, mut weights) = (out_edges.reader(), Vec::new());
        for vertex in (0..owned).step_by((owned / SAMPLES).max(1) as usize) {
            let first = out_edges.range(vertex).start;
            edges.runs_at(first..first + out_edges.degree(vertex).min(1), |_, run| {
                weights.extend(run.and_then(<[f64]>::first).filter(|&&w| w > 0.0))
            });
        }
        weights.sort_unstable_by(f64::total_cmp);
        let degree = (out_edges.edge_count() as f64 / f64::from(owned.max(1))).max(1.0);
        let delta = weights.get(weights.len() / 2).map_or(1.0, |median| median / degree);
        let delta = delta.max(f64::MIN_POSITIVE);
        Self { delta, widest: (delta * 64.0).min(f64::MAX), steps: 0, edges: 0, repeated: 0 }
    }

    fn bucket(&self, distance: f64) -> u64 {
        // The cast saturates, where the buckets would be finer than the doubles themselves.
        match (distance / self.delta) as u64 {
            u64::MAX => distance.to_bits(),
            index => (index as f64 * self.delta).to_bits(),
        }
    }

    /// Narrows the buckets when many edges are relaxed again. Widens them when few are, and steps
    /// are too small to pay for themselves.
    fn observe(&mut self, edges: usize, repeated: usize) {
        (self.steps, self.edges, self.repeated) =
            (self.steps + 1, self.edges + edges, self.repeated + repeated);
        if self.edges < Self::WINDOW {
            return;
        }
        if self.repeated > self.edges / 3 {
            self.delta = (self.delta / 2.0).max(f64::MIN_POSITIVE);
        } else if self.repeated < self.edges / 20 && self.steps > 1 {
            self.delta = (self.delta * 2.0).min(self.widest);
        }
        (self.steps, self.edges, self.repeated) = (0, 0, 0);
    }
}
