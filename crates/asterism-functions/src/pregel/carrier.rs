//! The forms in which values of any SQL type are combined and sent: integers, doubles, and for the rest
//! bytes that compare as the values do.

use std::sync::Arc;

use asterism_contract::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, new_null_array,
};
use asterism_contract::arrow::compute::{CastOptions, cast_with_options};
use asterism_contract::arrow::datatypes::{DataType, Float64Type, Int64Type};
use asterism_contract::arrow::row::{RowConverter, SortField};
use asterism_contract::*;

use crate::parts::errors::arrow_bug;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fold {
    Sum,
    Min,
    Max,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Integer,
    Float,
    Bytes,
}

impl Form {
    /// The one that holds each value of a type exactly.
    pub(super) fn of(data_type: &DataType) -> Self {
        match data_type {
            DataType::Float32 | DataType::Float64 => Self::Float,
            DataType::Boolean | DataType::Date32 | DataType::Timestamp(..) => Self::Integer,
            other if other.is_integer() && *other != DataType::UInt64 => Self::Integer,
            _ => Self::Bytes,
        }
    }
}

/// A combiner or an aggregate, for values of one type.
#[derive(Clone)]
pub(super) struct Reduction {
    name: String,
    pub(super) fold: Fold,
    /// That of the result.
    pub(super) data_type: DataType,
}

impl Reduction {
    /// `None` if there is none of that name.
    pub(super) fn new(name: &str, values: &Expression) -> Option<Result<Self>> {
        let of = values.data_type();
        let (fold, data_type, needs) = match name {
            "sum" if of.is_integer() => (Fold::Sum, Some(DataType::Int64), ""),
            "sum" => (Fold::Sum, of.is_numeric().then_some(DataType::Float64), "numbers"),
            "min" | "max" => (
                if name == "min" { Fold::Min } else { Fold::Max },
                Some(of.clone()).filter(|of| !of.is_null() && is_encodable(of)),
                "values that have an order",
            ),
            "and" | "bool_and" | "or" | "bool_or" => (
                if name.ends_with("and") { Fold::Min } else { Fold::Max },
                Some(DataType::Boolean).filter(|to| to == of),
                "booleans",
            ),
            _ => return None,
        };
        let unfit = || {
            values.formula().blame(&Error::new(
                SqlState::TYPE_MISMATCH,
                format!("{name} needs {needs}, not {}", sql_type_name(of)),
            ))
        };
        Some(
            data_type
                .map(|data_type| Self { name: name.to_owned(), fold, data_type })
                .ok_or_else(unfit),
        )
    }

    pub(super) fn count() -> Self {
        Self { name: "count".to_owned(), fold: Fold::Sum, data_type: DataType::Int64 }
    }
}

pub(super) fn is_encodable(data_type: &DataType) -> bool {
    RowConverter::supports_fields(&[SortField::new(data_type.clone())])
}

pub(super) fn overflow() -> Error {
    Error::new(SqlState::OUT_OF_RANGE, "a sum is out of range for bigint")
        .with_hint("Cast its terms to double precision.")
}

fn strictly(column: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    cast_with_options(column, to, &CastOptions { safe: false, ..Default::default() })
        .map_err(|_| overflow())
}

pub(super) trait Carrier: Scalar + PartialOrd {
    fn from_column(column: &ArrayRef) -> Result<Vec<Option<Self>>>;
    fn into_column(
        values: impl Iterator<Item = Option<Self>>,
        data_type: &DataType,
    ) -> Result<ArrayRef>;
    /// `None` if it overflows.
    fn plus(&self, other: &Self) -> Option<Self>;

    /// Only doubles are [pulled](super::pull).
    #[inline]
    fn from_sum(_: f64) -> Option<Self> {
        None
    }

    /// Says whether it could be done.
    #[inline]
    fn fold(&mut self, fold: Fold, other: Self) -> bool {
        match fold {
            Fold::Sum => return self.plus(&other).map(|sum| *self = sum).is_some(),
            Fold::Min => Min.combine(self, other),
            Fold::Max => Max.combine(self, other),
        }
        true
    }

    #[inline]
    fn fold_into(self, fold: Fold, total: &mut Option<Self>) -> bool {
        match total {
            Some(total) => total.fold(fold, self),
            None => total.replace(self).is_none(),
        }
    }
}

impl Carrier for f64 {
    fn from_column(column: &ArrayRef) -> Result<Vec<Option<Self>>> {
        Ok(strictly(column, &DataType::Float64)?.as_primitive::<Float64Type>().iter().collect())
    }

    fn into_column(
        values: impl Iterator<Item = Option<Self>>,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        strictly(&values.collect::<Float64Array>(), data_type)
    }

