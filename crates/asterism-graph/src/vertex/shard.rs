//! A shard: a range of a partition's vertices that one thread runs at a time, small enough that its
//! state and its messages stay in the cache. A shard with nothing to do is never visited.

use std::ops::Range;

use asterism_error::Result;

use super::VertexProgram;
use super::broadcast::Published;
use super::context::{Context, Effects, Globals};
use super::delivery::Delivery;
use super::handle::{EdgeRow, EditedEdges, Status, Vertex};
use super::mutation::{Changes, Mutation};
use super::outbox::{Log, Outbox};
use crate::load::InputKind;
use crate::memory::Reservation;
use crate::partition::Partition;
use crate::table::Row;

/// What one thread keeps from shard to shard.
#[repr(align(128))] // Threads write their workers' counters constantly, and must not share a cache line.
pub(super) struct Worker<P: VertexProgram> {
    pub(super) outbox: Outbox<P::Message>,
    pub(super) effects: Effects<P>,
    pub(super) delivery: Delivery<P::Message>,
    /// One vertex's pushed and pulled messages together.
    pub(super) gathered: Vec<P::Message>,
    /// The shard's active list, while the next one is written.
    pub(super) were_active: Vec<u32>,
}

struct Vertices<P: VertexProgram> {
    /// The partition's index of the first vertex.
    first: u32,
    states: Vec<P::State>,
    statuses: Vec<Status>,
    edited: Vec<Option<Box<EditedEdges<P::Edge>>>>,
    /// The states of the built edges, in the adjacency's order from `first_edge`.
    edge_states: Vec<P::Edge>,
    first_edge: usize,
}

pub(super) struct Shard<P: VertexProgram> {
    vertices: Vertices<P>,
    span: usize,
    /// In order. It may still list a vertex that has been removed.
    pub(super) active: Vec<u32>,
    /// A log from each worker.
    pub(super) inbox: Vec<Log<P::Message>>,
    pub(super) broadcasts: Vec<(u32, P::Message)>,
    pub(super) mutations: Vec<(u32, Mutation<P>)>,
    room: Reservation,
}

impl<P: VertexProgram> Vertices<P> {
    fn slots(&self) -> Range<u32> {
        self.first..self.first + self.states.len() as u32
    }

    #[inline]
    fn status(&self, slot: u32) -> Status {
        self.statuses.get((slot - self.first) as usize).map_or(Status::Absent, |&status| status)
    }

    #[inline(always)]
    fn get<'a>(&'a mut self, slot: u32, partition: &'a Partition) -> Vertex<'a, P> {
        let (offset, out) = ((slot - self.first) as usize, partition.out_edges());
        let edges = if slot < partition.owned() {
            out.range(slot)
        } else {
            self.first_edge..self.first_edge
        };
        Vertex {
            partition,
            slot,
            state: &mut self.states[offset],
            status: &mut self.statuses[offset],
            built_states: &mut self.edge_states
                [edges.start - self.first_edge..edges.end - self.first_edge],
            built_targets: &out.neighbours[edges],
            edited: &mut self.edited[offset],
        }
    }
}

impl<P: VertexProgram> Shard<P> {
    /// What a vertex costs: its state, status and edit pointer, and its places in the lists.
    const VERTEX_BYTES: usize = size_of::<P::State>() + 1 + 8 + 4 + size_of::<(u32, P::Message)>();

    /// Shard number `index`. It is empty if that lies past the vertices that were built.
    pub(super) fn new(
        program: &P,
        partition: &Partition,
        index: usize,
        span: usize,
    ) -> Result<Self> {
        let (out, owned) = (partition.out_edges(), partition.owned() as usize);
        let built = (index * span).min(owned)..((index + 1) * span).min(owned);
        let edges = out.offsets[built.start]..out.offsets[built.end];
        let bytes = built.len() * Self::VERTEX_BYTES + edges.len() * size_of::<P::Edge>();
        let room = partition.graph.job.memory.reserve(bytes)?;
        let table = partition.graph.table_of(InputKind::Edges);
        let mut edge_states = Vec::with_capacity(edges.len());
        for edge in edges.clone() {
            let weight = out.weights.as_ref().map_or(1.0, |weights| weights[edge]);
            let row = out
                .rows
                .as_ref()
                .zip(table)
                .map_or(Row::EMPTY, |(rows, table)| table.row(rows[edge]));
            edge_states.push(program.initialize_edge(EdgeRow { weight, row })?);
        }
        let vertices = Vertices {
            first: (index * span) as u32,
            states: vec![P::State::default(); built.len()],
            statuses: vec![Status::Active; built.len()],
            edited: built.clone().map(|_| None).collect(),
            edge_states,
            first_edge: edges.start,
        };
        let (active, inbox, broadcasts, mutations) = Default::default();
        Ok(Self { vertices, span, active, inbox, broadcasts, mutations, room })
    }

    /// A measure of the work that waits here.
    pub(super) fn pending(&self) -> usize {
        self.active.len() + self.mutations.len() + self.inbox.iter().map(Vec::len).sum::<usize>()
    }

    pub(super) fn initialize(
        &mut self,
        program: &P,
        globals: Globals<'_>,
        worker: &mut Worker<P>,
    ) -> Result<()> {
        let (outbox, effects, broadcasts) =
            (&mut worker.outbox, &mut worker.effects, &mut self.broadcasts);
        let mut context = Context { globals, program, outbox, effects, broadcasts, slot: 0 };
        for slot in self.vertices.slots() {
            globals.check_cancelled()?;
            context.slot = slot;
            let mut vertex = self.vertices.get(slot, globals.partition);
            program.initialize(&mut vertex, &mut context)?;
            self.active.extend((*vertex.status == Status::Active).then_some(slot));
        }
        Ok(())
    }

