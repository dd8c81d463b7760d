//! Adds vectors of one length, item by item.

use asterism_contract::Aggregator;

pub(crate) struct VectorSum;

impl Aggregator<Vec<f64>> for VectorSum {
    type Value = Vec<f64>;

    fn name(&self) -> &str {
        "sum"
    }

    fn start(&self, values: Vec<f64>) -> Vec<f64> {
        values
    }

    fn merge(&self, into: &mut Vec<f64>, other: Vec<f64>) {
        add(into, &other);
    }
}

#[inline]
pub(crate) fn add(into: &mut [f64], other: &[f64]) {
    into.iter_mut().zip(other).for_each(|(total, value)| *total += value);
}
