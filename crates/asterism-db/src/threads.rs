//! The threads that a database starts.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::runtime::{Builder, Handle, Runtime};

/// Walks over a statement recurse. Only the pages that they touch take memory.
pub const STACK_BYTES: usize = 256 << 20;

pub(crate) fn no_threads(cause: impl std::fmt::Display) -> Error {
    Error::new(SqlState::LIMIT_EXCEEDED, format!("cannot start the threads: {cause}"))
        .with_hint("Ask for fewer.")
}

pub(crate) fn kernel_threads(count: usize) -> Result<Arc<ThreadPool>> {
    let threads = ThreadPoolBuilder::new().num_threads(count).stack_size(16 << 20);
    let threads = threads.thread_name(|index| format!("asterism-kernel-{index}"));
    threads.build().map(Arc::new).map_err(no_threads)
}

/// Threads for async work, such as statements. They stop when this is dropped.
pub(crate) struct Threads {
    pub(crate) handle: Handle,
    runtime: Option<Runtime>,
}

impl Threads {
    pub(crate) fn start(threads: usize) -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(threads).thread_name("asterism").thread_stack_size(STACK_BYTES);
        let runtime = builder.enable_all().build().map_err(no_threads)?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    /// Runs `work` to its end, even if nobody waits for it.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.handle.spawn(work).await.unwrap_or_else(|failure| match failure.try_into_panic() {
            Ok(panic) => Err(Error::from_panic("Asterism", &*panic)),
            Err(_) => Err(Error::internal("the database's threads have stopped")),
        })
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // Waiting for the threads is not allowed inside the user's async code.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
