//! A graph function on the workers. The server runs the while subtask and the aggregator engine, and each superstep
//! is one plan: compute, shuffle, deliver, and report.

mod checkpoints;
mod inputs;

use std::fmt;
use std::sync::Arc;

use asterism_error::Result;
use asterism_graph::{Job, Leader, Phase, Stepped};
use asterism_query::{GraphExec, Venue, external};
use bytes::Bytes;
use datafusion::common::human_readable_size;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use futures::{StreamExt, TryFutureExt};
use parking_lot::Mutex;

use checkpoints::Checkpoints;
use inputs::Inputs;

use crate::attempt::{Attempt, Tries, unexpected};
use crate::codec::{Codec, write_recipe};
use crate::roll::Cluster;
use crate::spool::{Batches, Spool};
use crate::wire::{Head, Letter, Order, Values, read_batch};

/// With one partition a program would take itself for the only one in its process.
const FEWEST_PARTITIONS: usize = 2;
const NEW_KEYS: &str = "it names keys that its inputs lack";

/// The call stays on the server, for this reason.
pub(crate) struct OnServer(pub(crate) &'static str);

impl fmt::Display for OnServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the server alone, since {}", self.0)
    }
}

impl Venue for OnServer {
    fn partitions(&self) -> Option<usize> {
        None
    }

    fn run(self: Arc<Self>, call: GraphExec, job: Arc<Job>, context: Arc<TaskContext>) -> Batches {
        call.run_here(job, context)
    }
}

pub(crate) struct OnWorkers {
    cluster: Arc<Cluster>,
    recipe: Bytes,
    /// How many rows will do, if any that many will.
    wanted: Option<usize>,
    /// The partitions, unless the call has moved to the server, and what `EXPLAIN` says.
    shown: Mutex<(Option<usize>, String)>,
}

enum Ending {
    Rows(Spool),
    NewKeys,
    /// The checkpoint was of no use, and has gone.
    Afresh,
}

impl OnWorkers {
    /// Fails with the reason why the call stays on the server.
    pub(crate) fn new(
        GraphExec { call, .. }: &GraphExec,
        cluster: &Arc<Cluster>,
        is_large: bool,
        wanted: Option<usize>,
    ) -> Result<Self, &'static str> {
        let recipe = match &call.recipe {
            _ if call.plan.graph.whole => return Err("it needs the whole graph"),
            _ if !call.plan.graph.groups.is_empty() => return Err("it has GroupBy"),
            None => return Err("it has no form for workers"),
            _ if !is_large => return Err("it reads fewer than cluster_min_rows"),
            Some(recipe) => write_recipe(recipe, &Codec::new(cluster.semantics, "")),
        };
        let recipe = recipe.map_err(|_| "it has an expression that needs the server")?;
        let shown =
            (Some(cluster.peers.len().max(FEWEST_PARTITIONS)), "the workers".to_owned()).into();
        Ok(Self { cluster: Arc::clone(cluster), recipe, wanted, shown })
    }

    async fn lead(
        self: Arc<Self>,
        call: GraphExec,
        job: Arc<Job>,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let environment = Arc::clone(&call.environment);
        let running = environment.activity.start(Arc::clone(&job));
        let inputs = Inputs::new(&call, &context, self.cluster.semantics).await?;
        let (mut tries, mut may_resume) = (Tries::new(&self.cluster, &environment), true);
        loop {
            let workers = tries.next().await?;
            let mut checkpoints = Checkpoints::open(&call, &job, may_resume);
            // Ids tell their owners by the number of partitions, so a checkpoint keeps that.
            let partitions = checkpoints.partitions().unwrap_or(workers.max(FEWEST_PARTITIONS));
            let work = async {
                let graph = Some((call.call.name.to_string(), self.recipe.clone()));
                let attempt =
                    tries.open(partitions, inputs.functions.clone(), graph, &context).await?;
                let mut run = Run {
                    attempt: &attempt,
                    leader: Leader::new(Arc::clone(&call.call.plan), Arc::clone(&job)),
                    spool: Spool::new(Arc::clone(&job)),
                    wanted: self.wanted.unwrap_or(usize::MAX),
                };
                inputs.load(&attempt).await?;
                let ending = run.iterate(&mut checkpoints, &|| running.pass_on_notices()).await?;
                *self.shown.lock() = (Some(partitions), figures(&attempt, workers, tries.count));
                Ok(ending.unwrap_or(Ending::Rows(run.spool)))
            };
            match tries.watch(work).await? {
                None => running.pass_on_notices(),
                Some(Ending::Afresh) => may_resume = false,
                Some(Ending::Rows(spool)) => {
                    checkpoints.clear();
                    running.pass_on_notices();
                    // Its figures stay among the statement's until the rows are read.
                    return Ok(spool
                        .into_batches(call.schema())
                        .inspect(move |_| _ = &running)
                        .boxed());
                }
                Some(Ending::NewKeys) => {
                    checkpoints.clear();
                    job.notice(&format!("it starts again on {}", OnServer(NEW_KEYS)));
                    *self.shown.lock() = (None, OnServer(NEW_KEYS).to_string());
                    drop(running);
                    let (job, mut call) = (call.job(), call.clone());
                    call.inputs = inputs.plans()?;
                    return Ok(call.run_here(job, context));
                }
            }
        }
    }
}

