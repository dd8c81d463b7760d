//! KMeans: Lloyd's iteration, from centres chosen by greedy k-means++ (Arthur and Vassilvitskii, 2007).
//! A round takes O(n·K·d) for n points in d dimensions, and seeding as long as O(log K) rounds.
//!
//! The rows are vertices with no edges, and everything passes through aggregators. A candidate centre is
//! drawn in proportion to its squared distance by a race, in which each point's random time comes from its
//! own coordinates. So the draw does not depend on the order of the rows, or on where they are.

use std::sync::Arc;

use asterism_contract::arrow::array::AsArray;
use asterism_contract::arrow::datatypes::Float64Type;
use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::rounds_argument;
use crate::parts::random::{Random, seed_argument};
use crate::parts::vector_sum::VectorSum;

/// Points in one task.
const CHUNK: usize = 1024;
/// Sums of the squares of greater ones could overflow.
const GREATEST: f64 = 1e100;

pub(crate) struct KMeans;

impl GraphFunction for KMeans {
    fn declaration(&self) -> Declaration {
        Declaration::iterative("KMeans", "Groups rows into clusters of near points.")
            .description(
                "Distances are Euclidean, so scale the columns \
                 alike first. It stops when no row changes its cluster. With fewer than `K` distinct points there are fewer \
                 clusters, and a notice.",
            )
            .argument(Argument::columns("Columns", "The coordinates, which are numbers.").required())
            .argument(Argument::integer("K", 1..=100_000, "How many clusters to find.").required())
            .argument(rounds_argument("100"))
            .argument(seed_argument())
            .result::<i64>("cluster_id", "From 0, in the order of the clusters' centres.")
            .example("SELECT * FROM KMeans(ON calls Columns('minutes') K(2))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let (input, mut columns) = (
            contract.input("input")?.ok_or_else(|| Error::internal("input is required"))?,
            Vec::new(),
        );
        for name in contract.argument::<Vec<String>>("Columns")? {
            if let Some((_, found)) = contract
                .columns(input)
                .iter()
                .find(|(column, of)| *column == name && !of.is_numeric())
            {
                let message =
                    format!("Columns needs numbers, and {name} is {}", sql_type_name(found));
                return Err(contract
                    .invalid("Columns", &message)
                    .with_hint("Cast it in a subquery."));
            }
            columns.push((contract.read::<f64>(input, &name)?, name));
        }
        let count = contract.argument::<u32>("K")? as usize;
        Ok(Program::partition(Lloyd {
            trials: 2 + (count as f64).ln() as usize,
            count,
            rounds: contract.argument("MaxIterNum")?,
            random: Random::seeded(contract)?,
            candidates: contract.aggregator("candidates", Race(columns.len() + 1), Reset::Stepwise),
            sums: contract.aggregator("sums", VectorSum, Reset::Stepwise),
            columns,
        }))
    }
}

/// For each trial, a time and then a point. The earliest wins. It holds the length of one such entry.
struct Race(usize);

impl Aggregator<Vec<f64>> for Race {
    type Value = Vec<f64>;

    fn name(&self) -> &str {
        "race"
    }

    fn start(&self, input: Vec<f64>) -> Vec<f64> {
        input
    }

    fn merge(&self, into: &mut Vec<f64>, other: Vec<f64>) {
        let entries = into.chunks_mut(self.0).zip(other.chunks(self.0));
        entries
            .filter(|(into, other)| *other < &**into)
            .for_each(|(into, other)| into.copy_from_slice(other));
    }
}

struct Lloyd {
    columns: Vec<(usize, String)>,
    count: usize,
    trials: usize,
    rounds: u64,
    random: Random,
    candidates: Aggregate<Race, Vec<f64>>,
    /// While seeding, what each candidate would leave of the distances. Later, for each cluster the sum
    /// of its points and their number, and last how many points have moved.
    sums: Aggregate<VectorSum, Vec<f64>>,
}

/// What the last superstep did.
enum Stage {
    Raced,
    Weighed(Vec<f64>),
    Assigned(u64),
}

struct Points {
    coordinates: Buffer<f64>,
    /// The square of the distance to the nearest centre.
    nearest: Buffer<f64>,
    clusters: Buffer<u32>,
    centres: Vec<f64>,
    stage: Stage,
}

#[inline]
fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

