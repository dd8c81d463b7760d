//! ShortestPath's rows. Paths can add up to far more than the graph, so they are made a batch at a
//! time, as the query asks for them.

use std::sync::Arc;

use asterism_contract::*;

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
    candidates: Box<dyn Iterator<Item = u32> + Send>,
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
        let candidates: Box<dyn Iterator<Item = u32> + Send> = match targets {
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

impl Iterator for Output {
    type Item = Result<Rows>;

    fn next(&mut self) -> Option<Result<Rows>> {
        let (mut ids, mut results, mut paths, mut path_vertices) =
            (Vec::new(), Vec::new(), Vec::new(), 0);
        while ids.len() < BATCH_ROWS
            && path_vertices < BATCH_PATH_VERTICES
            && let Some(vertex) = self.candidates.next()
        {
            let Some((hops, predecessor)) = self.tree.get(vertex) else { continue };
            let distance =
                self.distances.as_ref().map_or(hops.into(), |distances| distances.get(vertex));
            if distance.is_infinite() {
                return Some(Err(weights_overflow(&self.partition, vertex)));
            }
            let id = self.partition.id(vertex);
            ids.push(id);
            results.push((distance, predecessor));
            if let Some(predecessors) = &self.predecessors {
                paths.push(path_to(id, predecessors));
                path_vertices += hops as usize;
            }
        }
        let rows = (!ids.is_empty()).then(|| Rows::for_vertices(ids, &results))?;
        Some(Ok(if self.predecessors.is_some() { rows.with(&paths) } else { rows }))
    }
}
