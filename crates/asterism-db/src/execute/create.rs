//! `CREATE` of schemas, tables and external tables.

use std::sync::Arc;

use asterism_dialect::command::{self, CreateTable, File, Head};
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_files::ReadOptions;
use asterism_storage::{
    AccessChange, Change, Column, Definition, Distribution, External, FileRequest, Name, Object,
    Privilege, Relation, Retention, Rights, Written,
};
use datafusion::sql::sqlparser::ast::{ColumnDef, Ident, Spanned};

use super::columns::{find_all, of_query};
use super::{Execution, Outcome};
use crate::authority::has_rights;
use crate::names::TEMPORARY;
use crate::names::is_schema;
use crate::work::split;

pub(super) fn retention(command::Retention(written): &command::Retention) -> Result<Retention> {
    Retention::parse(&written.value).map_err(|error| error.at(position_of(written.span)))
}

pub(super) fn check_own(schema: &str) -> Result<()> {
    if is_schema(schema) {
        let message =
            format!("the schema name {} is kept for the system", quote_identifier(schema));
        return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message).with_hint("Choose another."));
    }
    Ok(())
}

impl Execution<'_> {
    pub(super) fn create_schema(
        &mut self,
        written: &Ident,
        if_not_exists: bool,
        owner: Option<&Ident>,
    ) -> Result<Outcome> {
        let (name, main) = (fold_identifier(written), &mut self.scope.work.main);
        if if_not_exists && main.catalog().check_schema(&name).is_ok() {
            self.activity
                .notice(format!("schema {written} exists already, so it is left as it is"));
            return Ok(Outcome::Done);
        }
        let own = check_own(if name == TEMPORARY { "pg_" } else { &name });
        own.and_then(|()| main.apply(Change::CreateSchema(name.clone())))
            .map_err(|e| e.at(position_of(written.span)))?;
        self.own(Object::Schema(name.clone()))?;
        owner.map_or(Ok(()), |owner| self.give(Object::Schema(name), owner))?;
        Ok(Outcome::Done)
    }

    /// The name for a new relation, and the one of the same `kind` that it replaces. `None` if there
    /// is nothing to do.
    pub(super) fn claim(
        &mut self,
        head: &Head,
        kind: &str,
    ) -> Result<Option<(Name, Option<Relation>)>> {
        let here = |error: Error| error.at(position_of(head.name.span()));
        let name = self.new_name(head).map_err(here)?;
        let catalog = self.scope.work.transaction(&name).catalog();
        match catalog.get(&name) {
            Some(old) if head.if_not_exists => {
                self.activity.notice(format!(
                    "{} {name} exists already, so it is left as it is",
                    old.kind()
                ));
                Ok(None)
            }
            Some(old) if head.or_replace && old.kind() == kind => {
                self.scope.require_owner(&Object::Relation(name.clone())).map_err(here)?;
                Ok(Some((name, Some(old.clone()))))
            }
            _ => {
                catalog.check_free(&name).map_err(here)?;
                self.created = Some(name.clone());
                Ok(Some((name, None)))
            }
        }
    }

    fn new_name(&mut self, head: &Head) -> Result<Name> {
        let (schema, name) = split(&head.name)?;
        let (path, catalog) = (&self.scope.search_path, self.scope.work.main.catalog());
        let schema = match schema {
            Some(schema) if head.temporary && schema != TEMPORARY => {
                let message = format!(
                    "a temporary relation cannot be in schema {}",
                    quote_identifier(&schema)
                );
                return Err(Error::new(SqlState::INVALID_STATEMENT, message)
                    .with_hint("Leave the schema out."));
            }
            Some(schema) => schema,
            None if head.temporary => TEMPORARY.to_owned(),
            None => {
                let first = path.iter().find(|schema| catalog.check_schema(schema).is_ok());
                first.or(path.first()).cloned().unwrap_or_default()
            }
        };
        check_own(&schema)?;
        if schema == TEMPORARY {
            self.scope.require(Privilege::Temporary, &Object::Database)?;
            self.scope.work.start_temporary(&self.engine.scratch)?;
        } else {
            catalog.check_schema(&schema)?;
            self.scope.require(Privilege::Create, &Object::Schema(schema.clone()))?;
        }
        Ok(Name { schema, name })
    }

    /// A table that is replaced keeps its history.
    pub(super) async fn create_table(&mut self, table: &CreateTable) -> Result<Outcome> {
        let Some((name, old)) = self.claim(&table.head, "table")? else { return Ok(Outcome::Done) };
        let old = if let Some(Relation::Table(old)) = old { Some(old) } else { None };
        let plan = self
            .plan(|scope| table.query.as_ref().map(|query| scope.query(query)).transpose())
            .await?;
        let columns = match (&plan, &table.like) {
            // Until its types are coerced, a UNION or a CASE shows those of its first branch.
            (Some(plan), _) => of_query(self.scope.analyzed(plan.clone()).schema(), &table.names)?,
            (None, Some(like)) => {
                let relation = self.scope.work.find(like, &self.scope.search_path)?;
                let (_, relation) = relation.ok_or_else(|| self.scope.work.undefined(like))?;
                relation
                    .columns()
                    .iter()
                    .map(|column| Column { default: None, ..column.clone() })
                    .collect()
            }
            (None, None) => self.define_all(&table.columns)?,
        };
        let definition =
            self.definition(&name, table, columns, old.as_ref().map(|old| &**old.definition()))?;

        let views = self.views_on(&name).await;
        let change = match &old {
            Some(_) => Change::Alter(name.clone(), Arc::new(definition.clone())),
            None => Change::create_table(name.clone(), definition.clone()),
        };
        self.scope.work.apply(&name, change)?;
        if let Some(old) = old {
            self.change_rows(&name, Written::default(), Arc::clone(old.live()))?;
        }
        self.check_views(&name, views, false).await?;
        match plan.filter(|_| table.with_data) {
            Some(plan) => self.append(&name, &definition, &plan).await.map(Outcome::Count),
            None => Ok(Outcome::Done),
        }
    }

    fn define_all(&self, written: &[ColumnDef]) -> Result<Vec<Column>> {
        written.iter().try_fold(Vec::new(), |mut columns, written| {
            columns.push(self.define(written, &columns)?);
            Ok(columns)
        })
    }

    fn definition(
        &self,
        name: &Name,
        table: &CreateTable,
        columns: Vec<Column>,
        old: Option<&Definition>,
    ) -> Result<Definition> {
        if columns.is_empty() {
            return Err(Error::new(SqlState::NOT_SUPPORTED, "a table needs at least one column"));
        }
        let mut definition = Definition {
            next_column: old.map_or(0, |old| old.next_column),
            retention: table.retention.as_ref().map(retention).transpose()?,
            ..Definition::default()
        };
        // Going back to the database's retention could cut short the history that is being kept.
        definition.retention = definition.retention.or_else(|| old?.retention.clone());
        columns.into_iter().for_each(|column| definition.add(column));
        for constraint in &table.constraints {
            for index in self.constrain(name, &definition.columns, constraint)? {
                definition.columns[index].not_null = true;
            }
        }
        let key = |written: &[Ident]| {
            let id = |(index, written): (usize, &Ident)| {
                let column = &definition.columns[index];
                if !column.data_type.is_nested() {
                    return Ok(column.id);
                }
                let message =
                    format!("a table cannot be laid out by a column of {}", column.type_name());
                Err(Error::new(SqlState::TYPE_MISMATCH, message).at(position_of(written.span)))
            };
            find_all(name, &definition.columns, written)?
                .into_iter()
                .zip(written)
                .map(id)
                .collect::<Result<_>>()
        };
        let distribution = match &table.distribution {
            Some(command::Distribution::Hash(columns)) => Some(Distribution::Hash(key(columns)?)),
            Some(command::Distribution::Replication) => Some(Distribution::Replication),
            None => None,
        };
        Ok(Definition { distribution, order_by: key(&table.order_by)?, ..definition })
    }

    pub(super) async fn create_external(
        &mut self,
        head: &Head,
        columns: &[ColumnDef],
        file: &File,
    ) -> Result<Outcome> {
        let Some((name, old)) = self.claim(head, "external table")? else {
            return Ok(Outcome::Done);
        };
        if let Some(column) = columns.iter().find(|column| !column.options.is_empty()) {
            let message = "the columns of an external table take no constraints or defaults";
            return Err(
                Error::new(SqlState::NOT_SUPPORTED, message).at(position_of(column.name.span))
            );
        }
        let mut location = self.scope.locate(&file.location.value, false)?;
        // So that it means the same files whichever folder the database is opened from.
        if !location.contains("://")
            && let Ok(absolute) = std::path::absolute(&location)
        {
            location = absolute.to_string_lossy().into_owned();
        }
        let settings = self.scope.settings(&file.options, |one| ReadOptions::new(one).map(drop))?;
        let in_file_store = Some(file.location.value.clone())
            .filter(|given| self.scope.is_confined() && *given != location);
        let columns = self.define_all(columns)?;
        let mut external = External { location, in_file_store, settings, columns };
        external.columns.iter_mut().for_each(|column| column.max_length = None);
        let mut options = ReadOptions::new(&external.settings)?;
        options.columns = Some(external.typed_columns()).filter(|columns| !columns.is_empty());
        let request = FileRequest { locations: vec![external.location.clone()], options };
        let here = |error: Error| error.at(position_of(file.location.span));
        let plan = self.plan(|scope| scope.file_as(request.clone()).map_err(here)).await?;
        external.columns = of_query(plan.schema(), &[])?;

        let views = self.views_on(&name).await;
        let object = Object::Relation(name.clone());
        let Rights { owner, grants } = self.scope.access().rights(&object);
        if old.is_some() {
            self.scope.work.apply(&name, Change::Drop(name.clone()))?;
        }
        self.scope.work.apply(&name, Change::CreateExternal(name.clone(), external.into()))?;
        // As with a table or a view, one that is replaced keeps its owner and its grants.
        if old.is_some() && has_rights(&object) {
            let main = &mut self.scope.work.main;
            main.apply(Change::Access(AccessChange::SetOwner(object.clone(), owner)))?;
            for (grantee, privilege) in grants {
                let grant = AccessChange::SetGrant(object.clone(), grantee, privilege, true);
                main.apply(Change::Access(grant))?;
            }
        }
        self.check_views(&name, views, false).await?;
        Ok(Outcome::Done)
    }
}
