//! Runs a vertex program as a partition program: schedules the shards that have work, picks push or
//! pull, and routes what they send.

use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow::array::ArrayRef;
use asterism_error::Result;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::VertexProgram;
use super::broadcast::{Published, is_worth_pulling};
use super::context::{Effects, Globals};
use super::delivery::Delivery;
use super::mutation::Packed;
use super::outbox::Outbox;
use super::shard::{Shard, Stores, Worker};
use crate::checkpoint::Archive;
use crate::combine::Combiner;
use crate::engine::pack;
use crate::memory::Blocks;
use crate::output::{BATCH_ROWS, RowStream, Rows};
use crate::partition::Partition;
use crate::program::{Contents, PartitionProgram, Superstep, Traversal};
use crate::record::Record;
use crate::vertex_id::VertexId;

/// More logs than this in a thread's outbox make sending miss the cache.
const MOST_SHARDS: usize = 256;
const MIN_SHARD_VERTICES: usize = 256;
/// Less work than this is done sooner than another thread can wake.
const MIN_PARALLEL_WORK: usize = 512;

/// A [`VertexProgram`] as a [`PartitionProgram`]. Its contract must ask for out-edges.
pub struct VertexAdapter<P>(pub P);

/// One partition's vertices, and the threads' working space.
pub struct VertexEngine<P: VertexProgram> {
    shards: Vec<Mutex<Shard<P>>>,
    /// How many vertices a shard spans. A power of two.
    span: usize,
    workers: Vec<Worker<P>>,
    /// The shards to visit in the next superstep, perhaps with repeats.
    due: Vec<usize>,
    /// Kept once built, with the in-edges in it.
    published: Option<Published<P::Message>>,
    pull_next: bool,
    stores: Stores,
}

type Step<'a, 'b, P> = &'a mut Superstep<'b, <P as VertexProgram>::Message>;

fn globals<'a, M>(partition: &'a Partition, step: &Superstep<'a, M>) -> Globals<'a> {
    Globals { partition, superstep: step.number, values: step.globals }
}

impl<P: VertexProgram> PartitionProgram for VertexAdapter<P> {
    type State = VertexEngine<P>;
    type Message = P::Message;

    const LEVEL: &str = "vertex";
    const KEEPS_CHECKPOINTS: bool = true;

    fn combiner(&self) -> Option<impl Combiner<P::Message>> {
        self.0.combiner()
    }

    fn initialize(&self, partition: &Partition, step: Step<'_, '_, P>) -> Result<VertexEngine<P>> {
        let (program, owned) = (&self.0, partition.owned() as usize);
        let span = owned.div_ceil(MOST_SHARDS).next_power_of_two().max(MIN_SHARD_VERTICES);
        let due: Vec<_> = (0..owned.div_ceil(span)).collect();
        let memory = &partition.graph.job.memory;
        let stores = Stores {
            vertices: Blocks::for_updates(memory),
            mail: Blocks::for_scans(memory).into(),
        };
        let shard =
            |&index: &usize| Shard::new(program, partition, index, span, &stores).map(Mutex::new);
        let worker = |_| Worker {
            outbox: Outbox::new(partition, span.ilog2(), &stores.mail),
            effects: Effects::new(step.globals.empty(), span.ilog2(), &stores.mail),
            delivery: Delivery::new(memory),
            gathered: Vec::new(),
            were_active: Vec::new(),
        };
        let mut engine = VertexEngine {
            shards: due.par_iter().map(shard).collect::<Result<_>>()?,
            workers: (0..rayon::current_num_threads()).map(worker).collect(),
            span,
            due,
            published: None,
            pull_next: false,
            stores,
        };
        let globals = globals(partition, step);
        engine.visit_due(program, owned, |shard, worker| {
            shard.initialize(program, globals, worker)?;
            shard.settle(program, partition, worker)
        })?;
        engine.route(program, partition, step)?;
        Ok(engine)
    }

