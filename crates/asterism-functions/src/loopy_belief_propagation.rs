//! LoopyBeliefPropagation: the sum-product algorithm (Pearl, 1988) on a Markov field of true-or-false
//! variables, in log-odds. A superstep is a round, in O(V + E).
//!
//! Each end of an edge works out the messages in both directions. That doubles the arithmetic, but a
//! vertex then needs only its neighbours' beliefs, and no thread writes to another's edges.

use std::ops::Bound::Excluded;
use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::{Limits, rounds_argument, threshold_argument};
use crate::parts::errors::weights_overflow;
use crate::parts::workers::{cut, pieces};

/// Vertices in one task.
const CHUNK: usize = 256;

pub(crate) struct LoopyBeliefPropagation;

impl GraphFunction for LoopyBeliefPropagation {
    fn declaration(&self) -> Declaration {
        let chance = (Excluded(0.0), Excluded(1.0));
        Declaration::new("LoopyBeliefPropagation", "Infers how likely something is to be true of each vertex, from its neighbours.")
            .description(
                "Each vertex is true or false. By itself it is true with the chance `Prior`. An edge of \
                 weight *w* multiplies the odds that its two ends agree by (`Agreement` / (1 − `Agreement`)) \
                 to the power *w*, so parallel edges add up and loops do nothing. The result is exact on \
                 a graph with no cycles, once the rounds have crossed it, and an estimate on any other. \
                 If it does not settle, try `Damping`.",
            )
            .undirected()
            .input(ExtraInput::keyed("observations", "What is known of some vertices. Several rows for one count as independent evidence."))
            .argument(Argument::column(
                "ObservationColumn",
                "A column of `observations`. True or 1, and false or 0, settle the vertex. A number *p* in between multiplies its odds by *p* / (1 − *p*). NULL says nothing.",
            ))
            .argument(Argument::number("Agreement", chance, "The edge potential: the chance that the ends of a lone edge of weight 1 agree. Below 0.5, they tend to differ.").default("0.75"))
            .argument(Argument::number("Prior", chance, "The vertex potential: the chance that a vertex with no edges or observations is true.").default("0.5"))
            .argument(Argument::column("PriorColumn", "A column of `vertices` that gives each its own `Prior`, from 0 to 1, where it is not NULL."))
            .argument(Argument::number("Damping", 0.0..1.0, "The share of each message that is kept from the round before.").default("0"))
            .argument(rounds_argument("100"))
            .argument(threshold_argument("The loop ends when no message changes by this much, in log-odds."))
            .result::<f64>("prob_true", "The chance that the vertex is true.")
            .example(
                "SELECT * FROM LoopyBeliefPropagation(\n  ON calls ON (SELECT 'di' AS id, true AS fraud) AS observations ObservationColumn('fraud'))",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Merged);
        let observations = Chances::of(contract, "observations", "ObservationColumn")?;
        if observations.is_none() && contract.input("observations")?.is_some() {
            let error = contract
                .invalid("ObservationColumn", "observations needs the argument ObservationColumn");
            return Err(error.with_hint("Name the column that says whether each vertex is true."));
        }
        Ok(Program::partition(SumProduct {
            observations,
            priors: Chances::of(contract, "vertices", "PriorColumn")?,
            prior: contract.argument("Prior")?,
            coupling: log_odds(contract.argument("Agreement")?),
            damping: contract.argument("Damping")?,
            limits: Limits::of(contract)?,
            change: contract.aggregator("change", Max, Reset::Stepwise),
        }))
    }
}

fn log_odds(chance: f64) -> f64 {
    chance.ln() - (-chance).ln_1p()
}

/// A column of chances or booleans.
struct Chances {
    input: Input,
    column: usize,
    is_boolean: bool,
    argument: &'static str,
}

