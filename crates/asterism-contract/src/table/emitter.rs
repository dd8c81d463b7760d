//! Gathers what a task emits, row by row or column by column, into batches of a good size.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::{cast, concat, interleave};
use arrow::datatypes::DataType;
use asterism_error::{Error, Result};
use asterism_graph::{BATCH_ROWS, Record, arrow_bug};

use super::TablePlan;

/// Rows wait no longer than this for a batch to fill, and hold on to no more input batches than this.
const LONGEST_WAIT: Duration = Duration::from_millis(100);
const MOST_SOURCES: usize = 32;

pub(super) type Sink = Box<dyn FnMut(RecordBatch) -> Result<()> + Send>;

/// Rows to copy from the inputs.
#[derive(Default)]
pub(super) struct Picks {
    sources: Vec<Arc<[ArrayRef]>>,
    places: Vec<(usize, usize)>,
}

impl Picks {
    #[inline]
    pub(super) fn extend(&mut self, source: &Arc<[ArrayRef]>, rows: impl Iterator<Item = usize>) {
        if !self.sources.last().is_some_and(|last| Arc::ptr_eq(last, source)) {
            self.sources.push(Arc::clone(source));
        }
        let source = self.sources.len() - 1;
        self.places.extend(rows.map(|row| (source, row)));
    }

    fn column(&self, column: usize) -> Result<ArrayRef> {
        let arrays: Vec<&dyn Array> =
            self.sources.iter().map(|source| source[column].as_ref()).collect();
        interleave(&arrays, &self.places).map_err(arrow_bug)
    }
}

trait Records: Any + Send {
    fn columns(&self) -> Vec<ArrayRef>;
}

impl<R: Record> Records for Vec<R> {
    fn columns(&self) -> Vec<ArrayRef> {
        R::to_columns(&self.iter().collect::<Vec<_>>())
    }
}

pub(super) struct Emitter {
    plan: Arc<TablePlan>,
    pub(super) keys: Picks,
    pub(super) carried: Picks,
    chunks: Vec<Vec<ArrayRef>>,
    /// They follow the chunks.
    records: Option<Box<dyn Records>>,
    rows: usize,
    sent_at: Instant,
    sink: Sink,
}

impl Emitter {
    pub(super) fn new(plan: Arc<TablePlan>, sink: Sink) -> Self {
        let (keys, carried, chunks) = Default::default();
        Self { plan, keys, carried, chunks, records: None, rows: 0, sent_at: Instant::now(), sink }
    }

    #[inline]
    pub(super) fn push<R: Record>(&mut self, record: R) -> Result<()> {
        match self
            .records
            .as_deref_mut()
            .and_then(|records| (records as &mut dyn Any).downcast_mut::<Vec<R>>())
        {
            Some(records) => records.push(record),
            None => self.chunks.extend(
                self.records.replace(Box::new(vec![record])).map(|records| records.columns()),
            ),
        }
        self.count(1)
    }

    pub(super) fn push_columns(&mut self, rows: usize, columns: Vec<ArrayRef>) -> Result<()> {
        if columns.iter().any(|column| column.len() != rows) {
            return Err(self.breach());
        }
        self.chunks.extend(
            self.records.take().map(|records| records.columns()).into_iter().chain([columns]),
        );
        self.count(rows)
    }

    #[inline]
    fn count(&mut self, rows: usize) -> Result<()> {
        self.rows += rows;
        let sources = self.keys.sources.len().max(self.carried.sources.len());
        if self.rows >= BATCH_ROWS || sources >= MOST_SOURCES { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush_if_stale(&mut self) -> Result<()> {
        if self.sent_at.elapsed() > LONGEST_WAIT { self.flush() } else { Ok(()) }
    }

    pub(super) fn breach(&self) -> Error {
        Error::internal(format!("{} emitted rows that break its contract", self.plan.name))
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.chunks.extend(self.records.take().map(|records| records.columns()));
        let (keys, carried, chunks) = (
            std::mem::take(&mut self.keys),
            std::mem::take(&mut self.carried),
            std::mem::take(&mut self.chunks),
        );
        let (rows, plan) = (std::mem::take(&mut self.rows), &self.plan);
        if rows == 0 {
            return Ok(());
        } else if !plan.carried.is_empty() && carried.places.len() != rows {
            return Err(self.breach());
        }
        let key_count = keys.sources.first().map_or(0, |keys| keys.len());
        let copied = (0..key_count)
            .map(|key| keys.column(key))
            .chain(plan.carried.iter().map(|&column| carried.column(column)));
        let mut columns = copied.collect::<Result<Vec<_>>>()?;
        let results = &plan.schema.fields()[columns.len()..];
        if chunks.iter().any(|chunk| chunk.len() != results.len()) {
            return Err(self.breach());
        }
        for (index, field) in results.iter().enumerate() {
            let parts: Vec<&dyn Array> = chunks.iter().map(|chunk| chunk[index].as_ref()).collect();
            let mut column = concat(&parts).map_err(|_| self.breach())?;
            // Records make their arrays with wide offsets.
            if let DataType::LargeList(_) = column.data_type() {
                column = cast(&column, field.data_type()).map_err(|_| self.breach())?;
            }
            columns.push(column);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&plan.schema), columns, &options)
            .map_err(|_| self.breach())?;
        let size = rows.div_ceil((rows / BATCH_ROWS).max(1));
        (0..rows)
            .step_by(size)
            .try_for_each(|first| (self.sink)(batch.slice(first, size.min(rows - first))))?;
        self.sent_at = Instant::now();
        Ok(())
    }
}
