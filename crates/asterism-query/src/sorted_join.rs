//! The sort-merge join that stands in for a hash join.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, UnKnownColumn, lit};
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode, SortMergeJoinExec};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, Partitioning};

use crate::unshare::unsharing;

type Plan = Arc<dyn ExecutionPlan>;

/// A plan with the rows, partitions and order that the join has promised.
pub(crate) fn by_sorting(join: &HashJoinExec, left: Plan) -> Result<Plan> {
    let promised = join.properties();
    let count = promised.partitioning.partition_count();
    let must_shuffle = join.mode != PartitionMode::Partitioned && count > 1;
    let sorted = |plan: Plan, order: Option<LexOrdering>| match order {
        Some(order) => {
            Arc::new(SortExec::new(order, unsharing(plan)).with_preserve_partitioning(true)) as Plan
        }
        None => plan,
    };
    let by_keys = |mut plan: Plan, keys: Vec<Arc<dyn PhysicalExpr>>| -> Result<Plan> {
        if must_shuffle {
            plan =
                Arc::new(RepartitionExec::try_new(plan, Partitioning::Hash(keys.clone(), count))?);
        }
        Ok(sorted(plan, LexOrdering::new(keys.into_iter().map(PhysicalSortExpr::new_default))))
    };
    let mut on = join.on().to_vec();
    for (left_key, right_key) in &mut on {
        unsign_zeros(left_key, &left)?;
        unsign_zeros(right_key, join.right())?;
    }
    let (left_keys, right_keys) = on.iter().cloned().unzip();
    let mut plan: Plan = Arc::new(SortMergeJoinExec::try_new(
        by_keys(left, left_keys)?,
        by_keys(Arc::clone(join.right()), right_keys)?,
        on,
        join.filter().map(left_side_first).transpose()?,
        *join.join_type(),
        vec![SortOptions::default(); join.on().len()],
        join.null_equality(),
    )?);
    if let Some(projection) = &join.projection {
        let schema = plan.schema();
        let column = |&index: &usize| {
            let name = schema.field(index).name();
            (Arc::new(Column::new(name, index)) as Arc<dyn PhysicalExpr>, name.clone())
        };
        plan = Arc::new(ProjectionExec::try_new(projection.iter().map(column), plan)?);
    }
    if must_shuffle && has_known_keys(&promised.partitioning) {
        plan = Arc::new(RepartitionExec::try_new(plan, promised.partitioning.clone())?);
    }
    plan = sorted(plan, promised.output_ordering().cloned());
    Ok(join.fetch().into_iter().fold(plan, |plan, rows| Arc::new(LocalLimitExec::new(plan, rows))))
}

/// The join takes -0 for 0, but a sort would put them apart, and their rows out of order by the next key.
fn unsign_zeros(key: &mut Arc<dyn PhysicalExpr>, side: &Plan) -> Result<()> {
    let own = key.data_type(&side.schema())?;
    if own.is_floating() {
        let zero = lit(ScalarValue::new_zero(&own)?);
        *key = Arc::new(BinaryExpr::new(Arc::clone(key), Operator::Plus, zero));
    }
    Ok(())
}

/// Whether rows are partitioned by columns that they still have. Nothing can count on any other partitioning.
pub fn has_known_keys(partitioning: &Partitioning) -> bool {
    let is_gone = |key: &Arc<dyn PhysicalExpr>| {
        key.exists(|part| Ok(part.is::<UnKnownColumn>())).unwrap_or(true)
    };
    matches!(partitioning, Partitioning::Hash(keys, _) if !keys.iter().any(is_gone))
}

/// A sort-merge join gives its filter the left side's columns first, whatever the filter asks for. That of a hash
/// join whose sides were swapped asks for them last.
fn left_side_first(filter: &JoinFilter) -> Result<JoinFilter> {
    let sources = filter.column_indices();
    let mut order = Vec::from_iter(0..sources.len());
    order.sort_by_key(|&old| sources[old].side != JoinSide::Left);
    let moved = |part: Arc<dyn PhysicalExpr>| {
        let moved = part.downcast_ref::<Column>().and_then(|column| {
            let new = order.iter().position(|&old| old == column.index())?;
            Some(Arc::new(Column::new(column.name(), new)) as _)
        });
        Ok(moved.map_or(Transformed::no(part), Transformed::yes))
    };
    Ok(JoinFilter::new(
        Arc::clone(filter.expression()).transform_up(moved).data()?,
        order.iter().map(|&old| sources[old].clone()).collect(),
        filter.schema().project(&order)?.into(),
    ))
}
