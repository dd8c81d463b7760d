//! Lateral joins, of which DataFusion runs only those that it can make plain ones.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, NullHandling, UnnestOptions};
use datafusion::error::Result;
use datafusion::functions::expr_fn::get_field;
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, LogicalPlanBuilder, lit};

use crate::scope::Scope;

const ROWS: &str = "$rows";

impl Scope {
    /// Turns a lateral join into the `unnest` of an array for each row. Without `any_query`, only if
    /// it is one of an array already.
    pub(super) fn lateral(
        &self,
        node: LogicalPlan,
        any_query: bool,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Join(Join { left, right, filter, join_type, .. }) = &node else {
            return Ok(Transformed::no(node));
        };
        let (null_handling, Some(query)) = (
            match join_type {
                JoinType::Inner => NullHandling::Drop,
                JoinType::Left if filter.as_ref().is_none_or(|filter| *filter == lit(true)) => {
                    NullHandling::PreserveAndExpandEmpty
                }
                _ => return Ok(Transformed::no(node)),
            },
            lateral_query(right),
        ) else {
            return Ok(Transformed::no(node));
        };
        let inner = |part| {
            Ok(match part {
                Expr::OuterReferenceColumn(_, column) if left.schema().has_column(&column) => {
                    Transformed::yes(column.into())
                }
                other => Transformed::no(other),
            })
        };
        let array = match unnested(query) {
            Some(array) => array.clone().unalias().transform(inner)?.data,
            None if any_query => self.rows(query.clone(), None)?,
            None => return Ok(Transformed::no(node)),
        };
        let (kept, rows) =
            (|| left.schema().columns().into_iter().map(Expr::Column), Column::from_name(ROWS));
        let added = right.schema().iter().enumerate().map(|(index, (table, field))| {
            let value = if right.schema().fields().len() == 1 {
                rows.clone().into()
            } else {
                get_field(rows.clone().into(), index.to_string())
            };
            Expr::alias_qualified(value, table.cloned(), field.name())
        });
        let plan = LogicalPlanBuilder::from(Arc::clone(left))
            .project(kept().chain([array.alias(ROWS)]))?
            .unnest_column_with_options(
                rows.clone(),
                UnnestOptions::new().with_null_handling(null_handling),
            )?
            .project(kept().chain(added))?;
        filter
            .iter()
            .try_fold(plan, |plan, filter| plan.filter(filter.clone()))?
            .build()
            .map(Transformed::yes)
    }
}

pub(super) fn lateral_query(plan: &LogicalPlan) -> Option<&LogicalPlan> {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => lateral_query(&alias.input),
        LogicalPlan::Subquery(query) => Some(&query.subquery),
        _ => None,
    }
}

/// The array of a plan that is no more than `unnest(array)`.
fn unnested(plan: &LogicalPlan) -> Option<&Expr> {
    match plan {
        LogicalPlan::Projection(names) if matches!(&names.expr[..], [only] if matches!(only.clone().unalias_nested().data, Expr::Column(_))) => {
            unnested(&names.input)
        }
        LogicalPlan::Unnest(unnest)
            if let (LogicalPlan::Projection(arrays), [(_, list)]) =
                (&*unnest.input, &unnest.list_type_columns[..]) =>
        {
            let is_plain = list.depth == 1
                && arrays.expr.len() == 1
                && matches!(*arrays.input, LogicalPlan::EmptyRelation(_));
            arrays.expr.first().filter(|_| is_plain)
        }
        _ => None,
    }
}
