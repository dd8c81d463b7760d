//! ConnectedComponents: weak components, each labelled by its smallest key.
//!
//! Each partition runs a union-find over its edge list, on all threads, in nearly linear time and
//! with no adjacency. Partitions then pass their sets' labels to the owners of the ghosts in them,
//! until no label falls. The union-find is Anderson and Woll's (1991), and edges in a giant component skip it.

use std::sync::Arc;

use asterism_contract::*;

use crate::parts::giant::components;
use crate::parts::union_find::UnionFind;

pub(crate) struct ConnectedComponents;

impl GraphFunction for ConnectedComponents {
    fn declaration(&self) -> Declaration {
        Declaration::new("ConnectedComponents", "Finds the groups of vertices that edges join.")
            .description("These are weak components.")
            .undirected()
            .unweighted()
            .result::<VertexId>("component", "The smallest key in the vertex's component.")
            .example(
                "SELECT component, count(*) FROM ConnectedComponents(ON calls) GROUP BY component",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::List);
        Ok(Program::partition(Self))
    }
}

pub(crate) struct Sets {
    roots: UnionFind,
    /// For each root, the smallest id known to be in its component. Empty for a whole graph, where that is the root.
    labels: Buffer<u32>,
    /// For each ghost, the label last sent to its owner.
    sent: Buffer<u32>,
}

impl Sets {
    fn root(&self, vertex: u32) -> usize {
        self.roots.find(vertex) as usize
    }

    fn lower(&mut self, vertex: u32, label: VertexId) {
        let root = self.root(vertex);
        self.labels[root] = self.labels[root].min(label.to_bits());
    }
}

impl PartitionProgram for ConnectedComponents {
    type State = Sets;
    type Message = VertexId;

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, VertexId>) -> Result<Sets> {
        let roots = components(partition)?;
        if partition.is_whole() {
            return Ok(Sets { roots, labels: Buffer::default(), sent: Buffer::default() });
        }
        let (labels, sent) =
            (partition.buffer(partition.len())?, partition.buffer(partition.ghosts().len())?);
        let mut sets = Sets { roots, labels, sent };
        sets.labels.fill(u32::MAX);
        for vertex in 0..partition.len() as u32 {
            sets.lower(vertex, partition.id(vertex));
        }
        sets.sent
            .iter_mut()
            .zip(partition.ghosts())
            .for_each(|(sent, ghost)| *sent = partition.id(ghost).to_bits());
        Ok(sets)
    }

    fn compute(
        &self,
        sets: &mut Sets,
        partition: &Partition,
        step: &mut Superstep<'_, VertexId>,
    ) -> Result<()> {
        step.messages().for_each(|(vertex, label)| sets.lower(vertex, label));
        for (index, ghost) in partition.ghosts().enumerate() {
            let label = sets.labels[sets.root(ghost)];
            if label < sets.sent[index] {
                sets.sent[index] = label;
                step.send(partition.id(ghost), VertexId::from_bits(label));
            }
        }
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(&self, sets: &mut Sets, _: &Partition, archive: &mut Archive<'_>) -> Result<()> {
        // The roots come out the same in every run.
        archive.array(&mut sets.labels)?;
        archive.array(&mut sets.sent)
    }

    fn emit(
        self: Arc<Self>,
        sets: Sets,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, VertexId>,
    ) -> Result<RowStream> {
        Ok(Rows::per_vertex(partition, move |vertex| {
            let root = sets.root(vertex);
            VertexId::from_bits(sets.labels.get(root).copied().unwrap_or(root as u32))
        }))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use asterism_contract::testing::{Table, Trial};
    use rand::prelude::*;

    use super::*;

    fn flooded(edges: &[(i64, i64)]) -> Vec<(i64, i64)> {
        let mut neighbours: BTreeMap<i64, Vec<i64>> = BTreeMap::new();
        for (a, b) in edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            neighbours.entry(a).or_default().push(b);
        }
        let mut labels = Vec::new();
        while let Some(&least) = neighbours.keys().next() {
            let mut stack = vec![least];
            while let Some(vertex) = stack.pop() {
                if let Some(next) = neighbours.remove(&vertex) {
                    labels.push((vertex, least));
                    stack.extend(next);
                }
            }
        }
        labels.sort_unstable();
        labels
    }

    /// Each is large enough for a giant to be looked for. Where there are two, threads may settle on either.
    #[test]
    fn giants_and_the_islands_beside_them_match_a_flood_fill() {
        let mut rng = StdRng::seed_from_u64(6);
        for (giants, skew, is_shuffled, partitions) in
            [(1, 1, true, 1), (1, 4, true, 1), (2, 3, false, 1), (2, 3, true, 1), (1, 3, false, 3)]
        {
            let mut edges = Vec::new();
            for giant in 0..giants {
                let mut end = || (rng.random::<f64>().powi(skew) * 1e5) as i64 * giants + giant;
                edges.extend((0..150_000).map(|_| (end(), end())));
            }
            if is_shuffled {
                edges.shuffle(&mut rng);
            }
            let trial = Trial::graph(ConnectedComponents).partitions(partitions);
            let mut found: Vec<(i64, i64)> =
                trial.input("edges", Table::new(&["a", "b"], &edges)).rows().unwrap();
            found.sort_unstable();
            assert!(found == flooded(&edges), "{giants} giants of skew {skew}");
        }
    }
}
