//! Rows as text, in the format that the user chose.

use asterism_db::Result;
use asterism_db::arrow::array::RecordBatch;
use asterism_db::arrow::datatypes::Schema;
use asterism_files::{Setting, TextWriter, WriteOptions};

use super::table::Table;
use crate::settings::Format;

pub(super) enum Output {
    Table(Table),
    Text(TextWriter),
}

impl Output {
    pub(super) fn start(format: Format, schema: &Schema, out: &mut String) -> Result<Self> {
        let setting =
            |name: &str, value: &str| Setting { name: name.into(), values: vec![value.into()] };
        let settings = match format {
            Format::Table => return Ok(Self::Table(Table::new(schema))),
            Format::Csv => vec![setting("format", "csv")],
            Format::Json => vec![setting("format", "json"), setting("array", "true")],
        };
        Ok(Self::Text(TextWriter::start(WriteOptions::new("", &settings)?, schema, out)))
    }

    pub(super) fn write(&mut self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        match self {
            Self::Table(table) => table.write(batch, out),
            Self::Text(writer) => writer.write(batch, out),
        }
    }

    pub(super) fn finish(self, out: &mut String) {
        match self {
            Self::Table(mut table) => table.flush(out),
            Self::Text(writer) => writer.finish(out),
        }
    }
}
