//! Finds every field of a chunk, and checks each record's shape.

use std::borrow::Cow;

use asterism_error::{Error, Result, SqlState};

use super::dialect::{Dialect, Fault, Field, is_line_end, next_line};
use crate::chunk::{Chunk, MOST_COLUMNS};
use crate::options::ReadOptions;

/// What MySQL and PostgreSQL write for NULL.
pub(super) const USUAL_NULL: &str = "\\N";

pub(super) struct Records<'a> {
    text: &'a str,
    dialect: &'a Dialect,
    nulls: Option<&'a [String]>,
    /// Row by row.
    fields: Vec<Field>,
    pub(super) comments: u64,
    /// Those that could have been rows of NULLs. Mere blank lines are not counted.
    pub(super) empty_rows: u64,
}

impl<'a> Records<'a> {
    /// `label` says what messages call the column at an index.
    pub(super) fn of(
        chunk: &'a Chunk,
        dialect: &'a Dialect,
        options: &'a ReadOptions,
        label: impl Fn(usize) -> String,
    ) -> Result<Self> {
        let (text, width) = (chunk.text()?, dialect.width);
        let (bytes, fields) = (text.as_bytes(), Vec::with_capacity(text.len() / 8));
        let nulls = options.nulls.as_deref();
        let mut records = Self { text, dialect, nulls, fields, comments: 0, empty_rows: 0 };
        let (mut at, fields) = (0, &mut records.fields);
        while at < bytes.len() {
            if dialect.is_comment(bytes, at) {
                (at, records.comments) = (next_line(bytes, at), records.comments + 1);
                continue;
            }
            let (start, first) = (at, fields.len());
            at = match dialect.record(bytes, at, fields) {
                Ok(next) => next,
                Err(fault) => return Err(unreadable(chunk, fault, &label(fields.len() - first))),
            };
            let record = &fields[first..];
            let is_empty =
                |fields: &[Field]| fields.iter().all(|field| field.is_empty() && !field.quoted);
            if is_empty(record) && !(options.keep_empty_rows && record.len() >= width) {
                records.empty_rows += u64::from(record.len() >= width);
                fields.truncate(first);
            } else if record.len() != width {
                let fits = match record.get(width..) {
                    Some(extra) => extra.iter().all(|field| field.is_empty()),
                    None => options.pad_short_rows,
                };
                if !fits {
                    return Err(misshapen(
                        chunk,
                        start,
                        record.len(),
                        width,
                        &label(record.len().min(width)),
                    ));
                }
                fields.resize(
                    first + width,
                    Field { start: start as u32, end: start as u32, ..Field::default() },
                );
            }
        }
        Ok(records)
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len() / self.dialect.width
    }

    /// Where in the chunk a field starts.
    pub(super) fn offset(&self, row: usize, column: usize) -> usize {
        self.fields[row * self.dialect.width + column].start as usize
    }

    pub(super) fn is_usual_null(&self, row: usize, column: usize) -> bool {
        self.fields[row * self.dialect.width + column].raw(self.text) == USUAL_NULL
    }

    /// A field's value. One in quotes is never NULL.
    #[inline(always)]
    pub(super) fn cell(&self, row: usize, column: usize) -> Option<Cow<'a, str>> {
        let field = self.fields[row * self.dialect.width + column];
        let raw = field.raw(self.text);
        let is_null = match self.nulls {
            None => raw.is_empty() || raw == USUAL_NULL,
            Some(nulls) => nulls.iter().any(|null| null == raw),
        };
        (field.quoted || !is_null).then(|| self.dialect.unescaped(field, self.text))
    }
}

#[cold]
fn unreadable(chunk: &Chunk, fault: Fault, column: &str) -> Error {
    let (offset, message) = match fault {
        Fault::TooWide(offset) => {
            let message = format!("the row has more than {MOST_COLUMNS} fields");
            let error = Error::new(SqlState::LIMIT_EXCEEDED, message)
                .with_hint("Check the option delimiter, or write the values in rows.");
            return chunk.locate(offset, None, &error);
        }
        Fault::Unclosed(offset) => (offset, "the quote that opens here is never closed"),
        Fault::TextFollows(offset) => {
            (offset, "text follows the closing quote of the field that starts here")
        }
    };
    chunk.bad(offset, Some(column), message).with_hint(
        "Double a quote that is part of the text. If the file has other rules, set the option \
         escape to '\\', or quote to '' for no quoting.",
    )
}

#[cold]
fn misshapen(chunk: &Chunk, start: usize, found: usize, width: usize, column: &str) -> Error {
    let line = chunk.bytes[start..].iter().copied().take_while(|&byte| !is_line_end(byte)).take(80);
    let line = String::from_utf8_lossy(&line.collect::<Vec<_>>()).into_owned();
    let hint = if found < width {
        "Mend the row, or set the option null_padding to read missing fields as NULL."
    } else {
        "Put quotes around a value that holds the separator. If the separator or the first row was \
         misjudged, set the option delimiter or skip."
    };
    let fields = if found == 1 { "field" } else { "fields" };
    let message = format!("the row has {found} {fields} where {width} are expected: {line}");
    chunk.bad(start, Some(column), &message).with_hint(hint)
}
