//! EigenvectorCentrality (Bonacich, 1972), Katz's centrality (1953) and Bonacich's power (1987).
//!
//! Each round is one product with the adjacency matrix, in O(V + E), and takes two supersteps: one to
//! finish the product and measure it, and one to use it and start the next. The eigenvector comes from
//! power iteration. The other two are sums of a series, whose terms must shrink.

use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::{Limits, rounds_argument, threshold_argument};

/// Values in one task.
const CHUNK: usize = 1 << 14;
/// How much of the old vector stays in the new. Without any, a periodic graph would never settle.
const KEPT: f64 = 0.25;

pub(crate) struct EigenvectorCentrality;

impl GraphFunction for EigenvectorCentrality {
    fn declaration(&self) -> Declaration {
        Declaration::new("EigenvectorCentrality", "Scores each vertex by the scores of those that point to it.")
            .description(
                "With *s* the sum over a vertex's in-edges of weight times the source's score, and *d* \
                 the sum of those weights, the score is in proportion to *s* for `'eigenvector'`, \
                 `Alpha`·*s* + `Beta` for `'katz'`, and `Alpha`·*d* + `Beta`·*s* for `'bonacich'`. The \
                 scores are then scaled so that their squares sum to 1, which cancels the other of the \
                 two arguments. Parallel edges and loops each count.\n\n\
                 The factor on *s* must be nearer to 0 than 1 over the graph's largest eigenvalue. \
                 Otherwise the scores diverge, and the error gives that bound. `'eigenvector'` says \
                 little about a graph with no cycles.",
            )
            .argument(Argument::choice("Family", &["eigenvector", "katz", "bonacich"], "Which centrality.").default("eigenvector"))
            .argument(Argument::number("Alpha", (Excluded(0.0), Included(f64::MAX)), "By default 0.1 for `'katz'`, and 1 for `'bonacich'`."))
            .argument(Argument::number("Beta", f64::MIN..=f64::MAX, "By default 1 for `'katz'`, where it is above 0, and 0 for `'bonacich'`."))
            .argument(rounds_argument("100"))
            .argument(threshold_argument("The L2 change in the scores that ends the loop."))
            .result::<f64>("centrality", "The score.")
            .example("SELECT * FROM EigenvectorCentrality(ON calls Family('katz') Alpha(0.5)) ORDER BY centrality DESC")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let (alpha, beta): (Option<f64>, Option<f64>) =
            (contract.argument("Alpha")?, contract.argument("Beta")?);
        let family = match contract.argument::<String>("Family")?.as_str() {
            "katz" if beta.is_some_and(|beta| beta <= 0.0) => {
                return Err(
                    contract.invalid("Beta", "Beta takes a number above 0 with Family('katz')")
                );
            }
            "katz" => {
                Family::Series { factor: alpha.unwrap_or(0.1), name: "Alpha", from_ones: true }
            }
            "bonacich" => {
                Family::Series { factor: beta.unwrap_or(0.0), name: "Beta", from_ones: false }
            }
            _ if alpha.or(beta).is_none() => Family::Eigenvector,
            _ => {
                let name = if alpha.is_some() { "Alpha" } else { "Beta" };
                let error = contract.invalid(name, &format!("the eigenvector takes no {name}"));
                return Err(error.with_hint("Add Family('katz') or Family('bonacich')."));
            }
        };
        contract.build(EdgeView::Sums);
        Ok(Program::partition(Iteration {
            family,
            limits: Limits::of(contract)?,
            product: contract.aggregator("product", Norm, Reset::Stepwise),
            overlap: contract.aggregator("overlap", Sum, Reset::Stepwise),
            length: contract.aggregator("length", Norm, Reset::Stepwise),
            change: contract.aggregator("change", Norm, Reset::Stepwise),
        }))
    }
}

#[derive(Clone, Copy)]
enum Family {
    Eigenvector,
    /// Each term is the product of the one before, times the argument of this name. The first is all
    /// ones, or else their plain product.
    Series {
        factor: f64,
        name: &'static str,
        from_ones: bool,
    },
}

/// The length of a vector, from those of its pieces.
struct Norm;

impl Aggregator<f64> for Norm {
    type Value = f64;

    fn name(&self) -> &str {
        "norm"
    }

    fn start(&self, length: f64) -> f64 {
        length
    }

    fn merge(&self, into: &mut f64, other: f64) {
        *into = into.hypot(other);
    }
}

/// The values are scaled first, so that no square overflows or vanishes.
fn length(values: &[f64]) -> f64 {
    let of_chunk = |chunk: &[f64]| {
        let largest =
            chunk.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        largest * chunk.iter().map(|value| (value / largest).powi(2)).sum::<f64>().sqrt()
    };
    values.par_chunks(CHUNK).map(of_chunk).reduce(|| 0.0, f64::hypot)
}

struct Iteration {
    family: Family,
    limits: Limits,
    product: Aggregate<Norm, f64>,
    /// The dot product of the scores and their product.
    overlap: Aggregate<Sum, f64>,
    length: Aggregate<Norm, f64>,
    change: Aggregate<Norm, f64>,
}

struct Scores {
    edges: EdgeSums,
    scores: Buffer<f64>,
    /// For each owned vertex, what the last round added.
    added: Buffer<f64>,
    /// For each local vertex.
    products: Buffer<f64>,
    /// The length of the product in each round so far.
    history: Vec<f64>,
    length: f64,
    /// That of the last round, as a share of `length`.
    change: Option<f64>,
}

