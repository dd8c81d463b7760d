//! Readies subqueries to be turned into joins, and finds those that DataFusion 55 would turn into
//! joins with other rows. This module can go once it gets these right, or refuses them.

use std::sync::Arc;

use asterism_query::{any_expression, any_step};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{InSubquery, SetComparison};
use datafusion::logical_expr::{
    BinaryExpr, Distinct, Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Operator,
    Subquery, exists, lit,
};

use super::lateral::lateral_query;

const COMPARED: &str = "$compared";

fn is_correlated(plan: &LogicalPlan) -> bool {
    !plan.all_out_ref_exprs().is_empty()
}

/// Whether the query means the same with its conditions on outer columns moved out of it.
fn can_join(query: &LogicalPlan, gives_values: bool) -> bool {
    // The optimiser gives an aggregate of no rows its row only where values come straight from it.
    let total = match query {
        LogicalPlan::Projection(values)
            if gives_values && values.expr.iter().all(Expr::any_column_refs) =>
        {
            Some(&*values.input)
        }
        _ => None,
    };
    let is_in_the_way = |node: &LogicalPlan| {
        let depends_on_all_rows = match node {
            LogicalPlan::Window(_) | LogicalPlan::Distinct(Distinct::On(_)) => true,
            LogicalPlan::Limit(limit) => limit.skip.is_some(),
            LogicalPlan::Join(join) => join.join_type != JoinType::Inner,
            LogicalPlan::Aggregate(groups) => match &groups.group_expr[..] {
                [] => !total.is_some_and(|total| std::ptr::eq(total, node)),
                keys => keys.iter().any(|key| matches!(key, Expr::GroupingSet(_))),
            },
            _ => false,
        };
        Ok(depends_on_all_rows && is_correlated(node))
    };
    !query.exists(is_in_the_way).unwrap_or(true)
}

/// Whether every subquery in `plan` is right as a join.
pub(super) fn can_join_all(plan: &LogicalPlan) -> bool {
    let is_wrong = |part: &Expr| match part {
        Expr::ScalarSubquery(query) => !can_join(&query.subquery, true),
        Expr::Exists(test) => !can_join(&test.subquery.subquery, false),
        Expr::InSubquery(InSubquery { subquery, .. })
        | Expr::SetComparison(SetComparison { subquery, .. }) => {
            !can_join(&subquery.subquery, false)
        }
        _ => false,
    };
    let is_wrong_join = |step: &LogicalPlan| {
        matches!(step, LogicalPlan::Join(join)
            if lateral_query(&join.right).is_some_and(|query| !can_join(query, true)))
    };
    !any_expression(plan, is_wrong) && !any_step(plan, is_wrong_join)
}

/// Spells out the NULLs of a condition's `IN` and `ANY`, which a join's mark cannot hold.
pub(super) fn with_unknowns(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Filter(filter) => term(filter.predicate, true)?.map_data(|predicate| {
            Filter::try_new(predicate, filter.input).map(LogicalPlan::Filter)
        }),
        LogicalPlan::Join(mut join) if join.filter.is_some() => {
            let condition = join.filter.take().map(|own| term(own, true)).transpose()?;
            join.filter = condition.map(|own| own.data);
            Ok(Transformed::yes(LogicalPlan::Join(join)))
        }
        other => Ok(Transformed::no(other)),
    }
}

/// A part of a filter for which NULL is as good as false. `is_alone` if only `AND`s are above it.
fn term(condition: Expr, is_alone: bool) -> Result<Transformed<Expr>> {
    match &condition {
        Expr::BinaryExpr(BinaryExpr { op: op @ (Operator::And | Operator::Or), .. }) => {
            let is_alone = is_alone && *op == Operator::And;
            condition.map_children(|side| term(side, is_alone))
        }
        Expr::InSubquery(test) if !test.negated => Ok(Transformed::no(condition)),
        // This becomes an anti-join that knows of NULLs.
        Expr::InSubquery(test)
            if is_alone
                && test.expr.any_column_refs()
                && !is_correlated(&test.subquery.subquery) =>
        {
            Ok(Transformed::no(condition))
        }
        _ => condition.transform_up(three_valued),
    }
}

/// A query's one column under a name of its own, since the optimiser would not tell `t.x` within it
/// from the `t.x` that it is compared with.
fn renamed(query: &Subquery) -> Result<(LogicalPlanBuilder, Expr)> {
    let only = Expr::from(query.subquery.schema().qualified_field(0));
    let rows = LogicalPlanBuilder::from(Arc::clone(&query.subquery));
    Ok((rows.project([only.alias(COMPARED)])?, Column::from_name(COMPARED).into()))
}

fn three_valued(part: Expr) -> Result<Transformed<Expr>> {
    Ok(Transformed::yes(match part {
        Expr::SetComparison(mut test) => {
            test.subquery.subquery = renamed(&test.subquery)?.0.build()?.into();
            Expr::SetComparison(test)
        }
        // Were it only negated, this would be an anti-join that knows of NULLs but not of the
        // query's other conditions.
        Expr::InSubquery(InSubquery { expr, subquery, negated }) => {
            let (rows, column) = renamed(&subquery)?;
            let any = |rows: LogicalPlanBuilder| {
                Result::<_>::Ok(exists(rows.limit(0, Some(1))?.build()?.into()))
            };
            let has_null = any(rows.clone().filter(column.is_null())?)?;
            let is_unknown = has_null.or(expr.clone().is_null().and(any(rows)?));
            let is_found = Expr::InSubquery(InSubquery::new(expr, subquery, false)).is_true();
            let answer = is_found.or(is_unknown.and(lit(ScalarValue::Boolean(None))));
            if negated { !answer } else { answer }
        }
        other => return Ok(Transformed::no(other)),
    }))
}
