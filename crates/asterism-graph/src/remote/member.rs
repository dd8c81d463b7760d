//! One partition of a graph in several processes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt8Array};
use arrow::datatypes::UInt8Type;
use asterism_error::{Error, Result};
use parking_lot::Mutex;

use super::{Freight, Post, Stepped};
use crate::aggregate::Aggregated;
use crate::checkpoint::{Archive, Vault};
use crate::engine::{GraphPlan, Instance, MOST_BATCHES, Phase, TURN, Tally};
use crate::job::Job;
use crate::load::{Dealt, SharedBuild, Sink};
use crate::memory::Held;
use crate::output::RowStream;
use crate::partition::{Graph, Stripe};
use crate::program::{Contents, Parcel};

/// So that one part of a parcel is on its way while the next is packed.
const PARCEL_ROWS: usize = 1 << 16;
const CONTENTS: [Contents; 3] = [Contents::Messages, Contents::Shared, Contents::Mutations];

/// Its methods compute on the current rayon pool. They are called in the order in which they stand
/// here, each once every member has finished the one before and all that they posted has arrived.
pub struct Member {
    plan: Arc<GraphPlan>,
    job: Arc<Job>,
    stripe: Stripe,
    build: SharedBuild,
    /// Each with its sender's step. A quick member's mail can arrive before this one has begun that step.
    mailbox: Mutex<Vec<(u64, Contents, Held)>>,
    /// The parts of a checkpoint that is being restored.
    parts: Mutex<VecDeque<Held>>,
    run: Mutex<Option<Run>>,
}

struct Run {
    graph: Arc<Graph>,
    /// Until it has emitted.
    instance: Option<Box<dyn Instance>>,
    steps: u64,
    rows: Option<RowStream>,
}

fn out_of_order() -> Error {
    Error::internal("a partition was told to work out of order")
}

impl Member {
    /// Partition `index` of `count`, which is at least 2.
    pub fn new(plan: Arc<GraphPlan>, job: Arc<Job>, index: u32, count: u32) -> Result<Self> {
        let (stripe, (mailbox, parts, run)) = (Stripe { index, count }, Default::default());
        let build = SharedBuild::new(&plan, &job, stripe)?;
        Ok(Self { plan, job, stripe, build, mailbox, parts, run })
    }

    /// Takes in what another member has posted. It may be called at any time, on any thread.
    pub fn receive(&self, freight: Freight, columns: &[ArrayRef]) -> Result<()> {
        match freight {
            Freight::Keys => self.build.receive_keys(columns).map(drop),
            Freight::Edges => self.build.receive_edges(columns),
            Freight::Mail { contents, step } => {
                let contents = *CONTENTS.get(usize::from(contents)).ok_or_else(out_of_order)?;
                let held = self.job.hold(columns)?;
                self.mailbox.lock().push((step, contents, held));
                Ok(())
            }
        }
    }

    /// A way in for some of the edges, or for all the rows of another input.
    pub fn sink(&self, input: usize) -> Result<Sink> {
        self.build.sink(input)
    }

    /// Tells the others which keys it has met.
    pub fn send_keys(&self, post: Post<'_>) -> Result<()> {
        let others = || (0..self.stripe.count).filter(|&to| to != self.stripe.index);
        self.build.send_keys(|keys| others().try_for_each(|to| post(to, Freight::Keys, keys)))
    }

    /// Sends its edges to their owners.
    pub fn send_edges(&self, post: Post<'_>) -> Result<Dealt> {
        self.build.send_edges(|to, edges| post(to, Freight::Edges, edges))
    }

    /// Builds its partition, and says how many vertices the whole graph has.
    pub fn build(&self) -> Result<u64> {
        let partition = Arc::new(self.build.build()?);
        let (graph, vertices) = (Arc::clone(&partition.graph), partition.vertex_count());
        let instance =
            Arc::clone(&self.plan.program).start(partition, self.plan.aggregators.values());
        *self.run.lock() = Some(Run { graph, instance: Some(instance), steps: 0, rows: None });
        Ok(vertices as u64)
    }

    /// Hands the instance the mail of earlier steps. What is returned pays for that until it is read.
    fn deliver(&self, instance: &mut dyn Instance, steps: u64) -> Vec<Held> {
        let due = Vec::from_iter(self.mailbox.lock().extract_if(.., |(step, ..)| *step < steps));
        let deliver = |(_, contents, held): (_, _, Held)| {
            instance.deliver(Parcel { to: self.stripe.index, contents, columns: held.to_vec() });
            held
        };
        due.into_iter().map(deliver).collect()
    }

