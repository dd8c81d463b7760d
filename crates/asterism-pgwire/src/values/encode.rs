//! Writes a column's values.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::*;
use asterism_db::{Error, Result, SqlState};
use asterism_values::{Formatter, PgType, convert};
use bytes::{BufMut, BytesMut};

use super::{EPOCH_DAYS, EPOCH_MICROS, numeric};

type Write<'a> = Box<dyn FnMut(usize, &mut BytesMut) -> Result<()> + 'a>;

/// Writes the values of one array. The choice by type is made once, and not for each value.
pub(crate) struct Encoder<'a> {
    values: &'a dyn Array,
    write: Write<'a>,
}

/// Writes something after its length, which counts so many bytes more.
pub(crate) fn with_length(
    out: &mut BytesMut,
    more: usize,
    write: impl FnOnce(&mut BytesMut) -> Result<()>,
) -> Result<()> {
    let start = out.len();
    out.put_i32(0);
    write(out)?;
    let length = i32::try_from(out.len() - start - 4 + more)
        .map_err(|_| Error::new(SqlState::LIMIT_EXCEEDED, "a row has more than 2 GiB"))?;
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

fn each<'a>(mut write: impl FnMut(usize, &mut BytesMut) + 'a) -> Write<'a> {
    Box::new(move |row, out| {
        write(row, out);
        Ok(())
    })
}

fn primitive<'a, T: ArrowPrimitiveType>(
    values: &'a dyn Array,
    write: impl Fn(&mut BytesMut, T::Native) + 'a,
) -> Write<'a> {
    let values = values.as_primitive::<T>().values();
    each(move |row, out| write(out, values[row]))
}

fn formatted<'a>(
    values: &'a dyn Array,
    write: impl Fn(&str, &mut BytesMut) + 'a,
) -> Result<Write<'a>> {
    let (formatter, mut text) = (Formatter::new(values)?, String::new());
    Ok(Box::new(move |row, out| {
        text.clear();
        formatter.write(row, &mut text).map(|()| write(&text, out))
    }))
}

impl<'a> Encoder<'a> {
    /// `values` in the Arrow type that [`Self::new`] takes for a PostgreSQL type.
    pub(crate) fn ready(values: &ArrayRef, pg_type: PgType) -> Result<ArrayRef> {
        fn wanted(own: &DataType, pg_type: PgType) -> DataType {
            match (own, pg_type, pg_type.item()) {
                (DataType::Dictionary(_, values), ..) => wanted(values, pg_type),
                (
                    DataType::List(own)
                    | DataType::LargeList(own)
                    | DataType::FixedSizeList(own, _),
                    _,
                    Some(item),
                ) => DataType::new_list(wanted(own.data_type(), item), true),
                (DataType::Timestamp(_, zone), ..) => {
                    DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                (_, PgType::NUMERIC, _) => own.clone(),
                _ => pg_type.data_type(),
            }
        }
        convert(values, &wanted(values.data_type(), pg_type))
    }

    pub(crate) fn new(values: &'a dyn Array, pg_type: PgType, is_binary: bool) -> Result<Self> {
        let write = match (values.data_type(), is_binary) {
            (DataType::Utf8View, _) => {
                let texts = values.as_string_view();
                each(|row, out| out.put_slice(texts.value(row).as_bytes()))
            }
            (DataType::Boolean, _) => {
                let (flags, bytes) = (values.as_boolean(), if is_binary { [0, 1] } else { *b"ft" });
                each(move |row, out| out.put_u8(bytes[usize::from(flags.value(row))]))
            }
            (_, false) => formatted(values, |text, out| out.put_slice(text.as_bytes()))?,
            (DataType::Int16, _) => primitive::<Int16Type>(values, BytesMut::put_i16),
            (DataType::Int32, _) => primitive::<Int32Type>(values, BytesMut::put_i32),
            (DataType::Int64, _) => primitive::<Int64Type>(values, BytesMut::put_i64),
            (DataType::UInt32, _) => primitive::<UInt32Type>(values, BytesMut::put_u32),
            (DataType::Float32, _) => primitive::<Float32Type>(values, BytesMut::put_f32),
            (DataType::Float64, _) => primitive::<Float64Type>(values, BytesMut::put_f64),
            (DataType::Date32, _) => primitive::<Date32Type>(values, |out, days| {
                out.put_i32(days.saturating_sub(EPOCH_DAYS))
            }),
            (DataType::Time64(_), _) => {
                primitive::<Time64MicrosecondType>(values, BytesMut::put_i64)
            }
            (DataType::Timestamp(..), _) => {
                primitive::<TimestampMicrosecondType>(values, |out, micros| {
                    out.put_i64(micros.saturating_sub(EPOCH_MICROS))
                })
            }
            (DataType::Interval(_), _) => {
                primitive::<IntervalMonthDayNanoType>(values, |out, span| {
                    out.put_i64(span.nanoseconds / 1000);
                    out.put_i32(span.days);
                    out.put_i32(span.months);
                })
            }
            (DataType::Binary, _) => {
                each(|row, out| out.put_slice(values.as_binary::<i32>().value(row)))
            }
            (DataType::FixedSizeBinary(_), _) => {
                each(|row, out| out.put_slice(values.as_fixed_size_binary().value(row)))
            }
            (DataType::List(_), _) => arrays(values.as_list(), pg_type.item().unwrap_or(pg_type))?,
            _ => formatted(values, numeric::encode)?,
        };
        Ok(Self { values, write })
    }

    pub(crate) fn is_null(&self, row: usize) -> bool {
        self.values.is_null(row)
    }

    /// Writes a value that is not NULL.
    pub(crate) fn write(&mut self, row: usize, out: &mut BytesMut) -> Result<()> {
        (self.write)(row, out)
    }

    /// Writes a value after its length.
    pub(crate) fn write_field(&mut self, row: usize, out: &mut BytesMut) -> Result<()> {
        if self.is_null(row) {
            out.put_i32(-1);
            return Ok(());
        }
        with_length(out, 0, |out| self.write(row, out))
    }
}

fn arrays(lists: &arrow::array::ListArray, item: PgType) -> Result<Write<'_>> {
    let mut items = Encoder::new(lists.values(), item, true)?;
    Ok(Box::new(move |row, out| {
        let mut places = lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize;
        out.put_i32((!places.is_empty()).into());
        out.put_i32(places.clone().any(|place| items.is_null(place)).into());
        out.put_u32(item.oid());
        if !places.is_empty() {
            out.put_i32(places.len() as i32);
            out.put_i32(1);
        }
        places.try_for_each(|place| items.write_field(place, out))
    }))
}
