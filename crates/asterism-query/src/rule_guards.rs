//! Keeps DataFusion 55's logical rules from the plans that they would give another meaning.
//! Each guard can go once its rule gets those right.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Distinct, Expr, Join, JoinType, LogicalPlan, Operator, binary_expr,
};
use datafusion::optimizer::eliminate_cross_join::EliminateCrossJoin;
use datafusion::optimizer::eliminate_duplicated_expr::EliminateDuplicatedExpr;
use datafusion::optimizer::eliminate_join::EliminateJoin;
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::replace_distinct_aggregate::ReplaceDistinctWithAggregate;
use datafusion::optimizer::single_distinct_to_groupby::SingleDistinctToGroupBy;
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use crate::date_bounds::CompareDates;
use crate::node::CallNode;
use crate::search::any_step;
use crate::unique_keys::forget_keys;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;
/// Gives the plan that the rule is to see.
type Ready = fn(LogicalPlan) -> Result<LogicalPlan>;
/// Whether the rule is to leave a plan alone.
type Spares = fn(&LogicalPlan) -> bool;

/// DataFusion's rules, prepared for and guarded.
pub(crate) fn optimizer_rules() -> Vec<Rule> {
    let guards: [(&dyn OptimizerRule, Ready, Spares); 8] = [
        (&PushDownFilter::new(), with_literals_last, must_stay_above),
        (&EliminateCrossJoin::new(), Ok, has_fragile_join),
        (&ExtractEquijoinPredicate::new(), Ok, matches_nulls),
        (&SingleDistinctToGroupBy::new(), Ok, sums_decimals),
        (&ReplaceDistinctWithAggregate::new(), ready_distinct, |_| false),
        (&EliminateDuplicatedExpr::new(), ready_orders, |_| false),
        (&EliminateJoin::new(), forget_keys, |_| false),
        (&OptimizeProjections::new(), forget_keys, |_| false),
    ];
    let mut rules: Vec<Rule> = Vec::new();
    for rule in Optimizer::new().rules {
        if rule.name() == PushDownFilter::new().name() {
            rules.push(Arc::new(CompareDates));
        }
        rules.push(match guards.iter().find(|(own, ..)| own.name() == rule.name()) {
            Some(&(_, ready, spares)) => Arc::new(Guarded { rule, ready, spares }),
            None => rule,
        });
    }
    rules
}

#[derive(Debug)]
struct Guarded {
    rule: Rule,
    ready: Ready,
    spares: Spares,
}

impl OptimizerRule for Guarded {
    fn name(&self) -> &str {
        self.rule.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.rule.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if (self.spares)(&plan) {
            return Ok(Transformed::no(plan));
        }
        self.rule.rewrite((self.ready)(plan)?, config)
    }
}

/// The rule pushes a condition that has no columns below anything. There `random() < 0.1` would sample a call's
/// edges rather than its results, and `false` would leave a total its row.
fn must_stay_above(mut plan: &LogicalPlan) -> bool {
    // The rule merges stacked filters and goes on by itself, so look through all of them.
    let mut is_volatile = false;
    while let LogicalPlan::Filter(filter) = plan {
        (is_volatile, plan) = (is_volatile || filter.predicate.is_volatile(), &filter.input);
    }
    match plan {
        LogicalPlan::Extension(call) => call.node.as_any().is::<CallNode>(),
        LogicalPlan::Aggregate(Aggregate { group_expr, .. }) => {
            is_volatile || matches!(group_expr[..], [] | [Expr::GroupingSet(_)])
        }
        LogicalPlan::Window(_) | LogicalPlan::Unnest(_) => is_volatile,
        _ => false,
    }
}

