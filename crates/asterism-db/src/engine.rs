//! What the connections to one database share.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use asterism_query::{Activity, Environment, EvictingPool, GraphCache};
use asterism_storage::{CoPartition, FileTable, Files, Remotes, Scratch, Store, StoredTable};
use datafusion::catalog::TableProvider;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::translate;
use crate::library::Libraries;
use crate::roster::Roster;
use crate::settings::Settings;
use crate::{Options, plan};

/// Walks over a statement recurse. Only the pages that they touch take memory.
pub const STACK_BYTES: usize = 256 << 20;
const CACHE_BYTES_WITHOUT_LIMIT: usize = 4 << 30;
/// The memory to allow for each spill file that is being merged, and for each row of a batch.
const MERGED_FILE_BYTES: usize = 8 << 20;
const BATCH_ROW_BYTES: usize = 4 << 10;

pub(crate) struct Engine {
    pub(crate) store: Arc<Store>,
    pub(crate) files: Files,
    pub(crate) scratch: Arc<Scratch>,
    pub(crate) libraries: Libraries,
    pub(crate) roster: Arc<Roster>,
    /// Each statement starts from a copy.
    template: SessionState,
    threads: Arc<ThreadPool>,
    cache: Arc<GraphCache>,
}

pub(crate) fn no_threads(cause: impl std::fmt::Display) -> Error {
    Error::new(SqlState::LIMIT_EXCEEDED, format!("cannot start the threads: {cause}"))
        .with_hint("Ask for fewer.")
}

impl Engine {
    pub(crate) async fn open(options: Options, thread_count: usize) -> Result<Self> {
        let threads = ThreadPoolBuilder::new().num_threads(thread_count).stack_size(16 << 20);
        let threads = threads.thread_name(|index| format!("asterism-kernel-{index}"));
        let threads = Arc::new(threads.build().map_err(no_threads)?);
        let spill_dir = options.spill_dir.unwrap_or_else(std::env::temp_dir);
        let scratch = Arc::new(Scratch::create(&spill_dir)?);
        let remotes = Arc::new(Remotes::new(&options.s3)?);

        let capacity = options.memory_limit.unwrap_or(CACHE_BYTES_WITHOUT_LIMIT);
        let cache = Arc::new(GraphCache::new(capacity, identify));
        let mut runtime = RuntimeEnvBuilder::new().with_temp_file_path(scratch.path());
        // DataFusion would go on answering for a file that has changed or gone.
        runtime = runtime.with_object_list_cache_limit(0).with_file_statistics_cache_limit(0);
        if let Some(limit) = options.memory_limit {
            runtime = runtime.with_memory_pool(Arc::new(EvictingPool::new(limit, &cache)));
            // A merge of spills otherwise takes all the memory that there is, from the merges beside it.
            runtime = runtime
                .with_max_spill_merge_fan_in((limit / thread_count / MERGED_FILE_BYTES).max(2));
        }
        let template = SessionStateBuilder::new_with_default_features()
            .with_config(configuration(thread_count, options.memory_limit))
            .with_runtime_env(runtime.build_arc().map_err(translate)?)
            .with_analyzer_rules(plan::analyzer_rules())
            .with_physical_optimizer_rule(Arc::new(CoPartition));

        Ok(Self {
            store: match &options.data {
                Some(location) => Store::open(location, &remotes).await?,
                None => Store::private(&scratch, true)?,
            },
            files: Files::new(remotes, Arc::clone(&scratch), Arc::clone(&threads)),
            libraries: Libraries::new()?,
            template: asterism_query::install(template).build(),
            roster: Arc::default(),
            scratch,
            threads,
            cache,
        })
    }

    /// The bytes that queries and cached graphs hold.
    pub(crate) fn reserved_memory(&self) -> usize {
        self.template.runtime_env().memory_pool.reserved()
    }

    pub(crate) fn state(&self, settings: &Settings, activity: &Arc<Activity>) -> SessionState {
        let mut state = self.template.clone();
        state.config_mut().options_mut().execution.time_zone =
            Some(settings.zone().name().to_owned());
        state.mark_start_execution();
        state.config_mut().set_extension(Arc::new(Environment {
            threads: Arc::clone(&self.threads),
            partitions: settings.text("graph_partitions").parse().unwrap_or(1),
            cache: settings.is_on("graph_cache").then(|| Arc::clone(&self.cache)),
            activity: Arc::clone(activity),
        }));
        state
    }
}

fn configuration(threads: usize, memory_limit: Option<usize>) -> SessionConfig {
    let mut configuration = SessionConfig::new().with_target_partitions(threads);
    let options = configuration.options_mut();
    options.sql_parser.collect_spans = true;
    // A view or subquery keeps its order, as it does in PostgreSQL.
    options.sql_parser.enable_subquery_sort_elimination = false;
    let reserve = &mut options.execution.sort_spill_reservation_bytes;
    *reserve = memory_limit.map_or(*reserve, |limit| (limit / 8 / threads).min(*reserve));
    let rows = configuration.batch_size();
    configuration.with_batch_size(
        memory_limit.map_or(rows, |limit| (limit / threads / BATCH_ROW_BYTES).clamp(512, rows)),
    )
}

fn identify(table: &dyn TableProvider) -> Option<String> {
    let table: &dyn std::any::Any = table;
    let stored = table.downcast_ref::<StoredTable>().map(StoredTable::identity);
    stored.or_else(|| table.downcast_ref::<FileTable>()?.identity()).map(str::to_owned)
}