fn figures(attempt: &Attempt<'_>, workers: usize, attempts: usize) -> String {
    let usage = attempt.usage.lock();
    let peaks =
        Vec::from_iter(usage.iter().map(|task| human_readable_size(task.peak_memory))).join(", ");
    let spilled = if usage.iter().any(|task| task.has_spilled) { ", spilled" } else { "" };
    let shuffled: usize = usage.iter().map(|task| task.sent_bytes).sum();
    format!(
        "the workers (workers={workers}, attempts={attempts}, shuffled_bytes={shuffled}, peak_memory=[{peaks}]{spilled})"
    )
}

impl fmt::Display for OnWorkers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown.lock().1)
    }
}

impl Venue for OnWorkers {
    fn partitions(&self) -> Option<usize> {
        self.shown.lock().0
    }

    fn run(self: Arc<Self>, call: GraphExec, job: Arc<Job>, context: Arc<TaskContext>) -> Batches {
        self.lead(call, job, context).map_err(external).try_flatten_stream().boxed()
    }
}

/// One attempt, once its inputs are in.
struct Run<'a> {
    attempt: &'a Attempt<'a>,
    leader: Leader,
    spool: Spool,
    wanted: usize,
}

impl Run<'_> {
    /// Says whether the graph has any vertices.
    async fn build(&mut self) -> Result<bool> {
        let (mut dealt, mut count) = (Vec::new(), 0);
        for order in [Order::SendKeys, Order::SendEdges, Order::Build] {
            let heed = |letter: Letter| {
                match letter.head {
                    Head::Dealt(own) => dealt.push(own),
                    Head::Built { vertices } => count = vertices,
                    _ => return unexpected(letter),
                }
                Ok(true)
            };
            self.attempt.tell(order, heed).await?;
        }
        self.leader.built(count, dealt);
        Ok(count > 0)
    }

    /// It is cut short once there are rows enough.
    async fn step(&mut self, phase: Phase) -> Result<Vec<Stepped>> {
        let (superstep, globals) = (self.leader.supersteps(), Values::new(&self.leader.globals())?);
        let mut members = Vec::new();
        let heed = |letter: Letter| {
            match letter.head {
                Head::Rows => self.spool.push(&read_batch(letter.cargo)?)?,
                Head::Stepped { tally, partials, has_new_keys } => {
                    let stepped = Stepped {
                        tally,
                        partials: partials.read()?,
                        rows: Vec::new(),
                        has_new_keys,
                    };
                    members.push((letter.from, stepped));
                }
                _ => return unexpected(letter),
            }
            Ok(phase != Phase::Emit || self.spool.rows < self.wanted)
        };
        self.attempt.tell(Order::Step { phase, superstep, globals }, heed).await?;
        // So that sums do not depend on who was first.
        members.sort_by_key(|(index, _)| *index);
        Ok(members.into_iter().map(|(_, stepped)| stepped).collect())
    }

    /// `None` if the spool has the call's rows.
    async fn iterate(
        &mut self,
        checkpoints: &mut Checkpoints,
        notify: &(dyn Fn() + Sync),
    ) -> Result<Option<Ending>> {
        if !self.build().await? {
            return Ok(None);
        }
        let mut phase = Phase::Initialize;
        while phase != Phase::Emit {
            let members = self.step(phase).await?;
            if members.iter().any(|member| member.has_new_keys) {
                return Ok(Some(Ending::NewKeys));
            } else if self.spool.rows >= self.wanted {
                return Ok(None);
            }
            let goes_on = self.leader.barrier(&members)?;
            if phase == Phase::Initialize
                && !checkpoints.restore(self.attempt, &mut self.leader).await?
            {
                return Ok(Some(Ending::Afresh));
            } else if phase == Phase::Compute && goes_on {
                checkpoints.save_if_due(self.attempt, &self.leader, self.spool.rows > 0).await?;
            }
            notify();
            phase = if goes_on { Phase::Compute } else { Phase::Emit };
        }
        self.step(phase).await.map(|_| None)
    }
}