/// The rule takes `'a' = s` for a contradiction of `s = 'a'`.
fn with_literals_last(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Filter(mut filter) = plan else { return Ok(plan) };
    let turn = |part| {
        Ok(match part {
            Expr::BinaryExpr(BinaryExpr { op: Operator::And, .. }) => Transformed::no(part),
            Expr::BinaryExpr(BinaryExpr { left, op, right })
                if let (Expr::Literal(..), Expr::Column(_), Some(turned)) =
                    (&*left, &*right, op.swap()) =>
            {
                Transformed::new(binary_expr(*right, turned, *left), true, TreeNodeRecursion::Jump)
            }
            other => Transformed::new(other, false, TreeNodeRecursion::Jump),
        })
    };
    filter.predicate = filter.predicate.transform_down(turn)?.data;
    if matches!(*filter.input, LogicalPlan::Filter(_)) {
        filter.input = with_literals_last(Arc::unwrap_or_clone(filter.input))?.into();
    }
    Ok(LogicalPlan::Filter(filter))
}

/// A join has one rule for NULLs, which an equality that is added to its keys would take on.
fn matches_nulls(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Join(Join { null_equality: NullEquality::NullEqualsNull, .. }))
}

/// When the rule puts inner joins in another order, it gives them all one rule for NULLs, and can lose a key
/// that is worked out from two tables. It goes through the whole plan by itself.
fn has_fragile_join(plan: &LogicalPlan) -> bool {
    let may_span = |key: &Expr, side: &LogicalPlan| {
        let is_join = matches!(side, LogicalPlan::Join(Join { join_type: JoinType::Inner, .. }));
        is_join && key.column_refs().len() > 1
    };
    any_step(plan, |step| match step {
        LogicalPlan::Join(Join { join_type: JoinType::Inner, on, left, right, .. }) => {
            matches_nulls(step) || on.iter().any(|(a, b)| may_span(a, left) || may_span(b, right))
        }
        _ => false,
    })
}

/// The rule sums twice, which makes a `numeric` wider than the operators above it expect.
fn sums_decimals(plan: &LogicalPlan) -> bool {
    let LogicalPlan::Aggregate(Aggregate { aggr_expr, schema, .. }) = plan else { return false };
    aggr_expr.iter().rev().zip(schema.fields().iter().rev()).any(|(call, result)| {
        matches!(call, Expr::AggregateFunction(own) if own.func.name() == "sum")
            && result.data_type().is_decimal()
    })
}

/// The aggregate that the rule makes of `DISTINCT ON` panics if a key of its order is there twice.
fn ready_distinct(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Distinct(Distinct::On(mut distinct)) => {
            let (mut grouped, mut sorted) = (HashSet::new(), HashSet::new());
            distinct.on_expr.retain(|key| grouped.insert(key.clone()));
            if let Some(order) = &mut distinct.sort_expr {
                order.retain(|key| sorted.insert(key.expr.clone().unalias()));
            }
            Ok(LogicalPlan::Distinct(Distinct::On(distinct)))
        }
        LogicalPlan::Distinct(_) => forget_keys(plan),
        other => Ok(other),
    }
}

/// An aggregate panics if a key of its order is there twice, which simplifying two different keys can bring about.
fn ready_orders(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Sort(_) => forget_keys(plan),
        LogicalPlan::Aggregate(_) => {
            let names = NamePreserver::new(&plan);
            let shortened = plan.map_expressions(|call| {
                let name = names.save(&call);
                Ok(call
                    .transform_down(without_repeated_keys)?
                    .update_data(|call| name.restore(call)))
            });
            Ok(shortened?.data)
        }
        other => Ok(other),
    }
}

fn without_repeated_keys(part: Expr) -> Result<Transformed<Expr>> {
    let Expr::AggregateFunction(mut call) = part else { return Ok(Transformed::no(part)) };
    let (order, mut seen) = (&mut call.params.order_by, HashSet::new());
    let written = order.len();
    order.retain(|key| seen.insert(key.expr.clone().unalias_nested().data));
    let is_shorter = order.len() < written;
    Ok(Transformed::new_transformed(Expr::AggregateFunction(call), is_shorter))
}
