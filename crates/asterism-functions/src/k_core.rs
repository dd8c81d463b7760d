//! KCore: each vertex's core number, by bucket peeling in O(V + E) (Batagelj and Zaveršnik, 2003).
//!
//! A superstep peels one level as far as it goes within the partition, and tells the owners of ghosts
//! how many neighbours those have lost. The level rises once no partition has anything to tell.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use asterism_contract::*;

use crate::parts::frontier::expand;
use crate::parts::peeling::Peeling;

/// With fewer threads, atomic decrements cost more than sharing the work saves.
const FEWEST_THREADS: usize = 4;
/// How many vertices ahead to fetch.
const AHEAD: usize = 4;

pub(crate) struct KCore;

impl GraphFunction for KCore {
    fn declaration(&self) -> Declaration {
        Declaration::new("KCore", "Finds how deep in the graph's dense part each vertex lies.")
            .description(
                "The k-core is what remains when vertices with fewer than k neighbours are taken \
                 away, again and again. Parallel edges and loops are ignored.",
            )
            .undirected()
            .unweighted()
            .result::<i64>("core", "The greatest k for which the vertex is in the k-core.")
            .example("SELECT core, count(*) FROM KCore(ON calls) GROUP BY core")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Simple);
        Ok(Program::partition(Peel { level: contract.aggregator("level", Min, Reset::Stepwise) }))
    }
}

struct Peel {
    level: Aggregate<Min, u32>,
}

struct Cores {
    degrees: Peeling,
    cores: Buffer<u32>,
    level: Option<u32>,
}

impl PartitionProgram for Peel {
    type State = Cores;
    /// How many neighbours a vertex has lost.
    type Message = u32;

    fn combiner(&self) -> Option<impl Combiner<u32>> {
        Some(Sum)
    }

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, u32>) -> Result<Cores> {
        let mut degrees: Buffer<AtomicU32> = partition.buffer(partition.owned() as usize)?;
        for (degree, vertex) in degrees.iter_mut().zip(0..) {
            *degree.get_mut() = partition.simple_edges().degree(vertex) as u32;
        }
        Ok(Cores {
            cores: partition.buffer(degrees.len())?,
            degrees: Peeling::new(degrees),
            level: None,
        })
    }

    fn compute(
        &self,
        state: &mut Cores,
        partition: &Partition,
        step: &mut Superstep<'_, u32>,
    ) -> Result<()> {
        let (edges, owned, degrees) =
            (partition.simple_edges(), partition.owned(), &mut state.degrees);
        let level = step.aggregated(&self.level).copied().unwrap_or(0);
        let is_new = state.level.replace(level) != Some(level);
        let (mut frontier, mut next) =
            (if is_new { degrees.bucket(level) } else { Vec::new() }, Vec::new());
        for (vertex, lost) in step.messages() {
            frontier.extend((0..lost).filter(|_| degrees.lower(vertex, level)).map(|_| vertex));
        }
        let mut has_sent = false;
        while !frontier.is_empty() {
            partition.check_cancelled()?;
            step.note_activity(frontier.len(), Traversal::Push);
            frontier.iter().for_each(|&vertex| state.cores[vertex as usize] = level);
            if rayon::current_num_threads() < FEWEST_THREADS {
                for (index, &vertex) in frontier.iter().enumerate() {
                    frontier
                        .get(index + 2 * AHEAD)
                        .into_iter()
                        .for_each(|&far| edges.prefetch_range(far));
                    frontier
                        .get(index + AHEAD)
                        .into_iter()
                        .for_each(|&near| edges.prefetch_row(near));
                    degrees.lower_all(edges.neighbours(vertex), level, &mut next);
                }
            } else {
                let work = frontier.iter().map(|&vertex| edges.degree(vertex)).sum();
                let mut fallen = partition.list();
                expand(partition, &frontier, work, &mut fallen, |vertices, found| {
                    for &vertex in vertices {
                        let falls = |&&other: &&u32| other >= owned || degrees.lower(other, level);
                        found.extend(edges.neighbours(vertex).iter().filter(falls));
                    }
                })?;
                next.extend_from_slice(&fallen);
            }
            frontier.clear();
            for vertex in next.drain(..) {
                if vertex < owned {
                    frontier.push(vertex);
                } else {
                    step.send(partition.id(vertex), 1);
                    has_sent = true;
                }
            }
        }
        let next_level = state.degrees.level_after(level);
        if let Some(level) = if has_sent { Some(level) } else { next_level } {
            step.aggregate(&self.level, level);
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        state: Cores,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, u32>,
    ) -> Result<RowStream> {
        let cores = state.cores;
        Ok(Rows::per_vertex(partition, move |vertex| i64::from(cores[vertex as usize])))
    }
}
