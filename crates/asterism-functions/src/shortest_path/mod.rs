//! ShortestPath: the distance from the nearest source, and a tree of shortest paths.
//!
//! Unweighted, it is one breadth-first search (`tree`). Weighted, delta-stepping finds the distances
//! (`distances`), and the same search then runs over the edges that lie on shortest paths. Taking
//! the tree from a search makes it unique, and keeps it free of cycles where weights are zero.
//! The search takes O(V + E) (Beamer, Asanović and Patterson, 2012). Delta-stepping (Meyer and Sanders,
//! 2003) may relax an edge several times.

mod buckets;
mod distances;
mod output;
mod tree;

use std::sync::Arc;

use asterism_contract::*;

use distances::Distances;
use output::{Output, Predecessors};
use tree::Tree;

use crate::parts::path_arguments::{max_distance, max_distance_argument};

pub(crate) struct ShortestPath;

impl GraphFunction for ShortestPath {
    fn declaration(&self) -> Declaration {
        Declaration::new("ShortestPath", "Finds each vertex's distance from the nearest source.")
            .description(
                "Give the sources as the argument `Source` or the input `sources`. Only vertices \
                 that can be reached have a row. Without `EdgeWeight` the distance is a number of \
                 hops, so this is also breadth-first search and reachability.\n\n\
                 Where shortest paths tie, the one with the fewest edges wins, and then the \
                 predecessor with the smallest key.",
            )
            .input(ExtraInput::keyed("sources", "The vertices to start from."))
            .input(ExtraInput::keyed_if_present("targets", "The only vertices to give rows for."))
            .argument(Argument::keys("Source", "The vertices to start from: a value for each column of each key."))
            .argument(max_distance_argument())
            .argument(Argument::boolean("OutputPath", "Whether to give `path`.").default("false"))
            .result::<f64>("distance", "The length of the shortest path.")
            .result::<VertexId>("predecessor", "The vertex before this one on that path; NULL for a source.")
            .result::<Vec<VertexId>>("path", "The path, from the source to this vertex. Only with `OutputPath`.")
            .example("SELECT * FROM ShortestPath(ON calls Source('ann') OutputPath(true)) ORDER BY distance")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let sources = match (contract.vertices("Source")?, contract.input("sources")?) {
            (Some(sources), None) | (None, Some(sources)) => sources,
            (Some(_), Some(_)) => {
                return Err(
                    contract.invalid("Source", "ShortestPath takes Source or sources, not both")
                );
            }
            (None, None) => {
                let error = contract.invalid("Source", "ShortestPath needs somewhere to start");
                return Err(error.with_hint("Add the argument Source(key), or the input sources."));
            }
        };
        let with_paths: bool = contract.argument("OutputPath")?;
        if !with_paths {
            contract.omit_result("path");
        }
        contract.build(EdgeView::Out);
        Ok(Program::partition(Search {
            sources,
            targets: contract.input("targets")?,
            max_distance: max_distance(contract)?,
            unsettled: contract
                .is_weighted()
                .then(|| contract.aggregator("unsettled", Or, Reset::Stepwise)),
            predecessors: with_paths
                .then(|| contract.aggregator("tree", Predecessors, Reset::Continuous)),
        }))
    }
}

struct Search {
    sources: Input,
    targets: Option<Input>,
    max_distance: f64,
    /// With weights: whether some distance may still fall.
    unsettled: Option<Aggregate<Or, bool>>,
    /// With paths: the whole tree, since a path runs through every partition.
    predecessors: Option<Aggregate<Predecessors, Vec<(VertexId, VertexId)>>>,
}

/// A way to reach a vertex: the distance, and the vertex before it. The distance means nothing
/// without weights, and the vertex nothing until the distances are settled.
type Offer = (f64, VertexId);

struct Progress {
    distances: Option<Distances>,
    /// Starts once the distances are settled.
    tree: Option<Tree>,
}

