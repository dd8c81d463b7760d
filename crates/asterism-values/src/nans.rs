//! One NaN for all, since Arrow orders and compares floats by their bits.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{ArrowPrimitiveType, Float32Type, Float64Type};

/// The same values, with each NaN the one that `'NaN'` reads as.
pub fn with_usual_nans(values: &ArrayRef) -> ArrayRef {
    let mended = replaced::<Float64Type>(values).or_else(|| replaced::<Float32Type>(values));
    mended.unwrap_or_else(|| Arc::clone(values))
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