    /// Runs the vertices that are active or have messages, pushed or in `published`.
    pub(super) fn operate(
        &mut self,
        program: &P,
        globals: Globals<'_>,
        published: Option<&Published<P::Message>>,
        worker: &mut Worker<P>,
    ) -> Result<()> {
        self.apply_mutations(program, globals)?;
        let Worker { outbox, effects, delivery, gathered, were_active } = worker;
        let combiner = program.combiner();
        delivery.group(&mut self.inbox, self.vertices.first, self.span, combiner.as_ref())?;
        were_active.clear();
        match published {
            Some(_) => were_active.extend(self.vertices.slots()),
            None => were_active.extend_from_slice(&self.active),
        }
        self.active.clear();

        let broadcasts = &mut self.broadcasts;
        let mut context = Context { globals, program, outbox, effects, broadcasts, slot: 0 };
        let (mut runs, mut listed) = (&delivery.runs[..], &were_active[..]);
        loop {
            let slot = match (runs.first(), listed.first()) {
                (Some(&(a, _)), Some(&b)) => a.min(b),
                (Some(&(slot, _)), None) | (None, Some(&slot)) => slot,
                (None, None) => return Ok(()),
            };
            listed = listed.strip_prefix(&[slot]).unwrap_or(listed);
            let mut messages: &[P::Message] = &[];
            if let [(next, run), rest @ ..] = runs
                && *next == slot
            {
                (messages, runs) = (&delivery.messages[run.clone()], rest);
            }
            let status = self.vertices.status(slot);
            if status == Status::Halted {
                continue;
            }
            if let Some(published) = published
                && slot < globals.partition.owned()
            {
                gathered.clear();
                if !messages.is_empty() {
                    gathered.extend_from_slice(messages);
                }
                published.gather(slot, combiner.as_ref(), gathered);
                messages = gathered;
            }
            if status != Status::Active && messages.is_empty() {
                continue;
            }
            globals.check_cancelled()?;
            context.slot = slot;
            if status == Status::Absent {
                program.undeliverable(
                    globals.partition.layout.stripe.id(slot),
                    messages,
                    &mut context,
                )?;
                continue;
            }
            let mut vertex = self.vertices.get(slot, globals.partition);
            *vertex.status = Status::Active;
            program.operate(&mut vertex, messages, &mut context)?;
            context.effects.active += 1;
            if *vertex.status == Status::Active {
                self.active.push(slot);
            }
        }
    }

    /// Sends the deferred broadcasts as ordinary messages, along the edges they were made for.
    pub(super) fn push_broadcasts(
        &mut self,
        program: &P,
        partition: &Partition,
        outbox: &mut Outbox<P::Message>,
    ) {
        let (combiner, mut edges) = (program.combiner(), partition.out_edges().reader());
        for (slot, message) in self.broadcasts.drain(..) {
            edges.for_each(slot, |target, _| {
                outbox.send(partition.id(target), message.clone(), combiner.as_ref());
            });
        }
    }

    pub(super) fn apply_mutations(&mut self, program: &P, globals: Globals<'_>) -> Result<()> {
        if self.mutations.is_empty() {
            return Ok(());
        }
        let mut mutations = std::mem::take(&mut self.mutations);
        mutations.sort_unstable_by_key(|&(slot, _)| slot);
        let (mut mutations, mut changes) = (mutations.into_iter().peekable(), Changes::new());
        while let Some(&(slot, _)) = mutations.peek() {
            globals.check_cancelled()?;
            self.extend_to(slot)?;
            let mut vertex = self.vertices.get(slot, globals.partition);
            let existed = *vertex.status != Status::Absent;
            changes.reset(vertex.id(), existed.then(|| std::mem::take(vertex.state)));
            while let Some((_, mutation)) = mutations.next_if(|&(next, _)| next == slot) {
                changes.push(mutation);
            }
            let state = program.resolve(&mut changes, &globals)?;
            if changes.removed || state.is_none() {
                (*vertex.status, *vertex.edited) = (Status::Absent, Some(Box::default()));
            }
            let Some(state) = state else { continue };
            *vertex.state = state;
            if *vertex.status == Status::Absent {
                *vertex.status = Status::Active;
                self.active.push(slot);
            }
            if !changes.removed_edges.is_empty() {
                changes.removed_edges.sort_unstable();
                vertex.retain_edges(|target, _| {
                    changes.removed_edges.binary_search(&target).is_err()
                });
            }
            self.room.grow(changes.added_edges.len() * size_of::<(u32, P::Edge)>())?;
            changes.added_edges.drain(..).for_each(|(target, edge)| vertex.add_edge(target, edge));
        }
        self.active.sort_unstable();
        self.active.dedup();
        Ok(())
    }

    fn extend_to(&mut self, slot: u32) -> Result<()> {
        let Vertices { first, states, statuses, edited, .. } = &mut self.vertices;
        let len = states.len().max((slot - *first) as usize + 1);
        self.room.grow((len - states.len()) * Self::VERTEX_BYTES)?;
        states.resize_with(len, P::State::default);
        statuses.resize(len, Status::Absent);
        edited.resize_with(len, || None);
        Ok(())
    }

    pub(super) fn slots(&self) -> Range<u32> {
        self.vertices.slots()
    }

    /// Adds the final rows of the vertex at `slot`, if it exists.
    pub(super) fn emit(
        &mut self,
        slot: u32,
        program: &P,
        globals: Globals<'_>,
        rows: &mut Vec<P::Output>,
    ) -> Result<()> {
        if self.vertices.status(slot) == Status::Absent {
            return Ok(());
        }
        program.emit(&self.vertices.get(slot, globals.partition), &globals, rows)
    }
}