    fn compute(
        &self,
        engine: &mut VertexEngine<P>,
        partition: &Partition,
        step: Step<'_, '_, P>,
    ) -> Result<()> {
        let program = &self.0;
        self.receive(engine, partition, step)?;
        let published = engine.published.take();
        let pulled = published.as_ref().filter(|_| engine.pull_next);
        let work = if pulled.is_some() {
            engine.due.clear();
            engine.due.extend(0..engine.shards.len());
            partition.len()
        } else {
            engine.due.sort_unstable();
            engine.due.dedup();
            engine.due.iter().map(|&index| engine.shards[index].get_mut().pending()).sum()
        };
        let globals = globals(partition, step);
        engine.visit_due(program, work, |shard, worker| {
            shard.operate(program, globals, pulled, worker)?;
            shard.settle(program, partition, worker)
        })?;
        let active = engine.workers.iter_mut().map(|w| take(&mut w.effects.active)).sum();
        step.note_activity(
            active,
            if engine.pull_next { Traversal::Pull } else { Traversal::Push },
        );
        engine.published = published;
        engine.route(program, partition, step)
    }

    fn take_mutations(
        &self,
        engine: &mut VertexEngine<P>,
        partition: &Partition,
        parcels: Vec<Vec<ArrayRef>>,
    ) -> Result<()> {
        for columns in parcels {
            for row in 0..columns[0].len() {
                let (id, packed) = <(VertexId, Packed<P>)>::read(&columns, row)?;
                engine.workers[0]
                    .effects
                    .mutation_logs
                    .push(partition.layout.stripe.locate(id).1, packed);
            }
        }
        engine.hand_over_logs(0, &self.0, partition)
    }

    fn checkpoint(
        &self,
        engine: &mut VertexEngine<P>,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        for index in 0..archive.count(engine.shards.len())? {
            partition.check_cancelled()?;
            engine.make_due(index, &self.0, partition)?;
            engine.shards[index].get_mut().checkpoint(
                partition,
                &mut engine.workers[0],
                archive,
            )?;
        }
        archive.record(&mut engine.pull_next)?;
        if engine.pull_next {
            published(&mut engine.published, partition)?.checkpoint(archive)
        } else {
            Ok(())
        }
    }

    fn emit(
        self: Arc<Self>,
        mut engine: VertexEngine<P>,
        partition: Arc<Partition>,
        step: Step<'_, '_, P>,
    ) -> Result<RowStream> {
        self.receive(&mut engine, &partition, step)?;
        let mut shards: Vec<_> = engine.shards.into_iter().map(Mutex::into_inner).collect();
        let last = globals(&partition, step);
        shards.par_iter_mut().try_for_each(|shard| shard.apply_mutations(&self.0, last))?;

        let (superstep, values) = (step.number, step.globals.snapshot());
        let mut shards = shards.into_iter().map(|shard| (shard.slots(), shard)).peekable();
        Ok(Box::new(std::iter::from_fn(move || {
            let globals = Globals { partition: &partition, superstep, values: &values };
            let (mut vertices, mut rows) = (Vec::new(), Vec::new());
            shards.peek()?;
            while rows.len() < BATCH_ROWS
                && let Some((slots, shard)) = shards.peek_mut()
            {
                let Some(slot) = slots.next() else {
                    shards.next();
                    continue;
                };
                let emitted = globals
                    .check_cancelled()
                    .and_then(|()| shard.emit(slot, &self.0, globals, &mut rows));
                if let Err(error) = emitted {
                    return Some(Err(error));
                }
                vertices.resize(rows.len(), partition.layout.stripe.id(slot));
            }
            Some(Ok(Rows::for_vertices(vertices, &rows)))
        })))
    }
}

impl<P: VertexProgram> VertexAdapter<P> {
    /// Takes in what other partitions sent.
    fn receive(
        &self,
        engine: &mut VertexEngine<P>,
        partition: &Partition,
        step: Step<'_, '_, P>,
    ) -> Result<()> {
        step.messages()
            .for_each(|(slot, message)| engine.workers[0].outbox.logs.push(slot, message));
        self.take_mutations(engine, partition, take(&mut step.mail.mutations))
    }
}

fn published<'a, M: Record>(
    kept: &'a mut Option<Published<M>>,
    partition: &Partition,
) -> Result<&'a mut Published<M>> {
    match kept {
        Some(published) => Ok(published),
        unbuilt => Ok(unbuilt.insert(Published::new(partition)?)),
    }
}

