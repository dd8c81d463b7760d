//! A table function in the physical plan.
//!
//! It states the partitioning and the order that it needs, and DataFusion adds a shuffle or a sort only
//! where the input lacks them. Those sorts spill, so a partition need not fit in memory.

mod task;

use std::fmt;
use std::sync::{Arc, OnceLock};

use asterism_contract::planner::{InputKind, Stream, TablePlan};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::equivalence::ProjectionMapping;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, LexRequirement, OrderingRequirements, PhysicalExpr,
    PhysicalSortRequirement,
};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use futures::{StreamExt, TryStreamExt};

use crate::environment::Environment;
use crate::explain::list;
use crate::product::Product;
use crate::recipe::Recipe;

type Plan = Arc<dyn ExecutionPlan>;

/// What another process would make a table function's plan from.
pub enum Origin {
    /// A function's contract.
    Call(Recipe),
    /// The planner's own product of matrices.
    Product(Product),
}

/// A table function in the physical plan.
pub struct MapReduceExec {
    plan: Arc<TablePlan>,
    origin: Arc<Origin>,
    inputs: Vec<Plan>,
    /// For each input that is a dimension, its rows, which the tasks share.
    dimensions: Vec<OnceLock<task::Dimension>>,
    environment: Arc<Environment>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

fn column(input: &Plan, index: usize) -> Arc<dyn PhysicalExpr> {
    Arc::new(Column::new(input.schema().field(index).name(), index))
}

/// The columns that a partition function carries are still partitioned as they were, and may be in order.
fn inherited(plan: &TablePlan, input: &Plan) -> Result<(EquivalenceProperties, Partitioning)> {
    let (schema, first) = (Arc::clone(&plan.schema), &plan.inputs[0]);
    if first.kind == InputKind::Rows {
        return Ok((
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
        ));
    }
    let keys = first.keys.iter().flatten().filter(|_| plan.carries_keys);
    let copied = keys
        .chain(&plan.carried)
        .zip(schema.fields())
        .map(|(&index, field)| (column(input, index), field.name().clone()));
    let (mapping, known) =
        (ProjectionMapping::try_new(copied, &input.schema())?, input.equivalence_properties());
    let partitioning = input.output_partitioning().project(&mapping, known);
    let is_alone = plan.inputs[1..].iter().all(|other| other.kind == InputKind::Dimension);
    Ok((
        if plan.keeps_order && is_alone {
            known.project(&mapping, schema)
        } else {
            EquivalenceProperties::new(schema)
        },
        partitioning,
    ))
}

impl MapReduceExec {
    /// Whether it multiplies matrices.
    pub fn is_product(&self) -> bool {
        matches!(*self.origin, Origin::Product(_))
    }

    /// What its plan was made from.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The places of the inputs that every task needs whole.
    pub fn dimensions(&self) -> impl Iterator<Item = usize> {
        let kinds = self.plan.inputs.iter().map(|input| input.kind).enumerate();
        kinds.filter(|(_, kind)| *kind == InputKind::Dimension).map(|(place, _)| place)
    }

    /// The same product with the first matrix as an input of its own, so that tasks can share out its rows.
    /// `None` for any other function.
    pub fn by_rows(
        &self,
        dealt: impl Fn(&Plan) -> Result<Plan>,
        whole: impl Fn(&Plan) -> Plan,
    ) -> Option<Result<Plan>> {
        let Origin::Product(product) = &*self.origin else { return None };
        let (mut others, first) = (product.roles[1..].to_vec(), &self.inputs[product.roles[0]]);
        let roles =
            [0].into_iter().chain(others.iter().map(|own| 1 + usize::from(*own != others[0])));
        let product = Product { roles: roles.collect(), ..product.clone() };
        others.dedup();
        let others = others.iter().map(|&input| Ok(whole(&self.inputs[input])));
        let inputs = [dealt(first)].into_iter().chain(others).collect::<Result<_>>();
        let (plan, origin) = (product.plan().into(), Origin::Product(product).into());
        Some(
            inputs
                .and_then(|inputs| Self::plan(plan, origin, inputs, Arc::clone(&self.environment))),
        )
    }

    /// The operator for a completed contract.
    pub fn plan(
        plan: Arc<TablePlan>,
        origin: Arc<Origin>,
        inputs: Vec<Plan>,
        environment: Arc<Environment>,
    ) -> Result<Plan> {
        let (known, partitioning) = inherited(&plan, &inputs[0])?;
        let properties = PlanProperties::new(
            known,
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        )
        .into();
        let (dimensions, metrics) =
            (inputs.iter().map(|_| OnceLock::new()).collect(), ExecutionPlanMetricsSet::new());
        Ok(Arc::new(Self { plan, origin, inputs, dimensions, environment, properties, metrics }))
    }

