//! Plans what stands in `FROM`, other than calls: tables and their past versions, views and files.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type, TimestampMicrosecondType};
use asterism_dialect::{AsOf, TARGET, fold_identifier, merges_columns, position_of, select_value};
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_storage::{Name, Object, Privilege, Relation, StoredTable, Table, TableView};
use asterism_values::{convert, text_at};
use datafusion::common::{DFSchema, TableReference};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{EmptyRelation, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{self, Ident, ObjectName, Spanned, TableFactor};

use super::files::READERS;
use super::{scan_of, using};
use crate::errors::{external, translate};
use crate::names::DATABASE;
use crate::rewriting::retyped;
use crate::scope::Scope;
use crate::system;
use crate::work::{Work, not_a_table, split};

/// The hint on a name that is handed back to DataFusion, to learn if it is a `WITH` query's.
const PROBE: &str = "$probe";

pub(super) struct Relations(pub(super) Scope);

impl fmt::Debug for Relations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Relations")
    }
}

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::error::Result<RelationPlanning> {
        let pass = |relation| Ok(RelationPlanning::Original(Box::new(relation)));
        if let TableFactor::NestedJoin { table_with_joins, alias } = &relation
            && table_with_joins.joins.iter().any(merges_columns)
        {
            let plan = using::plan(table_with_joins, alias.is_some(), &self.0, context)?;
            return Ok(RelationPlanning::Planned(PlannedRelation::new(plan, alias.clone()).into()));
        }
        let TableFactor::Table { name, alias, args, with_hints, .. } = &relation else {
            return pass(relation);
        };
        let has_hint = |hint| with_hints.iter().any(|known| known.to_string() == hint);
        let (scope, only) = (&self.0, name.0.first().and_then(|part| part.as_ident()));
        let only = only.filter(|_| name.0.len() == 1);
        let reader =
            READERS.iter().find(|(known, _)| only.is_some_and(|n| fold_identifier(n) == *known));
        let plan = match (args.as_ref().map(|args| &args.args), only) {
            _ if has_hint(PROBE) => return pass(relation),
            _ if has_hint(TARGET) => scope
                .work
                .table(name, &scope.search_path)
                .and_then(|(found, table)| aliased(scope.scan(&found, table.view(), true)?, name)),
            (Some(arguments), _) => match (AsOf::read(arguments), reader) {
                (Some(as_of), _) => scope.past(name, &as_of),
                (None, Some((reader, format))) => scope.reader(reader, *format, arguments),
                (None, None)
                    if only.is_some_and(|name| fold_identifier(name) == "pg_get_keywords") =>
                {
                    scope.named(name)
                }
                (None, None) => {
                    return scope.value_as_table(&relation).map_or_else(
                        || pass(relation),
                        |row| {
                            Ok(RelationPlanning::Planned(
                                PlannedRelation::new(context.plan(row)?, None).into(),
                            ))
                        },
                    );
                }
            },
            (None, Some(path @ Ident { quote_style: Some('\''), .. })) => scope.path(path),
            (None, _) => {
                let mut probe = relation.clone();
                if let TableFactor::Table { with_hints, alias, .. } = &mut probe {
                    (*with_hints, *alias) = (vec![ast::Expr::Identifier(PROBE.into())], None);
                }
                context.plan(probe).and_then(using::unmarked).or_else(|_| scope.named(name))
            }
        };
        let plan = plan.and_then(|plan| scope.in_own_zone(plan));
        let plan = plan.map_err(|error| external(error.at(position_of(name.span()))))?;
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias.clone()))))
    }
}

fn aliased(plan: LogicalPlan, written: &ObjectName) -> Result<LogicalPlan> {
    let reference = match split(written)? {
        (Some(schema), name) if written.0.len() > 2 => TableReference::full(DATABASE, schema, name),
        (Some(schema), name) => TableReference::partial(schema, name),
        (None, name) => TableReference::bare(name),
    };
    LogicalPlanBuilder::new(plan)
        .alias(reference)
        .and_then(LogicalPlanBuilder::build)
        .map_err(translate)
}

impl Scope {
    /// Whether a name is that of a function that is planned elsewhere than as a call.
    pub(crate) fn is_built_in(&self, name: &str) -> bool {
        READERS.iter().any(|(reader, _)| same_name(reader, name))
            || self.state.table_functions().keys().any(|known| same_name(known, name))
            || self.scalar_function(name).is_some()
    }

    /// A call of a scalar function in `FROM`, as a table of one row.
    fn value_as_table(&self, relation: &TableFactor) -> Option<TableFactor> {
        let TableFactor::Table { name, args: Some(arguments), alias, .. } = relation else {
            return None;
        };
        let (None, function) = split(name).ok()? else { return None };
        let is_table = self.state.table_functions().contains_key(&function)
            || self.functions.0.get(&function).is_some();
        self.scalar_function(&function).filter(|_| !is_table)?;
        let own = || ast::TableAlias {
            explicit: true,
            name: function.as_str().into(),
            columns: Vec::new(),
            at: None,
        };
        let alias = alias.clone().unwrap_or_else(own);
        let subquery = select_value(name.clone(), arguments.args.clone(), alias.name.clone());
        Some(TableFactor::Derived { lateral: false, subquery, alias: Some(alias), sample: None })
    }

    /// Arrow reckons days and hours in the zone of a timestamp's type, so that must be the connection's.
    pub(crate) fn in_own_zone(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let (schema, zone) = (Arc::clone(plan.schema()), &self.context.zone);
        retyped(plan, schema.fields().iter().map(|field| zone.localize(field.data_type())))
            .map_err(translate)
    }

