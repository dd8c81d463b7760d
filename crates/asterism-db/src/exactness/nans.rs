//! The NaN that an x86 processor makes has its sign set, so Arrow takes it for less than every number and for
//! another value than `'NaN'`. It is replaced where finite numbers can give one.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{ArrowPrimitiveType, Float32Type, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, Expr, Operator};

const PARTIAL_FUNCTIONS: [&str; 10] =
    ["acos", "acosh", "asin", "atanh", "ln", "log", "log10", "log2", "power", "sqrt"];

pub(super) fn can_be_undefined(value: &Expr) -> bool {
    match value {
        Expr::BinaryExpr(own) => matches!(own.op, Operator::Divide | Operator::Modulo),
        Expr::ScalarFunction(call) => PARTIAL_FUNCTIONS.contains(&call.name()),
        _ => false,
    }
}

pub(super) fn with_usual_nans(values: &ColumnarValue) -> Result<ColumnarValue> {
    let mend = |values: &ArrayRef| {
        let mended = replaced::<Float64Type>(values).or_else(|| replaced::<Float32Type>(values));
        mended.unwrap_or_else(|| Arc::clone(values))
    };
    Ok(match values {
        ColumnarValue::Array(values) => mend(values).into(),
        ColumnarValue::Scalar(value) => {
            ScalarValue::try_from_array(&mend(&value.to_array()?), 0)?.into()
        }
    })
}

/// `None` if there is nothing to replace.
fn replaced<T: ArrowPrimitiveType<Native: From<f32> + Into<f64>>>(
    values: &ArrayRef,
) -> Option<ArrayRef> {
    let (values, is_nan) = (values.as_primitive_opt::<T>()?, |own: T::Native| own.into().is_nan());
    // Without a branch, so that it is vectorised.
    let has_any = values.values().iter().fold(false, |found, own| found | is_nan(*own));
    let usual = |own| if is_nan(own) { f32::NAN.into() } else { own };
    has_any.then(|| Arc::new(values.unary::<_, T>(usual)) as _)
}
