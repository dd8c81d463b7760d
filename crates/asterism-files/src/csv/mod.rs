//! Text with separators.

mod dialect;
mod header;
mod records;
mod sniff;
mod survey;

pub(crate) use survey::{CsvFile, survey};
