//! Errors that several functions give.

use asterism_contract::{Error, Partition, SqlState};

/// Arrow fails here only on arrays that break a contract.
pub(crate) fn arrow_bug(error: asterism_contract::arrow::error::ArrowError) -> Error {
    Error::internal(error.to_string())
}

/// Each weight is finite, but a sum of them need not be.
pub(crate) fn weights_overflow(partition: &Partition, vertex: u32) -> Error {
    let key = partition.describe(partition.id(vertex));
    let message =
        format!("the sum of the weights at vertex {key} is out of range for double precision");
    Error::new(SqlState::OUT_OF_RANGE, message).with_hint("Scale the weights nearer to 1.")
}
