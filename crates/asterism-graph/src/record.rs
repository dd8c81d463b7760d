//! Rust values as Arrow columns: the form in which messages, state and results leave a program.

use std::fmt;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, LargeListArray, PrimitiveArray, UInt32Array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{
    DataType, Field, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type,
    UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use asterism_error::{Error, Result, SqlState};
use asterism_values::sql_type_name;

use crate::vertex_id::VertexId;

/// The type of one column of a [`Record`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// A plain value.
    Value(DataType),
    /// A [`VertexId`]. In a function's output it becomes that vertex's key.
    Vertex,
    /// An array.
    List(Box<ColumnType>),
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(data_type) => f.write_str(&sql_type_name(data_type)),
            Self::Vertex => f.write_str("vertex"),
            Self::List(item) => write!(f, "{item}[]"),
        }
    }
}

mod sealed {
    pub trait Sealed {}
}

/// A value of one column: a number, `bool`, `String`, [`VertexId`], or a `Vec` of one of those.
pub trait Scalar: sealed::Sealed + Clone + Default + Send + Sync + 'static {
    #[doc(hidden)]
    fn column_type() -> ColumnType;
    #[doc(hidden)]
    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef;
    #[doc(hidden)]
    fn to_array_without_nulls(values: &[&Self]) -> ArrayRef {
        Self::to_array(values.iter().map(|&value| Some(value)))
    }
    /// The value at `row`, which is not NULL, if the array's type and the value fit `Self`.
    #[doc(hidden)]
    fn at(array: &dyn Array, row: usize) -> Option<Self>;
    /// All the values, if the array holds them as they are.
    #[doc(hidden)]
    fn slice_of(_: &dyn Array) -> Option<&[Self]> {
        None
    }
    #[doc(hidden)]
    fn held_bytes(&self) -> usize {
        0
    }
}

/// A value that spreads over a fixed list of columns: a [`Scalar`], an `Option` of one (NULL), `()`,
/// a tuple of records, or a struct declared with [`record!`](crate::record). Implement it only with that macro.
pub trait Record: Clone + Default + Send + Sync + 'static {
    /// How many columns it has.
    const WIDTH: usize;
    /// The type of each column.
    fn column_types() -> Vec<ColumnType>;
    /// One array for each column, with a row for each of `values`.
    fn to_columns(values: &[&Self]) -> Vec<ArrayRef>;
    /// The value at `row` of the first [`WIDTH`](Self::WIDTH) columns.
    fn read(columns: &[ArrayRef], row: usize) -> Result<Self>;
    /// The same for every row.
    #[doc(hidden)]
    fn read_all(columns: &[ArrayRef], rows: usize) -> Result<Vec<Self>> {
        (0..rows).map(|row| Self::read(columns, row)).collect()
    }
    /// How many bytes it holds on the heap. They count against the memory limit.
    fn heap_bytes(&self) -> usize {
        0
    }
}

pub(crate) fn columns_of<R: Record>(values: &[R]) -> Vec<ArrayRef> {
    R::to_columns(&values.iter().collect::<Vec<_>>())
}

fn integer_at(array: &dyn Array, row: usize) -> Option<i128> {
    Some(match array.data_type() {
        DataType::Int8 => array.as_primitive::<Int8Type>().value(row).into(),
        DataType::Int16 => array.as_primitive::<Int16Type>().value(row).into(),
        DataType::Int32 => array.as_primitive::<Int32Type>().value(row).into(),
        DataType::Int64 => array.as_primitive::<Int64Type>().value(row).into(),
        DataType::UInt8 => array.as_primitive::<UInt8Type>().value(row).into(),
        DataType::UInt16 => array.as_primitive::<UInt16Type>().value(row).into(),
        DataType::UInt32 => array.as_primitive::<UInt32Type>().value(row).into(),
        DataType::UInt64 => array.as_primitive::<UInt64Type>().value(row).into(),
        _ => return None,
    })
}

fn float_at(array: &dyn Array, row: usize) -> Option<f64> {
    match array.data_type() {
        DataType::Float32 => Some(array.as_primitive::<Float32Type>().value(row).into()),
        DataType::Float64 => Some(array.as_primitive::<Float64Type>().value(row)),
        _ => integer_at(array, row).map(|integer| integer as f64),
    }
}

macro_rules! numbers {
    ($read:ident, $convert:expr; $($t:ty: $arrow:ty),*) => {$(
        impl sealed::Sealed for $t {}

        impl Scalar for $t {
            fn column_type() -> ColumnType {
                ColumnType::Value(<$arrow as arrow::datatypes::ArrowPrimitiveType>::DATA_TYPE)
            }

            fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef {
                Arc::new(values.map(Option::<&Self>::copied).collect::<PrimitiveArray<$arrow>>())
            }

            fn to_array_without_nulls(values: &[&Self]) -> ArrayRef {
                Arc::new(PrimitiveArray::<$arrow>::from_iter_values(values.iter().map(|&&value| value)))
            }

            fn at(array: &dyn Array, row: usize) -> Option<Self> {
                $read(array, row).and_then($convert)
            }

            fn slice_of(array: &dyn Array) -> Option<&[Self]> {
                Some(array.as_primitive_opt::<$arrow>().filter(|_| array.null_count() == 0)?.values())
            }
        }
    )*};
}
numbers!(integer_at, |integer| integer.try_into().ok();
    i8: Int8Type, i16: Int16Type, i32: Int32Type, i64: Int64Type,
    u8: UInt8Type, u16: UInt16Type, u32: UInt32Type, u64: UInt64Type);
