//! Works out a window's keys below it. DataFusion 55 cannot tell that rows are in the order of a key such as
//! `abs(a - b)`, and runs no subquery in one. This module can go once it does both.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::rewriting::keeping_names;

pub(crate) fn with_keys_below(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Window(window) = &step else { return Ok(Transformed::no(step)) };
    let (input, results) = (Arc::clone(&window.input), window.schema.columns());
    // Numbered by their places, since a window may come here again with more keys.
    let first = input.schema().fields().len();
    let (mut keys, name) = (Vec::new(), |index: usize| format!("$key_{}", first + index));
    let mut name_keys = |mut call: Expr| {
        let Expr::WindowFunction(own) = &mut call else { return Ok(Transformed::no(call)) };
        let order = own.params.order_by.iter_mut().map(|sort| &mut sort.expr);
        for key in order.chain(&mut own.params.partition_by) {
            if !matches!(key, Expr::Column(_) | Expr::Literal(..)) {
                let index = keys.iter().position(|known| known == key).unwrap_or(keys.len());
                let value = std::mem::replace(key, Column::from_name(name(index)).into());
                keys.extend((index == keys.len()).then_some(value));
            }
        }
        Ok(Transformed::yes(call))
    };
    let step = keeping_names(step, |whole| whole.transform_down(&mut name_keys))?.data;
    if keys.is_empty() {
        return Ok(Transformed::no(step));
    }
    let kept = input.schema().columns().into_iter().map(Expr::Column);
    let keys = keys.into_iter().enumerate().map(|(index, key)| key.alias(name(index)));
    LogicalPlanBuilder::from(input)
        .project(kept.chain(keys))?
        .window(step.expressions())?
        .project(results.into_iter().map(Expr::Column))?
        .build()
        .map(Transformed::yes)
}
