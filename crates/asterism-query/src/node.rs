//! A call in the logical plan, and its translation to the physical one.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use asterism_contract::planner::TablePlan;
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
use crate::map_reduce::{MapReduceExec, Origin};
use crate::negotiated::Negotiated;
use crate::recipe::Recipe;
use crate::subtask::Keeping;
use crate::unsized_rows::{Unsized, UnsizedExec};

/// Programs cannot be compared, so two are equal only when they are one.
#[derive(Clone)]
enum Callee {
    Graph(Negotiated),
    Table(Arc<TablePlan>, Arc<Origin>),
}

impl Callee {
    fn address(&self) -> usize {
        match self {
            Self::Graph(call) => Arc::as_ptr(&call.plan).addr(),
            Self::Table(plan, _) => Arc::as_ptr(plan).addr(),
        }
    }
}

impl PartialEq for Callee {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for Callee {}

impl Hash for Callee {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}

impl fmt::Debug for Callee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, name, inputs): (_, &str, Vec<&str>) = match self {
            Self::Graph(call) => (
                "Graph",
                &call.name,
                call.plan.graph.inputs.iter().map(|input| &*input.name).collect(),
            ),
            Self::Table(plan, _) => {
                ("Table", &plan.name, plan.inputs.iter().map(|input| &*input.name).collect())
            }
        };
        write!(f, "{kind}Function: {name}({})", inputs.join(", "))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallNode {
    callee: Callee,
    inputs: Vec<LogicalPlan>,
    schema: DFSchemaRef,
}

impl CallNode {
    pub(crate) fn graph(
        name: &str,
        arguments: Option<String>,
        plan: GraphPlan,
        recipe: Option<Recipe>,
        inputs: Vec<LogicalPlan>,
    ) -> Result<LogicalPlan> {
        let schema = DFSchema::try_from(Arc::clone(plan.output.schema()))?.into();
        Ok(Self {
            callee: Callee::Graph(Negotiated {
                name: name.into(),
                arguments: arguments.map(Into::into),
                plan: plan.into(),
                recipe: recipe.map(Arc::new),
            }),
            inputs,
            schema,
        }
        .into_plan())
    }

    pub(crate) fn table(
        plan: TablePlan,
        origin: Origin,
        inputs: Vec<LogicalPlan>,
    ) -> Result<LogicalPlan> {
        let schema = DFSchema::try_from(Arc::clone(&plan.schema))?.into();
        Ok(Self { callee: Callee::Table(plan.into(), origin.into()), inputs, schema }.into_plan())
    }

    fn into_plan(self) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(self) })
    }
}

impl PartialOrd for CallNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for CallNode {
    fn name(&self) -> &'static str {
        "Call"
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
        write!(f, "{:?}", self.callee)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self { callee: self.callee.clone(), inputs, schema: Arc::clone(&self.schema) })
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
        let Some(node) = node.as_any().downcast_ref::<CallNode>() else { return Ok(None) };
        let environment = session.config().get_extension::<Environment>();
        let environment = environment
            .ok_or_else(|| internal_datafusion_err!("the session has no Environment"))?;
        let call = match &node.callee {
            Callee::Graph(call) => call.clone(),
            Callee::Table(plan, origin) => {
                return Ok(Some(MapReduceExec::plan(
                    Arc::clone(plan),
                    Arc::clone(origin),
                    inputs.to_vec(),
                    environment,
                )?));
            }
        };
        let graph = &call.plan.graph;
        let (cache, partitions) = (&environment.cache, environment.partitions_for(graph));
        let slot =
            environment.uses_cache.then(|| cache.slot(graph, partitions, logical_inputs)).flatten();
        let fingerprint =
            environment.vaults.is_some().then(|| match call.plan.program.keeps_checkpoints() {
                false => Err("it has no way to save its state"),
                true if !graph.groups.is_empty() => Err("it has GroupBy"),
                true => cache
                    .fingerprint(&call, partitions, logical_inputs)
                    .map(Arc::from)
                    .ok_or("it might be given other rows or values another time"),
            });
        Ok(Some(Arc::new(GraphExec::new(
            call,
            inputs.to_vec(),
            environment,
            Keeping { slot, fingerprint },
        ))))
    }
}
