//! A shard: a range of a partition's vertices that one thread runs at a time, small enough that its
//! state and its messages stay in the cache. A shard with nothing to do is never visited.

use std::ops::Range;
use std::sync::Arc;

use asterism_error::Result;

use super::VertexProgram;
use super::broadcast::Published;
use super::context::{Context, Effects, Globals};
use super::delivery::Delivery;
use super::handle::{Status, Vertex};
use super::logs::Inbox;
use super::mutation::{Changes, Mutation, Packed};
use super::outbox::Outbox;
use super::vertices::Vertices;
use crate::checkpoint::Archive;
use crate::memory::{Blocks, Claim, List, Reservation};
use crate::partition::Partition;
use crate::record::Record;

/// Where a partition's shards spill.
pub(super) struct Stores {
    pub(super) vertices: Arc<Blocks>,
    pub(super) mail: Arc<Blocks>,
}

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

pub(super) struct Shard<P: VertexProgram> {
    vertices: Vertices<P>,
    span: usize,
    /// In order. It may still list a vertex that has been removed.
    pub(super) active: List<u32>,
    pub(super) inbox: Inbox<P::Message>,
    pub(super) mutations: Inbox<Packed<P>>,
    pub(super) broadcasts: Vec<(u32, P::Message)>,
    broadcast_room: Reservation,
}

impl<P: VertexProgram> Shard<P> {
    /// Shard number `index`. It is empty if that lies past the vertices that were built.
    pub(super) fn new(
        program: &P,
        partition: &Partition,
        index: usize,
        span: usize,
        stores: &Stores,
    ) -> Result<Self> {
        Ok(Self {
            vertices: Vertices::new(program, partition, index * span, span, &stores.vertices)?,
            span,
            active: partition.list(),
            inbox: Inbox::new(&stores.mail),
            mutations: Inbox::new(&stores.mail),
            broadcasts: Vec::new(),
            broadcast_room: partition.reservation(),
        })
    }

    /// A measure of the work that waits here.
    pub(super) fn pending(&self) -> usize {
        self.active.len() + self.mutations.len() + self.inbox.len()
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
        let mut edges = globals.partition.out_edges().reader();
        for slot in self.vertices.slots() {
            globals.check_cancelled()?;
            context.slot = slot;
            self.vertices.with(slot, globals.partition, &mut edges, |vertex| {
                program.initialize(vertex, &mut context)?;
                self.active.extend((*vertex.status == Status::Active).then_some(slot))
            })?;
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
        delivery.group(
            &mut self.inbox,
            self.vertices.slots().start,
            self.span,
            combiner.as_ref(),
        )?;
        were_active.clear();
        match published {
            Some(_) => were_active.extend(self.vertices.slots()),
            None => were_active.extend_from_slice(&self.active),
        }
        self.active.clear();

        let (broadcasts, partition) = (&mut self.broadcasts, globals.partition);
        let mut context = Context { globals, program, outbox, effects, broadcasts, slot: 0 };
        let (mut runs, mut listed) = (&delivery.runs[..], &were_active[..]);
        let (mut edges, mut pulled) =
            (partition.out_edges().reader(), published.map(Published::reader));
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
            let status = self.vertices.status(slot)?;
            if status == Status::Halted {
                continue;
            }
            if let Some(pulled) = &mut pulled
                && slot < partition.owned()
            {
                gathered.clear();
                if !messages.is_empty() {
                    gathered.extend_from_slice(messages);
                }
                pulled.gather(slot, combiner.as_ref(), gathered);
                messages = gathered;
            }
            if status != Status::Active && messages.is_empty() {
                continue;
            }
            globals.check_cancelled()?;
            context.slot = slot;
            if status == Status::Absent {
                program.undeliverable(partition.layout.stripe.id(slot), messages, &mut context)?;
                continue;
            }
            let is_active = self.vertices.with(slot, partition, &mut edges, |vertex| {
                *vertex.status = Status::Active;
                program.operate(vertex, messages, &mut context)?;
                Ok(*vertex.status == Status::Active)
            })?;
            context.effects.active += 1;
            if is_active {
                self.active.push(slot)?;
            }
        }
    }

