//! Input columns that are kept beside the graph, and single rows of them.

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use asterism_error::Result;

use crate::memory::{Held, Memory, gather};
use crate::record::Record;

/// One row of an input, holding the columns that the contract asked for, in that order.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    columns: &'a [ArrayRef],
    index: usize,
}

impl Row<'_> {
    pub(crate) const EMPTY: Row<'static> = Row { columns: &[], index: 0 };

    pub(crate) fn skip(self, columns: usize) -> Self {
        Self { columns: &self.columns[columns..], ..self }
    }

    /// The value that starts at `column`. Read a column that may be NULL as an `Option`.
    pub fn get<T: Record>(&self, column: usize) -> Result<T> {
        T::read(self.columns.get(column..).unwrap_or_default(), self.index)
    }
}

/// Finds a row in a [`Table`]: the batch in the high half, and the row within it in the low half.
/// Zero is a row of NULLs.
pub(crate) type RowAddress = u64;

/// Batches of columns, as they arrived.
pub(crate) struct Table {
    nulls: Vec<ArrayRef>,
    /// Each with its number of rows. They are numbered from 1.
    batches: Vec<(Held, usize)>,
    memory: Memory,
}

impl Table {
    pub(crate) fn new(types: &[DataType], memory: &Memory) -> Self {
        let nulls = types.iter().map(|data_type| new_null_array(data_type, 1)).collect();
        Self { nulls, batches: Vec::new(), memory: memory.clone() }
    }

    /// Returns the address of the batch's first row. The others follow it.
    pub(crate) fn push(&mut self, columns: &[ArrayRef], rows: usize) -> Result<RowAddress> {
        self.batches.push((Held::new(columns, &self.memory)?, rows));
        Ok((self.batches.len() as u64) << 32)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.batches.iter().map(|(columns, _)| columns.bytes()).sum()
    }

    fn batch(&self, number: usize) -> &[ArrayRef] {
        number.checked_sub(1).map_or(&self.nulls, |index| &self.batches[index].0)
    }

    pub(crate) fn row(&self, address: RowAddress) -> Row<'_> {
        let (batch, index) = split(address);
        Row { columns: self.batch(batch), index }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let batches = self.batches.iter();
        batches.flat_map(|(columns, rows)| (0..*rows).map(move |index| Row { columns, index }))
    }

    /// Some columns of the rows at `addresses`.
    pub(crate) fn gather(
        &self,
        columns: std::ops::Range<usize>,
        addresses: impl Iterator<Item = RowAddress>,
    ) -> Result<Vec<ArrayRef>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let places: Vec<_> = addresses.map(split).collect();
        let column =
            |column: usize| gather(|batch| &*self.batch(batch)[column], places.iter().copied());
        columns.map(column).collect()
    }
}

pub(crate) fn split(address: RowAddress) -> (usize, usize) {
    ((address >> 32) as usize, address as u32 as usize)
}
