//! MatrixFactorization, by alternating least squares with weighted regularisation (Zhou, Wilkinson,
//! Schreiber and Pan, 2008). A round takes O(E·k² + V·k³) at rank k.
//!
//! A vertex is a user by its out-edges and an item by its in-edges. One superstep solves for the users.
//! The next solves for the items, whose equations other partitions have added to by then.

use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::rounds_argument;
use crate::parts::errors::weights_overflow;
use crate::parts::random::{Random, seed_argument};
use crate::parts::stream;

/// Vertices in one task.
const CHUNK: usize = 64;

pub(crate) struct MatrixFactorization;

impl GraphFunction for MatrixFactorization {
    fn declaration(&self) -> Declaration {
        Declaration::new("MatrixFactorization", "Learns a vector for each user and item, whose dot product predicts a rating.")
            .description(
                "An edge leads from a user to an item, and `EdgeWeight` is the rating. Each row of `edges` \
                 is one observation, and a user or item with none has no row. It lowers the squared error \
                 plus, for each rating, `Lambda` times the squared lengths of its two vectors.",
            )
            .results_only()
            .bipartite()
            .argument(Argument::column("EdgeWeight", "The column of `edges` that holds the ratings.").required())
            .argument(Argument::integer("Rank", 1..=1000, "The length of the vectors.").default("10"))
            .argument(Argument::number("Lambda", 0.0..=f64::MAX, "How strongly to prefer short vectors.").default("0.1"))
            .argument(rounds_argument("20"))
            .argument(seed_argument())
            .result::<String>("side", "`'user'` or `'item'`.")
            .result::<VertexId>("id", "Its key.")
            .result::<Vec<f64>>("factors", "Its vector.")
            .example("SELECT * FROM MatrixFactorization(ON calls EdgeWeight('minutes') Rank(2))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Out);
        contract.build(EdgeView::In);
        Ok(Program::partition(Alternation {
            rank: contract.argument::<u32>("Rank")? as usize,
            lambda: contract.argument("Lambda")?,
            rounds: contract.argument("MaxIterNum")?,
            random: Random::seeded(contract)?,
        }))
    }
}

/// The normal equations of one vertex, in one array so that they add up as one: the number of ratings,
/// the right-hand side, then the matrix, of which only the lower half is used.
struct Equations {
    rank: usize,
    terms: Vec<f64>,
}

impl Equations {
    fn new(rank: usize) -> Self {
        Self { rank, terms: vec![0.0; 1 + rank + rank * rank] }
    }

    fn gather(&mut self, edges: &Adjacency, vertex: u32, factors: &[f64]) {
        let rank = self.rank;
        self.terms.fill(0.0);
        self.terms[0] = edges.degree(vertex) as f64;
        let (right, matrix) = self.terms[1..].split_at_mut(rank);
        edges.reader().for_each(vertex, |other, rating| {
            let other = &factors[other as usize * rank..][..rank];
            for (row, (&factor, right)) in other.iter().zip(&mut *right).enumerate() {
                *right += rating * factor;
                matrix[row * rank..][..=row]
                    .iter_mut()
                    .zip(other)
                    .for_each(|(sum, value)| *sum += factor * value);
            }
        });
    }

