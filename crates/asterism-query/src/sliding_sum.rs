//! `sum` of floats over a window frame that moves.
//!
//! DataFusion 55 subtracts the values that leave the frame, so one that is huge, infinite or NaN spoils
//! all the later sums. This one only adds, in constant time for each row. It can go once DataFusion's does.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Accumulator, AggregateUDF, Volatility, create_udaf};

/// The aggregate, which takes `double precision` and serves only in windows.
pub fn sliding_sum() -> Arc<AggregateUDF> {
    Arc::new(create_udaf(
        "$sliding_sum",
        vec![DataType::Float64],
        DataType::Float64.into(),
        Volatility::Immutable,
        Arc::new(|_| Ok(Box::<Frame>::default())),
        Arc::default(),
    ))
}

/// A queue of two stacks, without its NULLs.
#[derive(Debug, Default)]
struct Frame {
    /// The earliest value's place is last. Each holds the sum of its value and the later ones in this stack.
    leaving: Vec<f64>,
    arrived: Vec<f64>,
    arrived_sum: f64,
}

impl Accumulator for Frame {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        for value in columns[0].as_primitive::<Float64Type>().iter().flatten() {
            self.arrived.push(value);
            self.arrived_sum += value;
        }
        Ok(())
    }

    fn retract_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        for _ in columns[0].null_count()..columns[0].len() {
            if self.leaving.is_empty() {
                let running = |sum: &mut f64, value| {
                    *sum += value;
                    Some(*sum)
                };
                self.leaving.extend(self.arrived.drain(..).rev().scan(0.0, running));
                self.arrived_sum = 0.0;
            }
            self.leaving.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let is_empty = self.leaving.is_empty() && self.arrived.is_empty();
        let sum = self.leaving.last().unwrap_or(&0.0) + self.arrived_sum;
        Ok(ScalarValue::Float64((!is_empty).then_some(sum)))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + size_of::<f64>() * (self.leaving.capacity() + self.arrived.capacity())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a window has no partial sums")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a window has no partial sums")
    }
}
