//! The operator at the foot of a plan, for any source of rows.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::TryStreamExt;
use futures::stream::BoxStream;

use crate::estimate::Estimate;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// A source of rows. Its `Display` is its line in `EXPLAIN`.
pub(crate) trait Leaf: Any + fmt::Display + Send + Sync {
    fn schema(&self) -> SchemaRef;

    fn partitions(&self) -> usize {
        1
    }

    fn rows(&self) -> Precision<usize> {
        Precision::Absent
    }

    /// Of the rows that will pass the filters above it.
    fn estimate(&self) -> Option<&Estimate> {
        None
    }

    /// Whether its rows are stored by the hash of a key.
    fn is_distributed(&self) -> bool {
        false
    }

    fn read(self: Arc<Self>, partition: usize, context: &TaskContext) -> Batches;
}

pub(crate) struct LeafExec {
    pub(crate) leaf: Arc<dyn Leaf>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl LeafExec {
    pub(crate) fn plan(leaf: impl Leaf) -> Arc<dyn ExecutionPlan> {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(leaf.schema()),
            Partitioning::UnknownPartitioning(leaf.partitions()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        let properties = Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative));
        Arc::new(Self { leaf: Arc::new(leaf), properties, metrics: ExecutionPlanMetricsSet::new() })
    }
}

impl fmt::Debug for LeafExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.leaf.fmt(f)
    }
}

impl DisplayAs for LeafExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.leaf.fmt(f)
    }
}

impl ExecutionPlan for LeafExec {
    fn name(&self) -> &'static str {
        "ScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let batches = Arc::clone(&self.leaf).read(partition, &context);
        let batches = batches.map_ok(move |batch| batch.record_output(&metrics));
        Ok(Box::pin(cooperative(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let (schema, partitions) = (self.schema(), self.leaf.partitions());
        let rows = match args.partition() {
            Some(_) if partitions > 1 => {
                self.leaf.rows().map(|rows| rows / partitions).to_inexact()
            }
            _ => self.leaf.rows(),
        };
        let width: usize = schema
            .fields()
            .iter()
            .map(|field| field.data_type().primitive_width().unwrap_or(24))
            .sum();
        let bytes = rows.map(|rows| rows * width).to_inexact();
        Ok(Arc::new(
            Statistics::new_unknown(&schema).with_num_rows(rows).with_total_byte_size(bytes),
        ))
    }
}
