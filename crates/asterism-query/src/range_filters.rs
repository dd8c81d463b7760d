//! Tests the ranges in a filter first, and on whole batches.
//!
//! When the left side of an `AND` keeps few rows, DataFusion 55 copies those rows out, tests the right side
//! on them and scatters the result. That repays a costly test, but takes several times as long as comparing
//! two numbers in every row. This module can go once it tests cheap conditions in place.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::and_kleene;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, Operator};
use datafusion::physical_expr::expressions::{BinaryExpr, Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, PhysicalExprRef, conjunction};
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use crate::conditions::{Plan, rearranged};

#[derive(Debug)]
pub(crate) struct RangesFirst;

impl PhysicalOptimizerRule for RangesFirst {
    fn name(&self) -> &'static str {
        "RangesFirst"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        rearranged(plan, |conditions, schema| {
            let (ranges, others): (Vec<_>, Vec<_>) =
                conditions.into_iter().partition(|condition| is_range(condition, schema));
            (ranges.len() > 1).then(|| [vec![Arc::new(AllOf(ranges)) as _], others].concat())
        })
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Equalities stay where DataFusion can see them, since the order that a plan promises may rest on them.
fn is_range(condition: &PhysicalExprRef, schema: &Schema) -> bool {
    use Operator::*;
    let is_plain = |side: &PhysicalExprRef| {
        (side.is::<Column>() || side.is::<Literal>())
            && side.data_type(schema).is_ok_and(|data_type| data_type.is_primitive())
    };
    condition.downcast_ref::<BinaryExpr>().is_some_and(|comparison| {
        matches!(comparison.op(), Lt | LtEq | Gt | GtEq)
            && is_plain(comparison.left())
            && is_plain(comparison.right())
    })
}

/// An `AND` that tests every condition on every row.
#[derive(Debug, PartialEq, Eq, Hash)]
struct AllOf(Vec<PhysicalExprRef>);

impl fmt::Display for AllOf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        conjunction(self.0.clone()).fmt(f)
    }
}

impl PhysicalExpr for AllOf {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, _: &Schema) -> Result<bool> {
        Ok(true)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let rows = batch.num_rows();
        let mut all = BooleanArray::from(BooleanBuffer::new_set(rows));
        for condition in &self.0 {
            all = and_kleene(&all, condition.evaluate(batch)?.into_array(rows)?.as_boolean())?;
        }
        Ok(ColumnarValue::Array(Arc::new(all)))
    }

    fn children(&self) -> Vec<&PhysicalExprRef> {
        self.0.iter().collect()
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<PhysicalExprRef>,
    ) -> Result<PhysicalExprRef> {
        Ok(Arc::new(Self(children)))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        conjunction(self.0.clone()).fmt_sql(f)
    }
}
