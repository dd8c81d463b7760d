//! The workload manager: puts each statement in a service class, makes it wait for its turn, and runs it
//! on threads that have its class's weight.

mod classify;

use std::any::Any;
use std::sync::Arc;

use asterism_error::Result;
use asterism_query::{any_step, memory_wanted};
use datafusion::datasource::{MemTable, source_as_provider};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::{LogicalPlan, TableScan};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{StreamExt, TryFutureExt, stream};

use crate::engine::task_context;
use crate::errors::external;
use crate::queue::{Request, Ticket};
use crate::scope::{Context, Scope};

/// A statement that wants less than one part in this many of the memory is small, and does not wait for it.
const SMALL: usize = 16;

/// They alone are planned as rows in memory.
fn is_system_table(scan: &TableScan) -> bool {
    source_as_provider(&scan.source).is_ok_and(|table| (&*table as &dyn Any).is::<MemTable>())
}

impl Scope {
    /// Puts the statement in its class. It would like `wanted` bytes for its graphs.
    fn request(&self, wanted: usize, is_exempt: bool) -> Request {
        let (Context { run, engine, .. }, (name, class)) = (&*self.context, self.service_class());
        run.course.lock().class = Some(name.as_str().into());
        run.allowance.memory().set_limit(class.query_memory_limit);
        run.allowance.spilled().set_limit(class.spill_limit);
        let shared = engine.budget.memory().limit().min(class.memory_limit.unwrap_or(usize::MAX));
        let memory =
            if wanted < shared / SMALL { 0 } else { wanted.min(shared).min(run.allowance.limit()) };
        Request { pid: run.pid, name, class, memory, is_exempt }
    }

    /// Waits for a place, for work that has no plan.
    pub(crate) async fn turn(&self) -> Ticket {
        self.context.engine.queue.enter(self.request(0, false), &self.context.run).await
    }

    /// The rows of a plan. It joins the queue when the first are asked for, and leaves when the stream is dropped.
    pub(crate) fn rows_in_turn(
        &self,
        plan: &LogicalPlan,
        physical: Arc<dyn ExecutionPlan>,
    ) -> Result<SendableRecordBatchStream> {
        let (context, state, schema) =
            (Arc::clone(&self.context), Arc::clone(&self.state), physical.schema());
        let wanted = memory_wanted(&physical);
        let request = self.request(wanted, !self.does_work(plan));
        let (class, is_large) =
            (request.class, request.memory > 0 || wanted > crate::crews::LARGE_BYTES);

        let start = async move {
            let (run, engine) = (&context.run, &context.engine);
            let mut ticket = engine.queue.enter(request, run).await;
            let task = task_context(&state).map_err(external)?;
            let mut rows = match engine.crews.of(&class, is_large).map_err(external)? {
                None => execute_stream(physical, task)?,
                Some(crew) => {
                    run.allowance.set_threads(Arc::clone(&crew.kernels));
                    let mut relay = RecordBatchReceiverStreamBuilder::new(physical.schema(), 1);
                    let sender = relay.tx();
                    let produce = async move {
                        let mut rows = execute_stream(physical, task)?;
                        while let Some(batch) = rows.next().await
                            && sender.send(batch).await.is_ok()
                        {}
                        Ok(())
                    };
                    relay.spawn_on(produce, &crew.threads.handle);
                    relay.build()
                }
            };
            datafusion::error::Result::<_>::Ok(stream::poll_fn(move |waker| {
                // From here on it goes at its reader's pace, and nobody may have to wait for that.
                rows.poll_next_unpin(waker).map(|next| {
                    ticket.release(next.is_none());
                    next
                })
            }))
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, start.try_flatten_stream())))
    }

    /// One that reads only system tables never waits, so that a full queue can be seen and cleared.
    fn does_work(&self, plan: &LogicalPlan) -> bool {
        any_step(plan, |step| match step {
            LogicalPlan::TableScan(scan) => !is_system_table(scan),
            LogicalPlan::Extension(_) | LogicalPlan::RecursiveQuery(_) => true,
            _ => false,
        })
    }
}
