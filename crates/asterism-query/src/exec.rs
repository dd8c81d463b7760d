//! A call in the physical plan.

use std::fmt;
use std::sync::Arc;

use asterism_graph::Job;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use parking_lot::Mutex;

use crate::environment::Environment;
use crate::node::Negotiated;
use crate::subtask::Keeping;
use crate::{explain, subtask};

/// Reads every partition of its inputs at once, so they need no shuffle and no order.
pub(crate) struct GraphExec {
    call: Negotiated,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    environment: Arc<Environment>,
    keeping: Keeping,
    properties: Arc<PlanProperties>,
    /// The last execution, for `EXPLAIN ANALYZE`.
    executed: Mutex<Option<Arc<Job>>>,
}

impl GraphExec {
    pub(crate) fn new(
        call: Negotiated,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
        environment: Arc<Environment>,
        keeping: Keeping,
    ) -> Self {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(call.plan.output.schema())),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        Self { call, inputs, environment, keeping, properties, executed: Mutex::default() }
    }
}

impl fmt::Debug for GraphExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GraphExec")
            .field("call", &self.call.name)
            .field("inputs", &self.inputs)
            .finish_non_exhaustive()
    }
}

impl DisplayAs for GraphExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if format == DisplayFormatType::TreeRender {
            return write!(f, "function={}", self.call.name);
        }
        let statistics = self.executed.lock().as_ref().map(|job| job.statistics());
        let partitions = self.environment.partitions_for(&self.call.plan.graph);
        explain::write_call(f, &self.call, partitions, statistics)
    }
}

impl ExecutionPlan for GraphExec {
    fn name(&self) -> &'static str {
        "GraphExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(
            self.call.clone(),
            inputs,
            Arc::clone(&self.environment),
            self.keeping.clone(),
        )))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let job = self.environment.job(&self.call.name);
        *self.executed.lock() = Some(Arc::clone(&job));
        let (plan, environment) = (Arc::clone(&self.call.plan), Arc::clone(&self.environment));
        let rows = subtask::run(
            plan,
            job,
            self.inputs.clone(),
            environment,
            self.keeping.clone(),
            context,
        );
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows)))
    }
}