impl Lloyd {
    /// Visits each point, its distance and its cluster, with a value for `aggregator` that starts as `start`.
    fn sweep<A: Aggregator<Vec<f64>, Value = Vec<f64>>>(
        &self,
        partition: &Partition,
        Points { coordinates, nearest, clusters, .. }: &mut Points,
        (aggregator, start): (A, Vec<f64>),
        visit: impl Fn(&mut [f64], &[f64], &mut f64, &mut u32) + Sync,
    ) -> Result<Vec<f64>> {
        let width = self.columns.len();
        let chunks = coordinates
            .par_chunks(CHUNK * width)
            .zip(nearest.par_chunks_mut(CHUNK).zip(clusters.par_chunks_mut(CHUNK)));
        let values = chunks.try_fold(
            || start.clone(),
            |mut value, (points, (nearest, clusters))| {
                for (point, (nearest, cluster)) in
                    points.chunks(width).zip(nearest.iter_mut().zip(clusters))
                {
                    partition.check_cancelled()?;
                    visit(&mut value, point, nearest, cluster);
                }
                Ok(value)
            },
        );
        values.try_reduce(
            || start.clone(),
            |mut value, other| {
                aggregator.merge(&mut value, other);
                Ok(value)
            },
        )
    }

    fn race(
        &self,
        state: &mut Points,
        partition: &Partition,
        step: &mut Superstep<'_, ()>,
    ) -> Result<()> {
        let (entry, newest) = (
            self.columns.len() + 1,
            state.centres.rchunks(self.columns.len()).next().map(<[f64]>::to_vec),
        );
        let random = self.random.split(state.centres.len() as u64);
        let entries = self.sweep(
            partition,
            state,
            (Race(entry), vec![f64::INFINITY; entry * self.trials]),
            |entries, point, nearest, _| {
                *nearest =
                    newest.as_ref().map_or(f64::MAX, |centre| nearest.min(distance(point, centre)));
                let mut random = point
                    .iter()
                    .fold(random, |random, coordinate| random.split((coordinate + 0.0).to_bits()));
                for entry in entries.chunks_mut(entry).filter(|_| *nearest > 0.0) {
                    let time = -(1.0 - random.fraction()).ln()
                        / if newest.is_some() { *nearest } else { 1.0 };
                    if time < entry[0] {
                        entry[0] = time;
                        entry[1..].copy_from_slice(point);
                    }
                }
            },
        )?;
        step.aggregate(&self.candidates, entries);
        state.stage = Stage::Raced;
        Ok(())
    }

    fn assign(
        &self,
        round: u64,
        state: &mut Points,
        partition: &Partition,
        step: &mut Superstep<'_, ()>,
    ) -> Result<()> {
        let (width, centres) = (self.columns.len(), state.centres.clone());
        let start = vec![0.0; centres.len() / width * (width + 1) + 1];
        let sums =
            self.sweep(partition, state, (VectorSum, start), |sums, point, _, cluster| {
                let distances =
                    centres.chunks(width).map(|centre| distance(point, centre)).zip(0..);
                let (_, best) =
                    distances.fold(
                        (f64::INFINITY, 0),
                        |best, next| if next.0 < best.0 { next } else { best },
                    );
                sums[sums.len() - 1] +=
                    f64::from(u8::from(std::mem::replace(cluster, best) != best));
                sums[best as usize * (width + 1)..]
                    .iter_mut()
                    .zip(point.iter().chain(&[1.0]))
                    .for_each(|(sum, term)| *sum += term);
            })?;
        step.aggregate(&self.sums, sums);
        step.note_activity(state.clusters.len(), Traversal::Pull);
        state.stage = Stage::Assigned(round);
        Ok(())
    }

    /// Each cluster's mean, unless it is empty.
    fn means<'a>(&self, sums: &'a [f64]) -> impl Iterator<Item = Option<Vec<f64>>> + 'a {
        let mean = |sums: &[f64]| {
            sums.split_last()
                .filter(|(count, _)| **count > 0.0)
                .map(|(count, sums)| sums.iter().map(|sum| sum / count).collect())
        };
        sums.chunks_exact(self.columns.len() + 1).map(mean)
    }
}

impl PartitionProgram for Lloyd {
    type State = Points;
    type Message = ();

    fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, ()>) -> Result<Points> {
        let (count, width) = (partition.owned() as usize, self.columns.len());
        let mut coordinates = partition.buffer(count * width)?;
        coordinates.par_chunks_mut(16 * CHUNK * width).enumerate().try_for_each(
            |(chunk, points): (_, &mut [f64])| {
                let rows: Vec<u32> =
                    ((chunk * 16 * CHUNK) as u32..).take(points.len() / width).collect();
                for (place, (column, name)) in self.columns.iter().enumerate() {
                    for (point, value) in points
                        .chunks_mut(width)
                        .zip(partition.vertex_column(*column, &rows)?.as_primitive::<Float64Type>())
                    {
                        point[place] =
                            value.filter(|value| value.abs() <= GREATEST).ok_or_else(|| {
                                let value =
                                    value.map_or("NULL".to_owned(), |value| format!("{value:e}"));
                                Error::new(
                                    SqlState::BAD_DATA,
                                    format!("the coordinate {name} holds {value}"),
                                )
                                .with_hint("Filter or mend such rows.")
                            })?;
                    }
                }
                partition.check_cancelled()
            },
        )?;
        let mut state = Points {
            coordinates,
            nearest: partition.buffer(count)?,
            clusters: partition.buffer(count)?,
            centres: Vec::new(),
            stage: Stage::Raced,
        };
        state.clusters.fill(u32::MAX);
        self.race(&mut state, partition, step).map(|()| state)
    }

    fn compute(
        &self,
        state: &mut Points,
        partition: &Partition,
        step: &mut Superstep<'_, ()>,
    ) -> Result<()> {
        let (width, sums) =
            (self.columns.len(), step.aggregated(&self.sums).cloned().unwrap_or_default());
        match std::mem::replace(&mut state.stage, Stage::Raced) {
            Stage::Raced => {
                let entries = step
                    .aggregated(&self.candidates)
                    .into_iter()
                    .flat_map(|entries| entries.chunks(width + 1));
                let candidates: Vec<f64> = entries
                    .filter(|entry| entry[0].is_finite())
                    .flat_map(|entry| &entry[1..])
                    .copied()
                    .collect();
                if candidates.is_empty() {
                    partition.notice(&format!(
                        "there are only {} distinct points for K({})",
                        state.centres.len() / width,
                        self.count
                    ));
                    return self.assign(1, state, partition, step);
                }
                let left = self.sweep(
                    partition,
                    state,
                    (VectorSum, vec![0.0; candidates.len() / width]),
                    |left, point, nearest, _| {
                        left.iter_mut().zip(candidates.chunks(width)).for_each(|(left, centre)| {
                            *left += nearest.min(distance(point, centre))
                        });
                    },
                )?;
                step.aggregate(&self.sums, left);
                state.stage = Stage::Weighed(candidates);
                Ok(())
            }
            Stage::Weighed(candidates) => {
                let best =
                    sums.iter().zip(candidates.chunks(width)).min_by(|a, b| a.0.total_cmp(b.0));
                state.centres.extend(best.into_iter().flat_map(|(_, centre)| centre));
                if state.centres.len() < self.count * width {
                    self.race(state, partition, step)
                } else {
                    self.assign(1, state, partition, step)
                }
            }
            Stage::Assigned(round) => {
                for (centre, mean) in state.centres.chunks_mut(width).zip(self.means(&sums)) {
                    mean.iter().for_each(|mean| centre.copy_from_slice(mean));
                }
                let moved = sums.last().copied().unwrap_or(0.0);
                if moved > 0.0 && round < self.rounds {
                    return self.assign(round + 1, state, partition, step);
                } else if moved > 0.0 {
                    partition.notice(&format!("stopped at MaxIterNum({round}) with {moved} row(s) still changing their cluster"));
                }
                step.halt_all();
                Ok(())
            }
        }
    }

    fn emit(
        self: Arc<Self>,
        state: Points,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, ()>,
    ) -> Result<RowStream> {
        let mut centres: Vec<_> = state.centres.chunks(self.columns.len()).zip(0..).collect();
        centres.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let mut numbers = vec![0_i64; centres.len()];
        centres
            .iter()
            .zip(0..)
            .for_each(|(&(_, cluster), number): (&(_, usize), _)| numbers[cluster] = number);
        let clusters = state.clusters;
        Ok(Rows::per_vertex(partition, move |row| numbers[clusters[row as usize] as usize]))
    }
}
