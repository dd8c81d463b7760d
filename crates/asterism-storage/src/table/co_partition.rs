//! Takes the shuffles out of joins, groupings and partition functions on tables that are distributed by their keys.
//!
//! A scan cannot simply declare itself hash-partitioned: DataFusion would pair it with inputs that
//! its own hash has partitioned, which differs from the stored one. So this rule runs last, and
//! changes only operators whose output no later operator pairs with another's.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};

use super::bucket::BUCKETS;
use super::scan::TableScan;
use crate::leaf::LeafExec;

type Plan = Arc<dyn ExecutionPlan>;

/// The rule.
#[derive(Debug)]
pub struct CoPartition {
    /// Whether an operator of a higher crate needs only that equal keys share a partition.
    pub is_keyed: fn(&Plan) -> bool,
}

impl PhysicalOptimizerRule for CoPartition {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        rewrite(self, plan, false)
    }

    fn name(&self) -> &'static str {
        "co_partition"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn rewrite(rule: &CoPartition, plan: Plan, is_paired: bool) -> Result<Plan> {
    let is_keyed = match (plan.downcast_ref::<HashJoinExec>(), plan.downcast_ref::<AggregateExec>())
    {
        (Some(join), _) => *join.partition_mode() == PartitionMode::Partitioned,
        (_, Some(grouping)) => *grouping.mode() == AggregateMode::FinalPartitioned,
        _ => (rule.is_keyed)(&plan),
    };
    if is_keyed && !is_paired {
        let inputs: Option<Vec<_>> = plan.children().into_iter().map(unshuffled).collect();
        if let Some(inputs) =
            inputs.filter(|inputs| inputs.iter().all(|(_, key)| *key == inputs[0].1))
        {
            return replace_children_if_necessary(
                plan,
                inputs.into_iter().map(|(input, _)| input).collect(),
            );
        }
    }
    let mixes = plan.is::<RepartitionExec>() || plan.is::<CoalescePartitionsExec>();
    let is_paired = !mixes && (is_paired || plan.children().len() > 1);
    let children =
        plan.children().into_iter().map(|child| rewrite(rule, Arc::clone(child), is_paired));
    let children = children.collect::<Result<_>>()?;
    replace_children_if_necessary(plan, children)
}

fn is_column(expression: &Arc<dyn PhysicalExpr>, index: usize) -> bool {
    expression.downcast_ref::<Column>().is_some_and(|column| column.index() == index)
}

/// What can stand for a shuffle, and for each column of the stored key its place in the shuffle's.
fn unshuffled(shuffle: &Plan) -> Option<(Plan, Vec<usize>)> {
    if shuffle.downcast_ref::<SortExec>().is_some_and(SortExec::preserve_partitioning) {
        let (input, key) = unshuffled(shuffle.children()[0])?;
        return Some((replace_children_if_necessary(Arc::clone(shuffle), vec![input]).ok()?, key));
    }
    let shuffle =
        shuffle.downcast_ref::<RepartitionExec>().filter(|shuffle| !shuffle.preserve_order())?;
    let Partitioning::Hash(expressions, partitions @ ..=BUCKETS) = shuffle.partitioning() else {
        return None;
    };
    let (input, key) = by_bucket(shuffle.input(), *partitions)?;
    let place =
        |&index: &usize| expressions.iter().position(|expression| is_column(expression, index));
    let input = Arc::new(InPlace { input, properties: Arc::clone(shuffle.properties()) });
    Some((input, key.iter().map(place).collect::<Option<_>>()?))
}

/// `plan` over a scan by bucket, and the indexes of the stored key's columns in its output.
fn by_bucket(plan: &Plan, partitions: usize) -> Option<(Plan, Vec<usize>)> {
    if let Some(LeafExec { leaf, .. }) = plan.downcast_ref() {
        let scan = (&**leaf as &dyn Any).downcast_ref::<TableScan>()?;
        return Some((LeafExec::plan(scan.by_bucket(partitions)), scan.key_columns()?));
    }
    let [child] = plan.children()[..] else { return None };
    let (child, key) = by_bucket(child, partitions).filter(|_| plan.fetch().is_none())?;
    if let Some(spread) = plan.downcast_ref::<RepartitionExec>() {
        return matches!(spread.partitioning(), Partitioning::RoundRobinBatch(_))
            .then_some((child, key));
    }
    let follow = |&index: &usize| {
        if let Some(filter) = plan.downcast_ref::<FilterExec>() {
            return filter
                .projection()
                .as_ref()
                .map_or(Some(index), |kept| kept.iter().position(|&at| at == index));
        }
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
            return projection.expr().iter().position(|item| is_column(&item.expr, index));
        }
        let grouping = plan
            .downcast_ref::<AggregateExec>()
            .filter(|grouping| *grouping.mode() == AggregateMode::Partial)?;
        let groups = Some(grouping.group_expr()).filter(|groups| groups.is_single())?;
        groups.expr().iter().position(|(expression, _)| is_column(expression, index))
    };
    let key = key.iter().map(follow).collect::<Option<_>>()?;
    Some((replace_children_if_necessary(Arc::clone(plan), vec![child]).ok()?, key))
}

/// Stands where a shuffle did and has its properties, since DataFusion checks a join's inputs for them.
#[derive(Debug)]
struct InPlace {
    input: Plan,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for InPlace {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("NoShuffle")
    }
}

impl ExecutionPlan for InPlace {
    fn name(&self) -> &'static str {
        "NoShuffle"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self { input: inputs.remove(0), properties: Arc::clone(&self.properties) }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}