impl Chances {
    fn of(
        contract: &mut Contract<'_>,
        input: &str,
        argument: &'static str,
    ) -> Result<Option<Self>> {
        let Some(name) = contract.argument::<Option<String>>(argument)? else { return Ok(None) };
        let Some(input) = contract.input(input)? else {
            return Err(contract.invalid(
                argument,
                &format!("{argument} names a column of {input}, and this call has no such input"),
            ));
        };
        let found = contract
            .columns(input)
            .into_iter()
            .find(|(column, _)| *column == name)
            .map(|(_, found)| found);
        let is_boolean = found == Some(arrow::datatypes::DataType::Boolean);
        if let Some(found) =
            found.filter(|found| !is_boolean && !found.is_numeric() && !found.is_null())
        {
            let found = sql_type_name(&found);
            let message =
                format!("{argument} needs a boolean or numeric column, and {name} is {found}");
            return Err(contract.invalid(argument, &message).with_hint("Cast it in a subquery."));
        }
        let column = if is_boolean {
            contract.read::<bool>(input, &name)?
        } else {
            contract.read::<f64>(input, &name)?
        };
        Ok(Some(Self { input, column, is_boolean, argument }))
    }

    fn read(&self, row: Row<'_>, partition: &Partition, vertex: u32) -> Result<Option<f64>> {
        let chance = match self.is_boolean {
            true => row.get::<Option<bool>>(self.column)?.map(f64::from),
            false => row.get(self.column)?,
        };
        let Some(bad) = chance.filter(|chance| !(0.0..=1.0).contains(chance)) else {
            return Ok(chance);
        };
        let message = format!(
            "{} is {bad} for vertex {}",
            self.argument,
            partition.describe(partition.id(vertex))
        );
        Err(Error::new(SqlState::BAD_DATA, message)
            .with_hint("It takes true, false, or a chance from 0 to 1."))
    }
}

struct SumProduct {
    observations: Option<Chances>,
    priors: Option<Chances>,
    prior: f64,
    /// The log-odds of agreement along an edge of weight 1.
    coupling: f64,
    damping: f64,
    limits: Limits,
    change: Aggregate<Max, f64>,
}

struct Beliefs {
    /// For each owned vertex, its log-odds without its edges.
    evidence: Buffer<f64>,
    /// For each local vertex.
    beliefs: Buffer<f64>,
    updated: Buffer<f64>,
    /// For each edge of an owned vertex, the message to that vertex and the one from it.
    messages: Buffer<[f64; 2]>,
    change: Option<f64>,
}

/// What a vertex with these log-odds, which may be infinite, tells a neighbour.
#[inline]
fn message(odds: f64, coupling: f64) -> f64 {
    let (a, b) = (odds.abs(), coupling.abs());
    let size = a.min(b) + ((1.0 + (-a - b).exp()) / (1.0 + (-(a - b).abs()).exp())).ln();
    size.copysign(odds) * coupling.signum()
}

impl SumProduct {
    fn evidence(&self, partition: &Partition, vertex: u32) -> Result<f64> {
        let own = self
            .priors
            .as_ref()
            .map(|priors| priors.read(partition.vertex_row(vertex), partition, vertex));
        let mut odds = log_odds(own.transpose()?.flatten().unwrap_or(self.prior));
        if let Some(observations) = &self.observations {
            for row in partition.rows_of(observations.input, vertex) {
                odds += observations.read(row, partition, vertex)?.map_or(0.0, log_odds);
            }
        }
        if odds.is_nan() {
            let message = format!(
                "vertex {} is said to be both true and false",
                partition.describe(partition.id(vertex))
            );
            return Err(Error::new(SqlState::BAD_DATA, message)
                .with_hint("Keep one of the two, or give chances between 0 and 1."));
        }
        if !partition
            .merged_edges()
            .weights(vertex)
            .iter()
            .map(|weight| weight * self.coupling)
            .sum::<f64>()
            .is_finite()
        {
            return Err(weights_overflow(partition, vertex));
        }
        Ok(odds)
    }

