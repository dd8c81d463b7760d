//! `UPDATE`, `DELETE` and `TRUNCATE`.
//!
//! The rows to change are found by an ordinary query for their ids. DataFusion's own path for these
//! statements drops some predicates, and so deletes every row (apache/datafusion#24654). It could serve
//! once that is mended, if it also gave the ids of the rows and took `FROM` and `USING`.

use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::Int64Type;
use asterism_dialect::command::Modify;
use asterism_dialect::position_of;
use asterism_error::{Error, Result};
use asterism_storage::{ROW_ID, RowSet, Written};
use datafusion::sql::sqlparser::ast::{self, Ident, ObjectName};
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;

use super::columns::{check_type, find_all, value_for};
use super::{Execution, Outcome};
use crate::errors::translate;

impl Execution<'_> {
    pub(super) async fn modify(&mut self, modify: &Modify) -> Result<Outcome> {
        let (name, table) = self.scope.work.table(&modify.table, &self.scope.search_path)?;
        let (definition, assignments) = (table.definition(), &modify.assignments);
        let targets =
            find_all(&name, &definition.columns, assignments.iter().map(|(name, _)| name))?;
        let old = |column: &str| {
            let parts =
                modify.qualifier().cloned().into_iter().chain([Ident::with_quote('"', column)]);
            ast::Expr::CompoundIdentifier(parts.collect())
        };
        let mut values = Vec::new();
        for (index, column) in definition.columns.iter().enumerate().filter(|_| !targets.is_empty())
        {
            values.push(match targets.iter().position(|&target| target == index) {
                Some(place) => value_for(column, Some(&assignments[place].1))?,
                None => old(&column.name),
            });
        }
        values.push(old(ROW_ID));
        let query = modify.query(values);
        let plan = self.plan(|scope| scope.query(&query)).await?;
        for (&index, (written, _)) in targets.iter().zip(assignments) {
            check_type(&definition.columns[index], plan.schema().field(index).data_type())
                .map_err(|error: Error| error.at(position_of(written.span)))?;
        }

        let found = Arc::new(Mutex::new(RowSet::default()));
        let seen = Arc::clone(&found);
        let mut rows =
            self.stream(&plan).await?.map(move |batch| unseen(&batch?, &mut seen.lock()));
        let mut written = Written::default();
        if targets.is_empty() {
            while rows.try_next().await.map_err(translate)?.is_some() {}
        } else {
            written = self.write(&name, definition, rows.boxed()).await?;
        }
        let mut removed = std::mem::take(&mut *found.lock());
        removed.optimize();
        let count = removed.len();
        self.change_rows(&name, written, removed.into())?;
        Ok(Outcome::Count(count))
    }

    pub(super) fn truncate(&mut self, tables: &[ObjectName]) -> Result<Outcome> {
        for written in tables {
            let (name, table) = self.scope.work.table(written, &self.scope.search_path)?;
            self.change_rows(&name, Written::default(), Arc::clone(table.live()))?;
        }
        Ok(Outcome::Done)
    }
}

/// A row that a join matches several times changes once, as in PostgreSQL. Its id is the last column.
fn unseen(batch: &RecordBatch, seen: &mut RowSet) -> datafusion::error::Result<RecordBatch> {
    let ids = batch.column(batch.num_columns() - 1).as_primitive::<Int64Type>();
    let is_new: BooleanArray =
        ids.values().iter().map(|&id| Some(seen.insert(id as u64))).collect();
    Ok(filter_record_batch(batch, &is_new)?)
}
