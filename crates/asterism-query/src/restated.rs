//! An operator that changes what is known of its rows, and nothing else.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, LexOrdering, PhysicalExprRef};
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};

type Plan = Arc<dyn ExecutionPlan>;

/// Gives its input's rows, with its own account of their order and of their equal and constant columns.
#[derive(Debug)]
pub struct RestatedExec {
    input: Plan,
    properties: Arc<PlanProperties>,
    /// The order that it claims wherever it runs, spelt out with its constant keys.
    pub order: Option<LexOrdering>,
}

impl RestatedExec {
    pub(crate) fn plan(input: Plan, known: EquivalenceProperties) -> Plan {
        Self::claiming(input, known, None)
    }

    fn claiming(input: Plan, known: EquivalenceProperties, order: Option<LexOrdering>) -> Plan {
        let properties = PlanProperties::clone(input.properties()).with_eq_properties(known);
        Arc::new(Self { input, properties: properties.into(), order })
    }

    /// One that adds an order to what is known.
    pub fn ordered(input: Plan, order: LexOrdering) -> Plan {
        let mut known = input.properties().eq_properties.clone();
        known.add_ordering(order.clone());
        Self::claiming(input, known, Some(order))
    }

    /// One that claims nothing. A plan that goes to workers has only these and [`Self::ordered`] ones.
    pub fn blank(input: Plan) -> Plan {
        let nothing = EquivalenceProperties::new(input.schema());
        Self::plan(input, nothing)
    }
}

impl DisplayAs for RestatedExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for RestatedExec {
    fn name(&self) -> &'static str {
        "RestatedExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        let known = self.properties.eq_properties.clone();
        Ok(Self::claiming(inputs.swap_remove(0), known, self.order.clone()))
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(Arc::clone(&inputs[0]))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}