    #[inline]
    fn plus(&self, other: &Self) -> Option<Self> {
        Some(self + other)
    }

    #[inline]
    fn from_sum(sum: f64) -> Option<Self> {
        Some(sum)
    }
}

impl Carrier for i64 {
    fn from_column(column: &ArrayRef) -> Result<Vec<Option<Self>>> {
        Ok(strictly(column, &DataType::Int64)?.as_primitive::<Int64Type>().iter().collect())
    }

    fn into_column(
        values: impl Iterator<Item = Option<Self>>,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        strictly(&values.collect::<Int64Array>(), data_type)
    }

    #[inline]
    fn plus(&self, other: &Self) -> Option<Self> {
        self.checked_add(*other)
    }
}

fn converter(data_type: &DataType) -> Result<RowConverter> {
    RowConverter::new(vec![SortField::new(data_type.clone())]).map_err(arrow_bug)
}

impl Carrier for Vec<u8> {
    fn from_column(column: &ArrayRef) -> Result<Vec<Option<Self>>> {
        let (rows, nulls) = (
            converter(column.data_type())?
                .convert_columns(&[Arc::clone(column)])
                .map_err(arrow_bug)?,
            column.logical_nulls(),
        );
        Ok((0..column.len())
            .map(|row| {
                nulls
                    .as_ref()
                    .is_none_or(|nulls| nulls.is_valid(row))
                    .then(|| rows.row(row).data().to_vec())
            })
            .collect())
    }

    fn into_column(
        values: impl Iterator<Item = Option<Self>>,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        let (converter, values) = (converter(data_type)?, Vec::from_iter(values));
        let (null, parser) = (
            converter.convert_columns(&[new_null_array(data_type, 1)]).map_err(arrow_bug)?,
            converter.parser(),
        );
        let rows = values
            .iter()
            .map(|value| value.as_ref().map_or(null.row(0), |bytes| parser.parse(bytes)));
        convert(&converter.convert_rows(rows).map_err(arrow_bug)?[0], data_type)
    }

    fn plus(&self, _: &Self) -> Option<Self> {
        None
    }
}

/// Each ghost gets one message, so the engine never has two to fold. It is there for `EXPLAIN`.
impl<M: Carrier> Combiner<M> for Reduction {
    fn name(&self) -> &str {
        &self.name
    }

    fn combine(&self, into: &mut M, other: M) {
        assert!(into.fold(self.fold, other), "a sum is out of range");
    }
}

record! {
    /// The value of an aggregate, in whichever form it has.
    pub(super) struct Partial { integer: Option<i64>, float: Option<f64>, bytes: Option<Vec<u8>>, has_overflowed: bool }
}

impl Reduction {
    pub(super) fn partial(&self, column: &ArrayRef) -> Result<Partial> {
        fn all<M: Carrier>(column: &ArrayRef, fold: Fold) -> Result<Option<M>> {
            let mut total = None;
            M::from_column(column)?
                .into_iter()
                .flatten()
                .all(|value| value.fold_into(fold, &mut total))
                .then_some(total)
                .ok_or_else(overflow)
        }
        let mut partial = Partial::default();
        match Form::of(&self.data_type) {
            _ if self.name == "count" => {
                partial.integer = Some((column.len() - column.logical_null_count()) as i64)
            }
            Form::Integer => partial.integer = all(column, self.fold)?,
            Form::Float => partial.float = all(column, self.fold)?,
            Form::Bytes => partial.bytes = all(column, self.fold)?,
        }
        Ok(partial)
    }

    /// A column of one row.
    pub(super) fn finish(&self, partial: Option<&Partial>) -> Result<ArrayRef> {
        let (Partial { integer, float, bytes, has_overflowed }, to) =
            (partial.cloned().unwrap_or_default(), &self.data_type);
        match Form::of(to) {
            _ if has_overflowed => Err(overflow()),
            Form::Integer => Carrier::into_column(
                [integer.or((self.name == "count").then_some(0))].into_iter(),
                to,
            ),
            Form::Float => Carrier::into_column([float].into_iter(), to),
            Form::Bytes => Carrier::into_column([bytes].into_iter(), to),
        }
    }
}

impl Aggregator<Partial> for Reduction {
    type Value = Partial;

    fn name(&self) -> &str {
        &self.name
    }

    fn start(&self, input: Partial) -> Partial {
        input
    }

    fn merge(&self, into: &mut Partial, other: Partial) {
        let fits = other.integer.is_none_or(|value| value.fold_into(self.fold, &mut into.integer))
            && other.float.is_none_or(|value| value.fold_into(self.fold, &mut into.float))
            && other.bytes.is_none_or(|value| value.fold_into(self.fold, &mut into.bytes));
        into.has_overflowed |= other.has_overflowed || !fits;
    }
}
