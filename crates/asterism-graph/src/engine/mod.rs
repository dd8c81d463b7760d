//! The while subtask: drives the partitions' graph engines and the aggregator engine, superstep by
//! superstep, until the halt bits say stop.

mod instance;
mod resume;
mod tally;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use asterism_error::Result;
use rayon::prelude::*;

pub use instance::{AnyProgram, Phase, erase};
pub(crate) use instance::{Instance, pack};
pub use tally::Tally;

use crate::aggregate::{Aggregators, Values};
use crate::checkpoint::Vault;
use crate::output::{OutputSpec, RowStream, Rows};
use crate::partition::{Graph, Partition};
use crate::program::Parcel;
use crate::spec::GraphSpec;

/// How long one call of [`Run::advance`] goes on starting supersteps. Returning lets other queries
/// have the thread.
pub(crate) const TURN: Duration = Duration::from_millis(50);

/// How many batches end a turn early.
pub(crate) const MOST_BATCHES: usize = 16;

/// A completed contract: all that is needed to run a function, any number of times.
pub struct GraphPlan {
    /// The graph to build.
    pub graph: GraphSpec,
    /// The rows to give.
    pub output: OutputSpec,
    /// The aggregators that the program uses.
    pub aggregators: Aggregators,
    /// The algorithm.
    pub program: Arc<dyn AnyProgram>,
}

enum Stage {
    Initialize,
    Iterate,
    Finish,
    Emit(VecDeque<RowStream>),
}

/// One execution of a call, once its inputs are in.
pub trait Run: Send {
    /// Works for a short turn on the current rayon pool, and returns the rows that came of it,
    /// which may be none. `None` is the end.
    fn advance(&mut self) -> Result<Option<Vec<RecordBatch>>>;

    /// Makes it resume from the vault's checkpoint, if there is one, and write new ones there. It
    /// is called before the first turn, and never with `GroupBy`.
    fn keep_checkpoints(&mut self, _vault: Box<dyn Vault>) {}
}

/// One execution of a program on a built graph.
pub(crate) struct Iteration {
    plan: Arc<GraphPlan>,
    graph: Arc<Graph>,
    partitions: Vec<Arc<Partition>>,
    instances: Vec<Box<dyn Instance>>,
    globals: Values,
    superstep: u64,
    stage: Stage,
    intermediate: VecDeque<Rows>,
    in_transit: Vec<Parcel>,
    vault: Option<Box<dyn Vault>>,
    is_saving: bool,
}

impl Run for Iteration {
    fn advance(&mut self) -> Result<Option<Vec<RecordBatch>>> {
        let turn = self.take_turn();
        // A kernel that could not read its edges has gone on without them.
        self.graph.job.check()?;
        turn.map_err(|error| match self.graph.label() {
            label if label.is_empty() => error,
            label => error.reworded(&label),
        })
    }

    fn keep_checkpoints(&mut self, vault: Box<dyn Vault>) {
        self.vault = Some(vault);
    }
}

impl Iteration {
    pub(crate) fn new(
        plan: Arc<GraphPlan>,
        graph: Arc<Graph>,
        partitions: Vec<Arc<Partition>>,
    ) -> Self {
        graph.job.statistics.lock().vertices += graph.directory.len() as u64;
        let is_empty = graph.directory.len() == 0;
        Self {
            partitions,
            instances: Vec::new(),
            globals: plan.aggregators.values(),
            vault: None,
            is_saving: true,
            superstep: 0,
            stage: if is_empty { Stage::Emit(VecDeque::new()) } else { Stage::Initialize },
            intermediate: VecDeque::new(),
            in_transit: Vec::new(),
            plan,
            graph,
        }
    }

