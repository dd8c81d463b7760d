//! RandomWalkSample (Leskovec and Faloutsos, "Sampling from large graphs", 2006). A walk that has
//! stopped finding vertices gives way to a new one, so the steps are in proportion to the sample.

use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;

use asterism_contract::*;

use crate::parts::random::{Random, sample_size, seed_argument};
use crate::parts::walks::Steps;
use crate::parts::{stream, whole};

/// How many steps in a row may find nothing new.
const PATIENCE: usize = 100;

pub(crate) struct RandomWalkSample;

impl GraphFunction for RandomWalkSample {
    fn declaration(&self) -> Declaration {
        Declaration::new("RandomWalkSample", "Cuts out a smaller graph that keeps the local shape of this one.")
            .description(
                "A walk from a random vertex follows edges in proportion to their weights, until it has \
                 visited enough vertices. After 100 steps that find none, it starts again from a new \
                 vertex. Each row of `edges` that has both ends among those has a row here, with the \
                 smaller key first if the graph is undirected.",
            )
            .results_only()
            .whole_graph("each step of its one walk follows from the last")
            .argument(Argument::number("SampleRate", (Excluded(0.0), Included(1.0)), "The share of the vertices to keep.").default("0.15"))
            .argument(Argument::number("FlyBackRate", 0.0..1.0, "The chance, at each step, of going back to the start.").default("0.15"))
            .argument(seed_argument())
            .result::<VertexId>("source", "Where an edge starts.")
            .result::<VertexId>("target", "Where it ends.")
            .example("SELECT * FROM RandomWalkSample(ON calls SampleRate(0.7))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Out);
        contract.build(EdgeView::Merged);
        let (rate, fly_back) =
            (contract.argument("SampleRate")?, contract.argument("FlyBackRate")?);
        let (random, directed) = (Random::seeded(contract)?, contract.is_directed());
        Ok(whole::program(move |partition| {
            Ok(induced(sample(&partition, rate, fly_back, random)?, partition, directed))
        }))
    }
}

fn sample(
    partition: &Partition,
    rate: f64,
    fly_back: f64,
    mut random: Random,
) -> Result<Buffer<bool>> {
    let (steps, mut is_sampled) =
        (Steps::forward(partition)?, partition.buffer::<bool>(partition.len())?);
    let (mut starts, mut wanted) =
        (Vec::from_iter(0..partition.owned()), sample_size(partition.len(), rate));
    random.shuffle(&mut starts);
    for start in starts {
        let (mut vertex, mut patience) = (start, usize::from(!is_sampled[start as usize]));
        while wanted > 0 && patience > 0 {
            patience -= 1;
            if !std::mem::replace(&mut is_sampled[vertex as usize], true) {
                partition.check_cancelled()?;
                (wanted, patience) = (wanted - 1, PATIENCE);
            }
            let goes_on = random.fraction() >= fly_back;
            vertex = goes_on.then(|| steps.take(vertex, &mut random)).flatten().unwrap_or(start);
        }
    }
    Ok(is_sampled)
}

fn induced(is_sampled: Buffer<bool>, partition: Arc<Partition>, directed: bool) -> RowStream {
    stream::in_order(partition, is_sampled.len(), move |partition, source, rows| {
        if !is_sampled[source as usize] {
            return;
        }
        // An undirected edge stands at both of its ends, so a loop stands twice.
        let mut is_first_half = false;
        partition.out_edges().reader().for_each(source, |target, _| {
            is_first_half ^= target == source;
            if is_sampled[target as usize]
                && (directed || source < target || source == target && is_first_half)
            {
                rows.push((partition.id(source), partition.id(target)));
            }
        });
    })
}
