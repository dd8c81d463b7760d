//! Plans what stands in `FROM`, other than calls: tables and their past versions, views and files.

use std::fmt;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type, TimeUnit, TimestampMicrosecondType};
use asterism_dialect::{AsOf, TARGET, fold_identifier, merges_columns, position_of};
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Name, Relation, StoredTable, Table, TableView};
use asterism_values::{UTC, convert, text_at};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{self, Ident, ObjectName, Spanned, TableFactor};

use super::files::READERS;
use super::{Scope, using};
use crate::errors::{external, translate};
use crate::system;
use crate::work::{DATABASE, Work, not_a_table, split};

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
                (None, None) => return pass(relation),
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
        let plan = plan.map_err(|error| external(error.at(position_of(name.span()))))?;
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias.clone()))))
    }
}

pub(super) fn scan_of(label: &str, table: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let scan =
        LogicalPlanBuilder::scan(TableReference::bare(label), provider_as_source(table), None);
    scan.and_then(LogicalPlanBuilder::build).map_err(translate)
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
        self.named.lock().insert(name.clone());
        Ok(name)
    }

    fn named(&self, written: &ObjectName) -> Result<LogicalPlan> {
        let name = self.resolve(written)?;
        let plan = match self.work.get(&name) {
            Some(Relation::Table(table)) => self.scan(&name, table.view(), false)?,
            Some(Relation::View(view)) => self.view(&name, view)?,
            Some(Relation::External(external)) => self.external(external)?,
            None => {
                let rows = system::read(&name, &self.work, &self.functions.0);
                let rows = rows.ok_or_else(|| self.work.undefined(written))??;
                let table =
                    MemTable::try_new(rows.schema(), vec![vec![rows]]).map_err(translate)?;
                scan_of(&name.to_string(), Arc::new(table))?
            }
        };
        aliased(plan, written)
    }

    fn past(&self, written: &ObjectName, as_of: &AsOf<'_>) -> Result<LogicalPlan> {
        let name = self.resolve(written)?;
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
                let zoned = DataType::Timestamp(TimeUnit::Microsecond, Some(UTC.into()));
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
