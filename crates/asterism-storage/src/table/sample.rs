//! What a scan can tell the planner of joins: how many rows will pass its filters, and how many values
//! each column may have.
//!
//! The filters are tried on a sample. Unlike a histogram, that works for any expression and for columns
//! that depend on each other, and never goes stale.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::{cast, max, min};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::utils::conjunction;
use datafusion::physical_expr::PhysicalExpr;
use futures::TryStreamExt;

use super::parts::Part;
use super::read::{Output, Reading};
use crate::catalog::{Contents, TableView};
use crate::estimate::GUESSED_SHARE;
use crate::store::Medium;

/// One zone in so many is read, so that the sample costs little beside the scan.
const ZONES_FOR_EACH: usize = 16;
const MOST_ZONES: usize = 4;
/// So many rows of each batch are tried.
const ROWS: usize = 512;

/// The share of the rows of `parts` that pass `filters`. `all` has every column of the table.
pub(super) async fn passing_share(
    parts: &[Part],
    filters: &[Expr],
    (medium, all): (&Medium, &Output),
    session: &dyn Session,
) -> f64 {
    let usable = filters.iter().filter(|filter| !filter.is_volatile()).cloned();
    let Some(filter) = conjunction(usable).filter(|_| !parts.is_empty()) else { return 1.0 };
    // A fault here is the scan's to report, if it meets it too.
    try_filter(parts, filter, (medium, all), session).await.unwrap_or(GUESSED_SHARE)
}

async fn try_filter(
    parts: &[Part],
    filter: Expr,
    (medium, all): (&Medium, &Output),
    session: &dyn Session,
) -> Option<f64> {
    let named = filter.column_refs().into_iter().map(|column| all.schema.index_of(&column.name));
    let output = Arc::new(all.projected(&named.collect::<Result<Vec<_>, _>>().ok()?).ok()?);
    let columns = DFSchema::try_from(Arc::clone(&output.schema)).ok()?;
    let filter = session.create_physical_expr(filter, &columns).ok()?;
    let reading = Reading::new(medium, output, session.config());
    let (zones, mut tried, mut passed) =
        (parts.len().div_ceil(ZONES_FOR_EACH).min(MOST_ZONES), 0, 0);
    for zone in 0..zones {
        let part = &parts[(2 * zone + 1) * parts.len() / (2 * zones)];
        let mut batches = part.piece.clone().read(&reading);
        while let Some(batch) = batches.try_next().await.ok()? {
            let some = batch.slice(0, batch.num_rows().min(ROWS));
            tried += some.num_rows();
            passed += count_passing(&*filter, &some)?;
        }
    }
    // That none passed shows only that few do.
    Some((passed as f64).max(0.5) / tried.max(1) as f64)
}

fn count_passing(filter: &dyn PhysicalExpr, batch: &RecordBatch) -> Option<usize> {
    let verdicts = filter.evaluate(batch).ok()?.into_array(batch.num_rows()).ok()?;
    Some(verdicts.as_boolean_opt()?.true_count())
}

/// How many integers or dates lie between a column's least and greatest, if that is known.
pub(super) fn span(view: &TableView, column: u32) -> Option<f64> {
    let (mut least, mut greatest) = (i64::MAX, i64::MIN);
    for segment in &view.segments {
        let Some(position) = segment.position_of(column) else { continue };
        let values: &ArrayRef = match &segment.contents {
            Contents::Inline(batch) => batch.column(position),
            Contents::File(file) => file.bounds.column(position),
        };
        if !(values.data_type().is_integer() || *values.data_type() == DataType::Date32) {
            return None;
        }
        let values = cast(values, &DataType::Int64).ok()?;
        let values = values.as_primitive::<Int64Type>();
        least = least.min(min(values).unwrap_or(i64::MAX));
        greatest = greatest.max(max(values).unwrap_or(i64::MIN));
    }
    (least <= greatest).then(|| greatest.abs_diff(least) as f64 + 1.0)
}
