//! A call in the physical plan.

use std::fmt;
use std::sync::Arc;

use asterism_graph::{Job, Vault};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::StreamExt;
use futures::stream::BoxStream;
use parking_lot::Mutex;

use crate::environment::Environment;
use crate::negotiated::Negotiated;
use crate::subtask::Keeping;
use crate::{explain, subtask};

/// Where a call runs, in a database that has workers. Its `Display` says so in `EXPLAIN`.
pub trait Venue: fmt::Display + Send + Sync {
    /// How many partitions the graph has there, unless it is in this process.
    fn partitions(&self) -> Option<usize>;
    /// The call's rows.
    fn run(self: Arc<Self>, call: GraphExec, job: Arc<Job>, context: Arc<TaskContext>) -> Batches;
}

type Batches = BoxStream<'static, Result<RecordBatch>>;

/// Reads every partition of its inputs at once, so they need no shuffle and no order.
#[derive(Clone)]
pub struct GraphExec {
    /// The function and its contract.
    pub call: Negotiated,
    /// In the order of the contract's.
    pub inputs: Vec<Arc<dyn ExecutionPlan>>,
    /// The statement's surroundings.
    pub environment: Arc<Environment>,
    keeping: Keeping,
    venue: Option<Arc<dyn Venue>>,
    properties: Arc<PlanProperties>,
    /// The last execution, for `EXPLAIN ANALYZE`.
    executed: Arc<Mutex<Option<Arc<Job>>>>,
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
        Self {
            call,
            inputs,
            environment,
            keeping,
            venue: None,
            properties,
            executed: Arc::default(),
        }
    }

    /// The same call, to be run by `venue`.
    #[must_use]
    pub fn at(&self, venue: Arc<dyn Venue>) -> Self {
        Self { venue: Some(venue), executed: Arc::default(), ..self.clone() }
    }

    /// A new job, which is the one that `EXPLAIN ANALYZE` shows.
    pub fn job(&self) -> Arc<Job> {
        Arc::clone(self.executed.lock().insert(self.environment.job(&self.call.name)))
    }

    /// The place for the call's checkpoints of one `format`, if it is to have any.
    pub fn vault(&self, format: &[u8], job: &Job) -> Option<Box<dyn Vault>> {
        self.keeping.vault(format, &self.environment, job)
    }

    /// Runs it in this process.
    pub fn run_here(self, job: Arc<Job>, context: Arc<TaskContext>) -> Batches {
        let Self { call, inputs, environment, keeping, .. } = self;
        subtask::run(call.plan, job, inputs, environment, keeping, context).boxed()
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
        let elsewhere = self.venue.as_ref().and_then(|venue| venue.partitions());
        let partitions =
            elsewhere.unwrap_or(self.environment.partitions_for(&self.call.plan.graph));
        let venue = self.venue.as_deref().map(|venue| venue as _);
        explain::write_call(f, &self.call, partitions, venue, statistics)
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
        Ok(Arc::new(Self { inputs, executed: Arc::default(), ..Self::clone(&self) }))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let rows = match &self.venue {
            Some(venue) => Arc::clone(venue).run(self.clone(), self.job(), context),
            None => self.clone().run_here(self.job(), context),
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows)))
    }
}
