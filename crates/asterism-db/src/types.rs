//! What the name of each SQL type stands for.

use arrow::datatypes::{DataType, Field, FieldRef, IntervalUnit, TimeUnit};
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState, nearest};
use asterism_values::{PgType, UTC, UUID, Zone};
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::sql::sqlparser::ast::{
    self, ArrayElemTypeDef, ExactNumberInfo, Spanned, TimezoneInfo,
};

use crate::errors::external;

const NAMES: [&str; 16] = [
    "boolean",
    "smallint",
    "integer",
    "bigint",
    "real",
    "double precision",
    "numeric",
    "text",
    "varchar",
    "bytea",
    "uuid",
    "date",
    "time",
    "timestamp",
    "timestamptz",
    "interval",
];

#[derive(Debug)]
pub(crate) struct Types(pub(crate) Zone);

impl TypePlanner for Types {
    fn plan_type_field(
        &self,
        written: &ast::DataType,
    ) -> datafusion::error::Result<Option<FieldRef>> {
        Ok(Some(
            Field::new("", self.0.localize(&sql_type(written).map_err(external)?), true).into(),
        ))
    }
}

pub(crate) fn sql_type(written: &ast::DataType) -> Result<DataType> {
    use ast::DataType as Sql;
    let is_zoned = |zone| matches!(zone, TimezoneInfo::WithTimeZone | TimezoneInfo::Tz);
    Ok(match written {
        Sql::Boolean | Sql::Bool => DataType::Boolean,
        Sql::TinyInt(None) => DataType::Int8,
        Sql::SmallInt(None) | Sql::Int2(None) => DataType::Int16,
        Sql::Int(None) | Sql::Integer(None) | Sql::Int4(None) => DataType::Int32,
        Sql::BigInt(None) | Sql::Int8(None) => DataType::Int64,
        Sql::TinyIntUnsigned(None) | Sql::UTinyInt => DataType::UInt8,
        Sql::SmallIntUnsigned(None) | Sql::USmallInt => DataType::UInt16,
        Sql::IntUnsigned(None) | Sql::IntegerUnsigned(None) => DataType::UInt32,
        Sql::BigIntUnsigned(None) | Sql::UBigInt => DataType::UInt64,
        Sql::Real | Sql::Float4 | Sql::Float(ExactNumberInfo::Precision(1..=24)) => {
            DataType::Float32
        }
        Sql::Float(ExactNumberInfo::None | ExactNumberInfo::Precision(25..=53))
        | Sql::Double(ExactNumberInfo::None)
        | Sql::DoublePrecision
        | Sql::Float8 => DataType::Float64,
        Sql::Numeric(digits) | Sql::Decimal(digits) | Sql::Dec(digits) => numeric(digits)?,
        Sql::Text
        | Sql::String(None)
        | Sql::Varchar(_)
        | Sql::CharacterVarying(_)
        | Sql::CharVarying(_)
        | Sql::Char(_)
        | Sql::Character(_) => DataType::Utf8View,
        Sql::Bytea | Sql::Blob(None) => DataType::Binary,
        Sql::Uuid => UUID,
        Sql::Date => DataType::Date32,
        Sql::Time(None | Some(6), zone) if !is_zoned(*zone) => {
            DataType::Time64(TimeUnit::Microsecond)
        }
        Sql::Datetime(None) => DataType::Timestamp(TimeUnit::Microsecond, None),
        Sql::Timestamp(digits @ (None | Some(0 | 3 | 6 | 9)), zone) => {
            let unit = match digits {
                Some(0) => TimeUnit::Second,
                Some(3) => TimeUnit::Millisecond,
                Some(9) => TimeUnit::Nanosecond,
                _ => TimeUnit::Microsecond,
            };
            DataType::Timestamp(unit, is_zoned(*zone).then(|| UTC.into()))
        }
        Sql::Interval { fields: None, precision: None } => {
            DataType::Interval(IntervalUnit::MonthDayNano)
        }
        // As in PostgreSQL, a size in the brackets is only a remark.
        Sql::Array(
            ArrayElemTypeDef::SquareBracket(item, _) | ArrayElemTypeDef::AngleBracket(item),
        ) => DataType::new_list(sql_type(item)?, true),
        Sql::Custom(name, modifiers)
            if modifiers.is_empty()
                && let Some(known) = in_catalog(name) =>
        {
            known.data_type()
        }
        other => return Err(unknown(other)),
    })
}

/// The type that `pg_type` has under a name.
fn in_catalog(written: &ast::ObjectName) -> Option<PgType> {
    let (schema, name) = crate::work::split(written).ok()?;
    PgType::all()
        .find(|known| known.name() == name)
        .filter(|_| schema.is_none_or(|schema| schema == crate::names::PG_CATALOG))
}

fn numeric(digits: &ExactNumberInfo) -> Result<DataType> {
    let (precision, scale) = match *digits {
        ExactNumberInfo::None => (38, 10),
        ExactNumberInfo::Precision(precision) => (precision, 0),
        ExactNumberInfo::PrecisionAndScale(precision, scale) => (precision, scale),
    };
    match (precision, u64::try_from(scale)) {
        (1..=38, Ok(scale)) if scale <= precision => {
            Ok(DataType::Decimal128(precision as u8, scale as i8))
        }
        (39..=76, Ok(scale)) if scale <= precision => {
            Ok(DataType::Decimal256(precision as u8, scale as i8))
        }
        _ => {
            let message = format!("numeric({precision},{scale}) is not a type");
            Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                .with_hint("The precision is from 1 to 76, and the scale from 0 to the precision."))
        }
    }
}

fn unknown(written: &ast::DataType) -> Error {
    let (name, position) = match written {
        ast::DataType::Custom(name, _) => {
            let last = name.0.last().and_then(|part| part.as_ident());
            (last.map(fold_identifier).unwrap_or_default(), position_of(name.span()))
        }
        other => (other.to_string().to_lowercase(), None),
    };
    let hint = if name.contains("serial") {
        "Use bigint, and number the rows with row_number() OVER ().".to_owned()
    } else if name.starts_with("time") && name.contains('(') || name.starts_with("interval") {
        "Leave out the precision or the fields. Only timestamp takes one: 0, 3, 6 or 9.".to_owned()
    } else {
        let best = nearest(&name, NAMES).unwrap_or_default();
        format!("Did you mean {best}? The types are {}, and arrays of them.", NAMES.join(", "))
    };
    Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no type {name}"))
        .with_hint(hint)
        .at(position)
}
