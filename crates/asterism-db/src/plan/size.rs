//! Refuses a plan that would take too long to optimise, which nothing can cancel.
//!
//! A short text can have a huge plan, since views, `WITH` queries and some functions' inputs are
//! written out wherever they are used.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use asterism_dialect::{MOST_COLUMNS, MOST_JOINS, too_many_columns, too_many_joins};
use asterism_error::{Error, SqlState};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::TableFactor;

use crate::errors::external;

const MOST_STEPS: usize = 20_000;
const MOST_DEPTH: usize = 2000;
/// Of all the tables that one text names. In a chain of `WITH` queries, each counts those before it again.
const MOST_STEPS_NAMED: usize = 50 * MOST_STEPS;
/// What a condition may gain when its columns are replaced by their expressions.
const MOST_TERMS: usize = 1_000_000;

fn too_large(how: &str) -> DataFusionError {
    let message = format!("with its views and WITH queries written out, the statement {how}");
    external(Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint("Store some parts in tables."))
}

fn too_many_steps() -> DataFusionError {
    too_large(&format!("has more than {MOST_STEPS} steps"))
}

/// Checks a whole query.
pub(super) fn check(plan: LogicalPlan) -> Result<LogicalPlan> {
    count_steps(&plan)?;
    column_terms(&plan).map(|_| plan)
}

fn count_steps(plan: &LogicalPlan) -> Result<usize> {
    let mut steps = 0;
    walk(plan, 1, 0, &mut steps).map(|()| steps)
}

fn walk(step: &LogicalPlan, depth: usize, joins: usize, steps: &mut usize) -> Result<()> {
    let joins = joins + usize::from(matches!(step, LogicalPlan::Join(_)));
    *steps += 1;
    if *steps > MOST_STEPS {
        return Err(too_many_steps());
    } else if depth > MOST_DEPTH {
        return Err(too_large(&format!("is more than {MOST_DEPTH} steps deep")));
    } else if joins > MOST_JOINS {
        return Err(external(too_many_joins()));
    } else if step.schema().fields().len() > MOST_COLUMNS {
        return Err(external(too_many_columns()));
    }
    let mut below = |part: &LogicalPlan| walk(part, depth + 1, joins, steps);
    step.apply_subqueries(|query| below(query).map(|()| TreeNodeRecursion::Continue))?;
    step.inputs().into_iter().try_for_each(below)
}

/// For each column, how many terms a condition on it gains on its way down to the tables. That doubles
/// with each `SELECT x * x AS x`.
fn column_terms(step: &LogicalPlan) -> Result<Vec<usize>> {
    step.apply_subqueries(|query| column_terms(query).map(|_| TreeNodeRecursion::Continue))?;
    let inputs = step.inputs();
    let below = inputs.iter().map(|input| column_terms(input)).collect::<Result<Vec<_>>>()?;
    let terms = |whole: &Expr, own: usize| {
        let mut sum = 0_usize;
        let _ = whole.apply(|part| {
            let gained = part.try_as_col().and_then(|column| {
                let mut sides = inputs.iter().zip(&below);
                sides.find_map(|(input, terms)| {
                    terms.get(input.schema().maybe_index_of_column(column)?)
                })
            });
            sum = sum.saturating_add(*gained.unwrap_or(&own));
            Ok(TreeNodeRecursion::Continue)
        });
        sum
    };
    let condition = match step {
        LogicalPlan::Filter(filter) => Some(&filter.predicate),
        LogicalPlan::Join(join) => join.filter.as_ref(),
        _ => None,
    };
    if condition.is_some_and(|condition| terms(condition, 0) > MOST_TERMS) {
        return Err(too_large(&format!("has a condition of more than {MOST_TERMS} terms")));
    }
    let greatest = |column: usize| below.iter().filter_map(|terms| terms.get(column)).max();
    Ok(match step {
        LogicalPlan::Projection(step) => step.expr.iter().map(|own| terms(own, 1)).collect(),
        LogicalPlan::Aggregate(step) => step.group_expr.iter().map(|own| terms(own, 1)).collect(),
        LogicalPlan::Join(_) => below.concat(),
        _ => (0..step.schema().fields().len())
            .map(|column| *greatest(column).unwrap_or(&0))
            .collect(),
    })
}

/// Checks each table as it is planned, since planning what reads it already walks over it.
#[derive(Debug)]
struct Checked<P> {
    planner: P,
    steps: AtomicUsize,
}

pub(super) fn checked(planner: impl RelationPlanner + 'static) -> Arc<dyn RelationPlanner> {
    Arc::new(Checked { planner, steps: AtomicUsize::new(0) })
}

impl<P: RelationPlanner> RelationPlanner for Checked<P> {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let planning = self.planner.plan_relation(relation, context)?;
        if let RelationPlanning::Planned(planned) = &planning
            && self.steps.fetch_add(count_steps(&planned.plan)?, Relaxed) > MOST_STEPS_NAMED
        {
            return Err(too_many_steps());
        }
        Ok(planning)
    }
}
