//! Which SQL types can be keys, and the one type that the inputs' keys share.

use arrow::datatypes::{DataType, Field, Fields};

/// The columns of a vertex key, named as the output names them.
#[derive(Clone, Debug)]
pub struct KeyType {
    fields: Fields,
}

impl KeyType {
    /// A key of these columns, whose types came from [`Self::column_type`] or [`Self::common_type`].
    pub fn new(columns: impl IntoIterator<Item = (String, DataType)>) -> Self {
        let fields = columns.into_iter().map(|(name, data_type)| Field::new(name, data_type, true));
        Self { fields: fields.collect() }
    }

    /// The columns.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }

    /// The type of one output column that holds a whole key: a struct when the key has several.
    pub(crate) fn as_one_column(&self) -> DataType {
        match &self.fields[..] {
            [only] => only.data_type().clone(),
            _ => DataType::Struct(self.fields.clone()),
        }
    }

    /// The type in which a column of `data_type` is held as a key, if it can be one.
    pub fn column_type(data_type: &DataType) -> Option<DataType> {
        use DataType::*;
        Some(match data_type {
            Dictionary(_, values) => return Self::column_type(values),
            Utf8 | LargeUtf8 | Utf8View => Utf8View,
            Binary | LargeBinary | BinaryView => BinaryView,
            Decimal32(digits, 0) | Decimal64(digits, 0) => Decimal128(*digits, 0),
            Null | Boolean | Date32 | Date64 | Timestamp(..) | FixedSizeBinary(_) => {
                data_type.clone()
            }
            _ => return integer_digits(data_type).map(|_| data_type.clone()),
        })
    }

    /// A key type that holds every value of both, if they are of one family.
    pub fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
        use DataType::*;
        match (a, b) {
            _ if a == b => Some(a.clone()),
            (Null, other) | (other, Null) => Some(other.clone()),
            (Date32 | Date64, Date32 | Date64) => Some(Date64),
            (Timestamp(a, zone), Timestamp(b, other)) if zone.is_some() == other.is_some() => {
                Some(Timestamp(*a.max(b), zone.clone()))
            }
            (BinaryView | FixedSizeBinary(_), BinaryView | FixedSizeBinary(_)) => Some(BinaryView),
            _ => common_integer(a, b),
        }
    }
}

fn integer_digits(data_type: &DataType) -> Option<u8> {
    match data_type {
        DataType::Decimal128(digits, 0) => Some(*digits),
        _ => data_type.is_integer().then_some(20),
    }
}

fn common_integer(a: &DataType, b: &DataType) -> Option<DataType> {
    let decimal = DataType::Decimal128(integer_digits(a)?.max(integer_digits(b)?), 0);
    if !a.is_integer() || !b.is_integer() {
        return Some(decimal);
    }
    if a.is_signed_integer() == b.is_signed_integer() {
        return Some(if a.primitive_width() >= b.primitive_width() { a } else { b }.clone());
    }
    Some(if [a, b].contains(&&DataType::UInt64) { decimal } else { DataType::Int64 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use DataType::*;

    #[test]
    fn a_common_type_holds_both_sides() {
        for (a, b, common) in [
            (Int16, Int64, Some(Int64)),
            (UInt8, UInt32, Some(UInt32)),
            (UInt32, Int32, Some(Int64)),
            (UInt64, Int8, Some(Decimal128(20, 0))),
            (Decimal128(30, 0), Int64, Some(Decimal128(30, 0))),
            (Null, Utf8View, Some(Utf8View)),
            (Int64, Utf8View, None),
            (Date32, Int32, None),
        ] {
            assert_eq!(KeyType::common_type(&a, &b), common);
            assert_eq!(KeyType::common_type(&b, &a), common);
        }
    }
}
