//! The NaN that an x86 processor makes has its sign set, so Arrow takes it for less than every number and for
//! another value than `'NaN'`. It is replaced where finite numbers can give one.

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
    let mend = asterism_values::with_usual_nans;
    Ok(match values {
        ColumnarValue::Array(values) => mend(values).into(),
        ColumnarValue::Scalar(value) => {
            ScalarValue::try_from_array(&mend(&value.to_array()?), 0)?.into()
        }
    })
}
