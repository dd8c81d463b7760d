//! Reads the values that clients send.

use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::*;
use asterism_db::{Error, Parameter, Result, SqlState, served};
use asterism_values::{BadValue, PgType, UTC, Zone};
use bytes::Bytes;

use super::{EPOCH_DAYS, EPOCH_MICROS, numeric};
use crate::message::{Body, utf8};

type Cells<'a> = &'a [Option<Bytes>];

struct Reader<'a>(Cells<'a>, PgType);

impl<'a> Reader<'a> {
    fn all<T, A: FromIterator<Option<T>>>(
        &self,
        read: impl Fn(&'a Bytes) -> Option<T>,
    ) -> Result<A, BadValue> {
        let invalid = || {
            Error::new(
                SqlState::INVALID_BINARY,
                format!("the bytes are not a {} that can be held", self.1.sql_name(-1)),
            )
        };
        let one = |(row, cell): (usize, &'a Option<Bytes>)| {
            cell.as_ref()
                .map(|bytes| read(bytes).ok_or_else(|| BadValue { row, error: invalid() }))
                .transpose()
        };
        self.0.iter().enumerate().map(one).collect()
    }

    fn fixed<T: ArrowPrimitiveType, const N: usize>(
        &self,
        read: impl Fn([u8; N]) -> Option<T::Native>,
    ) -> Result<PrimitiveArray<T>, BadValue> {
        self.all::<_, Vec<_>>(|bytes| read(bytes[..].try_into().ok()?))
            .map(PrimitiveArray::from_iter)
    }
}

/// The values of one type, except that a `numeric` comes as text, which keeps its digits.
pub(crate) fn from_binary(cells: Cells<'_>, pg_type: PgType) -> Result<ArrayRef, BadValue> {
    let reader = Reader(cells, pg_type);
    // The least and greatest stand for infinities, which Arrow lacks.
    let micros = |bytes| {
        Some(i64::from_be_bytes(bytes))
            .filter(|micros| *micros != i64::MIN)?
            .checked_add(EPOCH_MICROS)
    };
    let days = |bytes| {
        Some(i32::from_be_bytes(bytes)).filter(|days| *days != i32::MIN)?.checked_add(EPOCH_DAYS)
    };
    let span = |bytes| {
        let bits = i128::from_be_bytes(bytes);
        Some(IntervalMonthDayNano::new(
            bits as i32,
            (bits >> 32) as i32,
            ((bits >> 64) as i64).checked_mul(1000)?,
        ))
    };
    Ok(match pg_type {
        _ if let Some(item) = pg_type.item() => {
            arrays(&reader.all::<_, Vec<_>>(|bytes| items(bytes, item))?, item)?
        }
        PgType::BOOL => Arc::new(reader.all::<_, BooleanArray>(|bytes| {
            if let [byte] = bytes[..] { Some(byte != 0) } else { None }
        })?),
        PgType::INT2 => {
            Arc::new(reader.fixed::<Int16Type, 2>(|bytes| Some(i16::from_be_bytes(bytes)))?)
        }
        PgType::INT4 => {
            Arc::new(reader.fixed::<Int32Type, 4>(|bytes| Some(i32::from_be_bytes(bytes)))?)
        }
        PgType::INT8 => {
            Arc::new(reader.fixed::<Int64Type, 8>(|bytes| Some(i64::from_be_bytes(bytes)))?)
        }
        PgType::OID => {
            Arc::new(reader.fixed::<UInt32Type, 4>(|bytes| Some(u32::from_be_bytes(bytes)))?)
        }
        PgType::FLOAT4 => {
            Arc::new(reader.fixed::<Float32Type, 4>(|bytes| Some(f32::from_be_bytes(bytes)))?)
        }
        PgType::FLOAT8 => {
            Arc::new(reader.fixed::<Float64Type, 8>(|bytes| Some(f64::from_be_bytes(bytes)))?)
        }
        PgType::DATE => Arc::new(reader.fixed::<Date32Type, 4>(days)?),
        PgType::TIME => Arc::new(reader.fixed::<Time64MicrosecondType, 8>(|bytes| {
            Some(i64::from_be_bytes(bytes)).filter(|time| (0..86_400_000_000).contains(time))
        })?),
        PgType::TIMESTAMP => Arc::new(reader.fixed::<TimestampMicrosecondType, 8>(micros)?),
        PgType::TIMESTAMPTZ => {
            Arc::new(reader.fixed::<TimestampMicrosecondType, 8>(micros)?.with_timezone(UTC))
        }
        PgType::INTERVAL => Arc::new(reader.fixed::<IntervalMonthDayNanoType, 16>(span)?),
        PgType::BYTEA => Arc::new(reader.all::<_, BinaryArray>(Some)?),
        PgType::NUMERIC => {
            Arc::new(reader.all::<_, StringViewArray>(|bytes| numeric::decode(bytes))?)
        }
        PgType::UUID => {
            let uuids =
                reader.all::<_, Vec<_>>(|bytes| Some(bytes).filter(|bytes| bytes.len() == 16))?;
            Arc::new(
                FixedSizeBinaryArray::try_from_sparse_iter_with_size(uuids.into_iter(), 16)
                    .map_err(unbuilt)?,
            )
        }
        _ => Arc::new(reader.all::<_, StringViewArray>(|bytes| str::from_utf8(bytes).ok())?),
    })
}

fn unbuilt(error: arrow::error::ArrowError) -> BadValue {
    BadValue { row: 0, error: Error::internal(error.to_string()) }
}

/// Those of an array of one dimension.
fn items(bytes: &Bytes, item: PgType) -> Option<Vec<Option<Bytes>>> {
    let mut body = Body(bytes.clone());
    let (dimensions, _has_nulls, oid) = (body.i32().ok()?, body.i32().ok()?, body.i32().ok()?);
    PgType::with_oid(oid as u32).filter(|sent| sent.data_type() == item.data_type())?;
    let (count, _first_index) = match dimensions {
        0 => (0, 1),
        1 => (body.i32().ok()?, body.i32().ok()?),
        _ => return None,
    };
    (0..count).map(|_| body.value().ok()).collect::<Option<_>>().filter(|_| body.end().is_ok())
}

fn arrays(rows: &[Option<Vec<Option<Bytes>>>], item: PgType) -> Result<ArrayRef, BadValue> {
    let offsets =
        OffsetBuffer::<i32>::from_lengths(rows.iter().map(|row| row.as_ref().map_or(0, Vec::len)));
    let row_of = |place| offsets[1..].partition_point(|end| *end as usize <= place);
    let items = from_binary(&Vec::from_iter(rows.iter().flatten().flatten().cloned()), item);
    let items = items.map_err(|bad| BadValue { row: row_of(bad.row), ..bad })?;
    let (field, nulls) = (
        Field::new_list_field(items.data_type().clone(), true),
        rows.iter().map(Option::is_some).collect(),
    );
    Ok(Arc::new(ListArray::try_new(field.into(), offsets, items, Some(nulls)).map_err(unbuilt)?))
}

pub(crate) fn parameter(
    cell: Option<Bytes>,
    pg_type: PgType,
    is_binary: bool,
    zone: &Zone,
) -> Result<Parameter> {
    let value = match is_binary {
        true => from_binary(&[cell], pg_type).map_err(|bad| bad.error)?,
        false => Arc::new(StringViewArray::from(vec![cell.as_deref().map(utf8).transpose()?])),
    };
    served::parameter(&value, pg_type, zone)
}
