//! Plans joins that merge columns: `USING` and `NATURAL`.
//!
//! DataFusion 55 lets one side's column stand for both. That is NULL for unmatched rows of an outer
//! join, and ambiguous from the third table on. Here the merged column is one of its own, before the
//! others. This module can go once DataFusion does the same.

use std::sync::Arc;

use asterism_dialect::{fold_identifier, join_constraint, position_of};
use asterism_error::{Error, SqlState, quote_identifier};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, NullEquality, TableReference};
use datafusion::error::Result;
use datafusion::functions::expr_fn::coalesce;
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::logical_expr::{
    Expr, Join, JoinConstraint, JoinType, LogicalPlan, LogicalPlanBuilder, Projection,
};
use datafusion::sql::sqlparser::ast::{self, Ident, JoinOperator, TableFactor, TableWithJoins};

use crate::errors::external;
use crate::names::MADE_UP;
use crate::scope::Scope;

struct Joined {
    plan: LogicalPlan,
    /// Each merged column, beside one that it hides from plain names and from `*`.
    hidden: Vec<(Column, Column)>,
}

/// The plan has a mark on top, by which DataFusion finds the merged columns. [`unmarked`] removes it.
pub(super) fn plan(
    table: &TableWithJoins,
    has_alias: bool,
    scope: &Scope,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let joined = Joined::all(table, scope, context)?;
    if has_alias {
        let visible = joined.visible().map(Expr::Column).collect();
        return Projection::try_new(visible, joined.plan.into()).map(LogicalPlan::Projection);
    }
    let Joined { plan, hidden } = joined;
    hidden.chunk_by(|a, b| a.0 == b.0).try_fold(plan, |plan, pairs| {
        Ok(LogicalPlan::Join(Join {
            schema: Arc::clone(plan.schema()),
            left: plan.into(),
            right: LogicalPlanBuilder::empty(true).build()?.into(),
            on: pairs.iter().map(|(a, b)| (a.clone().into(), b.clone().into())).collect(),
            filter: None,
            join_type: JoinType::Inner,
            join_constraint: JoinConstraint::Using,
            null_equality: NullEquality::NullEqualsNothing,
            null_aware: false,
        }))
    })
}

pub(super) fn unmarked(plan: LogicalPlan) -> Result<LogicalPlan> {
    let unmark = |node| match node {
        LogicalPlan::Join(Join { left, right, join_constraint: JoinConstraint::Using, .. })
            if right.schema().fields().is_empty() =>
        {
            Ok(Transformed::yes(Arc::unwrap_or_clone(left)))
        }
        node => Ok(Transformed::no(node)),
    };
    Ok(plan.transform_up_with_subqueries(unmark)?.data)
}

/// The table that a join's merged columns belong to.
pub(super) fn merged_table(join: &ast::Join) -> String {
    let span = ast::Spanned::span(&join.relation);
    format!("{MADE_UP}{MADE_UP}join{}{}", span.start, span.end)
}

