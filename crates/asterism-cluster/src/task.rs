//! The operator that does our own work within a worker's stage.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use asterism_error::Error;
use asterism_query::external;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use crate::Plan;
use crate::semantics::{Semantics, bug, marked};
use crate::spool::Batches;
use crate::wire::{LETTERS, Order};
use crate::worker::{self, Site};

/// All but the last give letters.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It has no input.
    Obey(Order),
    /// Takes in the letters for this task, and passes on those for the server.
    Deliver,
    /// Pours its input into the graph's input at this index.
    Load(usize),
    /// Passes on its input, with errors and panics in a form that reaches the server whole.
    Guard {
        /// Whether the input may keep a thread for long, and so must not run on those that answer health checks.
        computes: bool,
    },
}

pub(crate) struct TaskExec {
    pub(crate) role: Role,
    input: Option<Plan>,
    properties: Arc<PlanProperties>,
}

impl TaskExec {
    pub(crate) fn plan(role: Role, input: Option<Plan>) -> Plan {
        let properties = match (&role, &input) {
            (Role::Guard { .. }, Some(input)) => Arc::clone(input.properties()),
            _ => Arc::new(PlanProperties::new(
                EquivalenceProperties::new(Arc::clone(&LETTERS)),
                Partitioning::UnknownPartitioning(1),
                EmissionType::Incremental,
                Boundedness::Bounded,
            )),
        };
        Arc::new(Self { role, input, properties })
    }

    fn start(&self, partition: usize, context: Arc<TaskContext>) -> Result<Batches, Error> {
        let input = || self.input.clone().ok_or_else(|| bug("a task has no input"));
        match &self.role {
            Role::Obey(order) => worker::obey(order.clone(), context),
            Role::Deliver => worker::deliver(&input()?, context),
            Role::Load(index) => worker::load(*index, input()?, context),
            Role::Guard { computes } => {
                let (site, input) = (Site::of(&context)?, input()?);
                let rows = guarded(Arc::clone(&input), partition, context, site.semantics);
                Ok(if *computes { moved(rows, input.schema(), site.engine.clone()) } else { rows })
            }
        }
    }
}

fn guarded(
    input: Plan,
    partition: usize,
    context: Arc<TaskContext>,
    semantics: Semantics,
) -> Batches {
    let rows = stream::once(async move { input.execute(partition, context) }).try_flatten();
    let mark = move |batch: std::thread::Result<Result<_>>| match batch {
        Ok(batch) => batch.map_err(|error| marked(&semantics.error(error))),
        Err(panic) => Err(marked(&Error::from_panic("Asterism", &*panic))),
    };
    AssertUnwindSafe(rows).catch_unwind().map(mark).boxed()
}

/// Polls `rows` on other threads, from when the first is wanted.
fn moved(mut rows: Batches, schema: SchemaRef, threads: Handle) -> Batches {
    let start = async move {
        let mut relay = RecordBatchReceiverStreamBuilder::new(schema, 2);
        let sender = relay.tx();
        let produce = async move {
            while let Some(batch) = rows.try_next().await?
                && sender.send(Ok(batch)).await.is_ok()
            {}
            Ok(())
        };
        relay.spawn_on(produce, &threads);
        relay.build()
    };
    stream::once(start).flatten().boxed()
}

impl fmt::Debug for TaskExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for TaskExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for TaskExec {
    fn name(&self) -> &'static str {
        "TaskExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.input.iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Self::plan(self.role.clone(), inputs.pop()))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = self.start(partition, context).map_err(external)?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
