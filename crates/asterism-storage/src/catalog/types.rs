//! The types that a column can have, under names of our own, since Arrow's may change.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use asterism_values::{UTC, sql_type_name};
use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stored {
    Boolean,
    Int8,
    Int16,
    Int32,
    Int64,
    Uint8,
    Uint16,
    Uint32,
    Uint64,
    Float32,
    Float64,
    Decimal { precision: u8, scale: i8 },
    Text,
    Bytes,
    Uuid,
    Date,
    Time { digits: u8 },
    Timestamp { digits: u8, zoned: bool },
    Interval,
    Array(Box<Stored>),
    Record(Vec<(String, Stored)>),
    Map(Box<Stored>, Box<Stored>),
}

/// The log's JSON is read only to 128 levels, and Arrow's schemas to 64. A record takes three of
/// the first, and a map two of the second.
const MOST_DEPTH: usize = 24;

const UNITS: [TimeUnit; 4] =
    [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];

impl Stored {
    fn of(data_type: &DataType) -> Option<Self> {
        use DataType as D;
        let digits =
            |unit| UNITS.iter().position(|known| known == unit).map(|index| 3 * index as u8);
        // Parquet has no type for an interval, and only a column's own is stored as bytes.
        let inner = |field: &Field| {
            Self::of(field.data_type()).filter(|inner| !matches!(inner, Self::Interval))
        };
        Some(match data_type {
            D::Boolean => Self::Boolean,
            D::Int8 => Self::Int8,
            D::Int16 => Self::Int16,
            D::Int32 => Self::Int32,
            D::Int64 => Self::Int64,
            D::UInt8 => Self::Uint8,
            D::UInt16 => Self::Uint16,
            D::UInt32 => Self::Uint32,
            D::UInt64 => Self::Uint64,
            D::Float16 | D::Float32 => Self::Float32,
            D::Float64 => Self::Float64,
            &(D::Decimal32(precision, scale @ 0..)
            | D::Decimal64(precision, scale @ 0..)
            | D::Decimal128(precision, scale @ 0..)
            | D::Decimal256(precision, scale @ 0..)) => Self::Decimal { precision, scale },
            D::Null | D::Utf8 | D::LargeUtf8 | D::Utf8View => Self::Text,
            D::FixedSizeBinary(16) => Self::Uuid,
            D::Binary | D::LargeBinary | D::BinaryView | D::FixedSizeBinary(_) => Self::Bytes,
            D::Date32 | D::Date64 => Self::Date,
            D::Time32(unit) | D::Time64(unit) => Self::Time { digits: digits(unit)?.max(6) },
            D::Timestamp(unit, zone) => {
                Self::Timestamp { digits: digits(unit)?, zoned: zone.is_some() }
            }
            D::Interval(_) | D::Duration(_) => Self::Interval,
            D::List(item) | D::LargeList(item) | D::FixedSizeList(item, _) => {
                Self::Array(inner(item)?.into())
            }
            D::Struct(fields) if !fields.is_empty() => {
                let members =
                    fields.iter().map(|field| Some((field.name().clone(), inner(field)?)));
                Self::Record(members.collect::<Option<_>>()?)
            }
            D::Map(entries, _) => {
                let D::Struct(pair) = entries.data_type() else { return None };
                Self::Map(inner(pair.first()?)?.into(), inner(pair.get(1)?)?.into())
            }
            D::Dictionary(_, values) => Self::of(values)?,
            _ => return None,
        })
    }

    fn depth(&self) -> usize {
        match self {
            Self::Array(item) => 1 + item.depth(),
            Self::Record(members) => {
                1 + members.iter().map(|(_, member)| member.depth()).max().unwrap_or(0)
            }
            Self::Map(key, value) => 1 + key.depth().max(value.depth()),
            _ => 0,
        }
    }

    fn data_type(&self) -> DataType {
        use DataType as D;
        let unit = |digits: u8| UNITS[usize::from(digits / 3).min(3)];
        match *self {
            Self::Boolean => D::Boolean,
            Self::Int8 => D::Int8,
            Self::Int16 => D::Int16,
            Self::Int32 => D::Int32,
            Self::Int64 => D::Int64,
            Self::Uint8 => D::UInt8,
            Self::Uint16 => D::UInt16,
            Self::Uint32 => D::UInt32,
            Self::Uint64 => D::UInt64,
            Self::Float32 => D::Float32,
            Self::Float64 => D::Float64,
            Self::Decimal { precision: precision @ ..=38, scale } => {
                D::Decimal128(precision, scale)
            }
            Self::Decimal { precision, scale } => D::Decimal256(precision, scale),
            Self::Text => D::Utf8View,
            Self::Bytes => D::Binary,
            Self::Uuid => asterism_values::UUID,
            Self::Date => D::Date32,
            Self::Time { digits } => D::Time64(unit(digits)),
            Self::Timestamp { digits, zoned } => {
                D::Timestamp(unit(digits), zoned.then(|| UTC.into()))
            }
            Self::Interval => D::Interval(IntervalUnit::MonthDayNano),
            Self::Array(ref item) => D::new_list(item.data_type(), true),
            Self::Record(ref members) => D::Struct(
                members
                    .iter()
                    .map(|(name, member)| Field::new(name, member.data_type(), true))
                    .collect(),
            ),
            Self::Map(ref key, ref value) => {
                let pair = vec![
                    Field::new("key", key.data_type(), false),
                    Field::new("value", value.data_type(), true),
                ];
                D::Map(Arc::new(Field::new_struct("entries", pair, false)), false)
            }
        }
    }
}

/// The type in which a table keeps values of `data_type`.
pub fn storable(data_type: &DataType) -> Result<DataType> {
    let stored = Stored::of(data_type).ok_or_else(|| {
        Error::new(
            SqlState::NOT_SUPPORTED,
            format!("a column cannot have the type {}", sql_type_name(data_type)),
        )
        .with_hint("Cast the values to text.")
    })?;
    if stored.depth() > MOST_DEPTH {
        let message = format!("a type is nested more than {MOST_DEPTH} deep");
        return Err(
            Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint("Keep the value as text.")
        );
    }
    Ok(stored.data_type())
}

pub(super) fn serialize<S: Serializer>(
    data_type: &DataType,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let stored = Stored::of(data_type)
        .ok_or_else(|| serde::ser::Error::custom("a type that cannot be stored"));
    stored?.serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<DataType, D::Error> {
    Ok(Stored::deserialize(deserializer)?.data_type())
}
