//! A call in the logical plan, and its translation to the physical one.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use asterism_graph::GraphPlan;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, DFSchemaRef, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use crate::environment::Environment;
use crate::exec::GraphExec;
use crate::unsized_rows::{Unsized, UnsizedExec};

/// A function with its contract completed. Programs cannot be compared, so two are equal only when
/// they are one.
#[derive(Clone)]
pub(crate) struct Negotiated {
    pub(crate) name: Arc<str>,
    pub(crate) plan: Arc<GraphPlan>,
}

impl PartialEq for Negotiated {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.plan, &other.plan)
    }
}

impl Eq for Negotiated {}

impl Hash for Negotiated {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.plan).hash(state);
    }
}

impl fmt::Debug for Negotiated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GraphNode {
    call: Negotiated,
    inputs: Vec<LogicalPlan>,
    schema: DFSchemaRef,
}

impl GraphNode {
    pub(crate) fn plan(
        name: &str,
        plan: GraphPlan,
        inputs: Vec<LogicalPlan>,
    ) -> Result<LogicalPlan> {
        let schema = Arc::new(DFSchema::try_from(Arc::clone(plan.output.schema()))?);
        let call = Negotiated { name: name.into(), plan: Arc::new(plan) };
        Ok(LogicalPlan::Extension(Extension { node: Arc::new(Self { call, inputs, schema }) }))
    }
}

impl PartialOrd for GraphNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for GraphNode {
    fn name(&self) -> &'static str {
        "GraphFunction"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inputs: Vec<_> =
            self.call.plan.graph.inputs.iter().map(|input| input.name.as_str()).collect();
        write!(f, "GraphFunction: {}({})", self.call.name, inputs.join(", "))
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self { call: self.call.clone(), inputs, schema: Arc::clone(&self.schema) })
    }
}

/// DataFusion's physical planner, with calls added.
#[derive(Debug)]
pub(crate) struct Planner;

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Self)])
            .create_physical_plan(plan, session)
            .await
    }
}

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        logical_inputs: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        if node.as_any().is::<Unsized>() {
            return Ok(Some(Arc::new(UnsizedExec(Arc::clone(&inputs[0])))));
        }
        let Some(node) = node.as_any().downcast_ref::<GraphNode>() else { return Ok(None) };
        let environment = session.config().get_extension::<Environment>();
        let environment = environment
            .ok_or_else(|| internal_datafusion_err!("the session has no Environment"))?;
        let slot = environment.cache.as_ref().and_then(|cache| {
            let graph = &node.call.plan.graph;
            cache.slot(graph, environment.partitions_for(graph), logical_inputs)
        });
        Ok(Some(Arc::new(GraphExec::new(node.call.clone(), inputs.to_vec(), environment, slot))))
    }
}