numbers!(float_at, |float| Some(float as f32); f32: Float32Type);
numbers!(float_at, Some; f64: Float64Type);

impl sealed::Sealed for bool {}

impl Scalar for bool {
    fn column_type() -> ColumnType {
        ColumnType::Value(DataType::Boolean)
    }

    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef {
        Arc::new(values.map(Option::<&Self>::copied).collect::<BooleanArray>())
    }

    fn at(array: &dyn Array, row: usize) -> Option<Self> {
        Some(array.as_boolean_opt()?.value(row))
    }
}

impl sealed::Sealed for String {}

impl Scalar for String {
    fn held_bytes(&self) -> usize {
        self.capacity()
    }

    fn column_type() -> ColumnType {
        ColumnType::Value(DataType::Utf8View)
    }

    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef {
        Arc::new(values.collect::<arrow::array::StringViewArray>())
    }

    fn at(array: &dyn Array, row: usize) -> Option<Self> {
        match array.data_type() {
            DataType::Utf8View => Some(array.as_string_view().value(row).to_owned()),
            DataType::Utf8 => Some(array.as_string::<i32>().value(row).to_owned()),
            DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row).to_owned()),
            _ => None,
        }
    }
}

impl sealed::Sealed for VertexId {}

impl Scalar for VertexId {
    fn column_type() -> ColumnType {
        ColumnType::Vertex
    }

    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef {
        Arc::new(values.map(|id| id.map(|id| id.0)).collect::<UInt32Array>())
    }

    fn to_array_without_nulls(values: &[&Self]) -> ArrayRef {
        Arc::new(UInt32Array::from_iter_values(values.iter().map(|id| id.0)))
    }

    fn at(array: &dyn Array, row: usize) -> Option<Self> {
        Some(Self(array.as_primitive_opt::<UInt32Type>()?.value(row)))
    }
}

impl<T: Scalar> sealed::Sealed for Vec<T> {}

impl<T: Scalar> Scalar for Vec<T> {
    fn held_bytes(&self) -> usize {
        self.capacity() * size_of::<T>() + self.iter().map(T::held_bytes).sum::<usize>()
    }

    fn column_type() -> ColumnType {
        ColumnType::List(Box::new(T::column_type()))
    }

    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>) -> ArrayRef {
        let lists: Vec<_> = values.collect();
        let items = T::to_array(lists.iter().flatten().flat_map(|list| list.iter().map(Some)));
        let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
        let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.map_or(0, Vec::len)));
        let nulls: NullBuffer = lists.iter().map(Option::is_some).collect();
        Arc::new(LargeListArray::new(field, offsets, items, Some(nulls)))
    }

    fn at(array: &dyn Array, row: usize) -> Option<Self> {
        let items = match array.as_list_opt::<i64>() {
            Some(lists) => lists.value(row),
            None => array.as_list_opt::<i32>()?.value(row),
        };
        (0..items.len()).map(|i| items.is_valid(i).then(|| T::at(&items, i))?).collect()
    }
}

impl<T: Scalar> Record for Option<T> {
    const WIDTH: usize = 1;

    fn heap_bytes(&self) -> usize {
        self.as_ref().map_or(0, T::held_bytes)
    }

    fn column_types() -> Vec<ColumnType> {
        vec![T::column_type()]
    }

    fn to_columns(values: &[&Self]) -> Vec<ArrayRef> {
        vec![T::to_array(values.iter().map(|value| value.as_ref()))]
    }

    fn read(columns: &[ArrayRef], row: usize) -> Result<Self> {
        let column = columns.first().ok_or_else(|| {
            Error::internal("the function read a column that its contract did not ask for")
        })?;
        if column.is_null(row) || column.data_type().is_null() {
            return Ok(None);
        }
        T::at(column, row).map(Some).ok_or_else(|| {
            let (found, wanted) = (sql_type_name(column.data_type()), T::column_type());
            let message = format!("a value of type {found} cannot be read as {wanted}");
            Error::new(SqlState::TYPE_MISMATCH, message)
        })
    }
}

impl<T: Scalar> Record for T {
    const WIDTH: usize = 1;

    fn heap_bytes(&self) -> usize {
        self.held_bytes()
    }

    fn column_types() -> Vec<ColumnType> {
        vec![T::column_type()]
    }

    fn to_columns(values: &[&Self]) -> Vec<ArrayRef> {
        vec![T::to_array_without_nulls(values)]
    }

    fn read_all(columns: &[ArrayRef], rows: usize) -> Result<Vec<Self>> {
        match columns.first().and_then(|column| T::slice_of(column)) {
            Some(values) => Ok(values.to_vec()),
            None => (0..rows).map(|row| Self::read(columns, row)).collect(),
        }
    }

