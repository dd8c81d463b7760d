//! Relational stages on the workers, as one operator of the server's plan.

use std::fmt;
use std::sync::Arc;

use asterism_error::Error;
use asterism_query::{BAR, Environment, external};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, displayable,
};
use futures::{TryFutureExt, TryStreamExt};
use parking_lot::Mutex;

use crate::Plan;
use crate::attempt::{Tries, unexpected};
use crate::circuit::gathered;
use crate::roll::Cluster;
use crate::semantics::bug;
use crate::shipment::Shipment;
use crate::spool::Spool;
use crate::wire::Order;

/// Its plan is no child of it, since the rules that follow are for operators on the server.
#[derive(Clone)]
pub(crate) struct RemoteExec {
    pub(crate) shipment: Shipment,
    cluster: Arc<Cluster>,
    properties: Arc<PlanProperties>,
    /// The figures of the last execution, for `EXPLAIN ANALYZE`.
    measured: Arc<Mutex<String>>,
}

impl RemoteExec {
    pub(crate) fn plan(shipment: Shipment, cluster: Arc<Cluster>) -> Plan {
        let properties = Arc::clone(gathered(Arc::clone(&shipment.plan)).properties());
        Arc::new(Self { shipment, cluster, properties, measured: Arc::default() })
    }

    async fn run(self, context: Arc<TaskContext>) -> Result<Spool, Error> {
        let environment = context.session_config().get_extension::<Environment>();
        let environment = environment.ok_or_else(|| bug("a statement has no environment"))?;
        let plan = gathered(
            self.shipment.packed(&context).await.map_err(self.cluster.semantics.translate)?,
        );
        let mut tries = Tries::new(&self.cluster, &environment);
        loop {
            let workers = tries.next().await?;
            let work = async {
                let attempt =
                    tries.open(workers, self.shipment.functions.clone(), None, &context).await?;
                let (stages, _) = attempt.circuit.stages(Arc::clone(&plan)).await?;
                let (mut rows, mut spool) = (
                    attempt.circuit.rows(stages),
                    Spool::new(environment.job("the workers' rows")),
                );
                while let Some(batch) = rows.try_next().await? {
                    spool.push(&batch)?;
                }
                if self.shipment.has_calls() {
                    attempt.tell(Order::Report, unexpected).await?;
                }
                Ok(spool)
            };
            if let Some(spool) = tries.watch(work).await? {
                *self.measured.lock() =
                    format!(" (workers={workers}, attempts={}, rows={})", tries.count, spool.rows);
                return Ok(spool);
            }
        }
    }
}

impl fmt::Debug for RemoteExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shipment.fmt(f)
    }
}

impl DisplayAs for RemoteExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: on the workers{}", self.name(), self.measured.lock())?;
        let plan = displayable(&*self.shipment.plan).indent(false).to_string();
        plan.lines().try_for_each(|line| write!(f, "\n{BAR}{line}"))
    }
}

impl ExecutionPlan for RemoteExec {
    fn name(&self) -> &'static str {
        "RemoteExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let rows =
            self.clone().run(context).map_err(external).map_ok(|spool| spool.into_batches(schema));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.try_flatten_stream())))
    }
}
