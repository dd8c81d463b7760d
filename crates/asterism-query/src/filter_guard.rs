//! Keeps filters above calls.
//!
//! DataFusion 55 pushes a predicate that has no columns, such as `random() < 0.1`, into every input
//! of an extension node. That would sample the edges rather than the results. This module can go
//! once a node can refuse all predicates.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use crate::date_bounds::CompareDates;
use crate::node::CallNode;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// DataFusion's rules, with its filter push-down prepared for and guarded.
pub(crate) fn optimizer_rules() -> Vec<Rule> {
    let guard = |rule: Rule| -> Vec<Rule> {
        match rule.name() == PushDownFilter::new().name() {
            true => vec![Arc::new(CompareDates), Arc::new(Guarded(rule))],
            false => vec![rule],
        }
    };
    Optimizer::new().rules.into_iter().flat_map(guard).collect()
}

#[derive(Debug)]
struct Guarded(Rule);

impl OptimizerRule for Guarded {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // The rule merges stacked filters and goes on by itself, so look through all of them.
        let mut below = &plan;
        while let LogicalPlan::Filter(filter) = below {
            below = &filter.input;
        }
        if matches!(below, LogicalPlan::Extension(call) if call.node.as_any().is::<CallNode>()) {
            Ok(Transformed::no(plan))
        } else {
            self.0.rewrite(plan, config)
        }
    }
}
