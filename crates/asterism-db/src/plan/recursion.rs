//! Refuses a recursive query whose step gives finer values than its start. DataFusion would round them
//! to the start's types, so that a cost which starts at 0 and grows by fractions stayed 0.

use asterism_dialect::shown_name;
use asterism_error::{Error, SqlState};
use asterism_values::sql_type_name;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use crate::errors::external;
use crate::exactness::{is_finer, written};

pub(super) fn check(plan: LogicalPlan) -> Result<LogicalPlan> {
    plan.apply_with_subqueries(|node| {
        let LogicalPlan::RecursiveQuery(query) = node else {
            return Ok(TreeNodeRecursion::Continue);
        };
        let LogicalPlan::Projection(step) = &*query.recursive_term else {
            return Ok(TreeNodeRecursion::Continue);
        };
        let schema = step.input.schema();
        for (value, start) in step.expr.iter().zip(query.static_term.schema().fields()) {
            // The dialect hides the casts that the user wrote.
            let value = match value.clone().unalias() {
                Expr::Cast(added) => *added.expr,
                other => other,
            };
            let own = written(value, schema).and_then(|value| value.data.get_type(schema));
            if let Some(own) = own.ok().filter(|own| is_finer(own, start.data_type())) {
                let (column, own) = (shown_name(start.name()), sql_type_name(&own));
                let message = format!(
                    "column {column} of {} starts as {}, but the recursive step gives {own}",
                    query.name,
                    sql_type_name(start.data_type()),
                );
                let hint = format!("Cast its first value to {own}.");
                return Err(external(Error::new(SqlState::TYPE_MISMATCH, message).with_hint(hint)));
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(plan)
}
