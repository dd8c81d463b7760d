//! ShortestPath's rows. Paths can add up to far more than the graph, so they are made a batch at a
//! time, as the query asks for them.

use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use super::distances::Distances;
use super::tree::Tree;
use crate::parts::errors::weights_overflow;
use crate::parts::stream::BATCH_ROWS;

const BATCH_PATH_VERTICES: usize = 1 << 18;
const NO_PREDECESSOR: u32 = u32::MAX;

/// Vertices, and their predecessors.
type Links = (Vec<VertexId>, Vec<VertexId>);

/// Collects the links of the tree from every partition.
pub(super) struct Predecessors;

impl Aggregator<Vec<(VertexId, VertexId)>> for Predecessors {
    type Value = Links;

    fn name(&self) -> &str {
        "collect"
    }

    fn start(&self, links: Vec<(VertexId, VertexId)>) -> Links {
        links.into_iter().unzip()
    }

    fn merge(&self, into: &mut Links, other: Links) {
        into.0.extend(other.0);
        into.1.extend(other.1);
    }
}

pub(super) struct Output {
    partition: Arc<Partition>,
    tree: Tree,
    distances: Option<Distances>,
    /// The owned vertices that may yet have a row.
    candidates: Box<dyn Iterator<Item = u32> + Send + Sync>,
    /// With paths: each vertex's predecessor, by id.
    predecessors: Option<Buffer<u32>>,
}

impl Output {
    /// `links` is given when paths are wanted. It holds `None` if only the sources were reached.
    pub(super) fn new(
        partition: Arc<Partition>,
        tree: Tree,
        distances: Option<Distances>,
        targets: Option<Input>,
        links: Option<Option<&Links>>,
    ) -> Result<Self> {
        let index = |links: Option<&Links>| {
            let mut predecessors: Buffer<u32> = partition.buffer(partition.vertex_count())?;
            predecessors.fill(NO_PREDECESSOR);
            for (vertex, predecessor) in
                links.into_iter().flat_map(|(to, from)| to.iter().zip(from))
            {
                predecessors[vertex.to_bits() as usize] = predecessor.to_bits();
            }
            Ok(predecessors)
        };
        let predecessors = links.map(index).transpose()?;
        let candidates: Box<dyn Iterator<Item = u32> + Send + Sync> = match targets {
            Some(targets) => Box::new(partition.vertices_in(targets).into_iter()),
            None => Box::new(0..partition.owned()),
        };
        Ok(Self { partition, tree, distances, candidates, predecessors })
    }
}

fn path_to(vertex: VertexId, predecessors: &[u32]) -> Vec<VertexId> {
    let before = |&id: &u32| Some(predecessors[id as usize]).filter(|&id| id != NO_PREDECESSOR);
    let mut path: Vec<_> =
        std::iter::successors(Some(vertex.to_bits()), before).map(VertexId::from_bits).collect();
    path.reverse();
    path
}

impl Output {
    /// The candidates for one batch.
    fn next_candidates(&mut self) -> Vec<u32> {
        let (mut vertices, mut path_vertices) = (Vec::new(), 0);
        while vertices.len() < BATCH_ROWS
            && path_vertices < BATCH_PATH_VERTICES
            && let Some(vertex) = self.candidates.next()
        {
            vertices.push(vertex);
            if self.predecessors.is_some() {
                path_vertices += self.tree.get(vertex).map_or(0, |(hops, _)| hops as usize);
            }
        }
        vertices
    }

    fn rows(&self, candidates: &[u32]) -> Result<Rows> {
        let (mut ids, mut results) = (Vec::new(), Vec::new());
        for &vertex in candidates {
            let Some((hops, predecessor)) = self.tree.get(vertex) else { continue };
            let distance =
                self.distances.as_ref().map_or(hops.into(), |distances| distances.get(vertex));
            if distance.is_infinite() {
                return Err(weights_overflow(&self.partition, vertex));
            }
            ids.push(self.partition.id(vertex));
            results.push((distance, predecessor));
        }
        let rows = Rows::for_vertices(ids.iter().copied(), &results);
        Ok(match &self.predecessors {
            Some(tree) => rows.with(&Vec::from_iter(ids.iter().map(|&id| path_to(id, tree)))),
            None => rows,
        })
    }

    pub(super) fn stream(mut self) -> RowStream {
        let at_once = if self.predecessors.is_some() { 1 } else { 16 };
        let some_batches = move || {
            let batches = std::iter::repeat_with(|| self.next_candidates());
            let batches = Vec::from_iter(batches.take(at_once).filter(|batch| !batch.is_empty()));
            let rows: Vec<_> = batches.par_iter().map(|batch| self.rows(batch)).collect();
            (!rows.is_empty()).then_some(rows)
        };
        Box::new(std::iter::from_fn(some_batches).flatten())
    }
}
