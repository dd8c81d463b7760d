//! What the connections to one database share.

use std::sync::Arc;

use asterism_cluster::{Cluster, Credentials, Distribute, Threshold};
use asterism_error::{Error, Result};
use asterism_query::{
    Activity, Allowance, Budget, Environment, GraphCache, Limits, MapReduceExec, Quota,
};
use asterism_storage::{
    Catalog, CoPartition, ColumnCache, FileTable, Files, OrderJoins, Remotes, Scratch, SiftByKeys,
    Store, StoredTable,
};
use datafusion::catalog::TableProvider;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::prelude::SessionConfig;

use crate::crews::Crews;
use crate::errors::translate;
use crate::library::Libraries;
use crate::machine::default_memory_limit;
use crate::options::location;
use crate::portable::SEMANTICS;
use crate::queue::Queue;
use crate::roster::Roster;
use crate::settings::Settings;
use crate::threads::{Threads, kernel_threads};
use crate::{Options, checkpoints, exactness};

pub(crate) struct Engine {
    pub(crate) store: Arc<Store>,
    pub(crate) files: Files,
    pub(crate) scratch: Arc<Scratch>,
    pub(crate) libraries: Libraries,
    pub(crate) roster: Arc<Roster>,
    pub(crate) budget: Arc<Budget>,
    pub(crate) columns: Arc<ColumnCache>,
    pub(crate) queue: Arc<Queue>,
    pub(crate) crews: Crews,
    pub(crate) cluster: Option<Arc<Cluster>>,
    /// The thread of its connections, so that a busy server does not take its workers for silent.
    _network: Option<Threads>,
    pub(crate) credentials: Credentials,
    pub(crate) remotes: Arc<Remotes>,
    /// Each statement starts from a copy.
    pub(crate) template: SessionState,
    cache: Arc<GraphCache>,
}

/// What a plan of `state` runs in.
pub(crate) fn task_context(state: &SessionState) -> Result<Arc<TaskContext>> {
    let environment = state.config().get_extension::<Environment>();
    let environment =
        environment.ok_or_else(|| Error::internal("a statement has no environment"))?;
    environment.task_context(state.into()).map_err(translate)
}

impl Engine {
    pub(crate) async fn open(options: Options, thread_count: usize) -> Result<Self> {
        options.graph_store.check()?;
        let (threads, credentials) = (kernel_threads(thread_count)?, options.credentials());
        let network = (!options.workers.is_empty()).then(|| Threads::start(1)).transpose()?;
        let connect = |network: &Threads| {
            let _entered = network.handle.enter();
            Cluster::new(&options.workers, &credentials, SEMANTICS)
        };
        let cluster = network.as_ref().map(connect).transpose()?;
        let spill_dir = options.spill_dir.unwrap_or_else(std::env::temp_dir);
        let scratch = Arc::new(Scratch::create(&spill_dir)?);
        let remotes = Arc::new(Remotes::new(&options.s3)?);

        let limit = options.memory_limit.unwrap_or_else(default_memory_limit);
        let (cache, store) = (Arc::new(GraphCache::new(limit, identify)), options.graph_store);
        let memory = Arc::new(Quota::new(Some(limit)));
        let columns = Arc::new(ColumnCache::new(Arc::clone(&memory)));
        let configuration = configuration(thread_count, limit, cluster.is_some())
            .with_extension(Arc::clone(&columns));
        // Weak, since the cached graphs' reservations hold the budget.
        let (graphs, first) = (Arc::downgrade(&cache), Arc::clone(&columns));
        let evict = move || first.evict() || graphs.upgrade().is_some_and(|graphs| graphs.evict());
        let limits =
            Limits { memory, spill: options.spill_limit, owns_process: options.owns_process };
        let budget =
            Budget::new(limits, scratch.path(), store, Arc::clone(&threads), Box::new(evict));
        // DataFusion would go on answering for a file that has changed or gone.
        let runtime = RuntimeEnvBuilder::new()
            .with_object_list_cache_limit(0)
            .with_file_statistics_cache_limit(0);
        let runtime = runtime.with_metadata_cache_limit((limit / 64).min(64 << 20));
        let template = SessionStateBuilder::new_with_default_features()
            .with_config(configuration)
            .with_physical_optimizer_rules(physical_rules(cluster.as_ref()))
            .with_runtime_env(runtime.build_arc().map_err(translate)?)
            .with_analyzer_rules(exactness::analyzer_rules());

        Ok(Self {
            store: match location(options.data)? {
                Some(location) => Store::open(&location, &remotes).await?,
                None => Store::private(&scratch, true)?,
            },
            files: Files::new(Arc::clone(&remotes), Arc::clone(&scratch), threads),
            libraries: Libraries::new()?,
            template: asterism_query::install(template).build(),
            roster: Roster::new(Arc::clone(&budget)),
            queue: Queue::new(limit),
            crews: Crews::new(thread_count),
            cluster,
            _network: network,
            credentials,
            remotes,
            budget,
            columns,
            scratch,
            cache,
        })
    }

