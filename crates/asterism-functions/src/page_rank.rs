//! PageRank (Page, Brin, Motwani and Winograd, 1999), as LDBC Graphalytics defines it.
//!
//! Power iteration. In each round every vertex pulls its in-neighbours' shares, so threads write
//! only to their own vertices: O(V + E) a round, over in-edges alone. A superstep finishes one
//! round, with the sums from other partitions, and pulls for the next.

use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::{Limits, rounds_argument, threshold_argument};
use crate::parts::errors::weights_overflow;

/// Vertices in one task.
const CHUNK: usize = 4096;

pub(crate) struct PageRank;

impl GraphFunction for PageRank {
    fn declaration(&self) -> Declaration {
        Declaration::new("PageRank", "Scores each vertex by how often a random walk visits it.")
            .description(
                "The walk follows an edge with probability `DampFactor`, chosen in proportion to \
                 its weight, and otherwise restarts at any vertex. It also restarts from a vertex \
                 with no way out. The scores sum to 1. Parallel edges and loops each count.\n\n\
                 The loop stops once a round changes the scores by less than `Threshold` in all. \
                 Reaching `MaxIterNum` first raises a notice, unless `Threshold` is 0, which asks \
                 for exactly that many rounds.",
            )
            .input(ExtraInput::keyed(
                "sources",
                "The vertices at which the walk starts and restarts, for personalised PageRank.",
            ))
            .input(ExtraInput::dimension("total", "Accepted for Aster's sake, and not read."))
            .argument(
                Argument::number("DampFactor", 0.0..=1.0, "The chance of following an edge.")
                    .default("0.85"),
            )
            .argument(rounds_argument("100"))
            .argument(threshold_argument("The L1 change that ends the loop."))
            .result::<f64>("pagerank", "The score.")
            .example(
                "SELECT * FROM PageRank(ON calls DampFactor(0.9)) ORDER BY pagerank DESC LIMIT 3",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Sums);
        contract.build(EdgeView::OutWeights);
        Ok(Program::partition(PowerIteration {
            damping: contract.argument("DampFactor")?,
            limits: Limits::of(contract)?,
            sources: contract.input("sources")?,
            restart_count: contract.aggregator("restarts", Sum, Reset::Continuous),
            sunk: contract.aggregator("sink_rank", Sum, Reset::Stepwise),
            change: contract.aggregator("change", Sum, Reset::Stepwise),
        }))
    }
}

struct PowerIteration {
    damping: f64,
    limits: Limits,
    sources: Option<Input>,
    restart_count: Aggregate<Sum, u64>,
    /// The rank at vertices with no way out.
    sunk: Aggregate<Sum, f64>,
    change: Aggregate<Sum, f64>,
}

struct Ranks {
    edges: EdgeSums,
    ranks: Buffer<f64>,
    /// For each owned vertex, what it passes along an edge of weight 1.
    shares: Buffer<f64>,
    /// For each local vertex, what its in-edges brought.
    sums: Buffer<f64>,
    /// For each owned vertex, whether the walk restarts there.
    restarts: Buffer<bool>,
}

impl PartitionProgram for PowerIteration {
    type State = Ranks;
    type Message = f64;

    fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, f64>) -> Result<Ranks> {
        let is_usable = |&total: &f64| total == 0.0 || total.is_normal();
        if let Some(vertex) = partition.out_weights().iter().position(|total| !is_usable(total)) {
            return Err(weights_overflow(partition, vertex as u32));
        }
        let owned = partition.owned() as usize;
        let mut restarts: Buffer<bool> = partition.buffer(owned)?;
        match self.sources {
            Some(sources) => {
                partition.vertices_in(sources).iter().for_each(|&v| restarts[v as usize] = true)
            }
            None => restarts.fill(true),
        }
        step.aggregate(
            &self.restart_count,
            restarts.iter().filter(|&&restart| restart).count() as u64,
        );
        let (ranks, shares) = (partition.buffer(owned)?, partition.buffer(owned)?);
        Ok(Ranks {
            edges: partition.edge_sums()?,
            ranks,
            shares,
            sums: partition.buffer(partition.len())?,
            restarts,
        })
    }

    fn compute(
        &self,
        state: &mut Ranks,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<()> {
        let (round, restart_count) = (step.number(), self.restart_count(step));
        if restart_count == 0 || self.limits.is_met(step.aggregated(&self.change)) {
            return Ok(());
        }
        step.messages().for_each(|(vertex, sum)| state.sums[vertex as usize] += sum);
        // Round 0 only spreads the whole rank over the restart vertices.
        let restarting = step
            .aggregated(&self.sunk)
            .map_or(1.0, |sunk| 1.0 - self.damping + self.damping * sunk);
        let (change, sunk) =
            state.update(partition, self.damping, restarting / restart_count as f64);
        step.aggregate(&self.sunk, sunk);
        if round > 0 {
            step.aggregate(&self.change, change);
        }
        if round == self.limits.rounds {
            step.halt_all();
            return Ok(());
        }
        state.edges.compute(&state.shares, &mut state.sums)?;
        partition
            .ghosts()
            .for_each(|ghost| step.send(partition.id(ghost), state.sums[ghost as usize]));
        step.note_activity(state.ranks.len(), Traversal::Pull);
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        state: &mut Ranks,
        _: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut state.ranks)?;
        archive.array(&mut state.sums)
    }

    fn emit(
        self: Arc<Self>,
        state: Ranks,
        partition: Arc<Partition>,
        step: &mut Superstep<'_, f64>,
    ) -> Result<RowStream> {
        if self.restart_count(step) == 0 {
            partition.notice("sources is empty, so there are no scores");
            return Ok(Box::new(std::iter::empty()));
        }
        self.limits.report(&partition, step.aggregated(&self.change));
        let ranks = state.ranks;
        Ok(Rows::per_vertex(partition, move |vertex| ranks[vertex as usize]))
    }
}

impl PowerIteration {
    fn restart_count(&self, step: &Superstep<'_, f64>) -> u64 {
        step.aggregated(&self.restart_count).copied().unwrap_or(0)
    }
}

impl Ranks {
    /// Sets the ranks and shares from the sums. Returns the L1 change, and the rank at sinks.
    fn update(&mut self, partition: &Partition, damping: f64, restart: f64) -> (f64, f64) {
        let (sums, restarts, out_weights) = (&*self.sums, &*self.restarts, partition.out_weights());
        let chunks = self.ranks.par_chunks_mut(CHUNK).zip(self.shares.par_chunks_mut(CHUNK));
        let update = |(chunk, (ranks, shares)): (usize, (&mut [f64], &mut [f64]))| {
            let (mut change, mut sunk) = (0.0, 0.0);
            for ((vertex, rank), share) in (chunk * CHUNK..).zip(ranks).zip(shares) {
                let new = damping * sums[vertex] + restart * f64::from(u8::from(restarts[vertex]));
                change += (new - *rank).abs();
                *rank = new;
                // No branch on it, because sinks come in no pattern. A sink's weights are all 0.
                let is_sink = f64::from(u8::from(out_weights[vertex] == 0.0));
                sunk += new * is_sink;
                *share = new / (out_weights[vertex] + is_sink);
            }
            (change, sunk)
        };
        chunks.enumerate().map(update).reduce(|| (0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
    }
}
