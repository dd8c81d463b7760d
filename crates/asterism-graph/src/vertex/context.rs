//! What a vertex program can see and do beyond its own vertex.

use std::ops::Deref;
use std::sync::Arc;

use asterism_error::Result;

use super::logs::Logs;
use super::mutation::{Mutation, Packed};
use super::outbox::Outbox;
use super::{Vertex, VertexProgram};
use crate::aggregate::{Aggregate, Aggregator, Values};
use crate::memory::Blocks;
use crate::output::{BATCH_ROWS, Rows};
use crate::partition::{Input, Partition};
use crate::record::Record;
use crate::table::Row;
use crate::vertex_id::VertexId;

/// What is the same for every vertex in a superstep.
#[derive(Clone, Copy)]
pub struct Globals<'a> {
    pub(super) partition: &'a Partition,
    pub(super) superstep: u64,
    pub(super) values: &'a Values,
}

impl<'a> Globals<'a> {
    /// The number of this superstep, from 0. In `emit`, how many there were.
    #[inline]
    pub fn superstep(&self) -> u64 {
        self.superstep
    }

    /// How many vertices the graph was built with. Adding and removing vertices does not change it.
    #[inline]
    pub fn vertex_count(&self) -> usize {
        self.partition.vertex_count()
    }

    /// An aggregator's global value at the last barrier. `None` if it had no input.
    #[inline]
    pub fn aggregated<T: 'static, A: Aggregator<T>>(
        &self,
        of: &Aggregate<A, T>,
    ) -> Option<&'a A::Value> {
        self.values.get(of)
    }

    /// Every row of a `DIMENSION` input.
    pub fn dimension_rows(&self, input: Input) -> impl Iterator<Item = Row<'a>> + use<'a> {
        self.partition.dimension_rows(input)
    }

    /// The id for a key, whether or not a vertex has that key. It searches, so keep the id.
    pub fn id_of<K: Record>(&self, key: &K) -> Result<VertexId> {
        self.partition.graph.directory.intern(key)
    }

    /// The key for an id: a scalar, or a tuple for a key of several columns.
    pub fn key_of<K: Record>(&self, id: VertexId) -> Result<K> {
        self.partition.key_of(id)
    }

    /// The key for an id as SQL would write it, for a message to the user.
    pub fn describe(&self, id: VertexId) -> String {
        self.partition.describe(id)
    }

    /// Tells the user something without failing the query.
    pub fn notice(&self, text: &str) {
        self.partition.notice(text);
    }

    /// Fails once the statement is cancelled. Only a vertex that works for long need call it.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        self.partition.check_cancelled()
    }
}

/// What one thread's vertices did in a superstep, other than send messages.
pub(super) struct Effects<P: VertexProgram> {
    pub(super) partials: Values,
    /// Those of the shard that is being visited.
    mutations: Vec<(VertexId, Mutation<P>)>,
    pub(super) mutation_logs: Logs<Packed<P>>,
    pub(super) remote_mutations: Vec<(VertexId, Packed<P>)>,
    pub(super) mutation_count: usize,
    row_vertices: Vec<VertexId>,
    rows: Vec<P::Output>,
    pub(super) batches: Vec<Rows>,
    pub(super) halt: bool,
    pub(super) active: usize,
    /// The edges that the deferred broadcasts cover.
    pub(super) broadcast_edges: usize,
}

impl<P: VertexProgram> Effects<P> {
    pub(super) fn new(partials: Values, shard_shift: u32, blocks: &Arc<Blocks>) -> Self {
        let (mutations, remote_mutations, row_vertices, rows, batches, halt) = Default::default();
        Self {
            partials,
            mutations,
            mutation_logs: Logs::new(shard_shift, blocks),
            remote_mutations,
            mutation_count: 0,
            row_vertices,
            rows,
            batches,
            halt,
            active: 0,
            broadcast_edges: 0,
        }
    }

    /// Moves what one shard's vertices did to where it can spill.
    pub(super) fn settle(&mut self, partition: &Partition) -> Result<()> {
        let stripe = partition.layout.stripe;
        self.mutation_count += self.mutations.len();
        for (id, mutation) in self.mutations.drain(..) {
            match stripe.locate(id) {
                (owner, slot) if owner == stripe.index => {
                    self.mutation_logs.push(slot, mutation.pack())
                }
                _ => self.remote_mutations.push((id, mutation.pack())),
            }
        }
        self.batch_rows(BATCH_ROWS, partition)?;
        self.mutation_logs.check()
    }

