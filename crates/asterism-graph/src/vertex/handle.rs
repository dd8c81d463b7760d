//! A vertex and its edges, as its program holds them.

use asterism_error::Result;

use super::VertexProgram;
use crate::partition::{Input, Layout, Partition};
use crate::record::Record;
use crate::table::Row;
use crate::vertex_id::VertexId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Active,
    Inactive,
    Halted,
    /// Removed, or named but never added.
    Absent,
}

impl Status {
    pub(super) const ALL: [Self; 4] = [Self::Active, Self::Inactive, Self::Halted, Self::Absent];
}

/// The edges of a vertex that has changed them. The built adjacency is never written to.
#[derive(Default)]
pub(super) struct EditedEdges<E> {
    /// Vertex ids, since a new target need not have a local index.
    pub(super) targets: Vec<u32>,
    pub(super) states: Vec<E>,
}

/// An edge's row in the `edges` input.
#[derive(Clone, Copy)]
pub struct EdgeRow<'a> {
    pub(super) weight: f64,
    pub(super) row: Row<'a>,
}

impl EdgeRow<'_> {
    /// Its `EdgeWeight`, or 1 if the call has none.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The value that starts at `column` of the edge columns that the contract asked for.
    pub fn get<T: Record>(&self, column: usize) -> Result<T> {
        self.row.get(column)
    }
}

/// One vertex, with its state and its outgoing edges.
pub struct Vertex<'a, P: VertexProgram> {
    pub(super) partition: &'a Partition,
    /// Its index in the partition.
    pub(super) slot: u32,
    pub(super) state: &'a mut P::State,
    pub(super) status: &'a mut Status,
    /// Local indexes.
    pub(super) built_targets: &'a [u32],
    pub(super) built_states: &'a mut [P::Edge],
    pub(super) edited: &'a mut Option<Box<EditedEdges<P::Edge>>>,
}

/// Local indexes are ids already when there is one partition.
#[inline]
fn ids<'a>(
    targets: &'a [u32],
    local_to: Option<&'a Layout>,
) -> impl ExactSizeIterator<Item = VertexId> {
    let local_to = local_to.filter(|layout| layout.stripe.count > 1);
    targets.iter().map(move |&target| local_to.map_or(VertexId(target), |layout| layout.id(target)))
}

impl<P: VertexProgram> Vertex<'_, P> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> VertexId {
        self.partition.layout.stripe.id(self.slot)
    }

    /// Its key: a scalar, or a tuple for a key of several columns.
    pub fn key<K: Record>(&self) -> Result<K> {
        self.partition.key_of(self.id())
    }

    /// Its row of `vertices`. That is all NULLs for a vertex that the input does not list.
    pub fn row(&self) -> Row<'_> {
        self.partition.vertex_row_of(self.id())
    }

    /// Its rows in a keyed input, in no order.
    pub fn rows_of(&self, input: Input) -> impl Iterator<Item = Row<'_>> {
        self.partition.rows_of_id(input, self.id())
    }

    /// Its state.
    #[inline]
    pub fn state(&self) -> &P::State {
        self.state
    }

    /// Its state, to change.
    #[inline]
    pub fn state_mut(&mut self) -> &mut P::State {
        self.state
    }

    /// How many edges leave it.
    #[inline]
    pub fn out_degree(&self) -> usize {
        self.edited.as_ref().map_or(self.built_targets.len(), |edited| edited.targets.len())
    }

    /// The target of each of its edges, in no order.
    #[inline]
    pub fn neighbours(&self) -> impl Iterator<Item = VertexId> {
        match &*self.edited {
            Some(edited) => ids(&edited.targets, None),
            None => ids(self.built_targets, Some(&self.partition.layout)),
        }
    }

    /// The target and state of each of its edges.
    #[inline]
    pub fn edges(&self) -> impl Iterator<Item = (VertexId, &P::Edge)> {
        self.neighbours().zip(self.edited.as_ref().map_or(&*self.built_states, |e| &e.states))
    }

    /// As [`edges`](Self::edges), with states to change.
    #[inline]
    pub fn edges_mut(&mut self) -> impl Iterator<Item = (VertexId, &mut P::Edge)> {
        match self.edited.as_deref_mut() {
            Some(EditedEdges { targets, states }) => ids(targets, None).zip(&mut **states),
            None => {
                ids(self.built_targets, Some(&self.partition.layout)).zip(&mut *self.built_states)
            }
        }
    }

    /// Adds an edge from this vertex, at once.
    pub fn add_edge(&mut self, target: VertexId, state: P::Edge) {
        let edited = self.edit();
        edited.targets.push(target.0);
        edited.states.push(state);
    }

    /// Removes, at once, the edges that `keep` turns down.
    pub fn retain_edges(&mut self, mut keep: impl FnMut(VertexId, &P::Edge) -> bool) {
        let EditedEdges { targets, states } = self.edit();
        let mut kept = 0;
        for index in 0..targets.len() {
            if keep(VertexId(targets[index]), &states[index]) {
                targets.swap(kept, index);
                states.swap(kept, index);
                kept += 1;
            }
        }
        targets.truncate(kept);
        states.truncate(kept);
    }

    /// Makes it sit out supersteps until it gets a message, which makes it active again.
    #[inline]
    pub fn deactivate(&mut self) {
        if *self.status == Status::Active {
            *self.status = Status::Inactive;
        }
    }

    /// Makes it sit out all further supersteps. Messages to it are discarded.
    #[inline]
    pub fn halt(&mut self) {
        *self.status = Status::Halted;
    }

    fn edit(&mut self) -> &mut EditedEdges<P::Edge> {
        self.edited.get_or_insert_with(|| {
            let targets = ids(self.built_targets, Some(&self.partition.layout));
            Box::new(EditedEdges {
                targets: targets.map(|target| target.0).collect(),
                states: self.built_states.iter_mut().map(std::mem::take).collect(),
            })
        })
    }
}
