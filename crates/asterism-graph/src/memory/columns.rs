//! Arrow columns that are kept: paid for from the pool, or else copied into pages.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, UInt32Array, make_array, new_null_array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::{interleave, take};
use arrow::datatypes::DataType;
use asterism_error::Result;
use bytes::Bytes;
use foldhash::fast::RandomState;

use super::{Buffer, Memory, Reservation};
use crate::arrow_bug;

/// Counts only what the columns show of their buffers, since slices share them.
pub fn bytes_of(columns: &[ArrayRef]) -> usize {
    let bytes = |column: &ArrayRef| match column.data_type() {
        DataType::Utf8View => 16 * column.len() + column.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => {
            16 * column.len() + column.as_binary_view().total_buffer_bytes_used()
        }
        _ => column.to_data().get_slice_memory_size().unwrap_or(column.get_array_memory_size()),
    };
    columns.iter().map(bytes).sum()
}

/// Text that was picked from a column keeps all of that column alive, and later stages would count it all.
fn unshared(column: ArrayRef) -> ArrayRef {
    match column.data_type() {
        DataType::Utf8View => Arc::new(column.as_string_view().gc()),
        DataType::BinaryView => Arc::new(column.as_binary_view().gc()),
        _ => column,
    }
}

/// A copy that shares no buffer with a larger column.
pub fn own_copy(column: &ArrayRef) -> Result<ArrayRef> {
    let all = UInt32Array::from_iter_values(0..column.len() as u32);
    take(column, &all, None).map(unshared).map_err(arrow_bug)
}

/// The values at some places, each the number of a batch and a row in it. Its cost does not depend
/// on how many batches there are.
pub(crate) fn gather<'a>(
    batch: impl Fn(usize) -> &'a dyn Array,
    places: impl Iterator<Item = (usize, usize)>,
) -> Result<ArrayRef> {
    let mut used = HashMap::<_, _, RandomState>::from_iter([(0, 0)]);
    let (mut arrays, mut last) = (vec![batch(0)], (0, 0));
    let renumbered = |(number, row)| {
        if number != last.0 {
            let add = || {
                arrays.push(batch(number));
                arrays.len() - 1
            };
            last = (number, *used.entry(number).or_insert_with(add));
        }
        (last.1, row)
    };
    let places: Vec<_> = places.map(renumbered).collect();
    interleave(&arrays, &places).map(unshared).map_err(arrow_bug)
}

/// One batch of columns.
pub struct Held(Vec<ArrayRef>, Option<Reservation>);

impl Held {
    pub(crate) fn new(columns: &[ArrayRef], memory: &Memory) -> Result<Self> {
        let room = (!memory.is_crowded()).then(|| memory.try_reserve(bytes_of(columns))).flatten();
        if room.is_some() {
            return Ok(Self(columns.to_vec(), room));
        }
        let page = |column| paged(&own_copy(column)?.to_data(), memory).map(make_array);
        Ok(Self(columns.iter().map(page).collect::<Result<_>>()?, None))
    }

    /// Those that are in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.1.as_ref().map_or(0, Reservation::bytes)
    }
}

impl Deref for Held {
    type Target = [ArrayRef];

    fn deref(&self) -> &[ArrayRef] {
        &self.0
    }
}

fn paged(data: &ArrayData, memory: &Memory) -> Result<ArrayData> {
    let copy = |bytes: &arrow::buffer::Buffer| {
        let mut copy = Buffer::<u8>::paged(bytes.len(), memory)?;
        copy.copy_from_slice(bytes);
        Ok(Bytes::from_owner(copy).into())
    };
    let nulls = data.nulls().map(|nulls| {
        Ok(NullBuffer::new(BooleanBuffer::new(copy(nulls.buffer())?, nulls.offset(), nulls.len())))
    });
    let children = data.child_data().iter().map(|child| paged(child, memory));
    (data.clone().into_builder())
        .buffers(data.buffers().iter().map(copy).collect::<Result<_>>()?)
        .nulls(nulls.transpose()?)
        .child_data(children.collect::<Result<_>>()?)
        .align_buffers(true)
        .build()
        .map_err(arrow_bug)
}

/// Long columns, in chunks of one length so that no more than a chunk need be in memory at once.
pub struct Chunks {
    /// There is always one, for the types.
    chunks: Vec<Held>,
    shift: u32,
    len: usize,
}

impl Chunks {
    /// With no chunk yet. `is_whole` makes the first take all the rows.
    pub(crate) fn new(is_whole: bool, memory: &Memory) -> Self {
        let shift = (memory.limit() >> 10).clamp(4, 1 << 16).ilog2();
        Self { chunks: Vec::new(), shift: if is_whole { usize::BITS - 1 } else { shift }, len: 0 }
    }

    /// How many rows each chunk but the last must have.
    pub(crate) fn rows_each(&self) -> usize {
        1 << self.shift
    }

    pub(crate) fn push(&mut self, columns: &[ArrayRef], memory: &Memory) -> Result<()> {
        self.chunks.push(Held::new(columns, memory)?);
        self.len += columns[0].len();
        Ok(())
    }

    /// How many rows there are.
    #[expect(clippy::len_without_is_empty, reason = "nothing tests it for zero")]
    pub fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn bytes(&self) -> usize {
        self.chunks.iter().map(Held::bytes).sum()
    }

    pub(crate) fn chunk_count(&self) -> usize {
        self.chunks.len()
    }

    pub(crate) fn chunk(&self, number: usize) -> &[ArrayRef] {
        &self.chunks[number]
    }

    /// The chunk that has a row, and the row's place there.
    pub(crate) fn locate(&self, row: usize) -> (usize, usize) {
        (row >> self.shift, row & (self.rows_each() - 1))
    }

    /// One column of some rows.
    pub fn pick(&self, column: usize, rows: impl Iterator<Item = usize>) -> Result<ArrayRef> {
        gather(|chunk| &*self.chunks[chunk][column], rows.map(|row| self.locate(row)))
    }

    /// The same for rows that may be NULL, which give NULL.
    pub fn take(&self, column: usize, rows: &UInt32Array) -> Result<ArrayRef> {
        if let [only] = &self.chunks[..] {
            return take(&only[column], rows, None).map(unshared).map_err(arrow_bug);
        }
        let null = new_null_array(self.chunks[0][column].data_type(), 1);
        let place = |row: Option<u32>| row.map_or((usize::MAX, 0), |row| self.locate(row as usize));
        let batch = |chunk: usize| self.chunks.get(chunk).map_or(&null, |chunk| &chunk[column]);
        gather(|chunk| &**batch(chunk), rows.iter().map(place))
    }
}
