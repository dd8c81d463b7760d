//! Input columns that are kept beside the graph, and single rows of them.

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::compute::interleave;
use arrow::datatypes::DataType;
use asterism_error::Result;

use crate::arrow_bug;
use crate::memory::{Memory, Reservation};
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
    batches: Vec<Vec<ArrayRef>>,
    lengths: Vec<usize>,
    reservation: Reservation,
}

impl Table {
    pub(crate) fn new(types: &[DataType], memory: &Memory) -> Self {
        let nulls = types.iter().map(|data_type| new_null_array(data_type, 1)).collect();
        Self { batches: vec![nulls], lengths: vec![0], reservation: memory.empty_reservation() }
    }

    /// Returns the address of the batch's first row. The others follow it.
    pub(crate) fn push(&mut self, columns: &[ArrayRef], rows: usize) -> Result<RowAddress> {
        self.reservation.grow(bytes_of(columns))?;
        self.batches.push(columns.to_vec());
        self.lengths.push(rows);
        Ok((self.batches.len() as u64 - 1) << 32)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.reservation.bytes()
    }

    pub(crate) fn row(&self, address: RowAddress) -> Row<'_> {
        let (batch, index) = split(address);
        Row { columns: &self.batches[batch], index }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let batches = self.batches.iter().zip(&self.lengths);
        batches.flat_map(|(columns, &rows)| (0..rows).map(move |index| Row { columns, index }))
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
        let gather = |column: usize| {
            let arrays: Vec<&dyn Array> = self.batches.iter().map(|b| b[column].as_ref()).collect();
            interleave(&arrays, &places).map_err(arrow_bug)
        };
        columns.map(gather).collect()
    }
}

pub(crate) fn split(address: RowAddress) -> (usize, usize) {
    ((address >> 32) as usize, address as u32 as usize)
}

/// Counts only what the columns show of their buffers, since slices share them.
pub fn bytes_of(columns: &[ArrayRef]) -> usize {
    let bytes = |column: &ArrayRef| {
        column.to_data().get_slice_memory_size().unwrap_or_else(|_| column.get_array_memory_size())
    };
    columns.iter().map(bytes).sum()
}
