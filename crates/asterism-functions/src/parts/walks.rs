//! Steps of a random walk, along edges chosen in proportion to their weights.

use asterism_contract::{Buffer, Partition, Result};

use super::lists::Lists;
use super::random::Random;
use crate::parts::errors::weights_overflow;

/// Neighbours are in order, so a walk does not depend on the order of the input.
pub(crate) struct Steps {
    neighbours: Lists,
    /// Beside the neighbours, the running total of each vertex's weights.
    totals: Buffer<f64>,
}

impl Steps {
    /// Along the merged edges of a whole graph.
    pub(crate) fn forward(partition: &Partition) -> Result<Self> {
        let edges = partition.merged_edges();
        let neighbours = Lists::build(partition, partition.len(), |vertex| {
            edges.neighbours(vertex).iter().copied()
        })?;
        Self::new(partition, neighbours, |vertex, place, _| edges.weights(vertex)[place])
    }

    /// Against them.
    pub(crate) fn backward(partition: &Partition) -> Result<Self> {
        let edges = partition.merged_edges();
        let reversed =
            |source: u32| edges.neighbours(source).iter().map(move |&target| (target, source));
        let neighbours = Lists::grouped(
            partition,
            partition.len(),
            (0..partition.len() as u32).flat_map(reversed),
        )?;
        Self::new(partition, neighbours, |target, _, source| {
            edges
                .neighbours(source)
                .binary_search(&target)
                .map_or(0.0, |place| edges.weights(source)[place])
        })
    }

    fn new(
        partition: &Partition,
        neighbours: Lists,
        weight: impl Fn(u32, usize, u32) -> f64,
    ) -> Result<Self> {
        let mut totals = partition.buffer(neighbours.items().len())?;
        for vertex in 0..partition.len() as u32 {
            partition.check_cancelled()?;
            let mut total = 0.0;
            for (place, (running, &other)) in
                totals[neighbours.range(vertex)].iter_mut().zip(neighbours.of(vertex)).enumerate()
            {
                total += weight(vertex, place, other);
                *running = total;
            }
            if total == f64::INFINITY {
                return Err(weights_overflow(partition, vertex));
            }
        }
        Ok(Self { neighbours, totals })
    }

    /// `None` if there is no way out of any weight.
    #[inline]
    pub(crate) fn take(&self, vertex: u32, random: &mut Random) -> Option<u32> {
        let (totals, fraction) = (&self.totals[self.neighbours.range(vertex)], random.fraction());
        let (point, guess) = (fraction * totals.last()?, (fraction * totals.len() as f64) as usize);
        // With equal weights the guess is right, which spares a search through a hub's edges.
        let is_right = totals.get(guess).is_some_and(|&total| total > point)
            && (guess == 0 || totals[guess - 1] <= point);
        let place = if is_right { guess } else { totals.partition_point(|&total| total <= point) };
        self.neighbours.of(vertex).get(place).copied()
    }
}
