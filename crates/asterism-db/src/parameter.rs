//! Values for `$1`, `$2` and so on.

use arrow::array::Array;
use asterism_error::{Error, Result, SqlState};
use datafusion::common::ScalarValue;

/// The value of one parameter. It never becomes part of the SQL text.
#[derive(Clone, Debug)]
pub struct Parameter(pub(crate) ScalarValue);

impl Parameter {
    /// One row of an Arrow array, which serves for any type.
    pub fn from_array(array: &dyn Array, row: usize) -> Result<Self> {
        if row >= array.len() {
            let message = format!("an array of {} values has no row {row}", array.len());
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
        }
        ScalarValue::try_from_array(array, row).map(Self).map_err(crate::errors::translate)
    }
}

macro_rules! parameter_from {
    ($($t:ty),*) => {$(
        impl From<$t> for Parameter {
            fn from(value: $t) -> Self {
                Self(value.into())
            }
        }
    )*};
}
parameter_from!(bool, i16, i32, i64, u64, f32, f64, &str, String);

impl<T: Into<Parameter>> From<Option<T>> for Parameter {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(ScalarValue::Null), Into::into)
    }
}