    /// Turns the intermediate rows into batches, if there are at least `fewest`.
    pub(super) fn batch_rows(&mut self, fewest: usize, partition: &Partition) -> Result<()> {
        if self.rows.len() >= fewest {
            for (ids, rows) in
                self.row_vertices.chunks(BATCH_ROWS).zip(self.rows.chunks(BATCH_ROWS))
            {
                let batch = Rows::for_vertices(ids.iter().copied(), rows);
                self.batches.push(batch.held(&partition.graph.job.memory)?);
            }
            self.row_vertices.clear();
            self.rows.clear();
        }
        Ok(())
    }
}

/// A vertex's way to the rest of the graph. It also has all the methods of [`Globals`].
pub struct Context<'a, P: VertexProgram> {
    pub(super) globals: Globals<'a>,
    pub(super) program: &'a P,
    pub(super) outbox: &'a mut Outbox<P::Message>,
    pub(super) effects: &'a mut Effects<P>,
    pub(super) broadcasts: &'a mut Vec<(u32, P::Message)>,
    /// The index in the partition of the vertex whose turn it is.
    pub(super) slot: u32,
}

impl<'a, P: VertexProgram> Deref for Context<'a, P> {
    type Target = Globals<'a>;

    #[inline]
    fn deref(&self) -> &Globals<'a> {
        &self.globals
    }
}

impl<P: VertexProgram> Context<'_, P> {
    /// Sends a message, which `to` gets in the next superstep.
    #[inline(always)]
    pub fn send(&mut self, to: VertexId, message: P::Message) {
        self.outbox.send(to, message, self.program.combiner().as_ref());
    }

    /// Sends one message along each of the vertex's edges. This is faster than a loop of `send`:
    /// when most vertices do it, the engine has the receivers pull the values instead.
    #[inline]
    pub fn send_to_neighbours(&mut self, vertex: &Vertex<'_, P>, message: P::Message) {
        let is_first = self.broadcasts.last().is_none_or(|&(slot, _)| slot != vertex.slot);
        if is_first && vertex.edited.is_none() && !vertex.built_targets.is_empty() {
            self.effects.broadcast_edges += vertex.built_targets.len();
            self.broadcasts.push((vertex.slot, message));
        } else {
            vertex.neighbours().for_each(|target| self.send(target, message.clone()));
        }
    }

    /// Adds `input` to an aggregator.
    #[inline]
    pub fn aggregate<T: 'static, A: Aggregator<T>>(&mut self, to: &Aggregate<A, T>, input: T) {
        self.effects.partials.add(to, input);
    }

    /// Sends an intermediate row to the function's output.
    pub fn emit(&mut self, row: P::Output) {
        self.effects.row_vertices.push(self.partition.layout.stripe.id(self.slot));
        self.effects.rows.push(row);
    }

    /// Ends the loop after this superstep. Messages not yet delivered are discarded; changes to the
    /// graph are made.
    pub fn halt_all(&mut self) {
        self.effects.halt = true;
    }

    /// Asks for a vertex to be added, active, before the next superstep. Get an id for a new key
    /// from [`Globals::id_of`].
    pub fn add_vertex(&mut self, id: VertexId, state: P::State) {
        self.effects.mutations.push((id, Mutation::AddVertex(state)));
    }

    /// Asks for a vertex and the edges that leave it to be removed before the next superstep. Edges
    /// that lead to it stay, and messages along them are undeliverable.
    pub fn remove_vertex(&mut self, id: VertexId) {
        self.effects.mutations.push((id, Mutation::RemoveVertex));
    }

    /// Asks for an edge to be added before the next superstep.
    pub fn add_edge(&mut self, source: VertexId, target: VertexId, state: P::Edge) {
        self.effects.mutations.push((source, Mutation::AddEdge(target, state)));
    }

    /// Asks for all edges from `source` to `target` to be removed before the next superstep.
    pub fn remove_edges(&mut self, source: VertexId, target: VertexId) {
        self.effects.mutations.push((source, Mutation::RemoveEdges(target)));
    }
}
