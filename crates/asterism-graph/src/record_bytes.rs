//! Records as bytes, for spills and checkpoints: the buffers of their Arrow columns, end to end.
//!
//! Arrow's own format would take longer for its headers than for the few rows of a spilled page.

use arrow::array::{Array, ArrayData, make_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::DataType;
use asterism_error::{Error, Result, SqlState};

use crate::record::Record;

pub(crate) fn damaged() -> Error {
    Error::new(SqlState::DAMAGED, "saved state is not as the function wrote it")
}

pub(crate) fn write_number(number: usize, out: &mut Vec<u8>) {
    out.extend((number as u64).to_le_bytes());
}

fn read_number(bytes: &mut &[u8]) -> Result<usize> {
    let (&number, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
    *bytes = rest;
    Ok(u64::from_le_bytes(number) as usize)
}

pub(crate) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_number(bytes.len(), out);
    out.extend_from_slice(bytes);
}

pub(crate) fn read_bytes<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let len = read_number(bytes)?;
    bytes.split_off(..len).ok_or_else(damaged)
}

pub(crate) fn write_records<'a, R: Record>(
    records: impl IntoIterator<Item = &'a R>,
    out: &mut Vec<u8>,
) {
    let records = Vec::from_iter(records);
    write_number(records.len(), out);
    if !records.is_empty() {
        R::to_columns(&records).iter().for_each(|column| write_array(&column.to_data(), out));
    }
}

/// Takes off the front of `bytes` what [`write_records`] wrote.
pub(crate) fn read_records<R: Record>(bytes: &mut &[u8]) -> Result<Vec<R>> {
    let count = read_number(bytes)?;
    let mut columns = if count == 0 { Vec::new() } else { R::to_columns(&[]) };
    for column in &mut columns {
        *column = make_array(read_array(column.data_type(), bytes)?);
    }
    let mut records = Vec::with_capacity(count.min(1 << 16));
    (0..count).try_for_each(|row| R::read(&columns, row).map(|record| records.push(record)))?;
    Ok(records)
}

fn write_array(data: &ArrayData, out: &mut Vec<u8>) {
    [data.len(), data.offset(), data.buffers().len()]
        .into_iter()
        .for_each(|n| write_number(n, out));
    write_bytes(&data.nulls().map(|nulls| nulls.inner().sliced()).unwrap_or_default(), out);
    data.buffers().iter().for_each(|buffer| write_bytes(buffer, out));
    data.child_data().iter().for_each(|child| write_array(child, out));
}

fn read_array(data_type: &DataType, bytes: &mut &[u8]) -> Result<ArrayData> {
    let (len, offset, count) = (read_number(bytes)?, read_number(bytes)?, read_number(bytes)?);
    let nulls = match read_bytes(bytes)? {
        [] => None,
        bits if bits.len() < len.div_ceil(8) => return Err(damaged()),
        bits => Some(NullBuffer::new(BooleanBuffer::new(bits.into(), 0, len))),
    };
    let buffers = (0..count).map(|_| read_bytes(bytes).map(Buffer::from)).collect::<Result<_>>()?;
    let children = match data_type {
        DataType::List(item) | DataType::LargeList(item) => {
            vec![read_array(item.data_type(), bytes)?]
        }
        _ => Vec::new(),
    };
    let data = ArrayData::builder(data_type.clone()).len(len).offset(offset).nulls(nulls);
    data.buffers(buffers).child_data(children).align_buffers(true).build().map_err(|_| damaged())
}
