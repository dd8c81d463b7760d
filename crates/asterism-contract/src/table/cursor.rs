//! A task's place in one input.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::row::{RowConverter, Rows, SortField};
use asterism_error::Result;
use asterism_graph::{Record, arrow_bug};

use super::Stream;

/// The rows of one input, in the order that its [`Stream`] asks for.
pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// Some consecutive rows of an input: a range within its columns. It is cheap to copy and to keep.
#[derive(Clone, Debug)]
pub struct Batch {
    pub(super) input: usize,
    pub(super) columns: Arc<[ArrayRef]>,
    rows: Range<usize>,
}

impl Batch {
    /// The places of its rows in [`columns`](Self::columns). There is at least one.
    #[inline]
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// The columns, by the indexes that the contract gave. They may hold other rows too, and the next
    /// batch often shares them.
    #[inline]
    pub fn columns(&self) -> &Arc<[ArrayRef]> {
        &self.columns
    }

    /// A column with just this batch's rows, from place 0.
    pub fn slice(&self, column: usize) -> ArrayRef {
        self.columns[column].slice(self.rows.start, self.rows.len())
    }

    /// The value in a column at one of its [`rows`](Self::rows). Read one that may be NULL as an `Option`.
    pub fn get<T: Record>(&self, column: usize, row: usize) -> Result<T> {
        T::read(self.columns.get(column..).unwrap_or_default(), row)
    }

    /// Takes in the rows of `next`, if they follow its own in the same columns. Says whether it did.
    pub fn join(&mut self, next: &Self) -> bool {
        let follows = Arc::ptr_eq(&self.columns, &next.columns) && self.rows.end == next.rows.start;
        if follows {
            self.rows.end = next.rows.end;
        }
        follows
    }
}

pub(super) struct Cursor {
    source: Batches,
    /// Empty unless the input comes in partitions that have keys.
    keys: Vec<usize>,
    /// The rows not yet read of the last batch, which may be none.
    rest: Batch,
    pub(super) key_columns: Arc<[ArrayRef]>,
    encoded: Option<(RowConverter, Rows)>,
}

impl Cursor {
    pub(super) fn new(input: usize, source: Batches, keys: Vec<usize>) -> Self {
        let rest = Batch { input, columns: Arc::default(), rows: 0..0 };
        Self {
            source: Box::new(source.fuse()),
            keys,
            rest,
            key_columns: Arc::default(),
            encoded: None,
        }
    }

    #[inline]
    pub(super) fn is_drained(&self) -> bool {
        self.rest.rows.is_empty()
    }

    /// Reads on until there is a row, if the input has any more.
    pub(super) fn fill(&mut self) -> Result<()> {
        while self.is_drained()
            && let Some(batch) = self.source.next().transpose()?
        {
            (self.rest.columns, self.rest.rows) = (batch.columns().into(), 0..batch.num_rows());
            if self.keys.is_empty() {
                continue;
            }
            self.key_columns = self.keys.iter().map(|&key| Arc::clone(batch.column(key))).collect();
            let field = |key: &ArrayRef| {
                SortField::new_with_options(key.data_type().clone(), Stream::KEY_ORDER)
            };
            let converter = match self.encoded.take() {
                Some((converter, _)) => converter,
                None => RowConverter::new(self.key_columns.iter().map(field).collect())
                    .map_err(arrow_bug)?,
            };
            let rows = converter.convert_columns(&self.key_columns).map_err(arrow_bug)?;
            self.encoded = Some((converter, rows));
        }
        Ok(())
    }

    #[inline]
    fn key_at(&self, row: usize) -> &[u8] {
        self.encoded.as_ref().map_or(&[], |(_, keys)| keys.row(row).data())
    }

    /// The next row's keys, as bytes that compare as they do, and its place.
    #[inline]
    pub(super) fn head(&self) -> Option<(&[u8], usize)> {
        (!self.is_drained()).then(|| (self.key_at(self.rest.rows.start), self.rest.rows.start))
    }

    /// Those of the rows at hand that have `key`, if that is given.
    #[inline]
    pub(super) fn take(&mut self, key: Option<&[u8]>) -> Option<Batch> {
        let Range { start, end } = self.rest.rows;
        let end = match key {
            Some(key) if start < end && self.key_at(end - 1) != key => {
                (start..end).find(|&row| self.key_at(row) != key)?
            }
            _ => end,
        };
        self.rest.rows.start = end;
        (start < end).then(|| Batch { rows: start..end, ..self.rest.clone() })
    }
}
