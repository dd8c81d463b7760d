//! ConnectedComponents: weak components, each labelled by its smallest key.
//!
//! Each partition runs a lock-free union-find over its edge list, on all threads, in nearly linear
//! time and with no adjacency. Roots link to the smaller index and paths are halved (Anderson and
//! Woll, "Wait-free parallel algorithms for the union-find problem", 1991). Partitions then pass
//! their sets' labels to the owners of the ghosts in them, until no label falls.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use asterism_contract::*;
use rayon::prelude::*;

pub(crate) struct ConnectedComponents;

impl GraphFunction for ConnectedComponents {
    fn declaration(&self) -> Declaration {
        Declaration::new("ConnectedComponents", "Finds the groups of vertices that edges join.")
            .description(
                "These are weak components: an edge joins its two ends whatever its direction or \
                 weight, so `Directed` and `EdgeWeight` do not change the result.",
            )
            .result::<VertexId>("component", "The smallest key in the vertex's component.")
            .example(
                "SELECT component, count(*) FROM ConnectedComponents(ON calls) GROUP BY component",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::List);
        contract.ignore_direction();
        Ok(Program::partition(Self))
    }
}

pub(crate) struct Sets {
    /// For each local vertex, its root.
    roots: Buffer<AtomicU32>,
    /// For each root, the smallest id known to be in its component.
    labels: Buffer<u32>,
    /// For each ghost, the label last sent to its owner.
    sent: Buffer<u32>,
}

impl Sets {
    fn root(&self, vertex: u32) -> usize {
        self.roots[vertex as usize].load(Relaxed) as usize
    }

    fn lower(&mut self, vertex: u32, label: VertexId) {
        let root = self.root(vertex);
        self.labels[root] = self.labels[root].min(label.to_bits());
    }
}

#[inline]
fn find(parents: &[AtomicU32], mut vertex: u32) -> u32 {
    loop {
        let parent = parents[vertex as usize].load(Relaxed);
        let grandparent = parents[parent as usize].load(Relaxed);
        if parent == grandparent {
            return parent;
        }
        // A race here is harmless: whichever store wins, it points at an ancestor.
        parents[vertex as usize].store(grandparent, Relaxed);
        vertex = grandparent;
    }
}

#[inline]
fn unite(parents: &[AtomicU32], mut a: u32, mut b: u32) {
    if parents[a as usize].load(Relaxed) == parents[b as usize].load(Relaxed) {
        return;
    }
    loop {
        (a, b) = (find(parents, a), find(parents, b));
        let (low, high) = (a.min(b), a.max(b));
        if low == high
            || parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
        {
            return;
        }
    }
}

impl PartitionProgram for ConnectedComponents {
    type State = Sets;
    type Message = VertexId;

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, VertexId>) -> Result<Sets> {
        let mut parents: Buffer<AtomicU32> = partition.buffer(partition.len())?;
        let numbered = parents.par_iter_mut().enumerate().with_min_len(1 << 16);
        numbered.for_each(|(vertex, parent)| *parent.get_mut() = vertex as u32);
        let shared = &*parents;
        partition.edge_list().for_each_block(|block| {
            block.pairs().iter().for_each(|&[a, b]| unite(shared, a, b));
        })?;

        let (labels, sent) =
            (partition.buffer(partition.len())?, partition.buffer(partition.ghosts().len())?);
        let mut sets = Sets { roots: parents, labels, sent };
        sets.labels.fill(u32::MAX);
        for vertex in 0..partition.len() as u32 {
            // A parent has a smaller index, so it already points at the root.
            *sets.roots[vertex as usize].get_mut() = sets.root(sets.root(vertex) as u32) as u32;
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
