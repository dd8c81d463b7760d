//! What a worker keeps between the tasks of one attempt.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use asterism_contract::planner::Agreed;
use asterism_error::Result;
use asterism_graph::{Job, Member};
use asterism_query::Environment;
use datafusion::arrow::array::{AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::datatypes::UInt32Type;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::metrics::Time;
use datafusion::physical_plan::repartition::BatchPartitioner;
use datafusion_distributed::DistributedTaskContext;

use super::Site;
use crate::codec::{Codec, differs, negotiate};
use crate::semantics::bug;
use crate::wire::{Opening, Usage};

/// One place of an attempt.
pub(super) struct Resident {
    pub(super) environment: Arc<Environment>,
    pub(super) job: Arc<Job>,
    /// It has the allowance for its pool.
    pub(super) context: Arc<TaskContext>,
    pub(super) zone: String,
    pub(super) functions: Vec<Arc<ScalarUDF>>,
    pub(super) index: u32,
    /// For each task, a value that the shuffle sends to it.
    pub(super) routes: Vec<u32>,
    pub(super) sent_bytes: AtomicUsize,
    member: Option<Member>,
}

/// A shuffle goes by hashes and a letter to one task, so values are tried until each task has one.
fn routes(tasks: usize) -> datafusion::error::Result<Vec<u32>> {
    let key = Arc::new(Column::new("route", 0));
    let mut shuffle = BatchPartitioner::new_hash_partitioner(vec![key], tasks, Time::new())?;
    let (mut routes, mut first) = (vec![None; tasks], 0);
    while routes.contains(&None) {
        let values = UInt32Array::from_iter_values(first..first + 256);
        shuffle.partition(
            RecordBatch::try_from_iter([("route", Arc::new(values) as _)])?,
            |task, own| {
                routes[task] = own.column(0).as_primitive::<UInt32Type>().iter().flatten().next();
                Ok(())
            },
        )?;
        first += 256;
    }
    Ok(routes.into_iter().flatten().collect())
}

impl Resident {
    /// `task` is the context of the order to open.
    pub(super) async fn open(
        site: Arc<Site>,
        opening: Arc<Opening>,
        task: &Arc<TaskContext>,
    ) -> Result<Arc<Self>> {
        let DistributedTaskContext { task_index, task_count } =
            *DistributedTaskContext::from_ctx(task);
        let (environment, zone) =
            (Arc::new(site.host.environment(opening.graph_memory)), opening.zone.clone());
        let job = environment.job(opening.graph.as_ref().map_or("a worker", |(name, _)| name));
        let mut configuration = site.configuration.clone();
        configuration.options_mut().execution.time_zone = Some(zone.clone());
        let context = TaskContext::default()
            .with_session_config(configuration)
            .with_runtime(Arc::clone(&site.runtime));
        let context = environment.task_context(context).map_err(bug)?;
        let own = opening.functions.iter().filter(|(_, kind)| !kind.is_empty());
        let functions =
            own.map(|(name, kind)| (site.semantics.function)(name, kind, &zone).map(Arc::new));
        let functions = functions
            .collect::<Option<_>>()
            .ok_or_else(|| bug("a worker lacks a scalar function"))?;

        let mut member = None;
        if let Some((_, recipe)) = opening.graph.clone() {
            let (site, own_job, context, zone) =
                (Arc::clone(&site), Arc::clone(&job), Arc::clone(&context), zone.clone());
            // A package may have to be compiled first.
            let make = move || {
                let state = SessionStateBuilder::new_with_default_features()
                    .with_config(context.session_config().clone())
                    .with_runtime_env(context.runtime_env());
                match negotiate(
                    &recipe,
                    &*site.host,
                    &Codec::new(site.semantics, &zone),
                    &state.build().task_ctx(),
                )? {
                    (_, Agreed::Graph(agreed)) => Member::new(
                        agreed.plan.into(),
                        own_job,
                        task_index as u32,
                        task_count as u32,
                    ),
                    (recipe, Agreed::Table(_)) => Err(differs(&recipe)),
                }
            };
            member = Some(environment.compute(&job, make).await?);
        }
        let (index, routes, sent_bytes) =
            (task_index as u32, routes(task_count).map_err(bug)?, 0.into());
        let resident = Arc::new(Self {
            environment,
            job,
            context,
            zone,
            functions,
            index,
            routes,
            sent_bytes,
            member,
        });
        site.residents
            .lock()
            .insert((opening.attempt.clone(), task_index), Arc::downgrade(&resident));
        Ok(resident)
    }

    pub(super) fn of(context: &TaskContext) -> Result<Arc<Self>> {
        context.session_config().get_extension().ok_or_else(|| bug("a task belongs to no attempt"))
    }

    pub(super) fn member(&self) -> Result<&Member> {
        self.member.as_ref().ok_or_else(|| bug("an attempt has no graph"))
    }

    pub(super) fn usage(&self) -> Usage {
        let (statistics, mut notices) = (self.job.statistics(), self.job.take_notices());
        notices.extend(self.environment.activity.take_notices());
        Usage {
            peak_memory: statistics.peak_memory,
            has_spilled: statistics.has_spilled,
            sent_bytes: self.sent_bytes.load(Relaxed),
            notices,
        }
    }
}

/// Keeps a resident, and stops its kernels when the server no longer wants it.
pub(super) struct Lease(pub(super) Arc<Resident>);

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.job.cancel();
    }
}