    /// Returns the largest change in a message.
    fn pass_messages(&self, state: &mut Beliefs, partition: &Partition) -> Result<f64> {
        let (edges, beliefs, evidence) =
            (partition.merged_edges(), &*state.beliefs, &*state.evidence);
        let sizes = pieces(evidence.len(), CHUNK)
            .map(|piece| edges.range(piece.end - 1).end - edges.range(piece.start).start);
        let tasks = cut(&mut state.messages, sizes)
            .into_par_iter()
            .zip(state.updated.par_chunks_mut(CHUNK));
        let pass = |(chunk, (messages, updated)): (usize, (&mut [[f64; 2]], &mut [f64]))| {
            let (mut messages, mut change) = (messages.iter_mut(), 0.0_f64);
            for (vertex, updated) in ((chunk * CHUNK) as u32..).zip(updated) {
                *updated = evidence[vertex as usize];
                for ((other, weight), pair) in edges.weighted(vertex).zip(&mut messages) {
                    let ([inward, outward], coupling) =
                        (*pair, if other == vertex { 0.0 } else { weight * self.coupling });
                    let new =
                        [beliefs[other as usize] - outward, beliefs[vertex as usize] - inward]
                            .map(|odds| message(odds, coupling));
                    change = change.max((new[0] - inward).abs());
                    *pair = [0, 1].map(|way| new[way] + self.damping * (pair[way] - new[way]));
                    *updated += pair[0];
                }
            }
            partition.check_cancelled().map(|()| change)
        };
        tasks.enumerate().map(pass).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))
    }
}

fn publish(
    beliefs: &mut [f64],
    updated: &[f64],
    partition: &Partition,
    step: &mut Superstep<'_, f64>,
) {
    for ((belief, &new), vertex) in beliefs.iter_mut().zip(updated).zip(0..) {
        if std::mem::replace(belief, new) != new && !partition.is_whole() {
            step.share(partition.id(vertex), new);
        }
    }
}

impl PartitionProgram for SumProduct {
    type State = Beliefs;
    /// A vertex's belief.
    type Message = f64;

    fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, f64>) -> Result<Beliefs> {
        let (mut evidence, mut beliefs) =
            (partition.buffer(partition.owned() as usize)?, partition.buffer(partition.len())?);
        for (odds, vertex) in evidence.iter_mut().zip(0..) {
            partition.check_cancelled()?;
            *odds = self.evidence(partition, vertex)?;
        }
        publish(&mut beliefs, &evidence, partition, step);
        let (updated, messages) = (
            partition.buffer(evidence.len())?,
            partition.buffer(partition.merged_edges().edge_count())?,
        );
        Ok(Beliefs { evidence, beliefs, updated, messages, change: None })
    }

    fn compute(
        &self,
        state: &mut Beliefs,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<()> {
        state.change = step.aggregated(&self.change).copied();
        if self.limits.is_met(state.change.as_ref()) || step.number() == self.limits.rounds {
            return Ok(());
        }
        step.shared().for_each(|(ghost, belief)| state.beliefs[ghost as usize] = belief);
        step.aggregate(&self.change, self.pass_messages(state, partition)?);
        step.note_activity(state.updated.len(), Traversal::Pull);
        publish(&mut state.beliefs, &state.updated, partition, step);
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        state: &mut Beliefs,
        _: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        // Merged edges are sorted, so each has the same place in every run.
        archive.array(&mut state.messages)?;
        archive.array(&mut state.beliefs)?;
        archive.record(&mut state.change)
    }

    fn emit(
        self: Arc<Self>,
        state: Beliefs,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, f64>,
    ) -> Result<RowStream> {
        self.limits.report(&partition, state.change.as_ref());
        let beliefs = state.beliefs;
        Ok(Rows::per_vertex(partition, move |vertex| {
            1.0 / (1.0 + (-beliefs[vertex as usize]).exp())
        }))
    }
}
