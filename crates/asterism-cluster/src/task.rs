//! The operator that does our own work within a worker's stage.

use std::fmt;
use std::sync::Arc;

use asterism_error::Error;
use asterism_query::external;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use serde::{Deserialize, Serialize};

use crate::Plan;
use crate::semantics::bug;
use crate::spool::Batches;
use crate::wire::{LETTERS, Order};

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
    pub(crate) input: Option<Plan>,
    properties: Arc<PlanProperties>,
}

/// Does a task's work. Only a worker's sessions have one.
pub(crate) struct Performer(
    pub(crate) fn(&TaskExec, usize, Arc<TaskContext>) -> Result<Batches, Error>,
);

/// What a worker has put in a task's session.
pub(crate) fn extension<T: Send + Sync + 'static>(context: &TaskContext) -> Result<Arc<T>, Error> {
    context.session_config().get_extension().ok_or_else(|| bug("a worker's task ran elsewhere"))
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
        let Performer(perform) = *extension(&context).map_err(external)?;
        let batches = perform(self, partition, context).map_err(external)?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