    fn take_turn(&mut self) -> Result<Option<Vec<RecordBatch>>> {
        let (turn_started, mut made, mut has_ended) = (Instant::now(), Vec::new(), false);
        while !has_ended && made.len() < MOST_BATCHES && turn_started.elapsed() < TURN {
            self.graph.job.check()?;
            let rows = match (self.intermediate.pop_front(), &mut self.stage) {
                (Some(rows), _) => rows,
                (None, Stage::Emit(streams)) => {
                    // A stream may do most of the function's work.
                    let (started, rows) = (Instant::now(), streams.front_mut().map(Iterator::next));
                    self.graph.job.statistics.lock().iterate_time += started.elapsed();
                    match rows {
                        Some(Some(rows)) => rows?,
                        Some(None) => {
                            streams.pop_front();
                            continue;
                        }
                        None => {
                            has_ended = true;
                            continue;
                        }
                    }
                }
                (None, _) => {
                    self.step()?;
                    continue;
                }
            };
            made.push(rows);
        }
        let (output, graph) = (&self.plan.output, &*self.graph);
        let with_keys = made.into_par_iter().map(|rows| output.batch(rows, graph));
        let mut batches: Vec<_> = with_keys.collect::<Result<_>>()?;
        batches.retain(|batch| batch.num_rows() > 0);
        Ok(Some(batches).filter(|batches| !has_ended || !batches.is_empty()))
    }

    fn step(&mut self) -> Result<()> {
        let started = Instant::now();
        self.stage = match self.stage {
            Stage::Initialize => {
                let stage = self.initialize()?;
                self.resume()?.unwrap_or(stage)
            }
            Stage::Iterate => {
                self.on_every_partition(Phase::Compute)?;
                self.superstep += 1;
                let go_on = self.barrier()?;
                if go_on { self.save_if_due().map(|()| Stage::Iterate)? } else { Stage::Finish }
            }
            Stage::Finish | Stage::Emit(_) => {
                self.partitions.clear();
                self.on_every_partition(Phase::Emit)?;
                self.vault.take().iter_mut().for_each(|vault| vault.clear());
                for instance in &mut self.instances {
                    self.intermediate.extend(instance.report().rows.drain(..));
                }
                Stage::Emit(self.instances.drain(..).filter_map(Instance::into_rows).collect())
            }
        };
        self.graph.job.statistics.lock().iterate_time += started.elapsed();
        Ok(())
    }

    fn initialize(&mut self) -> Result<Stage> {
        let plan = &self.plan;
        let start =
            |partition| Arc::clone(&plan.program).start(partition, plan.aggregators.values());
        self.instances = self.partitions.iter().cloned().map(start).collect();
        (self.globals, self.superstep) = (plan.aggregators.values(), 0);
        self.intermediate.clear();
        self.on_every_partition(Phase::Initialize)?;
        Ok(if self.barrier()? { Stage::Iterate } else { Stage::Finish })
    }

    fn on_every_partition(&mut self, phase: Phase) -> Result<()> {
        let run =
            |instance: &mut Box<dyn Instance>| instance.run(phase, self.superstep, &self.globals);
        match &mut self.instances[..] {
            [only] => run(only),
            several => several.par_iter_mut().try_for_each(run),
        }
    }

    /// Exchanges messages, merges the aggregators, and says whether the halt bits let the loop go on.
    fn barrier(&mut self) -> Result<bool> {
        let (mut tally, is_local) = (Tally::default(), self.instances.len() == 1);
        self.plan.aggregators.reset_stepwise(&mut self.globals);
        for instance in &mut self.instances {
            let report = instance.report();
            tally.add(Tally::take_from(report));
            if is_local {
                self.globals.absorb(&mut report.partials);
            } else {
                self.globals.merge_columns(&report.partials.take_columns())?;
            }
            self.in_transit.append(&mut report.parcels);
            self.intermediate.extend(report.rows.drain(..));
        }
        tally.record(&self.graph.job, self.superstep);
        for parcel in self.in_transit.drain(..) {
            self.instances[parcel.to as usize].deliver(parcel);
        }
        Ok(tally.goes_on(self.superstep))
    }
}