    /// By Cholesky's method. A factor that the ratings leave open, as they may with no `Lambda`, is 0.
    fn solve(&mut self, lambda: f64, factors: &mut [f64]) {
        let (rank, ridge) = (self.rank, lambda * self.terms[0]);
        let (right, matrix) = self.terms[1..].split_at_mut(rank);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        // The diagonal holds the inverses of the pivots.
        for row in 0..rank {
            let (above, own) = matrix[..(row + 1) * rank].split_at_mut(row * rank);
            for (column, earlier) in above.chunks(rank).enumerate() {
                own[column] = (own[column] - dot(&own[..column], earlier)) * earlier[column];
            }
            let square = own[row] + ridge - dot(&own[..row], &own[..row]);
            own[row] = if square <= own[row] * 1e-10 { 0.0 } else { square.sqrt().recip() };
            factors[row] = (right[row] - dot(&own[..row], factors)) * own[row];
        }
        for row in (0..rank).rev() {
            let (earlier, own) = factors.split_at_mut(row);
            own[0] *= matrix[row * rank + row];
            earlier
                .iter_mut()
                .zip(&matrix[row * rank..])
                .for_each(|(factor, entry)| *factor -= entry * own[0]);
        }
    }
}

struct Alternation {
    rank: usize,
    lambda: f64,
    rounds: u64,
    random: Random,
}

struct Factors {
    /// For each owned vertex.
    users: Buffer<f64>,
    /// For each local vertex.
    items: Buffer<f64>,
    /// For each owned vertex, whether an edge ends at it.
    is_item: Buffer<bool>,
}

impl Alternation {
    /// `remote` holds other partitions' equations, in order of vertex.
    fn solve(
        &self,
        partition: &Partition,
        edges: &Adjacency,
        known: &[f64],
        remote: &[(u32, Vec<f64>)],
        solved: &mut [f64],
    ) -> Result<()> {
        let vertices = solved.par_chunks_mut(self.rank).enumerate().with_min_len(CHUNK);
        vertices.try_for_each_init(
            || Equations::new(self.rank),
            |equations, (vertex, factors)| {
                let vertex = vertex as u32;
                let remote = &remote[remote.partition_point(|(other, _)| *other < vertex)..];
                let remote = &remote[..remote.partition_point(|(other, _)| *other == vertex)];
                if edges.degree(vertex) + remote.len() == 0 {
                    return Ok(());
                }
                equations.gather(edges, vertex, known);
                for (_, terms) in remote {
                    equations.terms.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
                let is_finite = equations.terms.iter().all(|term| term.is_finite());
                equations.solve(self.lambda, factors);
                if !is_finite || !factors.iter().all(|factor| factor.is_finite()) {
                    return Err(weights_overflow(partition, vertex));
                }
                partition.check_cancelled()
            },
        )
    }
}

impl PartitionProgram for Alternation {
    type State = Factors;
    /// Equations for an item's owner, or the item's factors from it.
    type Message = Vec<f64>;

    fn initialize(
        &self,
        partition: &Partition,
        _: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<Factors> {
        let (owned, mut items) =
            (partition.owned() as usize, partition.buffer(partition.len() * self.rank)?);
        for (factors, vertex) in items.chunks_mut(self.rank).zip(0..) {
            let mut random = self.random.split(partition.id(vertex).to_bits());
            factors.fill_with(|| random.fraction() / (self.rank as f64).sqrt());
        }
        let mut is_item = partition.buffer(owned)?;
        is_item
            .iter_mut()
            .zip(0..)
            .for_each(|(is_item, vertex)| *is_item = partition.in_edges().degree(vertex) > 0);
        Ok(Factors { users: partition.buffer(owned * self.rank)?, items, is_item })
    }

    fn compute(
        &self,
        state: &mut Factors,
        partition: &Partition,
        step: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<()> {
        let (rank, Factors { users, items, is_item }) = (self.rank, state);
        step.note_activity(is_item.len(), Traversal::Pull);
        step.count_local_messages(1);
        if step.number() % 2 == 0 {
            step.shared().for_each(|(ghost, factors)| {
                items[ghost as usize * rank..][..rank].copy_from_slice(&factors)
            });
            self.solve(partition, partition.out_edges(), items, &[], users)?;
            let equations = |ghost: u32| {
                let mut equations = Equations::new(rank);
                equations.gather(partition.in_edges(), ghost, users);
                partition.check_cancelled().map(|()| (partition.id(ghost), equations.terms))
            };
            let parcels: Vec<_> =
                partition.ghosts().into_par_iter().map(equations).collect::<Result<_>>()?;
            parcels.into_iter().for_each(|(item, terms)| step.send(item, terms));
            return Ok(());
        }
        let mut remote: Vec<_> = step.messages().collect();
        remote.sort_by_key(|&(item, _)| item);
        self.solve(partition, partition.in_edges(), users, &remote, &mut items[..users.len()])?;
        for item in remote.chunk_by(|a, b| a.0 == b.0).map(|parcels| parcels[0].0) {
            is_item[item as usize] = true;
            step.share(partition.id(item), items[item as usize * rank..][..rank].to_vec());
        }
        if step.number() / 2 + 1 == self.rounds {
            step.halt_all();
        }
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        state: &mut Factors,
        _: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        archive.array(&mut state.users)?;
        archive.array(&mut state.items)?;
        archive.array(&mut state.is_item)
    }

    fn emit(
        self: Arc<Self>,
        state: Factors,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<RowStream> {
        let (rank, Factors { users, items, is_item }) = (self.rank, state);
        Ok(stream::in_order(partition, is_item.len(), move |partition, vertex, rows| {
            let sides = [
                ("user", &users, partition.out_edges().degree(vertex) > 0),
                ("item", &items, is_item[vertex as usize]),
            ];
            for (side, factors, _) in sides.into_iter().filter(|&(.., exists)| exists) {
                rows.push((
                    side.to_owned(),
                    partition.id(vertex),
                    factors[vertex as usize * rank..][..rank].to_vec(),
                ));
            }
        }))
    }
}
