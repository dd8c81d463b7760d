//! What an operator loses on its way to a worker, as of datafusion-proto 55.

use std::sync::Arc;

use asterism_query::RestatedExec;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{ExecutionPlanProperties, WindowExpr};

use crate::Plan;

/// The fields of a window function that are not sent. They are private, and show only in its debug text.
const UNSENT: [&str; 3] = ["filter: Some(", "ignore_nulls: true", "is_reversed: true"];

fn windows(node: &Plan) -> &[Arc<dyn WindowExpr>] {
    let bounded = node.downcast_ref().map(BoundedWindowAggExec::window_expr);
    bounded.or(node.downcast_ref().map(WindowAggExec::window_expr)).unwrap_or_default()
}

/// Whether a worker would read the same operator. Each test can go once datafusion-proto keeps what it looks for.
pub(crate) fn arrives_whole(node: &Plan) -> bool {
    let functions = format!("{:?}", windows(node));
    let mut limits = node.fetch().into_iter().chain(node.downcast_ref().map(GlobalLimitExec::skip));
    !UNSENT.iter().any(|field| functions.contains(field))
        && limits.all(|rows| u32::try_from(rows).is_ok())
        // A series gets its column back, which breaks a plan that reads none.
        && !(node.name() == "LazyMemoryExec" && node.schema().fields().is_empty())
}

/// Spells out the order that a window or an aggregate counts on. It may follow from constant or equal columns, or
/// from how a table is sorted, and a worker knows none of that about rows that it is sent.
pub(crate) fn restate_order(node: Plan) -> Result<Transformed<Plan>> {
    let keys = match (windows(&node), node.downcast_ref::<AggregateExec>()) {
        ([window, ..], _) => window.partition_by().to_vec(),
        (_, Some(aggregate)) => aggregate.group_expr().input_exprs(),
        _ => return Ok(Transformed::no(node)),
    };
    let input = Arc::clone(node.children()[0]);
    let (order, _) = input.equivalence_properties().find_longest_permutation(&keys)?;
    let Some(order) = LexOrdering::new(order) else { return Ok(Transformed::no(node)) };
    replace_children_if_necessary(node, vec![RestatedExec::ordered(input, order)])
        .map(Transformed::yes)
}
