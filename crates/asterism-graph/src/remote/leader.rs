//! The while subtask's side of a graph in several processes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use asterism_error::Result;

use super::Stepped;
use crate::aggregate::{Aggregated, Values};
use crate::engine::{GraphPlan, Tally};
use crate::job::{Job, Statistics};
use crate::load::Dealt;

/// The superstep's number, the aggregators' global values, and the figures of the whole run.
pub struct Leader {
    plan: Arc<GraphPlan>,
    job: Arc<Job>,
    globals: Values,
    /// `None` until the program is initialised.
    supersteps: Option<u64>,
    noted_at: Instant,
}

impl Leader {
    /// The job's figures start anew.
    pub fn new(plan: Arc<GraphPlan>, job: Arc<Job>) -> Self {
        *job.statistics.lock() = Statistics::default();
        let globals = plan.aggregators.values();
        Self { plan, job, globals, supersteps: None, noted_at: Instant::now() }
    }

    fn lap(&mut self) -> Duration {
        std::mem::replace(&mut self.noted_at, Instant::now()).elapsed()
    }

    /// Notes that every member has built its partition.
    pub fn built(&mut self, vertices: u64, members: impl IntoIterator<Item = Dealt>) {
        let (mut all, time) = (Dealt::default(), self.lap());
        for dealt in members {
            all.edges += dealt.edges;
            all.null_edges += dealt.null_edges;
            all.unlisted_edges += dealt.unlisted_edges;
        }
        all.notices().iter().for_each(|notice| self.job.notice(notice));
        let mut statistics = self.job.statistics.lock();
        (statistics.vertices, statistics.edges, statistics.build_time) =
            (vertices, all.edges, time);
    }

    /// How many are done, which is the number of the next.
    pub fn supersteps(&self) -> u64 {
        self.supersteps.unwrap_or(0)
    }

    /// What the members' next step sees.
    pub fn globals(&self) -> Aggregated {
        self.globals.snapshot().take_columns()
    }

    /// Merges the aggregators, and says whether the halt bits let the loop go on.
    pub fn barrier(&mut self, members: &[Stepped]) -> Result<bool> {
        let (mut tally, supersteps) =
            (Tally::default(), self.supersteps.map_or(0, |done| done + 1));
        self.supersteps = Some(supersteps);
        self.plan.aggregators.reset_stepwise(&mut self.globals);
        for stepped in members {
            tally.add(stepped.tally);
            self.globals.merge_columns(&stepped.partials)?;
        }
        tally.record(&self.job, supersteps);
        let time = self.lap();
        self.job.statistics.lock().iterate_time += time;
        Ok(tally.goes_on(supersteps))
    }

    /// Notes that a checkpoint has been written.
    pub fn saved(&self) {
        self.job.statistics.lock().checkpoints += 1;
    }

    /// Goes to where a checkpoint was written.
    pub fn resume(&mut self, supersteps: u64, globals: &Aggregated) -> Result<()> {
        (self.supersteps, self.globals) = (Some(supersteps), self.plan.aggregators.values());
        self.job.resumed(supersteps);
        self.globals.merge_columns(globals)
    }
}