    /// The rows of one version of a table.
    pub(crate) fn scan(&self, name: &Name, view: TableView, row_ids: bool) -> Result<LogicalPlan> {
        self.labelled_scan(&name.to_string(), name, view, row_ids)
    }

    /// DataFusion takes scans with the same label for the same rows.
    fn labelled_scan(
        &self,
        label: &str,
        name: &Name,
        view: TableView,
        ids: bool,
    ) -> Result<LogicalPlan> {
        self.context.reads_data.store(true, Relaxed);
        let store = Arc::clone(self.work.transaction(name).store());
        scan_of(label, Arc::new(StoredTable::new(store, name.clone(), view, ids)))
    }

    /// Within a view, a name stands for what it did when the view was made.
    pub(crate) fn resolve(&self, written: &ObjectName) -> Result<Name> {
        let is_meant = |name: &Name| {
            let is_bound =
                self.view.as_ref().is_none_or(|(view, _)| view.depends_on.contains(name));
            system::exists(name) || is_bound && self.work.get(name).is_some()
        };
        let name = Work::candidates(written, &self.search_path)?.into_iter().find(is_meant);
        let name = name.ok_or_else(|| self.work.undefined(written))?;
        self.require(Privilege::Select, &Object::Relation(name.clone()))?;
        self.named.lock().insert(name.clone());
        Ok(name)
    }

    fn named(&self, written: &ObjectName) -> Result<LogicalPlan> {
        let name = self.resolve(written)?;
        *self.context.relations.lock().entry(name.clone()).or_default() |= self.view.is_some();
        let plan = match self.work.get(&name) {
            Some(Relation::Table(table)) => self.scan(&name, table.view(), false)?,
            Some(Relation::View(view)) => self.view(&name, view)?,
            Some(Relation::External(external)) => self.external(external)?,
            None => {
                let rows =
                    system::read(&name, self).ok_or_else(|| self.work.undefined(written))??;
                if rows.num_rows() == 0 {
                    // The optimiser can then drop all that is joined to it.
                    let schema = DFSchema::try_from(rows.schema()).map_err(translate)?.into();
                    LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema })
                } else {
                    let table = MemTable::try_new(rows.schema(), vec![vec![rows]]);
                    scan_of(&name.to_string(), Arc::new(table.map_err(translate)?))?
                }
            }
        };
        aliased(plan, written)
    }

    fn past(&self, written: &ObjectName, as_of: &AsOf<'_>) -> Result<LogicalPlan> {
        let name = self.resolve(written).map_err(|error| match error.sql_state() {
            SqlState::UNDEFINED_TABLE => {
                let ours = "AS OF reads stored tables, and no files or WITH queries.";
                let hint = error.hint().map_or(ours.to_owned(), |hint| format!("{hint} {ours}"));
                error.with_hint(hint)
            }
            _ => error,
        })?;
        let table = match self.work.get(&name) {
            Some(Relation::Table(table)) => table,
            Some(other) => return Err(not_a_table(&name, other)),
            None => {
                return Err(Error::new(
                    SqlState::WRONG_OBJECT_TYPE,
                    format!("{name} has no versions"),
                ));
            }
        };
        let (AsOf::Version(value) | AsOf::Timestamp(value)) = as_of;
        if self.inference.is_some() && self.constant(value)?.is_null() {
            self.expect(
                value,
                &if let AsOf::Version(_) = as_of {
                    DataType::Int64
                } else {
                    self.context.zone.timestamp()
                },
            );
            return self.named(written);
        }
        let found = self.version(&name, table, as_of).map_err(|e| e.at(position_of(value.span())));
        let (number, view) = found?;
        aliased(
            self.labelled_scan(&format!("{name} at version {number}"), &name, view, false)?,
            written,
        )
    }

    fn version(&self, name: &Name, table: &Table, as_of: &AsOf<'_>) -> Result<(u64, TableView)> {
        let value = |written, is_fit: fn(&DataType) -> bool, to: DataType| {
            let value = self.constant(written)?.to_array().map_err(translate)?;
            if value.logical_null_count() > 0
                || !is_fit(value.data_type()) && !value.data_type().is_string()
            {
                let message = format!("AS OF takes a {}", asterism_values::sql_type_name(&to));
                return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
            }
            convert(&value, &to)
        };
        let (number, wanted) = match as_of {
            AsOf::Version(written) => {
                let number = value(written, DataType::is_integer, DataType::Int64)?;
                let number = number.as_primitive::<Int64Type>().value(0);
                (u64::try_from(number).ok(), format!("version {number}"))
            }
            AsOf::Timestamp(written) => {
                let zoned = self.context.zone.timestamp();
                let time = value(written, DataType::is_temporal, zoned)?;
                let micros = time.as_primitive::<TimestampMicrosecondType>().value(0);
                let version = table.versions().rfind(|version| version.committed_at() <= micros);
                let wanted =
                    format!("version as old as {}", text_at(&time, 0)?.unwrap_or_default());
                (version.map(|version| version.number), wanted)
            }
        };
        number.and_then(|number| Some((number, table.view_at(number)?))).ok_or_else(|| {
            let [first, last] = [table.versions().next(), table.versions().next_back()]
                .map(|version| version.map_or(0, |version| version.number));
            let retention = &self.work.transaction(name).catalog().retention(Some(table)).text;
            Error::new(SqlState::UNDEFINED_OBJECT, format!("{name} has no {wanted}")).with_hint(format!(
                "It has versions {first} to {last}, which asterism.table_versions lists. Its retention is '{retention}'."
            ))
        })
    }
}