impl PartitionProgram for Search {
    type State = Progress;
    type Message = Offer;

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, Offer>) -> Result<Progress> {
        let start =
            |_| Distances::new(partition, &partition.vertices_in(self.sources), self.max_distance);
        Ok(Progress { distances: self.unsettled.as_ref().map(start).transpose()?, tree: None })
    }

    fn compute(
        &self,
        progress: &mut Progress,
        partition: &Partition,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<()> {
        let tree = match (&mut progress.tree, &mut progress.distances, &self.unsettled) {
            (Some(tree), ..) => tree,
            (None, Some(distances), Some(unsettled))
                if step.aggregated(unsettled) != Some(&false) =>
            {
                let may_fall = distances.relax(partition, step)?;
                step.aggregate(unsettled, may_fall);
                return Ok(());
            }
            (unstarted, ..) => {
                unstarted.insert(Tree::new(partition, &partition.vertices_in(self.sources))?)
            }
        };
        let max_hops = if progress.distances.is_some() { f64::INFINITY } else { self.max_distance };
        tree.grow(partition, progress.distances.as_ref(), max_hops, step)?;
        if let Some(predecessors) = &self.predecessors {
            let links: Vec<_> = tree.newest_links(partition).collect();
            if !links.is_empty() {
                step.aggregate(predecessors, links);
            }
        }
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(
        &self,
        progress: &mut Progress,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        if let Some(distances) = &mut progress.distances {
            distances.checkpoint(partition, archive)?;
        }
        if archive.count(progress.tree.iter().len())? > progress.tree.iter().len() {
            progress.tree = Some(Tree::new(partition, &[])?);
        }
        progress.tree.iter_mut().try_for_each(|tree| tree.checkpoint(archive))
    }

    fn emit(
        self: Arc<Self>,
        progress: Progress,
        partition: Arc<Partition>,
        step: &mut Superstep<'_, Offer>,
    ) -> Result<RowStream> {
        let tree =
            progress.tree.ok_or_else(|| Error::internal("the search ended before it began"))?;
        let links = self.predecessors.as_ref().map(|predecessors| step.aggregated(predecessors));
        Ok(Output::new(partition, tree, progress.distances, self.targets, links)?.stream())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use asterism_contract::testing::{Table, Trial};
    use rand::prelude::*;

    use super::*;

    type Found = (i64, f64, Option<i64>);

    /// Ways leave the queue in the order in which ties are settled: distance, hops and predecessor.
    fn dijkstra(edges: &[(i64, i64, i64)]) -> Vec<Found> {
        let mut unvisited: BTreeMap<i64, Vec<(i64, i64)>> = BTreeMap::new();
        edges.iter().for_each(|&(a, b, weight)| unvisited.entry(a).or_default().push((b, weight)));
        let (mut queue, mut found) = (BTreeSet::from([(0, 0, None, 0)]), BTreeMap::new());
        while let Some((distance, hops, before, vertex)) = queue.pop_first() {
            found.entry(vertex).or_insert((vertex, distance as f64, before));
            for (next, weight) in unvisited.remove(&vertex).unwrap_or_default() {
                queue.insert((distance + weight, hops + 1, Some(vertex), next));
            }
        }
        found.into_values().collect()
    }

    /// The hubs' edges fill many batches, and so do the rows.
    #[test]
    fn a_large_graph_with_hubs_and_ties_matches_dijkstra() {
        let mut rng = StdRng::seed_from_u64(7);
        for weights in [1..=1, 0..=3, 1..=200] {
            let mut edge = |_| {
                let source = (rng.random::<f64>().powi(4) * 2e5) as i64;
                (source, rng.random_range(0..200_000), rng.random_range(weights.clone()))
            };
            let edges = Vec::from_iter((0..500_000).map(&mut edge));
            let mut trial = Trial::graph(ShortestPath).argument("Source", &["0"]);
            if weights != (1..=1) {
                trial = trial.argument("EdgeWeight", &["w"]);
            }
            let found: Vec<Found> =
                trial.input("edges", Table::new(&["a", "b", "w"], &edges)).rows().unwrap();
            assert!(found.len() > 140_000 && found == dijkstra(&edges), "weights {weights:?}");
        }
    }
}
