//! How a system table is declared.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema};
use asterism_error::{Error, Result};
use asterism_values::{PgType, convert};

use crate::cell::Cell;
use crate::errors::translate;
use crate::scope::Scope;

/// Values as text. Columns beyond the last take their defaults.
pub(super) type Row = Vec<Option<String>>;

macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($crate::cell::Cell::text(&$cell)),*] };
}

pub(super) struct Table {
    pub(super) name: &'static str,
    pub(super) source: Source,
}

pub(super) enum Source {
    /// The columns are words of the form `name[:type][=default]`, with `pg_type`'s names of types.
    /// Without those, a column is text and NULL.
    Built(&'static str, fn(&Scope) -> Vec<Row>),
    Fixed(fn() -> Result<RecordBatch>),
}

pub(super) const fn built(
    name: &'static str,
    columns: &'static str,
    rows: fn(&Scope) -> Vec<Row>,
) -> Table {
    Table { name, source: Source::Built(columns, rows) }
}

/// The table of a kind of object that does not exist here.
pub(super) const fn empty(name: &'static str, columns: &'static str) -> Table {
    built(name, columns, |_| Vec::new())
}

pub(super) fn type_named(name: &str) -> Result<DataType> {
    match PgType::all().find(|known| known.name() == name) {
        Some(PgType::CHAR) => Ok(DataType::LargeUtf8),
        known => known
            .map(PgType::data_type)
            .ok_or_else(|| Error::internal(format!("a system table has the type {name}"))),
    }
}

fn declared(columns: &str) -> impl Iterator<Item = (Result<Field>, Option<&str>)> {
    columns.split_whitespace().map(|word| {
        let (word, default) =
            word.split_once('=').map_or((word, None), |(word, default)| (word, Some(default)));
        let (name, type_name) = word.split_once(':').unwrap_or((word, "text"));
        (type_named(type_name).map(|data_type| Field::new(name, data_type, true)), default)
    })
}

impl Table {
    pub(super) fn schema(&self) -> Result<Schema> {
        match self.source {
            Source::Built(columns, _) => Ok(Schema::new(
                declared(columns).map(|(field, _)| field).collect::<Result<Vec<_>>>()?,
            )),
            Source::Fixed(rows) => Ok(Schema::clone(&rows()?.schema())),
        }
    }

    pub(super) fn read(&self, scope: &Scope) -> Result<RecordBatch> {
        let (columns, rows) = match self.source {
            Source::Built(columns, rows) => (columns, rows(scope)),
            Source::Fixed(rows) => return rows(),
        };
        let column = |(index, (field, default)): (usize, (Result<Field>, Option<&str>))| {
            let texts: StringViewArray =
                rows.iter().map(|row| row.get(index).map_or(default, Option::as_deref)).collect();
            convert(&(Arc::new(texts) as ArrayRef), field?.data_type())
        };
        let arrays = declared(columns).enumerate().map(column).collect::<Result<_>>()?;
        RecordBatch::try_new(self.schema()?.into(), arrays).map_err(|error| translate(error.into()))
    }
}

/// Microseconds since 1970.
pub(super) struct Time(pub(super) i64);

impl Cell for Time {
    fn text(&self) -> Option<String> {
        Some(chrono::DateTime::from_timestamp_micros(self.0)?.to_rfc3339())
    }
}
