//! CSV and JSON files, as people really save them.
//!
//! A file is read twice, each time in parallel chunks. The *survey* checks every row and gathers
//! evidence about every value, so that a column's type is never a guess from a sample. The second
//! pass makes Arrow arrays, for only the columns that a query needs.
//!
//! This crate is internal.

mod chunk;
mod column;
mod compressor;
mod csv;
mod json;
mod options;
mod source;
mod surveyor;
mod table;
mod write;

pub use chunk::Chunk;
pub use compressor::Compressor;
pub use options::{Format, ReadOptions, Setting};
pub use source::{Source, detect_format, io_error};
pub use table::TextTable;
pub use write::{TextWriter, WriteOptions};
