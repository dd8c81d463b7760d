//! Keeps a row that one of a filter's conditions rules out from failing in another.
//!
//! DataFusion 55 merges the filters of a query and its views, and may test every condition on every row. So a view
//! that leaves out text which is no number could not protect its own cast. Here nothing changes until a test fails.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::and_kleene;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, Operator};
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr};
use datafusion::physical_expr::{
    PhysicalExpr, PhysicalExprRef, ScalarFunctionExpr, conjunction, split_conjunction,
};
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use crate::conditions::{Plan, rearranged};

#[derive(Debug)]
pub(crate) struct ProtectConditions;

impl PhysicalOptimizerRule for ProtectConditions {
    fn name(&self) -> &'static str {
        "ProtectConditions"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        rearranged(plan, |conditions, _| {
            let (risky, mut safe): (Vec<_>, Vec<_>) = conditions.into_iter().partition(can_fail);
            (!risky.is_empty() && risky.len() + safe.len() > 1).then(|| {
                // The safe ones also stay where DataFusion can see them.
                let (risky, copies) = (conjunction(risky), conjunction(safe.clone()));
                safe.push(Arc::new(Protected { risky, safe: copies }));
                safe
            })
        })
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn can_fail(condition: &PhysicalExprRef) -> bool {
    let fails = |part: &PhysicalExprRef| {
        let divides = |own: &BinaryExpr| matches!(own.op(), Operator::Divide | Operator::Modulo);
        Ok(part.is::<ScalarFunctionExpr>()
            || part.is::<CastExpr>()
            || part.downcast_ref().is_some_and(divides))
    };
    condition.exists(fails).unwrap_or(true)
}

/// `risky`, which may be false rather than fail where `safe`, or another of its own conditions, does not hold.
#[derive(Debug, Eq)]
struct Protected {
    risky: PhysicalExprRef,
    safe: PhysicalExprRef,
}

impl Protected {
    /// Tests each condition on the rows that are left, and puts off one that fails for as long as others succeed.
    fn one_by_one(&self, batch: &RecordBatch) -> Result<BooleanArray> {
        let rows = batch.num_rows();
        let mut kept = BooleanArray::from(BooleanBuffer::new_set(rows));
        let mut waiting = split_conjunction(&self.risky);
        waiting.insert(0, &self.safe);
        while !waiting.is_empty() && kept.true_count() > 0 {
            let (count, mut failure) = (waiting.len(), None);
            for condition in std::mem::take(&mut waiting) {
                match condition.evaluate_selection(batch, &kept) {
                    Ok(holds) => {
                        let both = and_kleene(&kept, holds.into_array(rows)?.as_boolean())?;
                        kept = both.iter().map(|holds| Some(holds == Some(true))).collect();
                    }
                    Err(error) => {
                        failure.get_or_insert(error);
                        waiting.push(condition);
                    }
                }
            }
            failure.filter(|_| waiting.len() == count).map_or(Ok(()), Err)?;
        }
        Ok(kept)
    }
}

impl PartialEq for Protected {
    fn eq(&self, other: &Self) -> bool {
        self.children() == other.children()
    }
}

impl std::hash::Hash for Protected {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.children().hash(hasher);
    }
}

impl fmt::Display for Protected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.risky.fmt(f)
    }
}

impl PhysicalExpr for Protected {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, _: &Schema) -> Result<bool> {
        Ok(true)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let carefully = |_| Ok(ColumnarValue::Array(Arc::new(self.one_by_one(batch)?)));
        self.risky.evaluate(batch).or_else(carefully)
    }

    fn children(&self) -> Vec<&PhysicalExprRef> {
        vec![&self.risky, &self.safe]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<PhysicalExprRef>,
    ) -> Result<PhysicalExprRef> {
        let [risky, safe] = [0, 1].map(|index| Arc::clone(&children[index]));
        Ok(Arc::new(Self { risky, safe }))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.risky.fmt_sql(f)
    }
}