impl Iteration {
    fn multiply(
        &self,
        state: &mut Scores,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<()> {
        let is_series = matches!(self.family, Family::Series { .. });
        state
            .edges
            .compute(if is_series { &state.added } else { &state.scores }, &mut state.products)?;
        partition
            .ghosts()
            .for_each(|ghost| step.send(partition.id(ghost), state.products[ghost as usize]));
        step.note_activity(state.scores.len(), Traversal::Pull);
        Ok(())
    }

    fn update(&self, state: &mut Scores, step: &mut Superstep<'_, f64>) -> Result<()> {
        let product = step.aggregated(&self.product).copied().unwrap_or_default();
        let (of_product, of_score) = match self.family {
            Family::Series { from_ones: false, .. } if state.history.is_empty() => (1.0, 0.0),
            Family::Series { factor, .. } => (factor, 0.0),
            Family::Eigenvector if product == 0.0 => (0.0, 0.0),
            Family::Eigenvector => {
                let overlap =
                    step.aggregated(&self.overlap).map_or(0.0, |overlap| overlap / product);
                let length = (1.0 + KEPT * KEPT + 2.0 * KEPT * overlap).sqrt();
                (1.0 / product / length, KEPT / length - 1.0)
            }
        };
        if !(product * of_product).is_finite() {
            return Err(self.divergence(&state.history));
        }
        state.history.push(product);
        let entries = state.scores.par_iter_mut().zip(&mut *state.added).zip(&*state.products);
        entries.with_min_len(CHUNK).for_each(|((score, added), product)| {
            *added = of_product * product + of_score * *score;
            *score += *added;
        });
        step.aggregate(&self.change, length(&state.added));
        step.aggregate(&self.length, length(&state.scores));
        Ok(())
    }

    fn divergence(&self, history: &[f64]) -> Error {
        match (self.family, growth(history)) {
            (Family::Series { factor, name, .. }, Some(growth)) if factor != 0.0 => {
                let (rounds, bound) = (history.len(), factor.abs() / growth);
                let message = format!(
                    "the scores diverge with {name}({factor}): they still grow after {rounds} rounds"
                );
                Error::new(SqlState::OUT_OF_RANGE, message).with_hint(format!(
                    "On this graph, {name} must be nearer to 0 than about {bound:.2e}."
                ))
            }
            _ => Error::new(
                SqlState::OUT_OF_RANGE,
                "the scores are out of range for double precision",
            )
            .with_hint("Scale the weights, and Alpha or Beta, nearer to 1."),
        }
    }
}

/// The factor by which the product has grown in each round, over the later half of them.
fn growth(history: &[f64]) -> Option<f64> {
    let [first, .., last] = history[history.len().saturating_sub(1) / 2..] else { return None };
    Some(if last == 0.0 { 0.0 } else { (last / first).powf(1.0 / (history.len() / 2) as f64) })
}

fn is_growing(history: &[f64]) -> bool {
    growth(history).is_some_and(|growth| growth > 1.0 - 1e-12)
}

impl PartitionProgram for Iteration {
    type State = Scores;
    type Message = f64;

    fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, f64>) -> Result<Scores> {
        let owned = partition.owned() as usize;
        let (mut scores, mut added) = (partition.buffer(owned)?, partition.buffer(owned)?);
        let unit = (partition.vertex_count() as f64).sqrt().recip();
        added.fill(unit);
        if !matches!(self.family, Family::Series { from_ones: false, .. }) {
            scores.fill(unit);
        }
        let (edges, products) = (partition.edge_sums()?, partition.buffer(partition.len())?);
        let mut state = Scores {
            edges,
            scores,
            added,
            products,
            history: Vec::new(),
            length: 1.0,
            change: None,
        };
        self.multiply(&mut state, partition, step)?;
        Ok(state)
    }

    fn compute(
        &self,
        state: &mut Scores,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<()> {
        if step.number() % 2 == 1 {
            self.update(state, step)?;
            return self.multiply(state, partition, step);
        }
        if let Some((&change, &length)) =
            step.aggregated(&self.change).zip(step.aggregated(&self.length))
        {
            (state.length, state.change) =
                (length, Some(if change == 0.0 { 0.0 } else { change / length }));
            let diverges = matches!(self.family, Family::Series { .. })
                && change > 0.0
                && is_growing(&state.history);
            let is_last = state.history.len() as u64 == self.limits.rounds;
            if !length.is_finite() || diverges && is_last {
                return Err(self.divergence(&state.history));
            } else if is_last || !diverges && self.limits.is_met(state.change.as_ref()) {
                return Ok(());
            }
        }
        step.messages().for_each(|(vertex, sum)| state.products[vertex as usize] += sum);
        let products = &state.products[..state.scores.len()];
        step.aggregate(&self.product, length(products));
        step.aggregate(
            &self.overlap,
            products.par_iter().zip(&*state.scores).with_min_len(CHUNK).map(|(a, b)| a * b).sum(),
        );
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        state: &mut Scores,
        _: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut state.scores)?;
        archive.array(&mut state.added)?;
        archive.array(&mut state.products)?;
        archive.record(&mut state.history)?;
        archive.record(&mut state.length)?;
        archive.record(&mut state.change)
    }

    fn emit(
        self: Arc<Self>,
        state: Scores,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, f64>,
    ) -> Result<RowStream> {
        self.limits.report(&partition, state.change.as_ref());
        if let (Family::Eigenvector, [first, .., last]) = (self.family, &state.history[..])
            && *last < first * 1e-4
        {
            partition.notice("the largest eigenvalue is about 0, as in a graph with no cycles, so the scores say little; try Family('katz')");
        }
        let (scores, length) = (state.scores, if state.length > 0.0 { state.length } else { 1.0 });
        Ok(Rows::per_vertex(partition, move |vertex| scores[vertex as usize] / length))
    }
}
