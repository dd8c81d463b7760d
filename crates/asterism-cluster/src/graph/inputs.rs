//! Gets a graph function's inputs to the workers: each edge to any one, and every other row to all.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_error::Result;
use asterism_graph::{InputKind, bytes_of};
use asterism_query::GraphExec;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use futures::TryStreamExt;

use crate::Plan;
use crate::attempt::{Attempt, unexpected};
use crate::circuit::letters;
use crate::remote::RemoteExec;
use crate::semantics::{Semantics, bug};
use crate::shipment::{broadcast, hashed, ungathered};
use crate::task::{Role, TaskExec};
use crate::wire::{Order, write_batch};

/// How much of an input that the server reads goes to the workers in one round.
const ROUND_BYTES: usize = 4 << 20;
/// A worker's threads each load one partition of a shuffle.
const FEWEST_SHUFFLED: usize = 2;

pub(super) struct Inputs {
    inputs: Vec<Input>,
    /// The kinds of the scalar functions that the workers need for them.
    pub(super) functions: BTreeMap<String, String>,
    context: Arc<TaskContext>,
    semantics: Semantics,
}

struct Input {
    plan: Plan,
    is_edges: bool,
    /// It is there if the workers read it themselves.
    packed: Option<Plan>,
    has_run: AtomicBool,
}

impl Input {
    /// An operator keeps what it has built, and would not build it again.
    fn fresh(&self) -> Result<Plan> {
        let plan = Arc::clone(&self.plan);
        if self.has_run.swap(true, Relaxed) {
            reset_plan_states(plan).map_err(bug)
        } else {
            Ok(plan)
        }
    }
}

impl Inputs {
    pub(super) async fn new(
        call: &GraphExec,
        context: &Arc<TaskContext>,
        semantics: Semantics,
    ) -> Result<Self> {
        let (mut inputs, mut functions) = (Vec::new(), BTreeMap::new());
        for (plan, spec) in call.inputs.iter().zip(&call.call.plan.graph.inputs) {
            let agrees = |(name, kind)| functions.get(name).is_none_or(|known| known == kind);
            let remote = plan
                .downcast_ref::<RemoteExec>()
                .filter(|remote| remote.shipment.functions.iter().all(agrees));
            let mut packed = None;
            if let Some(RemoteExec { shipment, .. }) = remote {
                functions.extend(shipment.functions.clone());
                packed = Some(shipment.packed(context).await.map_err(semantics.translate)?);
            }
            let is_edges = spec.kind == InputKind::Edges;
            inputs.push(Input { plan: Arc::clone(plan), is_edges, packed, has_run: false.into() });
        }
        Ok(Self { inputs, functions, context: Arc::clone(context), semantics })
    }

    /// Their plans, for the server to run.
    pub(super) fn plans(&self) -> Result<Vec<Plan>> {
        self.inputs.iter().map(Input::fresh).collect()
    }

    pub(super) async fn load(&self, attempt: &Attempt<'_>) -> Result<()> {
        for (index, input) in self.inputs.iter().enumerate() {
            match &input.packed {
                Some(plan) => self.have_read(index, plan, attempt).await?,
                None => self.send(index, attempt).await?,
            }
        }
        Ok(())
    }

    async fn have_read(&self, index: usize, plan: &Plan, attempt: &Attempt<'_>) -> Result<()> {
        let (circuit, is_edges) = (&attempt.circuit, self.inputs[index].is_edges);
        let loading = |plan| {
            circuit.stages(Arc::new(CoalescePartitionsExec::new(TaskExec::plan(
                Role::Load(index),
                Some(plan),
            ))))
        };
        let (mut stages, mut tasks) =
            loading(if is_edges { ungathered(plan) } else { broadcast(plan) }).await?;
        if is_edges && tasks < circuit.tasks {
            let partitions = self.context.session_config().target_partitions().max(FEWEST_SHUFFLED);
            (stages, tasks) = loading(hashed(ungathered(plan), partitions).map_err(bug)?).await?;
        }
        if tasks != circuit.tasks {
            return Err(bug("an input would not reach every worker"));
        }
        attempt.hear(letters(circuit.rows(stages)), tasks, unexpected).await
    }

    async fn send(&self, index: usize, attempt: &Attempt<'_>) -> Result<()> {
        let (input, tasks, translate) =
            (&self.inputs[index], attempt.circuit.tasks, self.semantics.translate);
        let mut rows =
            execute_stream(input.fresh()?, Arc::clone(&self.context)).map_err(translate)?;
        let (mut each, mut bytes, mut is_over) = (vec![Vec::new(); tasks], 0, false);
        while !is_over {
            match rows.try_next().await.map_err(translate)? {
                None => is_over = true,
                Some(batch) if input.is_edges => {
                    bytes += bytes_of(batch.columns()) / tasks;
                    for (task, own) in each.iter_mut().enumerate() {
                        let [first, end] =
                            [task, task + 1].map(|task| task * batch.num_rows() / tasks);
                        own.push(write_batch(&batch.slice(first, end - first))?);
                    }
                }
                Some(batch) => {
                    let written = write_batch(&batch)?;
                    bytes += written.len();
                    each.iter_mut().for_each(|own| own.push(written.clone()));
                }
            }
            if bytes >= ROUND_BYTES || is_over && !each[0].is_empty() {
                let orders = each
                    .iter_mut()
                    .map(|own| Order::Rows { input: index, batches: std::mem::take(own) });
                attempt.tell_each(orders.collect(), unexpected).await?;
                bytes = 0;
            }
        }
        Ok(())
    }
}
