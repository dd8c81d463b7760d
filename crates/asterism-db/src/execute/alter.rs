//! `ALTER TABLE` and `ALTER VIEW`.

use std::sync::Arc;

use asterism_dialect::command::{Action, ColumnAction, Kind};
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{Change, Definition, Distribution, Name, Object, Relation, Table};
use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName};
use futures::{StreamExt, TryStreamExt};

use super::columns::{check_free, find, set_type};
use super::create::{check_own, retention};
use super::{Execution, Outcome};
use crate::errors::translate;
use crate::names::TEMPORARY;
use crate::work::not_a_table;

/// One action on one table.
struct Alteration {
    name: Name,
    table: Arc<Table>,
    /// The rows as they are.
    rows: LogicalPlan,
    definition: Definition,
    /// The index of a column whose values are new, and those values.
    rewrite: Option<(usize, Expr)>,
}

impl Execution<'_> {
    pub(super) async fn alter(
        &mut self,
        kind: Kind,
        written: &ObjectName,
        if_exists: bool,
        actions: &[Action],
    ) -> Result<Outcome> {
        let Some(name) = self.existing(kind, written, if_exists)? else { return Ok(Outcome::Done) };
        for action in actions {
            match action {
                Action::Rename(to) => {
                    self.rename(&name, Name { name: fold_identifier(to), ..name.clone() }, to)?
                }
                Action::SetSchema(to) => {
                    self.rename(&name, Name { schema: fold_identifier(to), ..name.clone() }, to)?
                }
                Action::SetOwner(owner) => self.give(Object::Relation(name.clone()), owner)?,
                _ => self.alter_table(&name, action).await?,
            }
        }
        Ok(Outcome::Done)
    }

    fn rename(&mut self, from: &Name, to: Name, written: &Ident) -> Result<()> {
        if let Some(view) = self.scope.work.dependents(from).first() {
            return Err(Error::new(
                SqlState::DEPENDENT_OBJECTS,
                format!("view {view} knows {from} by its name"),
            )
            .with_hint("Drop the view first, and create it again afterwards."));
        }
        if (from.schema == TEMPORARY) != (to.schema == TEMPORARY) {
            let message = "a relation cannot become temporary, or cease to be";
            return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                .with_hint("Copy it with CREATE TABLE AS."));
        }
        let renamed = check_own(&to.schema)
            .and_then(|()| self.scope.work.apply(from, Change::Rename(from.clone(), to)));
        renamed.map_err(|error| error.at(position_of(written.span)))
    }

    async fn alter_table(&mut self, name: &Name, action: &Action) -> Result<()> {
        let table = match self.scope.work.get(name) {
            Some(Relation::Table(table)) => Arc::clone(table),
            other => return other.map_or(Ok(()), |other| Err(not_a_table(name, other))),
        };
        let reference = datafusion::common::TableReference::bare(name.name.as_str());
        let rows = self.scope.in_own_zone(self.scope.scan(name, table.view(), false)?)?;
        let rows = LogicalPlanBuilder::new(rows).alias(reference);
        let rows = rows.and_then(LogicalPlanBuilder::build).map_err(translate)?;
        let definition = Definition::clone(table.definition());
        let mut alteration =
            Alteration { name: name.clone(), table, rows, definition, rewrite: None };
        if !self.plan_action(&mut alteration, action)? {
            return Ok(());
        }
        let views = match action {
            Action::AddColumn { .. } | Action::DropColumn { .. } => {
                self.views_on_columns(name).await
            }
            _ => self.views_on(name).await,
        };
        self.carry_out(alteration).await?;
        self.check_views(name, views, matches!(action, Action::DropColumn { cascade: true, .. }))
            .await
    }

    /// Says whether there is anything to do.
    fn plan_action(&self, alteration: &mut Alteration, action: &Action) -> Result<bool> {
        let Alteration { name, definition, .. } = alteration;
        let has = |column: &Ident| find(name, &definition.columns, column).is_ok();
        match action {
            Action::AddColumn { column, if_not_exists: true } if has(&column.name) => {
                self.activity.notice(format!(
                    "column {} exists already, so it is left as it is",
                    column.name
                ));
                return Ok(false);
            }
            Action::DropColumn { name, if_exists: true, .. } if !has(name) => {
                self.activity
                    .notice(format!("column {name} does not exist, so there is nothing to do"));
                return Ok(false);
            }
            Action::AddColumn { column, .. } => {
                let column = self.define(column, &definition.columns)?;
                // Rows that were written without a column read as NULL there.
                if column.default.is_some() || column.not_null {
                    alteration.rewrite =
                        Some((definition.columns.len(), self.scope.default_of(&column)?));
                }
                definition.add(column);
            }
            Action::DropColumn { name: column, .. } => {
                drop_column(name, definition, column)
                    .map_err(|error| error.at(position_of(column.span)))?;
            }
            Action::AddConstraint(constraint) => {
                for index in self.constrain(name, &definition.columns, constraint)? {
                    definition.columns[index].not_null = true;
                }
            }
            Action::SetRetention(written) => {
                definition.retention = written.as_ref().map(retention).transpose()?
            }
            Action::Column(column, action) => {
                let index = find(name, &definition.columns, column)?;
                self.plan_column_action(alteration, index, action)
                    .map_err(|e| e.at(position_of(column.span)))?;
            }
            Action::Rename(_) | Action::SetSchema(_) | Action::SetOwner(_) => return Ok(false),
        }
        Ok(true)
    }

    fn plan_column_action(
        &self,
        alteration: &mut Alteration,
        index: usize,
        action: &ColumnAction,
    ) -> Result<()> {
        let (definition, schema) = (&mut alteration.definition, alteration.rows.schema());
        let mut column = definition.columns[index].clone();
        match action {
            ColumnAction::Rename(to) => {
                column.name = fold_identifier(to);
                check_free(&definition.columns, &column.name)
                    .map_err(|e| e.at(position_of(to.span)))?;
            }
            ColumnAction::SetDefault(Some(value)) => self.scope.set_default(&mut column, value)?,
            ColumnAction::SetDefault(None) => column.default = None,
            ColumnAction::SetNotNull(not_null) => column.not_null = *not_null,
            ColumnAction::SetType(written, using) => {
                set_type(&mut column, written)?;
                self.scope
                    .check_default(&column)
                    .map_err(|e| e.with_hint("Drop the column's default first."))?;
                let value =
                    using.as_ref().map(|value| self.scope.expression(value, schema)).transpose()?;
                let value = value.unwrap_or_else(|| old_value(schema, index));
                let value = self
                    .scope
                    .assigned(&column, value, schema)
                    .map_err(|e| e.with_hint("Say how with USING."))?;
                alteration.rewrite = Some((index, value));
                // Old versions keep the old column.
                let old = column.id;
                column = definition.numbered(column);
                let key = match &mut definition.distribution {
                    Some(Distribution::Hash(key)) => &mut key[..],
                    _ => &mut [],
                };
                for id in key.iter_mut().chain(&mut definition.order_by).filter(|id| **id == old) {
                    if column.data_type.is_nested() {
                        let message = format!(
                            "a table cannot be laid out by a column of {}",
                            column.type_name()
                        );
                        return Err(Error::new(SqlState::TYPE_MISMATCH, message));
                    }
                    *id = column.id;
                }
            }
        }
        definition.columns[index] = column;
        Ok(())
    }

    async fn carry_out(&mut self, alteration: Alteration) -> Result<()> {
        let Alteration { name, table, rows, definition, rewrite } = alteration;
        for (index, old) in table.definition().columns.iter().enumerate() {
            if !old.not_null
                && definition.columns.iter().any(|new| new.id == old.id && new.not_null)
            {
                self.check_no_nulls(&name, &rows, index).await?;
            }
        }
        self.scope.work.apply(&name, Change::Alter(name.clone(), definition.clone().into()))?;
        let Some((changed, value)) = rewrite else { return Ok(()) };
        let value =
            |index| if index == changed { value.clone() } else { old_value(rows.schema(), index) };
        let values = (0..definition.columns.len())
            .map(|index| value(index).alias(format!("#{index}")))
            .collect();
        let plan =
            LogicalPlan::Projection(Projection::try_new(values, rows.into()).map_err(translate)?);
        let written = self.write(&name, &definition, self.stream(&plan).await?.boxed()).await?;
        self.change_rows(&name, written, Arc::clone(table.live())).map(drop)
    }

    async fn check_no_nulls(&self, name: &Name, rows: &LogicalPlan, index: usize) -> Result<()> {
        let nulls =
            LogicalPlanBuilder::new(rows.clone()).filter(old_value(rows.schema(), index).is_null());
        let plan = nulls.and_then(|nulls| nulls.limit(0, Some(1))?.build()).map_err(translate)?;
        let found =
            self.stream(&plan).await?.try_any(|batch| std::future::ready(batch.num_rows() > 0));
        if found.await.map_err(translate)? {
            let column = quote_identifier(rows.schema().field(index).name());
            let message = format!("column {column} of {name} holds NULLs");
            return Err(Error::new(SqlState::NOT_NULL_VIOLATION, message)
                .with_hint("Update or delete those rows first."));
        }
        Ok(())
    }
}

fn old_value(schema: &DFSchema, index: usize) -> Expr {
    Expr::Column(schema.qualified_field(index).into())
}

fn drop_column(table: &Name, definition: &mut Definition, written: &Ident) -> Result<()> {
    let column = definition.columns.remove(find(table, &definition.columns, written)?);
    let fault = if definition.columns.is_empty() {
        "is the only column of"
    } else if definition.hash_key().contains(&column.id) {
        "is in the DISTRIBUTE BY of"
    } else if definition.order_by.contains(&column.id) {
        "is in the ORDER BY of"
    } else {
        return Ok(());
    };
    Err(Error::new(
        SqlState::DEPENDENT_OBJECTS,
        format!("{} {fault} {table}", quote_identifier(&column.name)),
    )
    .with_hint("CREATE OR REPLACE TABLE ... AS SELECT can give the table another shape."))
}
