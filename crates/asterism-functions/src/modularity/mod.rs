//! Modularity, by the Leiden algorithm (Traag, Waltman and van Eck, "From Louvain to Leiden", 2019).
//!
//! Vertices move between communities, each community is refined into well-connected parts, and the parts
//! become the vertices of a coarser graph, until nothing merges. Each level takes a few passes over its edges.
//!
//! All three steps use every thread, yet the result does not depend on how many there are. Vertices
//! choose their moves a batch at a time, and the moves are then checked and made in order. Communities
//! are refined independently.

mod leiden;
mod level;

use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::errors::weights_overflow;
use crate::parts::random::{Random, seed_argument};
use crate::parts::tally::Tally;
use crate::parts::whole;
use crate::parts::workers::hire;
use leiden::Leiden;
use level::{Edges, Level, identity};

pub(crate) struct Modularity;

impl GraphFunction for Modularity {
    fn declaration(&self) -> Declaration {
        Declaration::new("Modularity", "Finds communities that have more edges within them than chance would give.")
            .description("It uses the Leiden algorithm, so each community is connected. Parallel edges and loops each count.")
            .undirected()
            .whole_graph("each move depends on the totals that the moves before it have left")
            .argument(Argument::number("Resolution", (Excluded(0.0), Included(f64::MAX)), "A higher one gives smaller communities.").default("1"))
            .argument(Argument::integer("MaxIterNum", 1..=i64::MAX, "The most times to run, each from the last one's communities. It stops sooner if one gains nothing.").default("2"))
            .argument(seed_argument())
            .result::<VertexId>("community_id", "The smallest key in the vertex's community.")
            .result::<i64>("num_communities", "How many the graph has.")
            .result::<f64>("modularity_score", "The modularity of them all, at this resolution.")
            .example("SELECT community_id, count(*) FROM Modularity(ON calls) GROUP BY community_id")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Merged);
        let (resolution, runs) =
            (contract.argument("Resolution")?, contract.argument("MaxIterNum")?);
        let random = Random::seeded(contract)?;
        Ok(whole::program(move |partition| communities(partition, resolution, runs, random)))
    }
}

fn communities(
    partition: Arc<Partition>,
    resolution: f64,
    runs: u64,
    random: Random,
) -> Result<RowStream> {
    let (edges, count) = (partition.merged_edges(), partition.len());
    let (mut strengths, mut total) = (partition.buffer::<f64>(count)?, 0.0);
    strengths
        .par_iter_mut()
        .enumerate()
        .for_each(|(vertex, sum)| *sum = edges.weights(vertex as u32).iter().sum());
    for (strength, vertex) in strengths.iter().zip(0..) {
        total += strength;
        if total != 0.0 && !total.is_normal() {
            return Err(weights_overflow(&partition, vertex));
        }
    }
    let workers = hire(edges.edge_count(), || Tally::new(&partition, count))?;
    let mut leiden = Leiden { partition: &partition, resolution, total, random, workers };
    let (graph, mut labels) =
        (Level { rows: Edges::Given(edges), strengths }, identity(&partition, count)?);
    let mut score = 0.0;
    for run in 0..if total > 0.0 { runs } else { 0 } {
        let found = leiden.run(&graph, &labels)?;
        let new_score = leiden.score(&graph, &found)?;
        if run > 0 && new_score <= score {
            break;
        }
        (labels, score) = (found, new_score);
    }
    let (mut firsts, mut community_count) = (partition.buffer::<u32>(count)?, 0);
    for (label, vertex) in labels.iter_mut().zip(1..) {
        let first = &mut firsts[*label as usize];
        if *first == 0 {
            (*first, community_count) = (vertex, community_count + 1);
        }
        *label = *first - 1;
    }
    drop((leiden, graph));
    Ok(Rows::per_vertex(partition, move |vertex| {
        (VertexId::from_bits(labels[vertex as usize]), community_count as i64, score)
    }))
}