    /// Runs one phase of the program.
    pub fn step(
        &self,
        phase: Phase,
        superstep: u64,
        globals: &Aggregated,
        post: Post<'_>,
    ) -> Result<Stepped> {
        let mut run = self.run.lock();
        let Some(Run { graph, instance: slot, steps, rows }) = &mut *run else {
            return Err(out_of_order());
        };
        let (instance, mut values) =
            (slot.as_mut().ok_or_else(out_of_order)?, self.plan.aggregators.values());
        values.merge_columns(globals)?;
        let mail = self.deliver(&mut **instance, *steps);
        let outcome = instance.run(phase, superstep, &values);
        drop(mail);
        // A kernel that could not read its edges has gone on without them.
        self.job.check().and(outcome)?;

        let report = instance.report();
        let batches = report.rows.drain(..).map(|rows| self.plan.output.batch(rows, graph));
        let stepped = Stepped {
            rows: batches.collect::<Result<_>>()?,
            tally: Tally::take_from(report),
            partials: report.partials.take_columns(),
            has_new_keys: graph.directory.has_added(),
        };
        if phase == Phase::Emit {
            *rows = slot.take().and_then(Instance::into_rows);
            return Ok(stepped);
        }
        for Parcel { to, contents, columns } in report.parcels.drain(..) {
            let freight = Freight::Mail { contents: contents as u8, step: *steps };
            for first in (0..columns[0].len()).step_by(PARCEL_ROWS) {
                let part = |all: &ArrayRef| all.slice(first, PARCEL_ROWS.min(all.len() - first));
                post(to, freight, &Vec::from_iter(columns.iter().map(part)))?;
            }
        }
        *steps += 1;
        Ok(stepped)
    }

    /// Between two steps, gives `put` each part of a checkpoint.
    pub fn save(&self, put: &(dyn Fn(Vec<u8>) -> Result<()> + Sync)) -> Result<()> {
        self.show(Archive::saving(&mut Parts { put, kept: &self.parts }, &self.job))
    }

    /// Keeps the next part of a checkpoint, for [`restore`](Self::restore).
    pub fn keep_part(&self, part: Vec<u8>) -> Result<()> {
        let held = self.job.hold(&[Arc::new(UInt8Array::from(part))])?;
        self.parts.lock().push_back(held);
        Ok(())
    }

    /// Once the program is initialised, goes to where the checkpoint was written.
    pub fn restore(&self) -> Result<()> {
        let mut parts = Parts { put: &|_| Err(out_of_order()), kept: &self.parts };
        self.show(Archive::restoring(&mut parts, &self.job)?.ok_or_else(out_of_order)?)
    }

    fn show(&self, mut archive: Archive<'_>) -> Result<()> {
        let mut run = self.run.lock();
        let Some(Run { instance: Some(instance), steps, .. }) = &mut *run else {
            return Err(out_of_order());
        };
        let _mail = self.deliver(&mut **instance, *steps);
        instance.checkpoint(&mut archive)?;
        self.job.check().and_then(|()| archive.finish())
    }

    /// After the step that emits, works for a short turn on the final rows. `None` is their end.
    pub fn advance(&self) -> Result<Option<Vec<RecordBatch>>> {
        let (mut run, started, mut batches) = (self.run.lock(), Instant::now(), Vec::new());
        let Some(Run { graph, rows: Some(stream), .. }) = &mut *run else { return Ok(None) };
        while batches.len() < MOST_BATCHES && started.elapsed() < TURN {
            let rows = stream.next().transpose();
            let Some(rows) = self.job.check().and(rows)? else {
                *run = None;
                break;
            };
            batches.push(self.plan.output.batch(rows, graph)?);
        }
        Ok(Some(batches))
    }
}

/// The leader decides when there is a checkpoint, and keeps it.
struct Parts<'a> {
    put: &'a (dyn Fn(Vec<u8>) -> Result<()> + Sync),
    kept: &'a Mutex<VecDeque<Held>>,
}

impl Vault for Parts<'_> {
    fn is_due(&mut self, _: u64) -> bool {
        false
    }

    fn put(&mut self, part: Vec<u8>, _: bool) -> Result<()> {
        (self.put)(part)
    }

    fn next_part(&mut self) -> Result<Option<Vec<u8>>> {
        let part = self.kept.lock().pop_front();
        Ok(part.map(|held| held[0].as_primitive::<UInt8Type>().values().to_vec()))
    }

    fn clear(&mut self) {
        self.kept.lock().clear();
    }
}
