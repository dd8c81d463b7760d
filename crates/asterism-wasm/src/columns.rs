//! Columns, to and from a guest's memory. A guest describes each by three addresses: of a byte for each
//! row that is 1 for NULL, of the values, and for text of where each value ends.

use std::sync::Arc;

use asterism_contract::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, StringViewBuilder,
    UInt32Array,
};
use asterism_contract::arrow::buffer::NullBuffer;
use asterism_contract::arrow::datatypes::{Float64Type, Int64Type};
use asterism_contract::{Error, Result, SqlState};

use crate::breach;
use crate::limits::Limits;
use crate::manifest::Type;
use crate::memory::Memory;

const DESCRIPTOR_BYTES: u32 = 12;

/// What has rows at hand for a guest to load.
pub(crate) trait Readable {
    /// One of those that it asked for, with its name and type.
    fn column(&self, column: u32) -> Result<(ArrayRef, (&str, Type))>;

    fn text_size(&self, _: &Memory<'_>, _: &Limits, (column,): (u32,)) -> Result<u32> {
        text_size(&self.column(column)?.0)
    }

    fn load(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (column, descriptor): (u32, u32),
    ) -> Result<()> {
        let (column, read) = self.column(column)?;
        load(memory, descriptor, &column, read)
    }
}

fn descriptor(memory: &Memory<'_>, address: u32) -> Result<[u32; 3]> {
    let mut words = memory.read(address, 3)?;
    Ok([(); 3].map(|()| words.next().unwrap_or(0)))
}

fn text_size(column: &ArrayRef) -> Result<u32> {
    let texts = column.as_string_view_opt().ok_or_else(|| breach("the column is not text"))?;
    u32::try_from(texts.iter().flatten().map(str::len).sum::<usize>())
        .map_err(|_| Error::new(SqlState::LIMIT_EXCEEDED, "one batch holds 4 GiB of text"))
}

fn load(
    memory: &mut Memory<'_>,
    address: u32,
    column: &ArrayRef,
    (name, of): (&str, Type),
) -> Result<()> {
    let [nulls, values, ends] = descriptor(memory, address)?;
    if nulls != 0 {
        memory.write(nulls, (0..column.len()).map(|row| u8::from(column.is_null(row))))?;
    } else if column.null_count() > 0 {
        return Err(Error::new(SqlState::NULL_NOT_ALLOWED, format!("column {name} holds a NULL"))
            .with_hint("Filter such rows out, or replace the NULLs with coalesce()."));
    }
    match of {
        Type::Bigint => memory.write(
            values,
            column.as_primitive::<Int64Type>().iter().map(Option::unwrap_or_default),
        ),
        Type::Double => memory.write(
            values,
            column.as_primitive::<Float64Type>().iter().map(Option::unwrap_or_default),
        ),
        Type::Boolean => memory
            .write(values, column.as_boolean().iter().map(|value| u8::from(value == Some(true)))),
        Type::Text | Type::Vertex => {
            let (mut end, mut all_ends) = (0, Vec::with_capacity(column.len()));
            memory.bytes(values, text_size(column)?)?;
            for text in column.as_string_view().iter().map(Option::unwrap_or_default) {
                memory.write(values + end, text.bytes())?;
                end += text.len() as u32;
                all_ends.push(end);
            }
            memory.write(ends, all_ends.into_iter())
        }
    }
}

/// The columns that the descriptors from `address` on describe.
pub(crate) fn store(
    memory: &Memory<'_>,
    address: u32,
    rows: u32,
    types: &[Type],
) -> Result<Vec<ArrayRef>> {
    const MOST_ROWS: u32 = 1 << 16;
    if rows > MOST_ROWS {
        return Err(breach(format!("it gave {rows} rows at once, and the most is {MOST_ROWS}")));
    }
    let mut text_bytes = 0;
    let column = |(of, index): (&Type, u32)| {
        let [nulls, values, ends] =
            descriptor(memory, address.saturating_add(index * DESCRIPTOR_BYTES))?;
        let nulls = (nulls != 0)
            .then(|| {
                memory
                    .read::<u8>(nulls, rows)
                    .map(|flags| flags.map(|flag| flag == 0).collect::<NullBuffer>())
            })
            .transpose()?;
        Ok(match of {
            Type::Bigint => {
                Arc::new(Int64Array::new(memory.read(values, rows)?.collect(), nulls)) as ArrayRef
            }
            Type::Double => {
                Arc::new(Float64Array::new(memory.read(values, rows)?.collect(), nulls))
            }
            Type::Vertex => Arc::new(UInt32Array::new(memory.read(values, rows)?.collect(), nulls)),
            Type::Boolean => Arc::new(BooleanArray::new(
                memory.read::<u8>(values, rows)?.map(|value| value != 0).collect(),
                nulls,
            )),
            Type::Text => {
                let (mut texts, mut start) = (StringViewBuilder::with_capacity(rows as usize), 0);
                for (row, end) in memory.read::<u32>(ends, rows)?.enumerate() {
                    let length = end
                        .checked_sub(start)
                        .ok_or_else(|| breach("the ends of its texts do not ascend"))?;
                    text_bytes += length as usize;
                    // Columns could all point at the same bytes.
                    if text_bytes > memory.0.len() {
                        return Err(breach("it gave more text at once than its memory holds"));
                    }
                    let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                    texts.append_option(
                        is_valid
                            .then(|| memory.text(values.saturating_add(start), length))
                            .transpose()?,
                    );
                    start = end;
                }
                Arc::new(texts.finish())
            }
        })
    };
    types.iter().zip(0..).map(column).collect()
}
