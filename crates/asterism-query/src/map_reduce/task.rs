//! Runs one task of a table function on a thread of its own.
//!
//! The function's code waits for its input and for its consumer, which it could not do on the async
//! threads or the kernel threads. Its input is polled on that thread too, so the two do not compete.

use std::sync::Arc;

use asterism_contract::planner::{Batches, TablePlan};
use asterism_error::{Error, SqlState};
use asterism_graph::{Job, Reservation, bytes_of};
use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use futures::future::{BoxFuture, Shared};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, Stream, StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, Sender};

use crate::environment::Environment;
use crate::external;

/// As much as the async threads have, since this one polls plans too. Only touched pages take memory.
const STACK_BYTES: usize = 256 << 20;
/// How many batches a task may be ahead of its consumer.
const LEAD: usize = 16;

type Input = BoxStream<'static, Result<RecordBatch>>;
type Collected = Result<Arc<(Vec<RecordBatch>, Reservation)>, Arc<DataFusionError>>;

/// An input that is read once, by the first task that wants it, and kept for all.
pub(super) struct Dimension(Shared<BoxFuture<'static, Collected>>);

impl Dimension {
    pub(super) fn new(
        mut reservation: Reservation,
        input: Arc<dyn ExecutionPlan>,
        context: Arc<TaskContext>,
    ) -> Self {
        let collect = async move {
            let (mut stream, mut batches) = (input.execute(0, context)?, Vec::new());
            while let Some(batch) = stream.try_next().await? {
                reservation.grow(bytes_of(batch.columns())).map_err(external)?;
                batches.push(batch);
            }
            Result::<_>::Ok(Arc::new((batches, reservation)))
        };
        Self(collect.map_err(Arc::new).boxed().shared())
    }

    pub(super) fn batches(&self) -> Input {
        let all = self.0.clone().map_err(DataFusionError::Shared);
        all.map_ok(|all| stream::iter(all.0.clone()).map(Ok)).try_flatten_stream().boxed()
    }
}

/// Stops the task when its rows are no longer wanted.
struct Wanted(Arc<Job>);

impl Drop for Wanted {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

pub(super) fn run(
    plan: Arc<TablePlan>,
    job: Arc<Job>,
    inputs: Vec<Input>,
    environment: Arc<Environment>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let start = async move {
        let ((sender, receiver), wanted, runtime) =
            (mpsc::channel(LEAD), Wanted(Arc::clone(&job)), Handle::current());
        let thread =
            std::thread::Builder::new().name("asterism-task".to_owned()).stack_size(STACK_BYTES);
        thread.spawn(move || work(&plan, &job, inputs, &environment, &runtime, &sender)).map_err(
            |cause| {
                external(
                    Error::new(SqlState::LIMIT_EXCEEDED, format!("cannot start a thread: {cause}"))
                        .with_hint("Run fewer queries at once."),
                )
            },
        )?;
        Result::<_>::Ok(stream::unfold((receiver, wanted), async |(mut receiver, wanted)| {
            Some((receiver.recv().await?, (receiver, wanted)))
        }))
    };
    stream::once(start).try_flatten()
}

fn stopped() -> Error {
    Error::new(SqlState::CANCELLED, "the statement wants no more rows")
}

fn work(
    plan: &Arc<TablePlan>,
    job: &Arc<Job>,
    inputs: Vec<Input>,
    environment: &Arc<Environment>,
    runtime: &Handle,
    sender: &Sender<Result<RecordBatch>>,
) {
    let _entered = runtime.enter();
    // It is kept whole, and fails the query whatever the function makes of it.
    let input_failure = Arc::new(Mutex::new(None));
    let blocking = |mut input: Input| -> Batches {
        let (runtime, sender, failure) =
            (runtime.clone(), sender.clone(), Arc::clone(&input_failure));
        Box::new(std::iter::from_fn(move || {
            let next = async {
                tokio::select! {
                    biased;
                    () = sender.closed() => Some(Err(external(stopped()))),
                    batch = input.next() => batch,
                }
            };
            let batch = runtime.block_on(next)?;
            Some(batch.map_err(|error| {
                failure.lock().get_or_insert(error);
                stopped()
            }))
        }))
    };
    let pass_on_notices = {
        let (job, activity) = (Arc::clone(job), Arc::clone(&environment.activity));
        move || job.take_notices().into_iter().for_each(|text| activity.notice_once(text))
    };
    let (out, notify) = (sender.clone(), pass_on_notices.clone());
    let sink = move |batch| {
        notify();
        out.blocking_send(Ok(batch)).map_err(|_| stopped())
    };
    plan.notices.iter().for_each(|notice| job.notice(notice));
    let outcome = plan.run(
        Arc::clone(job),
        Some(Arc::clone(environment.allowance.threads())),
        inputs.into_iter().map(blocking).collect(),
        sink,
    );
    pass_on_notices();
    let failure = input_failure.lock().take().or(outcome.err().map(external));
    // The query may be gone, in which case nobody wants the outcome.
    failure.into_iter().for_each(|error| _ = sender.blocking_send(Err(error)));
}
