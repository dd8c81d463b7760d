//! Requests to change the graph's shape, and how conflicts among them are settled.

use asterism_error::{Error, Result, SqlState};

use super::{Globals, VertexProgram};
use crate::vertex_id::VertexId;

pub(super) enum Mutation<P: VertexProgram> {
    AddVertex(P::State),
    RemoveVertex,
    AddEdge(VertexId, P::Edge),
    RemoveEdges(VertexId),
}

/// A mutation as a record, for the trip to another partition: whether it adds, the target if it
/// concerns an edge, and the new state of either kind.
pub(super) type Packed<P> =
    (bool, Option<VertexId>, <P as VertexProgram>::State, <P as VertexProgram>::Edge);

impl<P: VertexProgram> Mutation<P> {
    pub(super) fn pack(self) -> Packed<P> {
        let (no_state, no_edge) = Default::default();
        match self {
            Self::AddVertex(state) => (true, None, state, no_edge),
            Self::RemoveVertex => (false, None, no_state, no_edge),
            Self::AddEdge(target, edge) => (true, Some(target), no_state, edge),
            Self::RemoveEdges(target) => (false, Some(target), no_state, no_edge),
        }
    }

    pub(super) fn unpack((adds, target, state, edge): Packed<P>) -> Self {
        match (adds, target) {
            (true, None) => Self::AddVertex(state),
            (false, None) => Self::RemoveVertex,
            (true, Some(target)) => Self::AddEdge(target, edge),
            (false, Some(target)) => Self::RemoveEdges(target),
        }
    }
}

/// All that one superstep asked to change at one vertex. The lists are in no order.
#[non_exhaustive]
pub struct Changes<P: VertexProgram> {
    /// The vertex.
    pub vertex: VertexId,
    /// Its state, if it exists.
    pub existing: Option<P::State>,
    /// Whether it was asked to be removed. If this stays true, its old edges go, whatever else happens.
    pub removed: bool,
    /// The state of each request to add it.
    pub added: Vec<P::State>,
    /// The targets whose edges are to be removed.
    pub removed_edges: Vec<VertexId>,
    /// The edges to add, after the removals.
    pub added_edges: Vec<(VertexId, P::Edge)>,
}

impl<P: VertexProgram> Changes<P> {
    pub(super) fn new() -> Self {
        let (vertex, existing, removed, added, removed_edges, added_edges) = Default::default();
        Self { vertex, existing, removed, added, removed_edges, added_edges }
    }

    pub(super) fn reset(&mut self, vertex: VertexId, existing: Option<P::State>) {
        (self.vertex, self.existing, self.removed) = (vertex, existing, false);
        self.added.clear();
        self.removed_edges.clear();
        self.added_edges.clear();
    }

    pub(super) fn push(&mut self, mutation: Mutation<P>) {
        match mutation {
            Mutation::AddVertex(state) => self.added.push(state),
            Mutation::RemoveVertex => self.removed = true,
            Mutation::AddEdge(target, edge) => self.added_edges.push((target, edge)),
            Mutation::RemoveEdges(target) => self.removed_edges.push(target),
        }
    }

    /// Removals come before additions, as in Pregel. A real conflict fails the query, since any
    /// choice would depend on the order of the requests: two states for one vertex, or an edge from
    /// a vertex that never existed.
    pub fn resolve_plainly(&mut self, globals: &Globals<'_>) -> Result<Option<P::State>> {
        let conflict = |state, what: &str| {
            let message = format!("vertex {} {what}", globals.describe(self.vertex));
            Err(Error::new(state, message)
                .with_hint("A vertex program can settle such conflicts by implementing `resolve`."))
        };
        match (self.existing.take().filter(|_| !self.removed), self.added.len()) {
            (None, 0) if !self.removed && !self.added_edges.is_empty() => {
                conflict(SqlState::MISSING_VERTEX, "was given an edge, but does not exist")
            }
            (kept, 0) => Ok(kept),
            (None, 1) => Ok(self.added.pop()),
            (None, _) => conflict(SqlState::REPEATED_VERTEX, "was added twice in one superstep"),
            (Some(_), _) => conflict(SqlState::REPEATED_VERTEX, "was added, but exists already"),
        }
    }
}
