//! Floats that are equal but for their sign, which Arrow tells apart.
//!
//! The NaN that an x86 processor makes has its sign set, so Arrow takes it for less than every number and for
//! another value than `'NaN'`. It is replaced where finite numbers or a negation can give one.
//! A -0 is kept, since it shows, and is only replaced where DataFusion would compare its bits.

use std::iter::once;

use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{Case, ColumnarValue, Expr, ExprSchemable, Operator, lit};

const PARTIAL_FUNCTIONS: [&str; 10] =
    ["acos", "acosh", "asin", "atanh", "ln", "log", "log10", "log2", "power", "sqrt"];

pub(super) fn can_be_undefined(value: &Expr) -> bool {
    match value {
        Expr::BinaryExpr(own) => matches!(own.op, Operator::Divide | Operator::Modulo),
        Expr::ScalarFunction(call) => PARTIAL_FUNCTIONS.contains(&call.name()),
        Expr::Negative(_) => true,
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

/// The operands that DataFusion looks up or matches without its `=`.
pub(super) fn compared_by_bits(test: &mut Expr) -> Vec<&mut Expr> {
    match test {
        Expr::InList(test) => once(&mut *test.expr).chain(&mut test.list).collect(),
        Expr::Case(Case { expr: Some(value), when_then_expr: branches, .. }) => {
            once(&mut **value).chain(branches.iter_mut().map(|(label, _)| &mut **label)).collect()
        }
        Expr::ScalarFunction(call) if ["array_has", "nullif"].contains(&call.name()) => {
            call.args.iter_mut().collect()
        }
        _ => Vec::new(),
    }
}

/// Adds 0 to the floats among `values`, which makes 0 of -0.
pub(super) fn unsign_zeros<'a>(values: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) {
    for value in values {
        if let Ok(float) = value.get_type(schema)
            && float.is_floating()
            && may_be_negative_zero(value)
            && let Ok(zero) = ScalarValue::new_zero(&float)
        {
            *value = std::mem::take(value) + lit(zero);
        }
    }
}

/// Other literals stay as they are, so that a NULL in an `IN` list is still seen for one.
fn may_be_negative_zero(value: &Expr) -> bool {
    match value {
        Expr::Cast(cast) => may_be_negative_zero(&cast.expr),
        Expr::Literal(ScalarValue::Float32(number), _) => *number == Some(0.0),
        Expr::Literal(ScalarValue::Float64(number), _) => *number == Some(0.0),
        other => !matches!(other, Expr::Literal(..)),
    }
}
