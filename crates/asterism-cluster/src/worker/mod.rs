//! A worker: datafusion-distributed's, with our sessions, checks and resident state.

mod listener;
mod orders;
mod resident;
mod roles;

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use asterism_error::{Error, Result, SqlState};
use asterism_query::{external, last_rules, own_aggregates};
use asterism_storage::{AnyBucket, FileStore, Remotes};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::prelude::SessionConfig;
use datafusion_distributed::{
    BroadcastExec, DistributedConfig, DistributedExt, DistributedTaskContext, NetworkBoundaryExt,
    WorkerPlanRewriteEvent, WorkerPlanRewriteEventResponse, WorkerQueryContext,
};
use parking_lot::Mutex;
use tokio::runtime::Handle;

pub use listener::Listener;
use resident::Resident;

use crate::Plan;
use crate::codec::{Codec, Loan};
use crate::host::Host;
use crate::link::{ATTEMPT, Credentials, Link};
use crate::semantics::{Semantics, broken, bug, marked};
use crate::shipment::{OPERATORS, file_scan};
use crate::task::{Performer, Role, TaskExec};
use crate::wire::Status;

/// What all of a worker's tasks share.
pub struct Site {
    host: Arc<dyn Host>,
    semantics: Semantics,
    data: Option<String>,
    remotes: Arc<Remotes>,
    /// Where relational stages run.
    engine: Handle,
    files: FileStore,
    link: Link,
    configuration: SessionConfig,
    runtime: Arc<RuntimeEnv>,
    incarnation: u128,
    /// By their attempts and tasks.
    residents: Mutex<HashMap<(String, usize), Weak<Resident>>>,
}

/// `None` in a relational stage. Only a task that obeys an order has this setting.
fn letters_in_a_batch(configuration: &SessionConfig) -> Result<Option<usize>> {
    let count =
        DistributedConfig::from_session_config(configuration).map_err(bug)?.shuffle_batch_size;
    Ok(Some(count).filter(|count| *count > 0))
}

impl Site {
    /// `files` is all that it may read, besides the tables' own files.
    pub fn new(
        host: Box<dyn Host>,
        semantics: Semantics,
        credentials: &Credentials,
        data: Option<String>,
        files: FileStore,
        remotes: Arc<Remotes>,
    ) -> Result<Arc<Self>> {
        let context = host.context();
        let object_store_registry = Arc::new(AnyBucket(Arc::clone(&remotes)));
        Ok(Arc::new(Self {
            link: Link::new(credentials)?,
            engine: host.threads(),
            configuration: context.session_config().clone(),
            runtime: RuntimeEnv {
                object_store_registry,
                ..RuntimeEnv::clone(&context.runtime_env())
            }
            .into(),
            incarnation: uuid::Uuid::new_v4().as_u128(),
            residents: Mutex::default(),
            host: host.into(),
            semantics,
            data,
            remotes,
            files,
        }))
    }

    fn status(&self) -> Status {
        let (budget, mut residents) = (self.host.budget(), self.residents.lock());
        residents.retain(|_, resident| resident.strong_count() > 0);
        Status {
            incarnation: self.incarnation,
            threads: budget.threads(),
            memory_limit: budget.memory().limit(),
            memory: budget.memory().used(),
            spilled: budget.spilled().used(),
            tasks: residents.len(),
        }
    }

    /// That of one task.
    fn session(
        self: &Arc<Self>,
        WorkerQueryContext { mut builder, headers }: WorkerQueryContext,
    ) -> Result<SessionState> {
        let mut configuration = builder.config().take().unwrap_or_default();
        let task =
            configuration.get_extension::<DistributedTaskContext>().map_or(0, |own| own.task_index);
        let find = |attempt: &http::HeaderValue| {
            let key = (attempt.to_str().unwrap_or_default().to_owned(), task);
            let resident = self.residents.lock().get(&key).and_then(Weak::upgrade);
            resident.ok_or_else(|| broken("a worker has dropped its part of the query"))
        };
        let resident = headers.get(ATTEMPT).map(find).transpose()?;
        let letters = letters_in_a_batch(&configuration)?;
        if letters.is_some() {
            // An order has no expressions, and registering all the functions is most of a session's cost.
            builder = SessionStateBuilder::new().with_physical_optimizer_rules(Vec::new());
        }
        let (mut runtime, mut zone) = (Arc::clone(&self.runtime), "");
        if let Some(resident) = &resident {
            configuration.options_mut().execution =
                resident.context.session_config().options().execution.clone();
            configuration.set_extension(Arc::clone(resident));
            builder
                .scalar_functions()
                .get_or_insert_default()
                .extend(resident.functions.iter().cloned());
            builder.aggregate_functions().get_or_insert_default().extend(own_aggregates());
            (runtime, zone) = (resident.context.runtime_env(), &resident.zone);
        }
        configuration = letters.into_iter().fold(configuration, SessionConfig::with_batch_size);
        let loan = Loan {
            host: Arc::clone(&self.host),
            data: self.data.clone(),
            remotes: Arc::clone(&self.remotes),
            environment: resident.as_ref().map(|own| Arc::clone(&own.environment)),
        };
        let configuration = configuration
            .with_extension(Arc::clone(self))
            .with_extension(Arc::new(loan))
            .with_extension(Arc::new(Performer(roles::perform)))
            .with_distributed_channel_resolver(self.link.clone())
            .with_distributed_user_codec(Codec::new(self.semantics, zone))
            .with_distributed_worker_plan_rewrite_handler(|event: WorkerPlanRewriteEvent<'_>| {
                let site = event
                    .session_config
                    .get_extension::<Self>()
                    .ok_or_else(|| bug("a task has no site"));
                let plan = site.and_then(|site| site.readied(event.plan, event.session_config));
                plan.map(WorkerPlanRewriteEventResponse::new).map_err(|error| marked(&error))
            });
        Ok(builder.with_config(configuration).with_runtime_env(runtime).build())
    }

    fn admit(&self, node: &Plan) -> Result<()> {
        let mut known = OPERATORS.split_whitespace().chain([
            "BroadcastExec",
            "ChildrenIsolatorUnionExec",
            "TaskExec",
        ]);
        if !node.is_network_boundary() && !known.any(|name| name == node.name()) {
            return Err(Error::new(
                SqlState::PERMISSION_DENIED,
                format!("a worker does not run {}", node.name()),
            ));
        }
        file_scan(node).map_or(Ok(()), |scan| self.files.admit(scan))
    }

    /// Checks a stage, and makes it spill, yield and report its errors.
    fn readied(&self, stage: Plan, configuration: &SessionConfig) -> Result<Plan> {
        let computes = letters_in_a_batch(configuration)?.is_none();
        let ready = || {
            stage.apply(|node| {
                self.admit(node).map_err(external)?;
                Ok(TreeNodeRecursion::Continue)
            })?;
            let guarded = |plan: &Plan| {
                let plan = last_rules().iter().try_fold(Arc::clone(plan), |plan, rule| {
                    rule.optimize(plan, configuration.options())
                });
                plan.map(|plan| TaskExec::plan(Role::Guard { computes }, Some(plan)))
            };
            // datafusion-distributed takes such a head off, and puts its own in its place.
            if stage.is::<RepartitionExec>() || stage.is::<BroadcastExec>() {
                let input = guarded(stage.children()[0])?;
                return replace_children_if_necessary(stage, vec![input]);
            }
            guarded(&stage)
        };
        ready().map_err(self.semantics.translate)
    }
}
