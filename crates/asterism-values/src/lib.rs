//! SQL's view of Arrow values: the names of their types, their text, and conversions between them.
//! Where Arrow and PostgreSQL differ, this follows PostgreSQL.
//!
//! This crate is internal.

mod array_literal;
mod convert;
mod interval;
mod names;
mod nans;
mod number_pattern;
mod pg_type;
mod text;
mod time_pattern;
mod zone;

use arrow::datatypes::DataType;

pub use array_literal::items as array_items;
pub use convert::{BadValue, can_convert, convert, convert_rows, differs_from_arrow};
pub use names::sql_type_name;
pub use nans::with_usual_nans;
pub use number_pattern::format_number;
pub use pg_type::PgType;
pub use text::{Formatter, text_at};
pub use time_pattern::TimePattern;
pub use zone::Zone;

/// How a `uuid` is held. Parquet's UUID columns arrive as this too.
pub const UUID: DataType = DataType::FixedSizeBinary(16);

/// The zone of every `timestamp with time zone` that Asterism makes.
pub const UTC: &str = "+00:00";