impl Joined {
    fn all(
        table: &TableWithJoins,
        scope: &Scope,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<Self> {
        let first = Self::one(&table.relation, scope, context)?;
        table.joins.iter().try_fold(first, |left, join| {
            let right = Self::one(&join.relation, scope, context)?;
            left.join(right, join, scope, context)
        })
    }

    fn one(
        factor: &TableFactor,
        scope: &Scope,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<Self> {
        if let TableFactor::NestedJoin { table_with_joins, alias: None } = factor {
            return Self::all(table_with_joins, scope, context);
        }
        let mut plan = unmarked(context.plan(factor.clone())?)?;
        if let TableFactor::Derived { alias: None, subquery, .. } = factor {
            let name = format!("{MADE_UP}subquery at {}", ast::Spanned::span(&**subquery).start);
            plan = LogicalPlanBuilder::new(plan).alias(TableReference::bare(name))?.build()?;
        }
        Ok(Self { plan, hidden: Vec::new() })
    }

    fn visible(&self) -> impl Iterator<Item = Column> {
        let columns = self.plan.schema().columns().into_iter();
        columns.filter(|column| self.hidden.iter().all(|(_, hidden)| hidden != column))
    }

    fn find(&self, name: &Ident, side: &str) -> Result<Column> {
        let folded = fold_identifier(name);
        let mut found = self.visible().filter(|column| column.name == folded);
        let (state, fault) = match (found.next(), found.next()) {
            (Some(column), None) => return Ok(column),
            (None, _) => (SqlState::UNDEFINED_COLUMN, "no"),
            _ => (SqlState::AMBIGUOUS_COLUMN, "more than one"),
        };
        let message =
            format!("the {side} side of the join has {fault} column {}", quote_identifier(&folded));
        Err(external(
            Error::new(state, message)
                .with_hint("Say what to compare with ON.")
                .at(position_of(name.span)),
        ))
    }

    fn join(
        self,
        right: Self,
        join: &ast::Join,
        scope: &Scope,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<Self> {
        let kind = match join.join_operator {
            JoinOperator::Left(_) | JoinOperator::LeftOuter(_) => JoinType::Left,
            JoinOperator::Right(_) | JoinOperator::RightOuter(_) => JoinType::Right,
            JoinOperator::FullOuter(_) => JoinType::Full,
            _ => JoinType::Inner,
        };
        let (mut names, mut conditions) = (Vec::new(), Vec::new());
        match join_constraint(join) {
            Some(ast::JoinConstraint::Using(columns)) => {
                names.extend(columns.iter().filter_map(|name| name.0.last()?.as_ident().cloned()));
            }
            Some(ast::JoinConstraint::Natural) => {
                let shared = self.visible().filter(|a| right.visible().any(|b| a.name == b.name));
                names.extend(shared.map(|column| Ident::with_quote('"', column.name)));
                let found = names.iter().map(fold_identifier).collect();
                scope.naturals.lock().insert(merged_table(join), found);
            }
            Some(ast::JoinConstraint::On(on)) => {
                conditions.push(self.condition(&right, on, context)?)
            }
            Some(ast::JoinConstraint::None) => {}
            None => return datafusion::common::not_impl_err!("this kind of join beside USING"),
        }
        let pair = |name| Ok((self.find(name, "left")?, right.find(name, "right")?));
        let pairs = names.iter().map(pair).collect::<Result<Vec<_>>>()?;
        conditions.extend(pairs.iter().map(|(a, b)| Expr::from(a.clone()).eq(b.clone().into())));
        conditions.extend(conditions.is_empty().then(|| datafusion::prelude::lit(true)));
        let plan =
            LogicalPlanBuilder::new(self.plan).join_on(right.plan, kind, conditions)?.build()?;
        Self { plan, hidden: [self.hidden, right.hidden].concat() }.merge(
            pairs,
            kind,
            &merged_table(join),
        )
    }

    fn condition(
        &self,
        right: &Self,
        on: &ast::Expr,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<Expr> {
        let schema = self.plan.schema().join(right.plan.schema())?;
        let qualify = |expression| {
            if let Expr::Column(Column { relation: None, name, .. }) = &expression {
                let mut found =
                    self.visible().chain(right.visible()).filter(|column| column.name == *name);
                if let (Some(only), None) = (found.next(), found.next()) {
                    return Ok(Transformed::yes(only.into()));
                }
            }
            Ok(Transformed::no(expression))
        };
        Ok(context.sql_to_expr(on.clone(), &schema)?.transform(qualify)?.data)
    }

    fn merge(self, pairs: Vec<(Column, Column)>, kind: JoinType, table: &str) -> Result<Self> {
        let Self { plan, mut hidden } = self;
        let (mut merged, mut others) = (Vec::new(), plan.schema().columns());
        for (left, right) in pairs {
            let table = TableReference::bare(table);
            let new = Column::new(Some(table.clone()), &left.name);
            let value = match kind {
                JoinType::Full => coalesce(vec![left.clone().into(), right.clone().into()]),
                JoinType::Right => right.clone().into(),
                _ => left.clone().into(),
            };
            merged.push(value.alias_qualified(Some(table), &left.name));
            for old in [left, right] {
                if hidden.iter().all(|(owner, _)| *owner != old) {
                    hidden.push((new.clone(), old));
                    continue;
                }
                // No name reaches a merged column that is merged again.
                others.retain(|column| *column != old);
                hidden
                    .iter_mut()
                    .filter(|(owner, _)| *owner == old)
                    .for_each(|(owner, _)| *owner = new.clone());
            }
        }
        hidden.sort();
        merged.extend(others.into_iter().map(Expr::Column));
        Ok(Self {
            plan: LogicalPlan::Projection(Projection::try_new(merged, plan.into())?),
            hidden,
        })
    }
}