    fn read(columns: &[ArrayRef], row: usize) -> Result<Self> {
        Option::<T>::read(columns, row)?.ok_or_else(|| {
            let message = format!("found NULL where the function needs {}", T::column_type());
            Error::new(SqlState::NULL_NOT_ALLOWED, message)
                .with_hint("Filter such rows out, or replace the NULLs with coalesce().")
        })
    }
}

impl Record for () {
    const WIDTH: usize = 0;

    fn column_types() -> Vec<ColumnType> {
        Vec::new()
    }

    fn to_columns(_: &[&Self]) -> Vec<ArrayRef> {
        Vec::new()
    }

    fn read(_: &[ArrayRef], _: usize) -> Result<Self> {
        Ok(())
    }
}

/// The body of `impl Record` for a tuple or struct with these fields.
#[doc(hidden)]
#[macro_export]
macro_rules! record_fields {
    ($($field:tt: $t:ty),+) => {
        const WIDTH: usize = 0 $(+ <$t as $crate::Record>::WIDTH)+;

        #[inline]
        fn heap_bytes(&self) -> usize {
            0 $(+ <$t as $crate::Record>::heap_bytes(&self.$field))+
        }

        fn column_types() -> Vec<$crate::ColumnType> {
            [$(<$t as $crate::Record>::column_types()),+].concat()
        }

        fn to_columns(values: &[&Self]) -> Vec<$crate::macro_support::ArrayRef> {
            [$(<$t as $crate::Record>::to_columns(
                &values.iter().map(|value| &value.$field).collect::<Vec<_>>(),
            )),+].concat()
        }

        fn read(
            mut columns: &[$crate::macro_support::ArrayRef],
            row: usize,
        ) -> $crate::macro_support::Result<Self> {
            let mut value = Self::default();
            $(
                let width = <$t as $crate::Record>::WIDTH.min(columns.len());
                let own = columns.split_off(..width).unwrap_or_default();
                value.$field = <$t as $crate::Record>::read(own, row)?;
            )+
            Ok(value)
        }
    };
}

macro_rules! tuples {
    ($(($($index:tt $t:ident),+))*) => {$(
        impl<$($t: Record),+> Record for ($($t,)+) {
            record_fields!($($index: $t),+);
        }
    )*};
}
tuples! {
    (0 A, 1 B)
    (0 A, 1 B, 2 C)
    (0 A, 1 B, 2 C, 3 D)
    (0 A, 1 B, 2 C, 3 D, 4 E)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F)
}

/// Declares a struct that is a [`Record`], to serve as a state, a message or an output row.
/// Every field must be a record too. `Clone` and `Default` are derived.
///
/// ```
/// # mod asterism_db { pub use asterism_graph as contract; }
/// use asterism_db::contract::{Record, VertexId, record};
///
/// record! {
///     #[derive(Debug, PartialEq)]
///     struct Offer { distance: f64, path: Vec<VertexId>, toll: Option<i32> }
/// }
///
/// let offer = Offer { distance: 2.5, path: vec![VertexId::from_bits(7)], toll: None };
/// let columns = Offer::to_columns(&[&offer]);
/// assert_eq!(columns.len(), 3);
/// assert_eq!(Offer::read(&columns, 0).unwrap(), offer);
/// ```
#[macro_export]
macro_rules! record {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident {
        $($(#[$field_meta:meta])* $field_visibility:vis $field:ident: $t:ty),+ $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Default)]
        $visibility struct $name {
            $($(#[$field_meta])* $field_visibility $field: $t),+
        }

        impl $crate::Record for $name {
            $crate::record_fields!($($field: $t),+);
        }
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    record! {
        #[derive(Debug, PartialEq)]
        struct Mixed { name: String, pair: (Option<f64>, bool), nothing: (), path: Vec<VertexId> }
    }

    #[test]
    fn records_round_trip_through_columns() {
        let path = vec![VertexId(4), VertexId(0)];
        let full = Mixed { name: "é".repeat(9), pair: (Some(-0.5), true), nothing: (), path };
        let values = [full, Mixed::default()];
        let columns = columns_of(&values);
        assert_eq!((columns.len(), Mixed::WIDTH), (4, 4));
        for (row, value) in values.iter().enumerate() {
            assert_eq!(&Mixed::read(&columns, row).unwrap(), value);
        }
        let mut bytes = Vec::new();
        crate::record_bytes::write_records(&values, &mut bytes);
        assert_eq!(crate::record_bytes::read_records::<Mixed>(&mut &bytes[..]).unwrap(), values);
        assert_eq!(values.each_ref().map(Mixed::heap_bytes), [18 + 8, 0]);
    }

    #[test]
    fn a_value_that_does_not_fit_is_an_error() {
        let columns = columns_of(&[Some(300_i64), None]);
        assert_eq!(i16::read(&columns, 0).unwrap(), 300);
        assert_eq!(u8::read(&columns, 0).unwrap_err().sql_state(), SqlState::TYPE_MISMATCH);
        assert_eq!(i64::read(&columns, 1).unwrap_err().sql_state(), SqlState::NULL_NOT_ALLOWED);
    }
}
