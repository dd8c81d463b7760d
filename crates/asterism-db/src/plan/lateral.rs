//! Lateral joins, of which DataFusion runs only those that it can make plain ones.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, NullHandling, UnnestOptions};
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
        let (JoinType::Inner | JoinType::Left, Some(query)) = (join_type, lateral_query(right))
        else {
            return Ok(Transformed::no(node));
        };
        let (mut query, mut filter) =
            (query.clone(), filter.clone().filter(|own| *own != lit(true)));
        let mut null_handling = NullHandling::Drop;
        if *join_type == JoinType::Left {
            null_handling = NullHandling::PreserveAndExpandEmpty;
            if let Some(condition) = filter.take() {
                query = matching(query, right.schema(), condition, left.schema())?;
            }
        }
        let inner = |part| {
            Ok(match part {
                Expr::OuterReferenceColumn(_, column) if left.schema().has_column(&column) => {
                    Transformed::yes(column.into())
                }
                other => Transformed::no(other),
            })
        };
        let array = match unnested(&query) {
            Some(array) => array.clone().unalias().transform(inner)?.data,
            None if any_query => self.rows(query, None)?,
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

/// The rows of `query` that meet its join's `condition`, which knows its columns by `names`.
fn matching(
    query: LogicalPlan,
    names: &DFSchema,
    condition: Expr,
    left: &DFSchema,
) -> Result<LogicalPlan> {
    let outer = |part| {
        Ok(match part {
            Expr::Column(column)
                if let Ok((_, field)) = left.qualified_field_from_column(&column) =>
            {
                Transformed::yes(Expr::OuterReferenceColumn(Arc::clone(field), column))
            }
            other => Transformed::no(other),
        })
    };
    let columns = query.schema().columns().into_iter().zip(names.columns());
    let columns =
        columns.map(|(own, name)| Expr::from(own).alias_qualified(name.relation, name.name));
    LogicalPlanBuilder::new(query)
        .project(columns)?
        .filter(condition.transform(outer)?.data)?
        .build()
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
