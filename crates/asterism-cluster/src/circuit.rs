//! Runs plans on some workers, through datafusion-distributed.

use std::sync::Arc;

use asterism_error::Result;
use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::{
    DesiredTaskCountEvent, DesiredTaskCountEventResponse, DistributedExec, DistributedExt,
    DistributedLeafExec, NetworkBoundary, NetworkBoundaryExt, NetworkCoalesceExec,
    NetworkShuffleExec, RouteTasksEvent, RouteTasksEventResponse, ScaleUpLeafNodeEvent,
    ScaleUpLeafNodeEventResponse, SessionStateBuilderExt, Stage, WorkerResolver,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use http::HeaderMap;
use url::Url;

use crate::Plan;
use crate::codec::Codec;
use crate::link::{ATTEMPT, Link};
use crate::semantics::{Semantics, bug};
use crate::shipment::{can_share_out, hashed};
use crate::task::{Role, TaskExec};
use crate::wire::{Letter, Order};

/// What a task reads ahead from each worker.
const READ_AHEAD_BYTES: usize = 4 << 20;

type Outcome<T> = datafusion::error::Result<T>;

/// Task `i` of every stage runs at place `i`. A worker may stand at several.
#[derive(Clone)]
struct Places(Arc<[Url]>);

impl WorkerResolver for Places {
    fn get_urls(&self) -> Outcome<Vec<Url>> {
        Ok(self.0.to_vec())
    }
}

pub(crate) struct Circuit {
    pub(crate) tasks: usize,
    semantics: Semantics,
    for_stages: Arc<TaskContext>,
    for_orders: Arc<TaskContext>,
}

/// A plan that is made already. Only a planner of logical plans has a way in to the one that finds stages.
#[derive(Debug)]
struct Given(Plan);

#[async_trait]
impl QueryPlanner for Given {
    async fn create_physical_plan(&self, _: &LogicalPlan, _: &dyn Session) -> Outcome<Plan> {
        Ok(Arc::clone(&self.0))
    }
}

/// All of a plan's rows in one partition, in the order that they have.
pub(crate) fn gathered(plan: Plan) -> Plan {
    match plan.output_ordering().cloned() {
        _ if plan.output_partitioning().partition_count() == 1 => plan,
        Some(order) => Arc::new(SortPreservingMergeExec::new(order, plan)),
        None => Arc::new(CoalescePartitionsExec::new(plan)),
    }
}

/// The planner drops a boundary of one task, so those that are made by hand get their names here.
fn named(boundary: &dyn NetworkBoundary) -> Outcome<Plan> {
    let mut stage = boundary.input_stage().clone();
    if let Stage::Local(local) = &mut stage {
        (local.query_id, local.num) = (uuid::Uuid::new_v4(), 1);
    }
    Ok(boundary.with_input_stage(stage)?)
}

fn on_workers(plan: Plan, tasks: usize) -> Outcome<Plan> {
    Ok(gathered(named(&NetworkCoalesceExec::try_new(plan, tasks, 1)?)?))
}

fn shared_out(event: ScaleUpLeafNodeEvent<'_>) -> Option<Outcome<ScaleUpLeafNodeEventResponse>> {
    let leaf = Arc::clone(event.plan);
    if event.task_count == 1 {
        return Some(Ok(ScaleUpLeafNodeEventResponse::new(leaf)));
    }
    let shares = asterism_storage::table_shares(&leaf, event.task_count)?;
    let leaf = DistributedLeafExec::try_new(leaf, shares);
    Some(leaf.map(|leaf| ScaleUpLeafNodeEventResponse::new(Arc::new(leaf))))
}

impl Circuit {
    /// Its tasks belong to `attempt`, if that is given. `context` is that of the statement.
    pub(crate) fn new(
        link: &Link,
        semantics: Semantics,
        places: Arc<[Url]>,
        attempt: Option<&str>,
        context: &TaskContext,
    ) -> Result<Self> {
        let (tasks, mut headers) = (places.len(), HeaderMap::new());
        if let Some(attempt) = attempt {
            headers.insert(ATTEMPT, attempt.parse().map_err(bug)?);
        }
        let count = move |event: DesiredTaskCountEvent<'_>| match can_share_out(event.plan)? {
            true => Some(Ok(DesiredTaskCountEventResponse::desired(tasks))),
            false => Some(Ok(DesiredTaskCountEventResponse::maximum(1))),
        };
        let all = Places(Arc::clone(&places));
        let route = move |event: RouteTasksEvent<'_>| {
            Some(Ok(RouteTasksEventResponse::new(
                places.iter().take(event.task_count).cloned().collect(),
            )))
        };
        let configure = || -> Outcome<[SessionConfig; 2]> {
            let for_stages = (context.session_config().clone())
                .with_distributed_worker_resolver(all)
                .with_distributed_channel_resolver(link.clone())
                .with_distributed_user_codec(Codec::new(semantics, ""))
                .with_distributed_desired_task_count_handler(count)
                .with_distributed_scale_up_leaf_node_handler(shared_out)
                .with_distributed_route_tasks_handler(route)
                .with_distributed_passthrough_headers(headers)?
                .with_distributed_worker_connection_buffer_budget_bytes(READ_AHEAD_BYTES)?
                .with_distributed_metrics_collection(false)?;
            // A letter is large, so none waits for others to fill a batch. Ids and doubles hardly compress.
            let for_orders = for_stages
                .clone()
                .with_distributed_shuffle_batch_size(1)?
                .with_distributed_compression(None)?;
            Ok([for_stages, for_orders])
        };
        let [for_stages, for_orders] = configure().map_err(bug)?.map(|configuration| {
            Arc::new(
                TaskContext::default()
                    .with_session_config(configuration)
                    .with_runtime(context.runtime_env()),
            )
        });
        Ok(Self { tasks, semantics, for_stages, for_orders })
    }

    /// Cuts a plan of one partition into stages, and leaves the server nothing to do but gather. Also says how
    /// many tasks the last stage has.
    pub(crate) async fn stages(&self, plan: Plan) -> Result<(Plan, usize)> {
        let state = SessionStateBuilder::new()
            .with_config(self.for_stages.session_config().clone())
            .with_runtime_env(self.for_stages.runtime_env())
            .with_query_planner(Arc::new(Given(plan)))
            .with_distributed_planner()
            .build();
        let cut = async {
            let nothing = LogicalPlanBuilder::empty(false).build()?;
            let mut head = state.query_planner().create_physical_plan(&nothing, &state).await?;
            if head.is::<DistributedExec>() {
                head = Arc::clone(head.children()[0]);
            }
            let gathers =
                head.is::<CoalescePartitionsExec>() || head.is::<SortPreservingMergeExec>();
            let last = head.children().first().and_then(|child| child.as_network_boundary());
            match last.filter(|_| gathers).map(|boundary| boundary.input_stage().task_count()) {
                Some(tasks) => Ok((head, tasks)),
                None => Ok((on_workers(head, 1)?, 1)),
            }
        };
        cut.await.map_err(self.semantics.translate)
    }

    fn run(
        &self,
        head: Outcome<Plan>,
        context: &Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let (rows, semantics) = (
            head.and_then(|head| DistributedExec::new(head).execute(0, Arc::clone(context))),
            self.semantics,
        );
        stream::iter([rows]).try_flatten().map_err(move |error| semantics.error(error)).boxed()
    }

    /// The rows of some [`stages`](Self::stages).
    pub(crate) fn rows(&self, stages: Plan) -> BoxStream<'static, Result<RecordBatch>> {
        self.run(Ok(stages), &self.for_stages)
    }

    /// Gives each task an order, and returns their letters to the server. Their end is a barrier: by then every
    /// task has finished, and has been handed all that the others sent it.
    pub(crate) fn round(&self, orders: Vec<Order>) -> BoxStream<'static, Result<Letter>> {
        let plan = || {
            let exchanges = orders.iter().any(Order::exchanges);
            let each = Vec::from_iter(
                orders.into_iter().map(|order| TaskExec::plan(Role::Obey(order), None)),
            );
            let mut plan: Plan =
                Arc::new(DistributedLeafExec::try_new(Arc::clone(&each[0]), each)?);
            if exchanges {
                let shuffle = named(&NetworkShuffleExec::try_new(hashed(plan, 1)?, self.tasks)?)?;
                plan = TaskExec::plan(Role::Deliver, Some(shuffle));
            }
            on_workers(plan, self.tasks)
        };
        letters(self.run(plan(), &self.for_orders))
    }
}

pub(crate) fn letters(
    batches: BoxStream<'static, Result<RecordBatch>>,
) -> BoxStream<'static, Result<Letter>> {
    let rows = |batch: RecordBatch| {
        stream::iter((0..batch.num_rows()).map(move |row| Letter::at(&batch, row)))
    };
    batches.map_ok(rows).try_flatten().boxed()
}
