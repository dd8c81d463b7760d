//! ConnectedComponents: weak components, each labelled by its smallest key.
//!
//! Each partition runs a union-find over its edge list, on all threads, in nearly linear time and
//! with no adjacency. Partitions then pass their sets' labels to the owners of the ghosts in them,
//! until no label falls. The union-find is Anderson and Woll's (1991).

use std::sync::Arc;

use asterism_contract::*;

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
    /// For each root, the smallest id known to be in its component.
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
        let roots = UnionFind::new(partition, partition.len())?;
        partition.edge_list().for_each_block(|block| {
            block.pairs().for_each(|[a, b]| _ = roots.unite(a, b));
        })?;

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
            VertexId::from_bits(sets.labels[sets.root(vertex)])
        }))
    }
}
