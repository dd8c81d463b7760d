//! Values for `$1`, `$2` and so on.

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::DataType;
use asterism_error::{Error, Result, SqlState};
use asterism_values::{PgType, Zone, convert};
use datafusion::common::ScalarValue;

/// The value of one parameter. It never becomes part of the SQL text.
///
/// Booleans, numbers and text become one with `into`, as does an `Option` of those, where `None` is NULL.
#[derive(Clone, Debug)]
pub struct Parameter(pub(crate) ScalarValue);

impl Parameter {
    /// One row of an Arrow array, which serves for any type.
    ///
    /// ```
    /// use asterism_db::Parameter;
    /// use asterism_db::arrow::array::{AsArray, Date32Array};
    ///
    /// # #[tokio::main]
    /// # async fn main() -> asterism_db::Result<()> {
    /// # let database = asterism_db::Database::open(asterism_db::Options::new()).await?;
    /// # let mut connection = database.connect();
    /// let day = Parameter::from_array(&Date32Array::from(vec![365]), 0)?;
    /// let rows = connection.query_with("SELECT $1 = DATE '1971-01-01'", &[day]).await?;
    /// assert!(rows.into_batches().await?[0].column(0).as_boolean().value(0));
    /// # Ok(())
    /// # }
    /// ```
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

/// The first of `value` as a parameter of a prepared statement. A `numeric` comes as text.
pub fn parameter(value: &ArrayRef, pg_type: PgType, zone: &Zone) -> Result<Parameter> {
    let to = match pg_type.item() {
        _ if pg_type == PgType::NUMERIC => decimal_for(value.as_string_view()),
        Some(PgType::NUMERIC) => {
            let texts = convert(value, &PgType::TEXT.array().data_type())?;
            DataType::new_list(decimal_for(texts.as_list::<i32>().values().as_string_view()), true)
        }
        _ => zone.localize(&pg_type.data_type()),
    };
    Parameter::from_array(&convert(value, &to)?, 0)
}

/// A type that rounds none of these numbers, if there is one.
fn decimal_for(texts: &StringViewArray) -> DataType {
    let digits = |text: &str| {
        let (number, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
        let ((whole, fraction), exponent) = (
            number.split_once('.').unwrap_or((number, "")),
            i64::from(exponent.parse::<i32>().unwrap_or(0)),
        );
        (
            whole.trim_start_matches(['-', '+', '0']).len() as i64 + exponent,
            fraction.len() as i64 - exponent,
        )
    };
    let (whole, scale) = texts
        .iter()
        .flatten()
        .map(digits)
        .fold((1, 0), |most, own| (most.0.max(own.0), most.1.max(own.1)));
    match whole + scale {
        precision @ ..=38 => DataType::Decimal128(precision as u8, scale as i8),
        _ => DataType::Decimal256(76, scale.min(76 - whole.min(76)) as i8),
    }
}
