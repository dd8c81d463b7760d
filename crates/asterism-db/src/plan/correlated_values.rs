//! Gives names of their own to the values that a subquery compares with the outer row.
//!
//! To make a join of it, DataFusion 55 carries those columns up by their bare names, and so takes `u.id` for `v.id`.
//! Where one is cast, it groups by what it was before. This module can go once it does neither.

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, LogicalPlanBuilder, Operator};

/// Counts the names that one plan has been given.
#[derive(Default)]
pub(super) struct Namer(usize);

impl Namer {
    /// Renames in the filter that `node` reads, if it reads one.
    pub(super) fn set_apart(&mut self, node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        // DataFusion must see that a subquery groups by what it compares, to know that it gives one row.
        let mut kept = Vec::new();
        if let LogicalPlan::Aggregate(groups) = &node {
            let is_alone = |key: &&Expr| {
                let namesakes =
                    |own: &Column| groups.input.schema().columns_with_unqualified_name(&own.name);
                key.try_as_col().is_some_and(|own| namesakes(own).len() == 1)
            };
            kept.extend(groups.group_expr.iter().filter(is_alone).cloned());
        }
        node.map_children(|input| self.in_filter(input, &kept))
    }

    /// If `node` is a filter on outer columns, works out its own side of each such condition below it.
    fn in_filter(&mut self, node: LogicalPlan, kept: &[Expr]) -> Result<Transformed<LogicalPlan>> {
        let filter = match node {
            LogicalPlan::Filter(filter) if filter.predicate.contains_outer() => filter,
            other => return Ok(Transformed::no(other)),
        };
        let (outer, inner): (Vec<_>, Vec<_>) =
            split_conjunction_owned(filter.predicate).into_iter().partition(Expr::contains_outer);
        let columns: Vec<_> =
            filter.input.schema().columns().into_iter().map(Expr::Column).collect();
        let mut values = columns.clone();
        let outer: Vec<_> = outer
            .into_iter()
            .map(|own| self.named(own, kept, &mut values))
            .collect::<Result<_>>()?;
        let mut plan = LogicalPlanBuilder::from(filter.input);
        plan = conjunction(inner).into_iter().try_fold(plan, LogicalPlanBuilder::filter)?;
        plan = plan.project(values)?;
        plan = conjunction(outer).into_iter().try_fold(plan, LogicalPlanBuilder::filter)?;
        plan.project(columns)?.build().map(Transformed::yes)
    }

    /// Only a side of an equality is worked out whole. Any other part might fail on rows that it would not have met.
    fn named(&mut self, condition: Expr, kept: &[Expr], values: &mut Vec<Expr>) -> Result<Expr> {
        let mut name = |value: Expr| {
            if kept.contains(&value) {
                return Transformed::no(value);
            }
            self.0 += 1;
            let name = format!("$inner_{}", self.0);
            values.push(value.alias(&name));
            Transformed::yes(Expr::Column(Column::from_name(name)))
        };
        let is_equality =
            matches!(condition, Expr::BinaryExpr(BinaryExpr { op: Operator::Eq, .. }));
        let operands = condition.map_children(|side| {
            if is_equality
                && side.any_column_refs()
                && !side.contains_outer()
                && !side.is_volatile()
            {
                return Ok(name(side));
            }
            side.transform_up(|part| {
                Ok(if matches!(part, Expr::Column(_)) { name(part) } else { Transformed::no(part) })
            })
        });
        Ok(operands?.data)
    }
}
