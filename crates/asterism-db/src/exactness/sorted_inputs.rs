//! Gives `array_agg` and its like the order of the subquery that they read, as PostgreSQL does. DataFusion would
//! drop that sort, since no operator asks for it.

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, SortExpr};

use crate::rewriting::keeping_names;

const ORDER_MATTERS: [&str; 5] =
    ["array_agg", "first_value", "last_value", "nth_value", "string_agg"];

fn wants_order(call: &AggregateFunction) -> bool {
    ORDER_MATTERS.contains(&call.func.name()) && !call.params.distinct
}

pub(super) fn with_inputs_order(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Aggregate(groups) = &step else { return Ok(Transformed::no(step)) };
    let any_call = |test: fn(&AggregateFunction) -> bool| {
        let is_it = |part: &Expr| Ok(matches!(part, Expr::AggregateFunction(call) if test(call)));
        groups.aggr_expr.iter().any(|whole| whole.exists(is_it).unwrap_or(false))
    };
    // One query's aggregates cannot have two orders.
    if !any_call(wants_order) || any_call(|call| !call.params.order_by.is_empty()) {
        return Ok(Transformed::no(step));
    }
    let Some((input, order)) = with_sort_keys(&groups.input)? else {
        return Ok(Transformed::no(step));
    };
    let ordered = |part| match part {
        Expr::AggregateFunction(mut call) if wants_order(&call) => {
            call.params.order_by.clone_from(&order);
            Ok(Transformed::yes(Expr::AggregateFunction(call)))
        }
        other => Ok(Transformed::no(other)),
    };
    let step = keeping_names(step, |whole| whole.transform_up(ordered))?.data;
    step.map_children(|_| Ok(Transformed::yes(input.clone())))
}

/// If `rows` are in the order of a sort, the same with that sort's keys as more columns, and the order by those.
fn with_sort_keys(rows: &LogicalPlan) -> Result<Option<(LogicalPlan, Vec<SortExpr>)>> {
    let below = match rows {
        LogicalPlan::Sort(sort) => {
            let name = |index| format!("$order_{index}");
            let keys = sort.expr.iter().enumerate();
            let columns = rows.schema().columns().into_iter().map(Expr::Column);
            let values = keys.clone().map(|(index, key)| key.expr.clone().alias(name(index)));
            let order =
                keys.map(|(index, key)| key.with_expr(Column::from_name(name(index)).into()));
            let plan = LogicalPlanBuilder::new(rows.clone()).project(columns.chain(values))?;
            return Ok(Some((plan.build()?, order.collect())));
        }
        LogicalPlan::Filter(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Projection(_)
        | LogicalPlan::SubqueryAlias(_) => with_sort_keys(rows.inputs()[0])?,
        _ => None,
    };
    let Some((input, order)) = below else { return Ok(None) };
    let mut values = rows.expressions();
    if let LogicalPlan::Projection(_) = rows {
        values.extend(order.iter().map(|key| key.expr.clone()));
    }
    let plan = rows.with_new_exprs(values, vec![input])?;
    // An alias renames them.
    let columns = plan.schema().columns();
    let keys = order.iter().zip(&columns[rows.schema().fields().len()..]);
    let order = keys.map(|(key, column)| key.with_expr(column.clone().into())).collect();
    Ok(Some((plan, order)))
}
