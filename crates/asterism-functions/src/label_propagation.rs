//! LabelPropagation (Raghavan, Albert and Kumara, 2007), as LDBC Graphalytics defines it: every vertex
//! moves at once, and ties go to the smallest label. A superstep is a round, in O(V + E).

use std::sync::Arc;

use asterism_contract::*;

use crate::parts::convergence::rounds_argument;
use crate::parts::errors::weights_overflow;
use crate::parts::tally::Tally;
use crate::parts::workers::{hire, share_out};

/// Vertices in one task.
const CHUNK: usize = 512;

pub(crate) struct LabelPropagation;

impl GraphFunction for LabelPropagation {
    fn declaration(&self) -> Declaration {
        Declaration::new("LabelPropagation", "Finds communities by letting each vertex take its neighbours' commonest label.")
            .description(
                "Each vertex starts with its own key as its label. In a round, every edge but a loop \
                 gives each of its ends a vote for the other's label, as large as its weight, whatever \
                 `Directed` says. Ties go to the smallest label, and a vertex with no votes keeps its \
                 own. Labels can swap back and forth for ever, so the number of rounds matters.",
            )
            .argument(rounds_argument("10"))
            .result::<VertexId>("label", "The key that the vertex holds after the last round.")
            .example("SELECT label, count(*) FROM LabelPropagation(ON calls) GROUP BY label")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        if contract.has("Directed") {
            contract.notice("Directed has no effect, as each edge counts in both directions");
        }
        contract.ignore_direction();
        contract.build(EdgeView::Out);
        Ok(Program::partition(Voting { rounds: contract.argument("MaxIterNum")? }))
    }
}

struct Voting {
    rounds: u64,
}

/// A label, and a weight.
type Vote = (u32, f64);

struct Labels {
    /// For each local vertex.
    labels: Buffer<u32>,
    /// For each owned vertex.
    elected: Buffer<u32>,
    workers: Vec<(Tally<f64>, Vec<Vote>)>,
}

impl PartitionProgram for Voting {
    type State = Labels;
    type Message = VertexId;

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, VertexId>) -> Result<Labels> {
        let mut labels: Buffer<u32> = partition.buffer(partition.len())?;
        labels
            .iter_mut()
            .zip(0..)
            .for_each(|(label, vertex)| *label = partition.id(vertex).to_bits());
        let worker = || Ok((Tally::new(partition, partition.vertex_count())?, Vec::new()));
        let workers = hire(partition.out_edges().edge_count(), worker)?;
        Ok(Labels { labels, elected: partition.buffer(partition.owned() as usize)?, workers })
    }

    fn compute(
        &self,
        state: &mut Labels,
        partition: &Partition,
        step: &mut Superstep<'_, VertexId>,
    ) -> Result<()> {
        step.shared().for_each(|(ghost, label)| state.labels[ghost as usize] = label.to_bits());
        let (labels, tasks) = (&*state.labels, state.elected.chunks_mut(CHUNK).enumerate());
        share_out(partition, &mut state.workers, tasks, |(tally, votes), (chunk, elected)| {
            let mut edges = partition.out_edges().reader();
            for (vertex, elected) in ((chunk * CHUNK) as u32..).zip(elected) {
                let vote = |other: u32, weight: f64| {
                    (labels[other as usize], if other == vertex { 0.0 } else { weight })
                };
                edges.runs(vertex, |others, weights| match weights {
                    None => tally.extend(others.iter().map(|&other| vote(other, 1.0))),
                    Some(weights) => votes.extend(
                        others.iter().zip(weights).map(|(&other, &weight)| vote(other, weight)),
                    ),
                });
                // Added in a fixed order, so that rounding settles ties in the same way on every run.
                votes.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
                tally.extend(votes.drain(..));
                let mut best = (labels[vertex as usize], 0.0);
                tally.drain(|label, total| {
                    if total > best.1 || total == best.1 && label < best.0 {
                        best = (label, total);
                    }
                });
                if best.1.is_infinite() {
                    return Err(weights_overflow(partition, vertex));
                }
                *elected = best.0;
            }
            Ok(())
        })?;
        step.note_activity(state.elected.len(), Traversal::Pull);
        for ((label, &elected), vertex) in state.labels.iter_mut().zip(&*state.elected).zip(0..) {
            match std::mem::replace(label, elected) == elected {
                true => {}
                false if partition.is_whole() => step.count_local_messages(1),
                false => step.share(partition.id(vertex), VertexId::from_bits(elected)),
            }
        }
        if step.number() + 1 == self.rounds {
            step.halt_all();
        }
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        state: &mut Labels,
        _: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut state.labels)
    }

    fn emit(
        self: Arc<Self>,
        state: Labels,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, VertexId>,
    ) -> Result<RowStream> {
        let labels = state.labels;
        Ok(Rows::per_vertex(partition, move |vertex| VertexId::from_bits(labels[vertex as usize])))
    }
}
