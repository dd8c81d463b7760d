//! The names of types.

use arrow::datatypes::DataType;

/// The name that SQL has for an Arrow type.
pub fn sql_type_name(data_type: &DataType) -> String {
    use DataType::*;
    let name = match data_type {
        Null => "unknown",
        Boolean => "boolean",
        Int8 => "tinyint",
        Int16 => "smallint",
        Int32 => "integer",
        Int64 => "bigint",
        UInt8 => "tinyint unsigned",
        UInt16 => "smallint unsigned",
        UInt32 => "integer unsigned",
        UInt64 => "bigint unsigned",
        Float16 | Float32 => "real",
        Float64 => "double precision",
        Utf8 | LargeUtf8 | Utf8View => "text",
        FixedSizeBinary(16) => "uuid",
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => "bytea",
        Date32 | Date64 => "date",
        Time32(_) | Time64(_) => "time",
        Timestamp(_, None) => "timestamp",
        Timestamp(_, Some(_)) => "timestamp with time zone",
        Interval(_) | Duration(_) => "interval",
        Struct(_) => "record",
        Map(..) => "map",
        Union(..) => "union",
        Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s) => {
            return format!("numeric({p},{s})");
        }
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => return format!("{}[]", sql_type_name(item.data_type())),
        Dictionary(_, values) => return sql_type_name(values),
        RunEndEncoded(_, values) => return sql_type_name(values.data_type()),
    };
    name.to_owned()
}
