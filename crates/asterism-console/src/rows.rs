//! Columns and rows as JSON. A value is a number only if JavaScript reads it back exactly.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field};
use asterism_db::{Error, Result};
use asterism_values::{Formatter, sql_type_name};
use serde::Serialize;

const MOST_EXACT_INTEGER: u64 = (1 << 53) - 1;

#[derive(Serialize)]
pub(crate) struct Column {
    name: String,
    r#type: String,
    kind: Kind,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Integer,
    Float,
    Decimal,
    Boolean,
    Text,
    Time,
    Array,
    Other,
}

impl Kind {
    fn of(data_type: &DataType) -> Self {
        use DataType::*;
        match data_type {
            Dictionary(_, values) if !values.is_nested() => Self::of(values),
            Boolean => Self::Boolean,
            Date32 | Date64 | Timestamp(..) => Self::Time,
            List(_) | LargeList(_) | FixedSizeList(..) => Self::Array,
            other if other.is_integer() => Self::Integer,
            other if other.is_floating() => Self::Float,
            other if other.is_numeric() => Self::Decimal,
            other if other.is_string() => Self::Text,
            _ => Self::Other,
        }
    }
}

impl Column {
    pub(crate) fn new(field: &Field) -> Self {
        let data_type = field.data_type();
        Self {
            name: field.name().clone(),
            r#type: sql_type_name(data_type),
            kind: Kind::of(data_type),
        }
    }
}

/// Writes the values of one array.
struct Encoder<'a> {
    values: &'a dyn Array,
    formatter: Formatter<'a>,
    kind: Kind,
}

fn items_at(lists: &dyn Array, row: usize) -> Option<ArrayRef> {
    match lists.data_type() {
        DataType::List(_) => Some(lists.as_list::<i32>().value(row)),
        DataType::LargeList(_) => Some(lists.as_list::<i64>().value(row)),
        _ => lists.as_fixed_size_list_opt().map(|lists| lists.value(row)),
    }
}

fn write_list<'a>(
    cells: impl Iterator<Item = (&'a Encoder<'a>, usize)>,
    out: &mut String,
) -> Result<()> {
    out.push('[');
    for (index, (encoder, row)) in cells.enumerate() {
        out.extend((index > 0).then_some(','));
        encoder.write(row, out)?;
    }
    out.push(']');
    Ok(())
}

impl<'a> Encoder<'a> {
    fn new(values: &'a dyn Array) -> Result<Self> {
        Ok(Self { values, formatter: Formatter::new(values)?, kind: Kind::of(values.data_type()) })
    }

    fn write(&self, row: usize, out: &mut String) -> Result<()> {
        if self.formatter.is_null(row) {
            out.push_str("null");
            return Ok(());
        } else if let Some(items) = items_at(self.values, row) {
            let encoder = Encoder::new(&items)?;
            return write_list((0..items.len()).map(|item| (&encoder, item)), out);
        }
        let start = out.len();
        self.formatter.write(row, out)?;
        let text = &out[start..];
        let is_bare = match self.kind {
            Kind::Integer => {
                text.parse::<i64>().is_ok_and(|n| n.unsigned_abs() <= MOST_EXACT_INTEGER)
            }
            Kind::Float => text.ends_with(|last: char| last.is_ascii_digit()),
            kind => matches!(kind, Kind::Boolean),
        };
        if !is_bare {
            let quoted =
                serde_json::to_string(text).map_err(|error| Error::internal(error.to_string()))?;
            out.replace_range(start.., &quoted);
        }
        Ok(())
    }
}

/// The `rows` event for as many of a batch's rows as fit into `room` bytes, and how many those are.
pub(crate) fn event(batch: &RecordBatch, room: usize) -> Result<(String, usize)> {
    let encoders = batch.columns().iter().map(|values| Encoder::new(values));
    let encoders = encoders.collect::<Result<Vec<_>>>()?;
    let (mut line, mut count) = (String::from(r#"{"event":"rows","rows":["#), 0);
    while count < batch.num_rows() {
        let start = line.len();
        line.extend((count > 0).then_some(','));
        write_list(encoders.iter().map(|encoder| (encoder, count)), &mut line)?;
        if line.len() > room {
            line.truncate(start);
            break;
        }
        count += 1;
    }
    Ok((line + "]}\n", count))
}
