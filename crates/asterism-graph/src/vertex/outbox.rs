//! Where one thread's messages wait for the barrier.
//!
//! A message is appended to a log for its target's shard, so that sending writes in sequence and
//! delivery stays within the cache (Beamer, Asanović and Patterson's propagation blocking). With a
//! combiner, a thread that sends a lot switches to one slot for each vertex and folds in place.

use std::mem::needs_drop;
use std::sync::Arc;

use asterism_error::{Error, Result};

use super::logs::Logs;
use crate::combine::Combiner;
use crate::memory::{Blocks, Memory, Reservation};
use crate::partition::{Partition, Stripe};
use crate::record::Record;
use crate::vertex_id::VertexId;

pub(super) struct Outbox<M> {
    /// By vertex id. Empty unless folding.
    folded: Vec<Option<M>>,
    folded_room: Option<Reservation>,
    pub(super) logs: Logs<M>,
    pub(super) remote: Vec<(VertexId, M)>,
    pub(super) sent: usize,
    /// `send` cannot return an error, so it keeps one for `check`.
    failure: Option<Error>,
    room: Reservation,
    stripe: Stripe,
    vertex_count: usize,
    memory: Memory,
}

impl<M: Record> Outbox<M> {
    pub(super) fn new(partition: &Partition, shard_shift: u32, blocks: &Arc<Blocks>) -> Self {
        Self {
            folded: Vec::new(),
            folded_room: None,
            logs: Logs::new(shard_shift, blocks),
            remote: Vec::new(),
            sent: 0,
            failure: None,
            room: partition.graph.job.memory.empty_reservation(),
            stripe: partition.layout.stripe,
            vertex_count: partition.vertex_count(),
            memory: partition.graph.job.memory.clone(),
        }
    }

    #[inline(always)]
    pub(super) fn send(&mut self, to: VertexId, message: M, combiner: Option<&impl Combiner<M>>) {
        self.sent += 1;
        match combiner.and_then(|combiner| Some((combiner, self.folded.get_mut(to.0 as usize)?))) {
            Some((combiner, Some(folded))) => combiner.combine(folded, message),
            Some((_, empty)) => *empty = Some(message),
            None => self.log(to, message),
        }
    }

    #[inline(always)]
    fn log(&mut self, to: VertexId, message: M) {
        match self.stripe.locate(to) {
            (owner, slot) if owner == self.stripe.index => self.logs.push(slot, message),
            _ => self.log_remote(to, message),
        }
    }

    #[inline(never)]
    fn log_remote(&mut self, to: VertexId, message: M) {
        if self.failure.is_none() {
            self.failure = self.room.make_room(&mut self.remote, 1).err();
        }
        if self.failure.is_none() {
            self.remote.push((to, message));
        }
    }

    /// Folding pays for its pass over all vertices once this many messages are sent. It also keeps
    /// the slots' memory within a small multiple of what the logs would have taken.
    fn is_dense(&self) -> bool {
        self.sent > self.vertex_count / 4
    }

    pub(super) fn between_shards(&mut self, has_combiner: bool) -> Result<()> {
        // Slots cannot spill, and what they held on the heap would not be counted.
        if has_combiner && !needs_drop::<M>() && self.folded.is_empty() && self.is_dense() {
            self.folded_room = self.memory.try_reserve(self.vertex_count * size_of::<Option<M>>());
            if self.folded_room.is_some() {
                self.folded.resize_with(self.vertex_count, || None);
            }
        }
        self.check()
    }

    pub(super) fn check(&mut self) -> Result<()> {
        self.failure.take().map_or_else(|| self.logs.check(), Err)
    }

    pub(super) fn is_folding(&self) -> bool {
        !self.folded.is_empty()
    }

    /// Moves the folded messages to the logs. The slots stay if this superstep made good use of them.
    pub(super) fn unfold(&mut self) -> Result<()> {
        let mut folded = std::mem::take(&mut self.folded);
        for (id, slot) in (0..).zip(&mut folded) {
            if let Some(message) = slot.take() {
                self.log(VertexId(id), message);
            }
        }
        if self.is_dense() {
            self.folded = folded;
        } else {
            self.folded_room = None;
        }
        self.check()
    }
}
