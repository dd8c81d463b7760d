//! The pull plan for `send_to_neighbours`: each sender publishes its value once, and each receiver
//! reads those of its in-neighbours. No message is ever written down for an edge.

use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use crate::checkpoint::Archive;
use crate::combine::Combiner;
use crate::edges::{Adjacency, EdgeReader};
use crate::memory::{Buffer, Reservation};
use crate::partition::Partition;
use crate::record::Record;

/// Pulling reads every edge and visits every vertex, but costs much less for each than pushing.
pub(super) fn is_worth_pulling(broadcast_edges: usize, partition: &Partition) -> bool {
    4 * broadcast_edges > partition.out_edges().edge_count() + partition.len()
}

/// The values broadcast in the superstep before, by sender.
pub(super) struct Published<M> {
    in_edges: Arc<Adjacency>,
    values: Vec<M>,
    present: Buffer<bool>,
    /// Every vertex with an edge sent a value, so `present` need not be read.
    complete: bool,
    _room: Reservation,
}

/// One thread's way to read them.
pub(super) struct Pulled<'a, M>(&'a Published<M>, EdgeReader<'a>);

impl<M: Record> Published<M> {
    /// The values are read at random, so they must be in memory. Pushed messages can spill.
    pub(super) fn would_fit(partition: &Partition) -> bool {
        let memory = &partition.graph.job.memory;
        !memory.is_crowded() && memory.has_room(partition.len() * (size_of::<M>() + 16))
    }

    pub(super) fn new(partition: &Partition) -> Result<Self> {
        let (job, owned) = (&partition.graph.job, partition.owned() as usize);
        let in_edges = match &partition.views.into {
            Some(built) => Arc::clone(built),
            None => Arc::new(partition.out_edges().transposed(job)?),
        };
        let _room = job.memory.reserve(owned * size_of::<M>())?;
        let (values, present) = (vec![M::default(); owned], job.buffer(owned)?);
        Ok(Self { in_edges, values, present, complete: false, _room })
    }

    /// Takes the shards' broadcasts, which cover `edges` edges.
    pub(super) fn publish<'a>(
        &mut self,
        by_shard: impl IndexedParallelIterator<Item = &'a mut Vec<(u32, M)>>,
        span: usize,
        edges: usize,
    ) {
        self.complete = edges == self.in_edges.edge_count();
        let spans = self.values.par_chunks_mut(span).zip(self.present.par_chunks_mut(span));
        spans.zip(by_shard).for_each(|((values, present), broadcasts)| {
            present.fill(false);
            for (slot, message) in broadcasts.drain(..) {
                let offset = slot as usize % span;
                (values[offset], present[offset]) = (message, true);
            }
        });
    }

    pub(super) fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        archive.records(&mut self.values)?;
        archive.array(&mut self.present)?;
        archive.record(&mut self.complete)
    }

    pub(super) fn reader(&self) -> Pulled<'_, M> {
        Pulled(self, self.in_edges.reader())
    }
}

impl<M: Clone> Pulled<'_, M> {
    /// Adds to `messages` what the vertex at a local index was sent.
    #[inline]
    pub(super) fn gather(
        &mut self,
        local: u32,
        combiner: Option<&impl Combiner<M>>,
        messages: &mut Vec<M>,
    ) {
        let (values, present) = (&self.0.values[..], &self.0.present[..]);
        self.1.runs(local, |senders, _| {
            let senders = senders.iter().map(|&sender| sender as usize);
            if self.0.complete {
                collect(senders.map(|sender| values[sender].clone()), combiner, messages);
            } else {
                let senders = senders.filter(|&sender| present[sender]);
                collect(senders.map(|sender| values[sender].clone()), combiner, messages);
            }
        });
    }
}

#[inline(always)]
fn collect<M>(
    mut values: impl Iterator<Item = M>,
    combiner: Option<&impl Combiner<M>>,
    into: &mut Vec<M>,
) {
    let Some(combiner) = combiner else { return into.extend(values) };
    if let Some(mut folded) = into.pop().or_else(|| values.next()) {
        values.for_each(|value| combiner.combine(&mut folded, value));
        into.push(folded);
    }
}
