//! Makes joins give way now and then, so that a cancel is noticed.
//!
//! DataFusion 55 yields only at scans and exchanges. A chain of joins can make rows for hours out of one
//! batch of those. This module can go once its joins yield by themselves.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;

/// A poll spends one of Tokio's 128 units on each such operator on its way down, and with none left it
/// starts again from the top, for ever. So of a deep chain of joins, only some give way.
const ALWAYS: usize = 24;
const THEN_EVERY: usize = 8;

#[derive(Debug)]
pub(crate) struct YieldAfterJoins;

impl PhysicalOptimizerRule for YieldAfterJoins {
    fn name(&self) -> &'static str {
        "YieldAfterJoins"
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let joins_above = Cell::new(0);
        let is_join = |node: &Arc<dyn ExecutionPlan>| node.name().ends_with("JoinExec");
        let enter = |node| {
            joins_above.set(joins_above.get() + usize::from(is_join(&node)));
            Ok(Transformed::no(node))
        };
        let leave = |node| {
            if !is_join(&node) {
                return Ok(Transformed::no(node));
            }
            let depth = joins_above.replace(joins_above.get() - 1);
            Ok(match depth <= ALWAYS || depth.is_multiple_of(THEN_EVERY) {
                true => Transformed::yes(Arc::new(CooperativeExec::new(node)) as _),
                false => Transformed::no(node),
            })
        };
        plan.transform_down_up(enter, leave).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}
