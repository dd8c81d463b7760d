//! `EXPLAIN` and `DESCRIBE`.

use std::sync::Arc;
use std::time::Instant;

use asterism_dialect::shown_name;
use asterism_error::Result;
use asterism_query::indent_loops;
use asterism_values::sql_type_name;
use datafusion::common::human_readable_size;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::metrics::MetricType;
use datafusion::sql::sqlparser::ast::{Query, SelectItem, SetExpr, TableFactor};
use futures::TryStreamExt;

use super::{Execution, Outcome, text_rows};
use crate::errors::translate;

pub(super) const PLAN: [&str; 1] = ["QUERY PLAN"];
pub(super) const DESCRIPTION: [&str; 4] =
    ["column_name", "data_type", "is_nullable", "column_default"];

impl Execution<'_> {
    pub(super) async fn explain(
        &self,
        query: &Query,
        analyze: bool,
        verbose: bool,
    ) -> Result<Outcome> {
        let (state, plan) = (&self.scope.state, self.plan(|scope| scope.query(query)).await?);
        let physical = self.scope.physical(&plan).await?;
        let mut parts = Vec::new();
        if verbose {
            // The optimiser refuses a subquery that is to run for each row.
            parts.push(format!(
                "{}\n",
                state.optimize(&plan).unwrap_or(plan.clone()).display_indent()
            ));
        }
        let mut total = None;
        if analyze {
            let started = Instant::now();
            let rows = self.scope.rows_in_turn(&plan, Arc::clone(&physical))?;
            let count = rows.try_fold(0, async |count, batch| Ok(count + batch.num_rows()));
            let count = count.await.map_err(translate)?;
            let spilled = match self.scope.context.run.allowance.spilled().peak() {
                0 => String::new(),
                bytes => format!(", spilled={}", human_readable_size(bytes)),
            };
            total =
                Some(format!("Execution: rows={count}{spilled}, time={:.1?}", started.elapsed()));
        }
        let shown = match (analyze, verbose) {
            (false, _) => DisplayableExecutionPlan::new(&*physical),
            (true, true) => DisplayableExecutionPlan::with_metrics(&*physical),
            (true, false) => DisplayableExecutionPlan::with_metrics(&*physical)
                .set_metric_types(vec![MetricType::Summary]),
        };
        parts.push(indent_loops(&shown.indent(verbose).to_string()));
        parts.extend(total);
        text_rows(PLAN, parts.join("\n").lines().map(|line| [line.to_owned()]))
    }

    pub(super) async fn describe(&self, query: &Query) -> Result<Outcome> {
        let plan = self.plan(|scope| scope.query(query)).await?;
        let plan = self.scope.analyzed(plan);
        let stored = self.whole_relation(query).map(|relation| relation.columns());
        let row = |(index, field): (usize, &arrow::datatypes::FieldRef)| {
            let column = stored.and_then(|columns| columns.get(index));
            [
                shown_name(field.name()).to_owned(),
                column
                    .map_or_else(|| sql_type_name(field.data_type()), |column| column.type_name()),
                if column.is_some_and(|column| column.not_null) { "NO" } else { "YES" }.to_owned(),
                column.and_then(|column| column.default.clone()).unwrap_or_default(),
            ]
        };
        text_rows(DESCRIPTION, plan.schema().fields().iter().enumerate().map(row))
    }

    /// The relation of `SELECT * FROM relation`, whose constraints and defaults a plan does not have.
    fn whole_relation(&self, query: &Query) -> Option<&asterism_storage::Relation> {
        let SetExpr::Select(select) = &*query.body else { return None };
        let ([star @ SelectItem::Wildcard(_)], [from], None) =
            (&select.projection[..], &select.from[..], &query.with)
        else {
            return None;
        };
        let TableFactor::Table { name, args: None, .. } = &from.relation else { return None };
        let is_whole = from.joins.is_empty() && star.to_string() == "*";
        self.scope.work.get(&self.scope.resolve(name).ok().filter(|_| is_whole)?)
    }
}
