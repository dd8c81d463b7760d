//! The product of sparse matrices over a semiring, with a mask. It is the one GraphBLAS kernel that is
//! not planned as relational stages.
//!
//! This crate is internal.

mod check;
mod operands;
mod product;
mod row;
mod semiring;

pub use check::check_entries;
pub use operands::Operands;
pub use product::Product;
pub use semiring::{Add, Multiply, Semiring};
