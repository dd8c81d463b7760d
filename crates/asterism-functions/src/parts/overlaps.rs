//! Pairs of vertices with neighbours in common, scored by how many.
//!
//! Each source counts the paths of two edges that leave it, in a dense tally (Gustavson, 1978). When
//! only good pairs are wanted, a source's hubs are not counted through. Their neighbours are tried in
//! order of degree instead, for as long as one could still be good enough (prefix and size filtering,
//! as in Bayardo, Ma and Srikant, "Scaling up all pairs similarity search", 2007).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use asterism_contract::*;

use super::lists::Lists;
use super::stream::{Queue, produced};
use super::tally::Tally;
use super::workers::hire;

/// A neighbour is a hub if it has this many times the edges of all the lesser ones, and more.
const HUB_FACTOR: usize = 16;
const LEAST_HUB_DEGREE: usize = HUB_FACTOR * HUB_FACTOR;

pub(crate) fn declare(declaration: Declaration) -> Declaration {
    declaration
        .results_only()
        .undirected()
        .unweighted()
        .whole_graph("a vertex's pairs come from the edges of all its neighbours")
        .result::<VertexId>("source", "One vertex.")
        .result::<VertexId>("target", "The other.")
}

pub(crate) trait Measure: 'static {
    type Value: Record;
    /// It rises with `common`, does not rise with the degrees, and is not negative.
    fn score(common: usize, degrees: [usize; 2]) -> f64;
    fn value(score: f64) -> Self::Value;
}

#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub(crate) least_score: Option<f64>,
    /// With this, each source's best pairs. Otherwise each pair once.
    pub(crate) best: Option<usize>,
}

pub(crate) fn pairs<M: Measure>(partition: Arc<Partition>, wanted: Wanted) -> Result<RowStream> {
    let (edges, queue) = (partition.simple_edges(), Queue::new(partition.len()));
    let prunes = wanted.least_score.is_some() || wanted.best.is_some();
    let mut by_degree = Lists::build(&partition, partition.len(), |vertex| {
        let is_hub = prunes && edges.degree(vertex) >= LEAST_HUB_DEGREE;
        (if is_hub { edges.neighbours(vertex) } else { &[] }).iter().copied()
    })?;
    by_degree.edit(&partition, |_, list| list.sort_unstable_by_key(|&v| (edges.degree(v), v)))?;
    let by_degree = prunes.then(|| Arc::new(by_degree));
    let producers = hire(edges.edge_count(), || {
        let (tally, queue) = (Tally::new(&partition, partition.len())?, queue.clone());
        let (by_degree, best, order) = (by_degree.clone(), BinaryHeap::new(), Vec::new());
        let mut scorer = Scorer { tally, by_degree, order, sieve: Sieve { wanted, best } };
        Ok(move |partition: &Partition, rows: &mut Vec<_>| {
            let Some(source) = queue.take() else { return Ok(false) };
            let id = VertexId::from_bits;
            scorer.score::<M>(partition, source, |target, score| {
                rows.push((id(source), id(target), M::value(score)))
            })?;
            Ok(true)
        })
    })?;
    Ok(produced(partition, producers))
}

/// Lets through the pairs of one source that are wanted.
struct Sieve {
    wanted: Wanted,
    /// The worst on top. Scores order as their bits do, and ties go to the smaller key.
    best: BinaryHeap<(Reverse<u64>, u32)>,
}

impl Sieve {
    #[inline]
    fn admits(&self, target: u32, score: f64) -> bool {
        let worst = self.best.peek().filter(|_| Some(self.best.len()) == self.wanted.best);
        self.wanted.least_score.is_none_or(|least| score >= least)
            && worst.is_none_or(|&worst| (Reverse(score.to_bits()), target) < worst)
    }

    #[inline]
    fn offer(&mut self, target: u32, score: f64, emit: &mut impl FnMut(u32, f64)) {
        match self.wanted.best {
            _ if !self.admits(target, score) => {}
            None => emit(target, score),
            Some(most) => {
                if self.best.len() == most {
                    self.best.pop();
                }
                self.best.push((Reverse(score.to_bits()), target));
            }
        }
    }
}

struct Scorer {
    tally: Tally<u32>,
    /// When pruning, each hub's neighbours by degree and then key.
    by_degree: Option<Arc<Lists>>,
    /// The source's neighbours, with its hubs last.
    order: Vec<u32>,
    sieve: Sieve,
}

impl Scorer {
    fn score<M: Measure>(
        &mut self,
        partition: &Partition,
        source: u32,
        mut emit: impl FnMut(u32, f64),
    ) -> Result<()> {
        let edges = partition.simple_edges();
        let first_target = if self.sieve.wanted.best.is_some() { 0 } else { source + 1 };
        let hub_count = self.find_hubs(edges, source);
        let Self { tally, by_degree, order, sieve } = self;
        let (lesser, hubs) = order.split_at(order.len() - hub_count);
        for &middle in lesser {
            let targets = edges.neighbours(middle);
            let targets = &targets[targets.partition_point(|&target| target < first_target)..];
            tally.extend(targets.iter().map(|&target| (target, 1)));
        }
        let score = |target: u32, common: usize| {
            M::score(common, [edges.degree(source), edges.degree(target)])
        };
        let offer = |sieve: &mut Sieve, target: u32, counted: u32, hubs: &[u32], emit: &mut _| {
            if target != source {
                let has = |hub: &&u32| edges.neighbours(target).binary_search(hub).is_ok();
                sieve.offer(
                    target,
                    score(target, counted as usize + hubs.iter().filter(has).count()),
                    emit,
                );
            }
        };
        tally
            .keys()
            .iter()
            .for_each(|&target| offer(sieve, target, tally.get(target), hubs, &mut emit));

        for (index, &hub) in hubs.iter().enumerate() {
            partition.check_cancelled()?;
            // A vertex that has not been seen has at most these in common with the source.
            let (hubs, mut rest) =
                (&hubs[index..], by_degree.as_ref().map_or(&[][..], |lists| lists.of(hub)));
            while let Some((&target, after)) = rest.split_first() {
                let degree = edges.degree(target);
                if sieve.admits(target, score(target, degree.min(hubs.len()))) {
                    if target >= first_target && tally.get(target) == 0 {
                        tally.extend(std::iter::once((target, 1)));
                        offer(sieve, target, 0, hubs, &mut emit);
                    }
                    rest = after;
                } else if degree < hubs.len() {
                    rest = &rest[rest.partition_point(|&other| edges.degree(other) == degree)..];
                } else {
                    break;
                }
            }
        }
        tally.drain(|_, _| {});
        sieve.best.drain().for_each(|(Reverse(bits), target)| emit(target, f64::from_bits(bits)));
        Ok(())
    }

    /// Fills `order`, and returns how many hubs it ends with.
    fn find_hubs(&mut self, edges: &SortedEdges, source: u32) -> usize {
        self.order.clear();
        self.order.extend(edges.neighbours(source));
        if self.by_degree.is_none() {
            return 0;
        }
        self.order.sort_unstable_by_key(|&vertex| edges.degree(vertex));
        let (count, mut lesser_edges) = (self.order.len(), HUB_FACTOR);
        let first = self.order.iter().enumerate().position(|(index, &vertex)| {
            let degree = edges.degree(vertex);
            let is_hub = degree / HUB_FACTOR >= lesser_edges + (count - index - 1);
            lesser_edges += degree;
            is_hub
        });
        first.map_or(0, |first| count - first)
    }
}
