//! DataFusion's aggregates, without what they tell the optimiser about their order.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::error::Result;
use datafusion::functions_aggregate::all_default_aggregate_functions;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature};

pub(super) const PREFIX: &str = "$forwards_";

/// `count` is right in either direction.
pub(super) fn all() -> impl Iterator<Item = AggregateUDF> {
    let others = all_default_aggregate_functions().into_iter().filter(|own| own.name() != "count");
    others.map(|own| Forwards { name: format!("{PREFIX}{}", own.name()), own }.into())
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Forwards {
    name: String,
    own: Arc<AggregateUDF>,
}

impl AggregateUDFImpl for Forwards {
    fn name(&self) -> &str {
        &self.name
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

    fn return_field(&self, arguments: &[FieldRef]) -> Result<FieldRef> {
        self.own.return_field(arguments)
    }

    fn is_nullable(&self) -> bool {
        self.own.is_nullable()
    }

    fn default_value(&self, data_type: &DataType) -> Result<datafusion::common::ScalarValue> {
        self.own.default_value(data_type)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        self.own.order_sensitivity()
    }

    /// It then sorts its own values, whatever order they come in.
    fn with_beneficial_ordering(
        self: Arc<Self>,
        _: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn state_fields(&self, call: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        self.own.state_fields(call)
    }

    fn accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        self.own.accumulator(call)
    }

    fn create_sliding_accumulator(
        &self,
        call: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn Accumulator>> {
        self.own.create_sliding_accumulator(call)
    }
}
