//! `INSERT`.

use arrow::array::{ArrayRef, RecordBatch};
use asterism_dialect::command::Insert;
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{Column, Definition};
use asterism_values::convert;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, Union};
use datafusion::sql::sqlparser::ast::{self, Query, SetExpr, Spanned};
use futures::{StreamExt, stream};

use super::columns::{check_type, targets, value_for};
use super::{Execution, Outcome};
use crate::errors::translate;
use crate::scope::Scope;

/// The rows of a plain `VALUES`. Each value takes its own column's type, whatever the other rows have.
pub(super) fn plain_values(query: &Query) -> Option<Vec<&[ast::Expr]>> {
    let SetExpr::Values(values) = &*query.body else { return None };
    let is_plain = query.with.is_none() && query.order_by.is_none() && query.limit_clause.is_none();
    is_plain.then(|| values.rows.iter().map(|row| &row.content[..]).collect())
}

fn check_width(insert: &Insert, columns: usize, values: usize) -> Result<()> {
    // With no list of columns, the last ones take their defaults.
    if values == columns || values < columns && insert.columns.is_empty() {
        return Ok(());
    }
    Err(Error::new(
        SqlState::SYNTAX,
        format!("INSERT has {values} value(s) for {columns} column(s)"),
    ))
}

impl Execution<'_> {
    pub(super) async fn insert(&mut self, insert: &Insert) -> Result<Outcome> {
        let (name, table) = self.scope.work.table(&insert.table, &self.scope.search_path)?;
        let definition = table.definition();
        let targets = targets(&name, &definition.columns, &insert.columns)?;
        let rows = match insert.source.as_deref().map(|query| (query, plain_values(query))) {
            Some((query, None)) => {
                let plan = self.plan(|scope| scope.query(query)).await?;
                check_width(insert, targets.len(), plan.schema().fields().len())?;
                let plan = self.scope.with_defaults(definition, &targets, plan)?;
                return self.append(&name, definition, &plan).await.map(Outcome::Count);
            }
            Some((_, Some(rows))) => rows,
            None => vec![&[][..]],
        };
        for row in &rows {
            let here =
                |error: Error| error.at(row.first().and_then(|first| position_of(first.span())));
            if row.len() != rows[0].len() {
                return Err(here(Error::new(
                    SqlState::SYNTAX,
                    "the rows of VALUES differ in length",
                )));
            }
            check_width(insert, targets.len(), row.len()).map_err(here)?;
        }
        let column = |scope: &Scope, (index, column): (usize, &Column)| {
            let place = targets.iter().position(|&target| target == index);
            scope.cells(column, rows.iter().map(|row| row.get(place?)))
        };
        let all = |scope: &Scope| {
            definition.columns.iter().enumerate().map(|c| column(scope, c)).collect()
        };
        let cells: Vec<Vec<Expr>> = self.plan(all).await?;
        let Some(arrays) = cells.iter().map(|cells| literals(cells)).collect::<Option<Vec<_>>>()
        else {
            return self.append(&name, definition, &computed(&cells)?).await.map(Outcome::Count);
        };
        let batch = RecordBatch::try_new(definition.schema(), arrays).map_err(Into::into);
        let written = self.write(&name, definition, stream::iter([batch]).boxed()).await?;
        self.change_rows(&name, written, Default::default()).map(Outcome::Count)
    }
}

impl Scope {
    /// The rows of `plan`, whose columns are those at `targets`, with all of a table's columns.
    pub(super) fn with_defaults(
        &self,
        definition: &Definition,
        targets: &[usize],
        plan: LogicalPlan,
    ) -> Result<LogicalPlan> {
        let given = plan.schema().columns();
        let value = |(index, column): (usize, &Column)| {
            let place = targets.iter().position(|&target| target == index);
            let value = match place.and_then(|place| given.get(place)) {
                // The store converts it, and names the column if it cannot.
                Some(given) => {
                    let field =
                        plan.schema().qualified_field_from_column(given).map_err(translate)?.1;
                    check_type(column, field.data_type()).map(|()| Expr::Column(given.clone()))?
                }
                None => self.default_of(column)?,
            };
            Ok(value.alias(format!("#{index}")))
        };
        let values = definition.columns.iter().enumerate().map(value).collect::<Result<_>>()?;
        Projection::try_new(values, plan.into()).map(LogicalPlan::Projection).map_err(translate)
    }

    /// One column's values in its type, as literals where they can be.
    fn cells<'a>(
        &self,
        column: &Column,
        written: impl Iterator<Item = Option<&'a ast::Expr>> + Clone,
    ) -> Result<Vec<Expr>> {
        let values =
            written.clone().map(|value| value_for(column, value)).collect::<Result<Vec<_>>>()?;
        let no_columns = DFSchema::empty();
        let cell = |value: Expr| {
            let value = if let Expr::Literal(..) = value { value } else { self.simplified(value)? };
            let Expr::Literal(value, _) = value else {
                return self.assigned(column, value, &no_columns);
            };
            check_type(column, &value.data_type())?;
            let local = convert(
                &value.to_array().map_err(translate)?,
                &self.context.zone.localize(&column.data_type),
            );
            let array =
                local.and_then(|local| convert(&local, &column.data_type)).map_err(|error| {
                    let name = quote_identifier(&column.name);
                    Error::new(error.sql_state(), format!("column {name}: {}", error.message()))
                })?;
            Ok(Expr::Literal(ScalarValue::try_from_array(&array, 0).map_err(translate)?, None))
        };
        let placed = |(value, written): (Expr, Option<&ast::Expr>)| {
            cell(value)
                .map_err(|error| error.at(written.and_then(|value| position_of(value.span()))))
        };
        self.expressions(values, &no_columns)?.into_iter().zip(written).map(placed).collect()
    }
}

/// The cells as an array, if all are literals. That spares a small insert the optimiser.
fn literals(cells: &[Expr]) -> Option<ArrayRef> {
    let values: Option<Vec<_>> = cells.iter().map(|cell| cell.as_literal().cloned()).collect();
    ScalarValue::iter_to_array(values?).ok()
}

/// A plan for rows that call a volatile function or hold a subquery.
fn computed(cells: &[Vec<Expr>]) -> Result<LogicalPlan> {
    let rows = (0..cells[0].len()).map(|row| cells.iter().map(move |column| column[row].clone()));
    let is_subquery = |part: &Expr| {
        Ok(matches!(part, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)))
    };
    let has_subquery =
        |cell| datafusion::common::tree_node::TreeNode::exists(cell, is_subquery).unwrap_or(true);
    if !cells.iter().flatten().any(has_subquery) {
        let values = LogicalPlanBuilder::values(rows.map(Iterator::collect).collect());
        return values.and_then(LogicalPlanBuilder::build).map_err(translate);
    }
    let selects = rows.map(|row| {
        let row = row.enumerate().map(|(index, cell)| cell.alias(format!("#{index}")));
        LogicalPlanBuilder::empty(true).project(row)?.build().map(Into::into)
    });
    let selects: Vec<std::sync::Arc<LogicalPlan>> =
        selects.collect::<Result<_, _>>().map_err(translate)?;
    match &selects[..] {
        [only] => Ok(LogicalPlan::clone(only)),
        _ => Union::try_new_with_loose_types(selects).map(LogicalPlan::Union).map_err(translate),
    }
}
