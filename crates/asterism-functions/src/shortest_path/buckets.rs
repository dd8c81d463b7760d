//! Vertices that wait to be relaxed, in buckets by distance.

use std::collections::BTreeMap;

use asterism_contract::*;

use crate::parts::bits::members;

const TRAYS: usize = 256;
const TRAY_VERTICES: usize = 512;

pub(super) struct Buckets {
    /// By the bits of their lower bounds. A vertex stays in the buckets that it has fallen from.
    waiting: BTreeMap<u64, List<u32>>,
    /// Each collects vertices for the bucket with this bound, so that the map is searched once for many.
    trays: Vec<(u64, Vec<u32>)>,
    /// About how many vertices are waiting.
    count: usize,
    width: Width,
}

impl Buckets {
    pub(super) fn new(partition: &Partition) -> Self {
        let trays = vec![(0, Vec::new()); TRAYS];
        Self { waiting: BTreeMap::new(), trays, count: 0, width: Width::estimate(partition) }
    }

    /// Any width leads to the same distances, so a run that resumes finds its own.
    pub(super) fn checkpoint(
        &mut self,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        let mut buckets = Vec::from_iter(std::mem::take(&mut self.waiting));
        let count = archive.count(buckets.len());
        buckets.resize_with(*count.as_ref().unwrap_or(&buckets.len()), || (0, partition.list()));
        let shown = buckets.iter_mut().try_for_each(|(bound, vertices)| {
            archive.record(bound).and_then(|()| archive.list(vertices))
        });
        self.waiting.extend(buckets);
        count.and(shown)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn take_nearest(&mut self) -> Option<List<u32>> {
        let (_, vertices) = self.waiting.pop_first()?;
        self.count = self.count.saturating_sub(vertices.len());
        Some(vertices)
    }

    /// Adds vertices at these distances, and returns their number.
    pub(super) fn file(
        &mut self,
        partition: &Partition,
        vertices: impl Iterator<Item = (u32, f64)>,
    ) -> Result<usize> {
        let mut empty = |(bound, tray): &mut (u64, Vec<u32>)| {
            let bucket = self.waiting.entry(*bound).or_insert_with(|| partition.list());
            bucket.extend_from_slice(tray).map(|()| tray.clear())
        };
        let (mut count, mut in_use) = (0, [0_u64; TRAYS / 64]);
        for (vertex, distance) in vertices {
            let (index, bound) = self.width.bucket(distance);
            let tray = &mut self.trays[index % TRAYS];
            if (tray.0 != bound || tray.1.len() == TRAY_VERTICES) && !tray.1.is_empty() {
                empty(tray)?;
            }
            tray.0 = bound;
            tray.1.push(vertex);
            in_use[index % TRAYS / 64] |= 1 << (index % 64);
            count += 1;
        }
        members(&in_use).try_for_each(|index| empty(&mut self.trays[index]))?;
        self.count += count;
        Ok(count)
    }

    /// Notes how many edges the nearest bucket had, and how many of those had been relaxed before. If
    /// that changes the width it says so, and the waiting vertices had better be filed again.
    pub(super) fn adapt(&mut self, edges: usize, repeated: usize) -> bool {
        self.width.observe(edges, repeated, self.count)
    }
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
    /// The fewest edges that are relaxed between adjustments, and those that make a step worth its cost.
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

    /// The index of a distance's bucket, and the bits of its lower bound.
    #[inline]
    fn bucket(&self, distance: f64) -> (usize, u64) {
        // The cast saturates, where the buckets would be finer than the doubles themselves.
        match (distance / self.delta) as i64 {
            i64::MAX => (0, distance.to_bits()),
            index => (index as usize, (index as f64 * self.delta).to_bits()),
        }
    }

    /// Narrows the buckets when many edges are relaxed again. Widens them when few are, and steps
    /// are too small to pay for themselves.
    fn observe(&mut self, edges: usize, repeated: usize, waiting: usize) -> bool {
        (self.steps, self.edges, self.repeated) =
            (self.steps + 1, self.edges + edges, self.repeated + repeated);
        // A change costs a pass over the waiting vertices, which the work since the last must pay for.
        if self.edges < Self::WINDOW.max(4 * waiting) {
            return false;
        }
        let before = self.delta;
        if self.repeated > self.edges / 3 {
            self.delta = (self.delta / 2.0).max(f64::MIN_POSITIVE);
        } else if self.repeated < self.edges / 20 && self.edges < self.steps * Self::WINDOW {
            self.delta = (self.delta * 2.0).min(self.widest);
        }
        (self.steps, self.edges, self.repeated) = (0, 0, 0);
        self.delta != before
    }
}
