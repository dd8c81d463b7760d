//! Asterism's built-in functions. They use only the public contract, as a user's function does.
//!
//! This crate is internal.

mod connected_components;
mod degree;
mod page_rank;
mod shortest_path;

use asterism_contract::{Error, GraphFunction, Partition, SqlState};

/// Every built-in function.
pub fn built_in() -> Vec<Box<dyn GraphFunction>> {
    vec![
        Box::new(connected_components::ConnectedComponents),
        Box::new(degree::Degree),
        Box::new(page_rank::PageRank),
        Box::new(shortest_path::ShortestPath),
    ]
}

/// Each weight is finite, but a sum of them need not be.
fn weights_overflow(partition: &Partition, vertex: u32) -> Error {
    let key = partition.describe(partition.id(vertex));
    let message =
        format!("the sum of the weights at vertex {key} is out of range for double precision");
    Error::new(SqlState::OUT_OF_RANGE, message).with_hint("Scale the weights nearer to 1.")
}
