//! Where two of a subquery's tables have a name, DataFusion 55 takes it for a column of the query outside.
//! This module can go once it does not.

use std::collections::HashSet;
use std::ops::ControlFlow;

use asterism_dialect::{fold_identifier, qualifier_of};
use asterism_error::{Error, SqlState, quote_identifier};
use asterism_query::any_expression;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::error::Result;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::{
    self, OrderByKind, Query, Select, TableFactor, Visit, Visitor,
};

use crate::errors::external;

/// What one `SELECT` says. Its plan no longer shows which names were written without a table.
#[derive(Default)]
struct Written {
    tables: HashSet<String>,
    bare_names: HashSet<String>,
    /// Those that are keys of its `ORDER BY`, where they mean result columns.
    sort_keys: HashSet<String>,
}

impl Written {
    fn has(&self, column: &Column) -> bool {
        column.relation.as_ref().is_some_and(|table| self.tables.contains(table.table()))
    }
}

#[derive(Default)]
struct Selects {
    /// The queries and `SELECT`s that the visit is in.
    open: Vec<Written>,
    done: Vec<Written>,
}

fn bare_name(value: &ast::Expr) -> Option<String> {
    if let ast::Expr::Identifier(name) = value { Some(fold_identifier(name)) } else { None }
}

impl Visitor for Selects {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        let mut written = Written::default();
        if let Some(OrderByKind::Expressions(keys)) = query.order_by.as_ref().map(|own| &own.kind) {
            written.sort_keys.extend(keys.iter().filter_map(|key| bare_name(&key.expr)));
        }
        self.open.push(written);
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &Query) -> ControlFlow<()> {
        self.open.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, _: &Select) -> ControlFlow<()> {
        let sort_keys = self.open.last().map(|query| query.sort_keys.clone()).unwrap_or_default();
        self.open.push(Written { sort_keys, ..Written::default() });
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, _: &Select) -> ControlFlow<()> {
        self.done.extend(self.open.pop().filter(|select| select.tables.len() > 1));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &TableFactor) -> ControlFlow<()> {
        if let Some(select) = self.open.last_mut() {
            select.tables.extend(qualifier_of(table));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, value: &ast::Expr) -> ControlFlow<()> {
        if let Some(select) = self.open.last_mut() {
            select.bare_names.extend(bare_name(value));
        }
        ControlFlow::Continue(())
    }
}

fn namesakes(value: &Expr, schema: &DFSchema) -> Vec<Column> {
    match value {
        Expr::OuterReferenceColumn(_, outer) => schema.columns_with_unqualified_name(&outer.name),
        _ => Vec::new(),
    }
}

/// Points a key of `ORDER BY` at its result column, and refuses such a name anywhere else.
pub(super) fn resolve(plan: LogicalPlan, query: &Query) -> Result<LogicalPlan> {
    if !any_expression(&plan, |part| matches!(part, Expr::OuterReferenceColumn(..))) {
        return Ok(plan);
    }
    let mut selects = Selects::default();
    let _ = query.visit(&mut selects);
    let resolve = |mut step: LogicalPlan| {
        match &mut step {
            LogicalPlan::Sort(sort) => {
                for key in &mut sort.expr {
                    if let [own] = &namesakes(&key.expr, sort.input.schema())[..]
                        && selects
                            .done
                            .iter()
                            .any(|select| select.has(own) && select.sort_keys.contains(&own.name))
                    {
                        key.expr = own.clone().into();
                    }
                }
            }
            LogicalPlan::Subquery(inner) => {
                inner.outer_ref_columns = inner.subquery.all_out_ref_exprs()
            }
            other => refuse_ambiguous(other, &selects.done)?,
        }
        Ok(Transformed::yes(step))
    };
    Ok(plan.transform_up_with_subqueries(resolve)?.data)
}

fn refuse_ambiguous(step: &LogicalPlan, selects: &[Written]) -> Result<()> {
    let schema = merge_schema(&step.inputs());
    let check = |part: &Expr| match &namesakes(part, &schema)[..] {
        all @ [first, _, ..]
            if selects.iter().any(|select| {
                select.bare_names.contains(&first.name) && all.iter().all(|own| select.has(own))
            }) =>
        {
            let message =
                format!("more than one column is named {}", quote_identifier(&first.name));
            let hint = format!("Name its table, as in {}.", first.quoted_flat_name());
            Err(external(Error::new(SqlState::AMBIGUOUS_COLUMN, message).with_hint(hint)))
        }
        _ => Ok(TreeNodeRecursion::Continue),
    };
    step.apply_expressions(|whole| whole.apply(check)).map(drop)
}