    pub(crate) fn state(
        &self,
        settings: &Settings,
        catalog: &Catalog,
        activity: &Arc<Activity>,
        allowance: &Arc<Allowance>,
    ) -> SessionState {
        let mut state = self.template.clone();
        state.config_mut().options_mut().execution.time_zone =
            Some(settings.zone().name().to_owned());
        state.mark_start_execution();
        if self.cluster.is_some() && settings.is_on("cluster") {
            let mut threshold = Threshold::default();
            threshold.rows = settings.text("cluster_min_rows").parse().ok();
            state.config_mut().options_mut().extensions.insert(threshold);
        }
        state.config_mut().set_extension(Arc::new(Environment {
            allowance: Arc::clone(allowance),
            graph_memory: settings.size("graph_memory"),
            vaults: checkpoints::vaults(&self.store, catalog, settings),
            partitions: settings.text("graph_partitions").parse().unwrap_or(1),
            cache: Arc::clone(&self.cache),
            uses_cache: settings.is_on("graph_cache"),
            activity: Arc::clone(activity),
        }));
        state
    }

    /// That of a worker's task.
    pub(crate) fn environment(&self, graph_memory: Option<usize>) -> Environment {
        Environment {
            allowance: self.budget.allowance(),
            graph_memory,
            vaults: None,
            partitions: 1,
            cache: Arc::clone(&self.cache),
            uses_cache: false,
            activity: Arc::default(),
        }
    }
}

fn physical_rules(
    cluster: Option<&Arc<Cluster>>,
) -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let mut rules = asterism_query::physical_rules();
    let selection = rules.iter().position(|rule| rule.name() == JoinSelection::new().name());
    let after = 1 + selection.expect("DataFusion chooses the sides of joins");
    rules.insert(after, Arc::new(OrderJoins { has_workers: cluster.is_some() }));
    let co_partition = Arc::new(CoPartition { is_keyed: |plan| plan.is::<MapReduceExec>() });
    match cluster {
        Some(cluster) => {
            rules.extend([Arc::new(Distribute(Arc::clone(cluster))) as _, co_partition as _])
        }
        None => rules.extend([co_partition as _, Arc::new(SiftByKeys) as _]),
    }
    rules
}

fn configuration(threads: usize, limit: usize, has_workers: bool) -> SessionConfig {
    // A plan of one partition has no shuffles, and so could not be shared out.
    let mut configuration =
        SessionConfig::new().with_target_partitions(threads.max(1 + usize::from(has_workers)));
    let options = configuration.options_mut();
    if has_workers {
        // These filters are shared by operators, which may be in different processes.
        let optimizer = &mut options.optimizer;
        optimizer.enable_dynamic_filter_pushdown = false;
        optimizer.enable_join_dynamic_filter_pushdown = false;
        optimizer.enable_topk_dynamic_filter_pushdown = false;
    }
    // Each of these can come back once DataFusion gets it right. The first skips rows for one `min` that another
    // aggregate needs. The others apply a limit beneath a window that needs more rows.
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    options.optimizer.enable_topk_aggregation = false;
    options.optimizer.enable_window_limits = false;
    // Moving a record's field below a view can leave two columns of one name, and fail the query.
    // This can go once DataFusion keeps them apart.
    options.optimizer.enable_leaf_expression_pushdown = false;
    // The two halves of its planner disagree on whether `x IS TRUE` can be NULL.
    options.execution.skip_physical_aggregate_schema_check = true;
    options.sql_parser.collect_spans = true;
    // A view or subquery keeps its order, as it does in PostgreSQL.
    options.sql_parser.enable_subquery_sort_elimination = false;
    // An exchange that has two spill files open deadlocks (apache/datafusion#24883, mended after 55). With one
    // batch in each, none stays open.
    let configuration =
        configuration.set_usize("datafusion.execution.max_spill_file_size_bytes", 1);
    asterism_query::tightened(&configuration, limit / threads).unwrap_or(configuration)
}

fn identify(table: &dyn TableProvider, is_lasting: bool) -> Option<String> {
    let table: &dyn std::any::Any = table;
    match table.downcast_ref::<StoredTable>() {
        Some(stored) if is_lasting => stored.lasting_identity(),
        Some(stored) => Some(stored.identity().to_owned()),
        None => table.downcast_ref::<FileTable>()?.identity().map(str::to_owned),
    }
}