impl<P: VertexProgram> VertexEngine<P> {
    /// Visits the due shards: on this thread alone if `work` is small, and otherwise on all.
    fn visit_due(
        &mut self,
        program: &P,
        work: usize,
        visit: impl Fn(&mut Shard<P>, &mut Worker<P>) -> Result<()> + Sync,
    ) -> Result<()> {
        let (next, has_combiner) = (AtomicUsize::new(0), program.combiner().is_some());
        let take_turns = |worker: &mut Worker<P>| {
            while let Some(&index) = self.due.get(next.fetch_add(1, Relaxed)) {
                visit(&mut self.shards[index].lock(), worker)
                    .and_then(|()| worker.outbox.between_shards(has_combiner))
                    .inspect_err(|_| next.store(self.due.len(), Relaxed))?;
            }
            Ok(())
        };
        if work < MIN_PARALLEL_WORK || self.due.len() == 1 {
            return take_turns(&mut self.workers[0]);
        }
        self.workers.par_iter_mut().with_max_len(1).try_for_each(take_turns)
    }

    /// Passes on all that the shards just visited have sent and done.
    fn route(&mut self, program: &P, partition: &Partition, step: Step<'_, '_, P>) -> Result<()> {
        self.route_broadcasts(program, partition, step)?;
        if self.workers.iter().any(|worker| worker.outbox.is_folding()) {
            self.workers.par_iter_mut().try_for_each(|worker| worker.outbox.unfold())?;
        }
        self.due.retain(|&index| !self.shards[index].get_mut().active.is_empty());
        for index in 0..self.workers.len() {
            self.hand_over_logs(index, program, partition)?;
            let Worker { outbox, effects, .. } = &mut self.workers[index];
            step.count_local_messages(take(&mut outbox.sent) + take(&mut effects.mutation_count));
            step.mail.outbox.append(&mut outbox.remote);
            step.report.partials.absorb(&mut effects.partials);
            step.report.halt |= effects.halt;
            effects.batch_rows(1, partition)?;
            step.report.rows.append(&mut effects.batches);
            let (remote, stripe) = (effects.remote_mutations.drain(..), partition.layout.stripe);
            pack(remote, Contents::Mutations, stripe, |_, _| (), &mut step.report.parcels);
        }
        Ok(())
    }

    fn route_broadcasts(
        &mut self,
        program: &P,
        partition: &Partition,
        step: Step<'_, '_, P>,
    ) -> Result<()> {
        let edges = self.workers.iter_mut().map(|w| take(&mut w.effects.broadcast_edges)).sum();
        self.pull_next = is_worth_pulling(edges, partition)
            && (self.published.is_some() || Published::<P::Message>::would_fit(partition));
        if edges == 0 {
            return Ok(());
        }
        if !self.pull_next {
            return self.visit_due(program, edges, |shard, worker| {
                shard.push_broadcasts(program, partition, &mut worker.outbox);
                partition.check_cancelled()
            });
        }
        let published = published(&mut self.published, partition)?;
        let by_shard = self.shards.par_iter_mut().map(|shard| &mut shard.get_mut().broadcasts);
        published.publish(by_shard, self.span, edges);
        step.count_local_messages(edges);
        // Another partition cannot read these values, so its vertices' shares are pulled here.
        let (combiner, mut pulled, mut messages) =
            (program.combiner(), published.reader(), Vec::new());
        for ghost in partition.ghosts() {
            partition.check_cancelled()?;
            pulled.gather(ghost, combiner.as_ref(), &mut messages);
            step.mail
                .outbox
                .extend(messages.drain(..).map(|message| (partition.id(ghost), message)));
        }
        Ok(())
    }

    /// Gives the shards what a worker has logged for them.
    fn hand_over_logs(&mut self, worker: usize, program: &P, partition: &Partition) -> Result<()> {
        self.workers[worker].outbox.check()?;
        while let Some(index) = self.workers[worker].outbox.logs.written.pop() {
            self.make_due(index, program, partition)?;
            let inbox = &mut self.shards[index].get_mut().inbox;
            self.workers[worker].outbox.logs.hand_over(index, inbox);
        }
        self.workers[worker].effects.mutation_logs.check()?;
        while let Some(index) = self.workers[worker].effects.mutation_logs.written.pop() {
            self.make_due(index, program, partition)?;
            let inbox = &mut self.shards[index].get_mut().mutations;
            self.workers[worker].effects.mutation_logs.hand_over(index, inbox);
        }
        Ok(())
    }

    /// A key that the program introduced may lie past the last shard.
    fn make_due(&mut self, index: usize, program: &P, partition: &Partition) -> Result<()> {
        while self.shards.len() <= index {
            self.shards.push(
                Shard::new(program, partition, self.shards.len(), self.span, &self.stores)?.into(),
            );
        }
        if self.due.last() != Some(&index) {
            self.due.push(index);
        }
        Ok(())
    }
}
