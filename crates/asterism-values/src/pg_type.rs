//! The types as PostgreSQL's protocol and catalogs number them.

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};

use crate::{UTC, UUID};

/// One of PostgreSQL's types, or an array of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PgType {
    base: &'static Base,
    is_array: bool,
}

#[derive(Debug, PartialEq, Eq)]
struct Base {
    oid: u32,
    array_oid: u32,
    name: &'static str,
    sql_name: &'static str,
    /// In bytes, or -1 if it varies.
    size: i16,
}

macro_rules! types {
    ($($constant:ident = $oid:literal $array_oid:literal $name:literal $sql_name:literal $size:literal,)*) => {
        impl PgType {
            $(#[doc = concat!("`", $sql_name, "`.")]
            pub const $constant: Self = Self {
                base: &Base { oid: $oid, array_oid: $array_oid, name: $name, sql_name: $sql_name, size: $size },
                is_array: false,
            };)*
            const BASES: &[Self] = &[$(Self::$constant),*];
        }
    };
}

types! {
    BOOL = 16 1000 "bool" "boolean" 1,
    BYTEA = 17 1001 "bytea" "bytea" -1,
    CHAR = 18 1002 "char" "\"char\"" 1,
    NAME = 19 1003 "name" "name" 64,
    INT8 = 20 1016 "int8" "bigint" 8,
    INT2 = 21 1005 "int2" "smallint" 2,
    INT4 = 23 1007 "int4" "integer" 4,
    TEXT = 25 1009 "text" "text" -1,
    OID = 26 1028 "oid" "oid" 4,
    FLOAT4 = 700 1021 "float4" "real" 4,
    FLOAT8 = 701 1022 "float8" "double precision" 8,
    BPCHAR = 1042 1014 "bpchar" "character" -1,
    VARCHAR = 1043 1015 "varchar" "character varying" -1,
    DATE = 1082 1182 "date" "date" 4,
    TIME = 1083 1183 "time" "time without time zone" 8,
    TIMESTAMP = 1114 1115 "timestamp" "timestamp without time zone" 8,
    TIMESTAMPTZ = 1184 1185 "timestamptz" "timestamp with time zone" 8,
    INTERVAL = 1186 1187 "interval" "interval" 16,
    NUMERIC = 1700 1231 "numeric" "numeric" -1,
    UUID = 2950 2951 "uuid" "uuid" 16,
}

/// PostgreSQL adds the size of a value's header to every type modifier.
const MODIFIER_OFFSET: i32 = 4;

impl PgType {
    /// Every type.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::BASES.iter().flat_map(|base| [*base, base.array()])
    }

    /// The type with this number.
    pub fn with_oid(oid: u32) -> Option<Self> {
        Self::all().find(|known| known.oid() == oid)
    }

    /// The type that holds every value of an Arrow type. Records, maps and arrays of arrays, which
    /// can be ragged, go as text.
    pub fn of(data_type: &DataType) -> Self {
        use DataType::*;
        match data_type {
            Boolean => Self::BOOL,
            Int8 | UInt8 | Int16 => Self::INT2,
            UInt16 | Int32 => Self::INT4,
            UInt32 | Int64 => Self::INT8,
            UInt64 | Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => {
                Self::NUMERIC
            }
            Float16 | Float32 => Self::FLOAT4,
            Float64 => Self::FLOAT8,
            FixedSizeBinary(16) => Self::UUID,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Self::BYTEA,
            Date32 | Date64 => Self::DATE,
            Time32(_) | Time64(_) => Self::TIME,
            Timestamp(_, None) => Self::TIMESTAMP,
            Timestamp(_, Some(_)) => Self::TIMESTAMPTZ,
            Interval(_) | Duration(_) => Self::INTERVAL,
            Dictionary(_, values) => Self::of(values),
            List(item) | LargeList(item) | FixedSizeList(item, _) => {
                Some(Self::of(item.data_type()))
                    .filter(|item| !item.is_array)
                    .map_or(Self::TEXT, Self::array)
            }
            _ => Self::TEXT,
        }
    }

    /// As [`Self::of`], for the values of catalogs, where two Arrow types stand for `oid` and `"char"`.
    pub fn in_catalog(data_type: &DataType) -> Self {
        match data_type {
            DataType::UInt32 => Self::OID,
            DataType::LargeUtf8 => Self::CHAR,
            DataType::List(item) if *item.data_type() == DataType::UInt32 => Self::OID.array(),
            other => Self::of(other),
        }
    }

    /// The modifier that gives a `numeric`'s precision and scale or a `varchar`'s length, or -1.
    pub fn modifier(data_type: &DataType, max_length: Option<u32>) -> i32 {
        match (data_type, max_length) {
            (
                &(DataType::Decimal128(precision, scale @ 0..)
                | DataType::Decimal256(precision, scale @ 0..)),
                _,
            ) => (i32::from(precision) << 16 | i32::from(scale)) + MODIFIER_OFFSET,
            (DataType::List(item), _) => Self::modifier(item.data_type(), None),
            (_, length) => length
                .and_then(|n| i32::try_from(n).ok()?.checked_add(MODIFIER_OFFSET))
                .unwrap_or(-1),
        }
    }

    /// Arrays of it.
    pub fn array(self) -> Self {
        Self { is_array: true, ..self }
    }

    /// The type of its items, if it is an array.
    pub fn item(self) -> Option<Self> {
        self.is_array.then_some(Self { is_array: false, ..self })
    }

    /// Its number.
    pub fn oid(self) -> u32 {
        if self.is_array { self.base.array_oid } else { self.base.oid }
    }

    /// The bytes of a value, or -1 if that varies.
    pub fn size(self) -> i16 {
        if self.is_array { -1 } else { self.base.size }
    }

    /// Its name in `pg_type`.
    pub fn name(self) -> String {
        format!("{}{}", if self.is_array { "_" } else { "" }, self.base.name)
    }

    /// Its name in SQL, with the bounds that a [modifier](Self::modifier) gives.
    pub fn sql_name(self, modifier: i32) -> String {
        let bounds = match (self.item().unwrap_or(self), modifier.saturating_sub(MODIFIER_OFFSET)) {
            (Self::NUMERIC, digits @ 0..) => format!("({},{})", digits >> 16, digits & 0xffff),
            (Self::VARCHAR | Self::BPCHAR, length @ 0..) => format!("({length})"),
            _ => String::new(),
        };
        format!("{}{bounds}{}", self.base.sql_name, if self.is_array { "[]" } else { "" })
    }

    /// The Arrow type for its values.
    pub fn data_type(self) -> DataType {
        let micros = TimeUnit::Microsecond;
        match self {
            _ if let Some(item) = self.item() => DataType::new_list(item.data_type(), true),
            Self::BOOL => DataType::Boolean,
            Self::BYTEA => DataType::Binary,
            Self::INT2 => DataType::Int16,
            Self::INT4 => DataType::Int32,
            Self::INT8 => DataType::Int64,
            Self::OID => DataType::UInt32,
            Self::FLOAT4 => DataType::Float32,
            Self::FLOAT8 => DataType::Float64,
            Self::DATE => DataType::Date32,
            Self::TIME => DataType::Time64(micros),
            Self::TIMESTAMP => DataType::Timestamp(micros, None),
            Self::TIMESTAMPTZ => DataType::Timestamp(micros, Some(UTC.into())),
            Self::INTERVAL => DataType::Interval(IntervalUnit::MonthDayNano),
            Self::NUMERIC => DataType::Decimal128(38, 10),
            Self::UUID => UUID,
            _ => DataType::Utf8View,
        }
    }
}
