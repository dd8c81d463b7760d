//! DataFusion 55 notes which columns determine the others, and is wrong after `unnest` and after some
//! aggregates. It would then add keys to `GROUP BY`, and drop sort keys, `DISTINCT` and whole joins.
//! This module can go once those notes are right.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, FunctionalDependencies};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, LogicalPlan};

use crate::search::any_step;

/// The same plan without the notes. A step that is built anew gets some again.
pub fn forget_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !any_step(&plan, |step| !step.schema().functional_dependencies().is_empty()) {
        return Ok(plan);
    }
    let forget = |mut node: LogicalPlan| {
        let schema = match &mut node {
            LogicalPlan::Aggregate(own) => &mut own.schema,
            LogicalPlan::Distinct(Distinct::On(own)) => &mut own.schema,
            LogicalPlan::EmptyRelation(own) => &mut own.schema,
            LogicalPlan::Join(own) => &mut own.schema,
            LogicalPlan::Projection(own) => &mut own.schema,
            LogicalPlan::SubqueryAlias(own) => &mut own.schema,
            LogicalPlan::Union(own) => &mut own.schema,
            LogicalPlan::Unnest(own) => &mut own.schema,
            LogicalPlan::Window(own) => &mut own.schema,
            _ => return Ok(Transformed::no(node)),
        };
        if !schema.functional_dependencies().is_empty() {
            let none = FunctionalDependencies::empty();
            *schema = Arc::new(DFSchema::clone(schema).with_functional_dependencies(none)?);
        }
        Ok(Transformed::yes(node))
    };
    Ok(plan.transform_up_with_subqueries(forget)?.data)
}
