//! A window frame that moves. It only ever merges summaries, in constant time for each row.

use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Accumulator, AggregateUDF, Volatility, create_udaf};

/// What is kept of one row or more.
pub(super) trait Summary: Copy + Debug + Send + Sync + 'static {
    /// One for each row that has no NULL.
    fn of_rows(columns: &[ArrayRef]) -> impl Iterator<Item = Self>;

    fn merged(self, other: Self) -> Self;
}

/// `sum`, which serves only in windows.
pub(super) fn sum() -> AggregateUDF {
    create_udaf(
        "$sum",
        vec![DataType::Float64],
        DataType::Float64.into(),
        Volatility::Immutable,
        Arc::new(|_| Ok(Box::new(Frame::<f64>::new(Some)))),
        Arc::default(),
    )
}

impl Summary for f64 {
    fn of_rows(columns: &[ArrayRef]) -> impl Iterator<Item = Self> {
        columns[0].as_primitive::<Float64Type>().iter().flatten()
    }

    fn merged(self, other: Self) -> Self {
        self + other
    }
}

/// A queue of two stacks.
#[derive(Debug)]
pub(super) struct Frame<S> {
    /// The earliest row's place is last. Each sums up its row and the later ones in this stack.
    leaving: Vec<S>,
    arrived: Vec<S>,
    all_arrived: Option<S>,
    finish: fn(S) -> Option<f64>,
}

impl<S> Frame<S> {
    pub(super) fn new(finish: fn(S) -> Option<f64>) -> Self {
        Self { leaving: Vec::new(), arrived: Vec::new(), all_arrived: None, finish }
    }
}

/// Adds `next` to `total`, and returns that.
pub(super) fn accumulate<S: Summary>(total: &mut Option<S>, next: S) -> S {
    *total.insert(total.map_or(next, |total| total.merged(next)))
}

impl<S: Summary> Accumulator for Frame<S> {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        for row in S::of_rows(columns) {
            self.arrived.push(row);
            accumulate(&mut self.all_arrived, row);
        }
        Ok(())
    }

    fn retract_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        for _ in S::of_rows(columns) {
            if self.leaving.is_empty() {
                let mut later = None;
                self.leaving
                    .extend(self.arrived.drain(..).rev().map(|row| accumulate(&mut later, row)));
                self.all_arrived = None;
            }
            self.leaving.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let whole =
            self.leaving.last().copied().into_iter().chain(self.all_arrived).reduce(S::merged);
        Ok(ScalarValue::Float64(whole.and_then(self.finish)))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + size_of::<S>() * (self.leaving.capacity() + self.arrived.capacity())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a window has no partial results")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a window has no partial results")
    }
}