    fn streams(&self) -> impl Iterator<Item = (&Stream, &Plan)> {
        self.plan.inputs.iter().zip(&self.inputs)
    }

    fn dealt_inputs(&self) -> usize {
        self.plan.inputs.iter().filter(|input| input.kind != InputKind::Dimension).count()
    }
}

impl fmt::Debug for MapReduceExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(self.name())
            .field("call", &self.plan.name)
            .field("inputs", &self.inputs)
            .finish_non_exhaustive()
    }
}

impl DisplayAs for MapReduceExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tasks = self.properties.partitioning.partition_count();
        write!(f, "{}: {}, {}, tasks={tasks}", self.name(), self.plan.name, self.plan.label)?;
        for Stream { name, kind, columns, keys, order } in &self.plan.inputs {
            write!(f, ", {name}({})", list(columns))?;
            match keys.as_deref() {
                Some([]) => f.write_str(" whole")?,
                Some(keys) => write!(f, " by ({})", list(keys.iter().map(|&key| &columns[key])))?,
                None if *kind == InputKind::Dimension => f.write_str(" as dimension")?,
                None => {}
            }
            if !order.is_empty() {
                let item =
                    |&(column, options): &(usize, datafusion::arrow::compute::SortOptions)| {
                        format!(
                            "{}{}",
                            columns[column],
                            if options.descending { " DESC" } else { "" }
                        )
                    };
                write!(f, " in order of ({})", list(order.iter().map(item)))?;
            }
        }
        Ok(())
    }
}

impl ExecutionPlan for MapReduceExec {
    fn name(&self) -> &'static str {
        "MapReduceExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.inputs.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        // DataFusion can align the partitions of all of an operator's inputs, but not of only some.
        let (are_several, has_dimension) =
            (self.dealt_inputs() > 1, self.dealt_inputs() < self.inputs.len());
        let wanted = |(stream, input): (&Stream, &Plan)| match &stream.keys {
            Some(keys) if !(keys.is_empty() || are_several && has_dimension) => {
                Distribution::KeyPartitioned(keys.iter().map(|&key| column(input, key)).collect())
            }
            None if stream.kind == InputKind::Rows => Distribution::UnspecifiedDistribution,
            _ => Distribution::SinglePartition,
        };
        let wanted: Vec<_> = self.streams().map(wanted).collect();
        match wanted[0] {
            Distribution::KeyPartitioned(_) if are_several => {
                InputDistributionRequirements::co_partitioned(wanted)
            }
            _ => InputDistributionRequirements::new(wanted),
        }
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        // A lone input needs only its equal keys together, so either direction will do.
        let key_order = (self.dealt_inputs() > 1).then_some(Stream::KEY_ORDER);
        let wanted = |(stream, input): (&Stream, &Plan)| {
            let keys = stream.keys.iter().flatten().map(|&key| (key, key_order));
            let items =
                keys.chain(stream.order.iter().map(|&(index, options)| (index, Some(options))));
            LexRequirement::new(items.map(|(index, options)| {
                PhysicalSortRequirement::new(column(input, index), options)
            }))
            .map(OrderingRequirements::new)
        };
        self.streams().map(wanted).collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        let (plan, origin) = (Arc::clone(&self.plan), Arc::clone(&self.origin));
        Self::plan(plan, origin, inputs, Arc::clone(&self.environment))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches =
            |((stream, input), shared): ((&Stream, &Plan), &OnceLock<_>)| match stream.kind {
                InputKind::Dimension => Ok(shared
                    .get_or_init(|| {
                        task::Dimension::new(
                            self.environment.job(&self.plan.name).reservation(),
                            Arc::clone(input),
                            Arc::clone(&context),
                        )
                    })
                    .batches()),
                _ => Ok(input.execute(partition, Arc::clone(&context))?.boxed()),
            };
        let inputs = self.streams().zip(&self.dimensions).map(batches).collect::<Result<_>>()?;
        let rows = task::run(
            Arc::clone(&self.plan),
            self.environment.job(&self.plan.name),
            inputs,
            Arc::clone(&self.environment),
        );
        let count = MetricBuilder::new(&self.metrics).output_rows(partition);
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            rows.inspect_ok(move |batch| count.add(batch.num_rows())),
        )))
    }
}
