//! How many rows each operator above stored tables will give.

use datafusion::common::JoinType;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;
use crate::estimate::{Domain, Estimate, GUESSED_SHARE};
use crate::leaf::LeafExec;

impl Estimate {
    /// `None` if any of the rows come from elsewhere than stored tables, or by way of another operator.
    pub(super) fn of(plan: &Plan) -> Option<Self> {
        if let Some(scan) = plan.downcast_ref::<LeafExec>() {
            return scan.leaf.estimate().cloned();
        }
        if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            let all = Self::of_join(join, Self::of(join.left())?, Self::of(join.right())?);
            return Some(all.projected(join.projection.as_deref()));
        }
        let [child] = plan.children()[..] else { return None };
        let mut input = Self::of(child)?;
        if let Some(filter) = plan.downcast_ref::<FilterExec>() {
            // A scan has tried its own filters.
            input.rows *= if child.is::<LeafExec>() { 1.0 } else { GUESSED_SHARE };
            return Some(input.projected(filter.projection().as_deref()));
        }
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
            let domains = projection.expr().iter().map(|item| input.domain(&item.expr)).collect();
            return Some(Self { domains, ..input });
        }
        plan.downcast_ref().map(|grouping| input.grouped(grouping, plan.schema().fields().len()))
    }

    fn of_join(join: &HashJoinExec, left: Self, right: Self) -> Self {
        let keys = join.on().iter().map(|(a, b)| [left.domain(a), right.domain(b)]);
        let (values, kind) = (shared_values(keys), *join.join_type());
        let rows = joined_rows(kind, [left.rows, right.rows], values);
        let mut domains = match kind {
            JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => left.domains,
            JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => right.domains,
            _ => [left.domains, right.domains].concat(),
        };
        if matches!(kind, JoinType::LeftMark | JoinType::RightMark) {
            domains.push(Domain { values: 2.0, table_rows: rows });
        }
        Self { rows, domains }
    }

    fn grouped(self, grouping: &AggregateExec, width: usize) -> Self {
        let keys = grouping.group_expr().expr().iter().map(|(key, _)| self.domain(key));
        let mut domains: Vec<_> = keys.collect();
        let rows = match grouping.mode() {
            AggregateMode::Final | AggregateMode::FinalPartitioned => self.rows,
            _ => domains.iter().map(|key| key.values).product::<f64>().min(self.rows),
        };
        domains.resize(width, Domain { values: rows, table_rows: rows });
        Self { rows, domains }
    }

    fn projected(self, columns: Option<&[usize]>) -> Self {
        match columns {
            Some(columns) => {
                Self { domains: columns.iter().map(|&at| self.domains[at]).collect(), ..self }
            }
            None => self,
        }
    }

    /// That of an expression on these rows.
    pub(super) fn domain(&self, expression: &PhysicalExprRef) -> Domain {
        match (expression.downcast_ref::<Column>(), expression.downcast_ref::<CastExpr>()) {
            (Some(column), _) => self.domains[column.index()],
            (_, Some(cast)) => self.domain(cast.expr()),
            _ => Domain { values: self.rows, table_rows: self.rows },
        }
    }
}

/// How many values a join's key takes, given its columns on both sides. The side with fewer is taken to
/// list those that the other refers to.
pub(super) fn shared_values(keys: impl Iterator<Item = [Domain; 2]>) -> f64 {
    let (mut combinations, mut table_rows) = (1.0, [1.0_f64; 2]);
    for [left, right] in keys {
        combinations *= left.values.min(right.values).max(1.0);
        table_rows = [table_rows[0].max(left.table_rows), table_rows[1].max(right.table_rows)];
    }
    table_rows[0].min(table_rows[1]).min(combinations)
}

pub(super) fn joined_rows(kind: JoinType, [left, right]: [f64; 2], values: f64) -> f64 {
    let pairs = left * right / values;
    match kind {
        JoinType::Inner => pairs,
        JoinType::Left => pairs.max(left),
        JoinType::Right => pairs.max(right),
        JoinType::Full => pairs.max(left).max(right),
        JoinType::LeftSemi => pairs.min(left),
        JoinType::RightSemi => pairs.min(right),
        JoinType::LeftAnti | JoinType::LeftMark => left,
        JoinType::RightAnti | JoinType::RightMark => right,
    }
}
