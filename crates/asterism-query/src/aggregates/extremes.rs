//! `min` and `max` of floats, among which NaN is the greatest.

use std::sync::Arc;

use datafusion::arrow::datatypes::{ArrowPrimitiveType, DataType, Float32Type, Float64Type};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, Signature,
};
use datafusion_functions_aggregate_common::aggregate::groups_accumulator::prim_op::PrimitiveGroupsAccumulator;

pub(super) fn extremes() -> [AggregateUDF; 2] {
    [(min_udaf(), false), (max_udaf(), true)].map(|(own, is_max)| Extreme { own, is_max }.into())
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Extreme {
    /// DataFusion's, which is right where there are no groups.
    own: Arc<AggregateUDF>,
    is_max: bool,
}

impl Extreme {
    fn in_groups<T>(&self) -> Box<dyn GroupsAccumulator>
    where
        T: ArrowPrimitiveType<Native: From<f32> + Into<f64>> + Send,
    {
        let is_max = self.is_max;
        let keep = move |best: &mut T::Native, next: T::Native| {
            let (low, high) = if is_max { (*best, next) } else { (next, *best) };
            if low < high || high.into().is_nan() {
                *best = next;
            }
        };
        let start = if is_max { f32::NEG_INFINITY } else { f32::NAN };
        let groups = PrimitiveGroupsAccumulator::<T, _>::new(&T::DATA_TYPE, keep);
        Box::new(groups.with_starting_value(start.into()))
    }
}

impl AggregateUDFImpl for Extreme {
    fn name(&self) -> &str {
        if self.is_max { "$max" } else { "$min" }
    }

    fn signature(&self) -> &Signature {
        self.own.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.own.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.own.return_type(types)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        self.own.accumulator(call)
    }

    fn groups_accumulator_supported(&self, call: AccumulatorArgs<'_>) -> bool {
        matches!(call.return_type(), DataType::Float32 | DataType::Float64)
    }

    fn create_groups_accumulator(
        &self,
        call: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(match call.return_type() {
            DataType::Float32 => self.in_groups::<Float32Type>(),
            _ => self.in_groups::<Float64Type>(),
        })
    }
}
