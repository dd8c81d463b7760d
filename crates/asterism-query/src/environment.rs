//! What a running call needs from the connection around it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use asterism_error::Error;
use asterism_graph::{GraphSpec, Job, Vault};
use asterism_spill::Quota;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::disk_manager::DiskManager;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::prelude::SessionConfig;

use crate::activity::Activity;
use crate::budget::JobPool;
use crate::spill_files::Factory;
use crate::{Allowance, GraphCache};

/// The memory to allow for each row of a batch, and for each spill file that is being merged.
const BATCH_ROW_BYTES: usize = 4 << 10;
const MERGED_FILE_BYTES: usize = 8 << 20;

/// Gives the place for the checkpoints of a call, from its fingerprint.
pub type OpenVault = Box<dyn Fn(&[u8]) -> Box<dyn Vault> + Send + Sync>;

/// A statement's surroundings.
pub struct Environment {
    /// Its memory, its spill room, and the threads where its kernels run, so that they never block the async runtime.
    pub allowance: Arc<Allowance>,
    /// What one call keeps in memory before it spills, if that is less.
    pub graph_memory: Option<usize>,
    /// It is there if calls write checkpoints.
    pub vaults: Option<OpenVault>,
    /// How many partitions a graph is split into.
    pub partitions: usize,
    /// Where built graphs are sought and kept.
    pub cache: Arc<GraphCache>,
    /// Whether they are.
    pub uses_cache: bool,
    /// Where calls report.
    pub activity: Arc<Activity>,
}

/// `usual` with smaller batches and reserves, if those are too large for a thread that has `share` bytes.
pub fn tightened(usual: &SessionConfig, share: usize) -> Option<SessionConfig> {
    let before = (usual.batch_size(), usual.options().execution.sort_spill_reservation_bytes);
    let (rows, reserve) =
        ((share / BATCH_ROW_BYTES).max(512).min(before.0), (share / 8).min(before.1));
    // Batches that are sorted as one then share their text, and each is charged for all of it.
    let tighten = || usual.clone().with_batch_size(rows).with_sort_in_place_threshold_bytes(0);
    ((rows, reserve) != before).then(|| tighten().with_sort_spill_reservation_bytes(reserve))
}

impl Environment {
    /// `context`, with the statement's own memory pool and spill files, and sizes that suit its limit.
    pub fn task_context(&self, mut context: TaskContext) -> Result<Arc<TaskContext>> {
        let overflow = self.allowance.overflow();
        let share = self.allowance.limit() / overflow.threads;
        if let Some(tight) = tightened(context.session_config(), share) {
            context = context.with_session_config(tight);
        }
        // A merge of spills otherwise takes all the memory that there is, from the merges beside it.
        let fan_in = (share / MERGED_FILE_BYTES).max(2);
        let disk =
            DiskManager::builder().with_temp_file_factory(Arc::new(Factory::new(overflow.disk)));
        let runtime = RuntimeEnv {
            memory_pool: Arc::clone(&self.allowance) as _,
            disk_manager: disk.with_max_spill_merge_fan_in(fan_in).build()?.into(),
            ..RuntimeEnv::clone(&context.runtime_env())
        };
        Ok(context.with_runtime(runtime.into()).into())
    }

    /// A job that draws on the allowance.
    pub fn job(&self, function: &str) -> Arc<Job> {
        let (allowance, own) = (Arc::clone(&self.allowance), Quota::new(self.graph_memory));
        Job::new(function, Box::new(JobPool { overflow: allowance.overflow(), allowance, own }))
            .into()
    }

    /// Runs `work` for `job` on the kernel threads. A panic there fails this query and nothing else.
    pub async fn compute<T: Send + 'static>(
        &self,
        job: &Job,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.allowance.threads().spawn(move || {
            // The query may be gone, in which case nobody wants the outcome.
            let _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
        });
        let outcome =
            receiver.await.map_err(|_| Error::internal("the kernel threads have stopped"))?;
        outcome.unwrap_or_else(|panic| Err(Error::from_panic(job.function(), &*panic)))
    }

    pub(crate) fn partitions_for(&self, graph: &GraphSpec) -> usize {
        if graph.whole { 1 } else { self.partitions }
    }
}
