//! Keys as words that compare as the keys do, and the way back to columns.

use std::sync::Arc;

use arrow::array::{ArrayBuilder, ArrayRef, BinaryViewBuilder, Int64Array, UInt64Array};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use asterism_error::Result;

use super::{KeyType, NO_VERTEX, too_many_vertices};
use crate::arrow_bug;
use crate::memory::{Chunks, Memory};

pub(super) enum Encoding {
    Unsigned,
    Signed(DataType),
    Bytes(DataType),
    /// Several columns, or an unusual type, in Arrow's order-preserving row format.
    Rows(RowConverter),
}

impl Encoding {
    pub(super) fn of(key: &KeyType) -> Result<Self> {
        let types: Vec<_> = key.fields().iter().map(|field| field.data_type().clone()).collect();
        Ok(match &types[..] {
            [DataType::UInt64] => Self::Unsigned,
            [only] if only.is_integer() || only.is_temporal() => Self::Signed(only.clone()),
            [only @ (DataType::Utf8View | DataType::BinaryView)] => Self::Bytes(only.clone()),
            _ => return Self::of_rows(types),
        })
    }

    pub(super) fn of_rows(types: Vec<DataType>) -> Result<Self> {
        let fields = types.into_iter().map(SortField::new).collect();
        RowConverter::new(fields).map(Self::Rows).map_err(arrow_bug)
    }

    /// Otherwise a key is one word.
    pub(super) fn has_bytes(&self) -> bool {
        matches!(self, Self::Bytes(_) | Self::Rows(_))
    }

    /// The bits to flip in a key of one word, so that it compares as an unsigned number.
    pub(super) fn flip(&self) -> u64 {
        if let Self::Signed(_) = self { 1 << 63 } else { 0 }
    }
}

/// Turns keys, which come in order, into columns.
pub(super) struct KeyWriter<'a> {
    encoding: &'a Encoding,
    memory: &'a Memory,
    chunks: Chunks,
    words: Vec<u64>,
    strings: BinaryViewBuilder,
    key: Vec<u8>,
}

impl<'a> KeyWriter<'a> {
    pub(super) fn new(encoding: &'a Encoding, memory: &'a Memory) -> Self {
        let (chunks, (words, key)) =
            (Chunks::new(!memory.is_crowded(), memory), Default::default());
        Self { encoding, memory, chunks, words, strings: BinaryViewBuilder::new(), key }
    }

    /// Adds a key of `len` bytes, and returns its id.
    #[inline]
    pub(super) fn push(&mut self, words: impl Iterator<Item = u64>, len: usize) -> Result<u32> {
        if self.words.len() + self.strings.len() == self.chunks.rows_each() {
            self.flush()?;
        }
        let id = self.chunks.len() + self.words.len() + self.strings.len();
        if self.encoding.has_bytes() {
            self.key.clear();
            words.for_each(|word| self.key.extend(word.to_be_bytes()));
            self.strings.append_value(&self.key[..len]);
        } else {
            self.words.extend(words.map(|word| word ^ self.encoding.flip()));
        }
        if id < NO_VERTEX as usize { Ok(id as u32) } else { Err(too_many_vertices()) }
    }

    pub(super) fn finish(mut self) -> Result<Chunks> {
        self.flush().map(|()| self.chunks)
    }

    fn flush(&mut self) -> Result<()> {
        let columns = self.columns().map_err(arrow_bug)?;
        self.chunks.push(&columns, self.memory)
    }

    fn columns(&mut self) -> arrow::error::Result<Vec<ArrayRef>> {
        let (mut words, strings) = (std::mem::take(&mut self.words), self.strings.finish());
        words.shrink_to_fit();
        Ok(match self.encoding {
            Encoding::Unsigned => vec![Arc::new(UInt64Array::from(words))],
            Encoding::Signed(data_type) => {
                let keys = arrow::buffer::Buffer::from_vec(words).into();
                vec![cast(&Int64Array::new(keys, None), data_type)?]
            }
            Encoding::Bytes(DataType::Utf8View) => vec![Arc::new(strings.to_string_view()?)],
            Encoding::Bytes(_) => vec![Arc::new(strings)],
            Encoding::Rows(converter) => {
                let parser = converter.parser();
                converter.convert_rows(strings.bytes_iter().map(|row| parser.parse(row)))?
            }
        })
    }
}
