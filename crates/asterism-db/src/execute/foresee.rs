//! Plans a statement without running it, for its columns and the types of its parameters.

use arrow::datatypes::Schema;
use asterism_dialect::command::{Command, CursorCommand};
use asterism_error::Result;
use datafusion::common::DFSchema;
use datafusion::sql::sqlparser::ast::{Expr, Query, SelectItem};

use super::columns::{find, targets};
use super::insert::plain_values;
use super::inspect::{DESCRIPTION, PLAN};
use super::{Execution, text_schema};
use crate::scope::Scope;

impl Execution<'_> {
    pub(crate) async fn foresee(self, command: &Command) -> Result<Option<Schema>> {
        self.scope.authorize(command)?;
        let Scope { work, search_path, .. } = &self.scope;
        match command {
            Command::Query(query) | Command::CopyOut { query, .. } => {
                return self.columns_of(query).await.map(Some);
            }
            Command::Explain { query, .. } => {
                return self.columns_of(query).await.map(|_| Some(text_schema(&PLAN)));
            }
            Command::Describe(query) => {
                return self.columns_of(query).await.map(|_| Some(text_schema(&DESCRIPTION)));
            }
            Command::CopyIn { table, columns, .. } => {
                let (name, table) = work.table(table, search_path)?;
                let targets = targets(&name, &table.definition().columns, columns)?;
                return Ok(Some(Schema::clone(&self.scope.copied(table.definition(), &targets))));
            }
            Command::CopyTo { query, .. }
            | Command::Cursor(CursorCommand::Declare { query, .. }) => {
                drop(self.columns_of(query).await?)
            }
            Command::CreateTable(table) if let Some(query) = &table.query => {
                drop(self.columns_of(query).await?)
            }
            Command::Insert(insert) if let Some(source) = &insert.source => {
                let (name, table) = work.table(&insert.table, search_path)?;
                let columns = &table.definition().columns;
                let targets = targets(&name, columns, &insert.columns)?;
                let rows = plain_values(source);
                let cells =
                    rows.iter().flatten().flat_map(|row| row.iter().map(Some).zip(&targets));
                for (value, &index) in cells.chain(selected(source).zip(&targets)) {
                    value
                        .into_iter()
                        .for_each(|value| self.scope.expect(value, &columns[index].data_type));
                }
                match rows {
                    Some(rows) => drop(
                        self.plan(|scope| scope.expressions(rows.concat(), &DFSchema::empty()))
                            .await?,
                    ),
                    None => drop(self.columns_of(source).await?),
                }
            }
            Command::Modify(modify) => {
                let (name, table) = work.table(&modify.table, search_path)?;
                let (columns, mut values) = (&table.definition().columns, Vec::new());
                for (column, value) in &modify.assignments {
                    let column = &columns[find(&name, columns, column)?];
                    self.scope.expect(value, &column.data_type);
                    values.push(super::columns::value_for(column, Some(value))?);
                }
                self.columns_of(&modify.query(values)).await?;
            }
            _ => {}
        }
        Ok(None)
    }

    async fn columns_of(&self, query: &Query) -> Result<Schema> {
        let plan = self.plan(|scope| scope.query(query)).await?;
        Ok(self.scope.analyzed(plan).schema().as_arrow().clone())
    }
}

fn selected(query: &Query) -> impl Iterator<Item = Option<&Expr>> {
    let items = query.body.as_select().into_iter().flat_map(|select| &select.projection);
    items.map(
        |item| if let SelectItem::ExprWithAlias { expr, .. } = item { Some(expr) } else { None },
    )
}