    /// Pays for what a visit has left here, or else sends it on or stores it.
    pub(super) fn settle(
        &mut self,
        program: &P,
        partition: &Partition,
        worker: &mut Worker<P>,
    ) -> Result<()> {
        let heap_bytes: usize =
            self.broadcasts.iter().map(|(_, message)| message.heap_bytes()).sum();
        let bytes = self.broadcasts.capacity() * size_of::<(u32, P::Message)>() + heap_bytes;
        if !self.broadcast_room.try_grow_to(bytes, Claim::Spillable) {
            let degree = |&(slot, _): &(u32, _)| partition.out_edges().degree(slot);
            worker.effects.broadcast_edges -= self.broadcasts.iter().map(degree).sum::<usize>();
            self.push_broadcasts(program, partition, &mut worker.outbox);
            self.broadcasts = Vec::new();
            self.broadcast_room.shrink_to(0);
        }
        worker.effects.settle(partition)?;
        self.vertices.close()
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
        if self.mutations.len() == 0 {
            return Ok(());
        }
        let mut mutations = Vec::with_capacity(self.mutations.len());
        self.mutations.drain(|some| mutations.extend(some))?;
        mutations.sort_unstable_by_key(|&(slot, _)| slot);
        let (mut mutations, mut changes) = (mutations.into_iter().peekable(), Changes::new());
        let mut edges = globals.partition.out_edges().reader();
        while let Some(&(slot, _)) = mutations.peek() {
            globals.check_cancelled()?;
            self.vertices.extend_to(slot + 1, Status::Absent)?;
            self.vertices.with(slot, globals.partition, &mut edges, |vertex| {
                let existed = *vertex.status != Status::Absent;
                changes.reset(vertex.id(), existed.then(|| std::mem::take(vertex.state)));
                while let Some((_, packed)) = mutations.next_if(|&(next, _)| next == slot) {
                    changes.push(Mutation::unpack(packed));
                }
                let state = program.resolve(&mut changes, &globals)?;
                self.active.extend(apply(&mut changes, state, vertex).then_some(slot))
            })?;
        }
        self.active.sort_unstable();
        let mut last = None;
        self.active.retain(|slot| last.replace(slot) != Some(slot));
        self.vertices.close()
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
        if self.vertices.status(slot)? == Status::Absent {
            return Ok(());
        }
        let (partition, emit) =
            (globals.partition, |vertex: &mut Vertex<'_, P>| program.emit(vertex, &globals, rows));
        self.vertices.with(slot, partition, &mut partition.out_edges().reader(), emit)
    }

    pub(super) fn checkpoint(
        &mut self,
        partition: &Partition,
        worker: &mut Worker<P>,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        let index = self.slots().start as usize / self.span;
        self.vertices.checkpoint(partition, archive)?;
        archive.list(&mut self.active)?;
        self.inbox.checkpoint(index, &mut worker.outbox.logs, archive)?;
        self.mutations.checkpoint(index, &mut worker.effects.mutation_logs, archive)
    }
}

/// Makes the resolved changes. Says whether the vertex has come into being.
fn apply<P: VertexProgram>(
    changes: &mut Changes<P>,
    state: Option<P::State>,
    vertex: &mut Vertex<'_, P>,
) -> bool {
    if changes.removed || state.is_none() {
        (*vertex.status, *vertex.edited) = (Status::Absent, Some(Box::default()));
    }
    let Some(state) = state else { return false };
    *vertex.state = state;
    let is_new = *vertex.status == Status::Absent;
    if is_new {
        *vertex.status = Status::Active;
    }
    if !changes.removed_edges.is_empty() {
        changes.removed_edges.sort_unstable();
        vertex.retain_edges(|target, _| changes.removed_edges.binary_search(&target).is_err());
    }
    changes.added_edges.drain(..).for_each(|(target, edge)| vertex.add_edge(target, edge));
    is_new
}
