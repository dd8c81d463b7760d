//! Rows from `COPY FROM STDIN`, which come cut at any byte.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewBuilder};
use asterism_db::served::Description;
use asterism_db::{Error, Result, SqlState};
use asterism_values::{BadValue, convert_rows};
use bytes::{Buf, Bytes, BytesMut};

use super::{Format, Kind, SIGNATURE};
use crate::message::{Body, utf8};
use crate::values::from_binary;

const BATCH_BYTES: usize = if cfg!(any(test, fuzzing)) { 32 } else { 1 << 20 };

/// How many values there are, and those values.
type Column = (usize, Result<ArrayRef, BadValue>);

pub(crate) struct Reader {
    format: Format,
    columns: Description,
    max_row_size: usize,
    pending: BytesMut,
    /// How much to gather before looking for rows again.
    wanted: usize,
    /// How many rows have been taken, with any header.
    lines: usize,
    is_started: bool,
    has_ended: bool,
}

fn malformed(message: impl Into<String>) -> Error {
    Error::new(SqlState::INVALID_COPY, message)
}

fn too_large(most: usize) -> Error {
    Error::new(SqlState::LIMIT_EXCEEDED, format!("the row has more than {most} bytes"))
        .with_hint("Look for a quote that is not closed, or raise the server's max_message_size.")
}

fn located(error: &Error, place: &str) -> Error {
    error.reworded(&format!("COPY, {place}: "))
}

impl Reader {
    pub(crate) fn new(format: Format, columns: Description, max_row_size: usize) -> Self {
        Self {
            format,
            columns,
            max_row_size,
            pending: BytesMut::new(),
            wanted: BATCH_BYTES,
            lines: 0,
            is_started: false,
            has_ended: false,
        }
    }

    /// Takes more data or, with `None`, its end. Gives the rows so far, if there are enough.
    pub(crate) fn push(&mut self, data: Option<&[u8]>) -> Result<Option<RecordBatch>> {
        // As in PostgreSQL, text after its end mark is dropped.
        let is_dropped = self.has_ended && !self.format.is_binary();
        self.pending.extend_from_slice(data.filter(|_| !is_dropped).unwrap_or_default());
        if data.is_some() && self.pending.len() < self.wanted {
            return Ok(None);
        }
        let mut pending = Body(self.pending.split().freeze());
        let columns = if self.format.is_binary() {
            self.binary_rows(&mut pending)
        } else {
            self.text_rows(&mut pending.0, data.is_none())
        };
        let columns = columns.and_then(|columns| match pending.0.len() {
            1.. if self.has_ended && self.format.is_binary() => {
                Err(malformed("the data goes on after its end mark"))
            }
            _ if self.has_ended => Ok(columns),
            size if size > self.max_row_size => Err(too_large(self.max_row_size)),
            1.. if data.is_none() => Err(malformed("the data ends within a row, or within quotes")),
            _ => Ok(columns),
        });
        let columns =
            columns.map_err(|error| located(&error, &format!("line {}", self.lines + 1)))?;
        self.pending.extend_from_slice(if self.has_ended { &[] } else { &pending.0 });
        self.wanted = BATCH_BYTES + self.max_row_size.min(2 * self.pending.len());
        self.batch(columns).map(Some)
    }

    fn batch(&self, columns: Vec<Column>) -> Result<RecordBatch> {
        let column = |((count, values), field): (Column, &arrow::datatypes::FieldRef)| {
            let values = values.and_then(|values| convert_rows(&values, field.data_type()));
            values.map_err(|bad| {
                located(
                    &bad.error,
                    &format!("line {}, column {}", self.lines - count + bad.row + 1, field.name()),
                )
            })
        };
        let columns = columns
            .into_iter()
            .zip(self.columns.schema.fields())
            .map(column)
            .collect::<Result<_>>()?;
        RecordBatch::try_new(Arc::clone(&self.columns.schema), columns)
            .map_err(|error| Error::internal(error.to_string()))
    }

    fn check_size(&self, bytes: usize) -> Result<()> {
        if bytes > self.max_row_size { Err(too_large(self.max_row_size)) } else { Ok(()) }
    }

    fn check_width(&self, found: usize) -> Result<()> {
        let wanted = self.columns.types.len();
        if found == wanted {
            return Ok(());
        }
        Err(malformed(format!("the row has {found} value(s) for {wanted} column(s)"))
            .with_hint("Check FORMAT and DELIMITER. Without them, values are separated by tabs."))
    }

    fn binary_rows(&mut self, data: &mut Body) -> Result<Vec<Column>> {
        if !self.is_started {
            let mut rest = Body(data.0.clone());
            let is_binary = rest.bytes(SIGNATURE.len()).is_ok_and(|start| start == SIGNATURE)
                && rest.i32().is_ok_and(|flags| flags >> 16 == 0)
                && rest.0.len() >= 4;
            if !is_binary {
                return Err(malformed("the data does not start as FORMAT binary does"));
            }
            // The header's extension may end in a later message.
            if rest.value().is_ok() {
                (*data, self.is_started) = (rest, true);
            }
        }
        let mut columns = vec![Vec::new(); self.columns.types.len()];
        while self.is_started && !self.has_ended {
            let mut rest = Body(data.0.clone());
            match rest.u16() {
                Ok(u16::MAX) => (*data, self.has_ended) = (rest, true),
                Ok(width) => {
                    self.check_width(width.into())?;
                    let Ok(values) = (0..width).map(|_| rest.value()).collect::<Result<Vec<_>>>()
                    else {
                        break;
                    };
                    self.check_size(data.0.len() - rest.0.len())?;
                    columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
                    (*data, self.lines) = (rest, self.lines + 1);
                }
                Err(_) => break,
            }
        }
        Ok(columns
            .iter()
            .zip(&self.columns.types)
            .map(|(cells, pg_type)| (cells.len(), from_binary(cells, *pg_type)))
            .collect())
    }

    fn text_rows(&mut self, data: &mut Bytes, is_last: bool) -> Result<Vec<Column>> {
        let mut columns: Vec<_> =
            self.columns.types.iter().map(|_| StringViewBuilder::new()).collect();
        let (mut row, mut count) = (Row::default(), 0);
        while let Some(length) = row.read(data, &self.format, is_last).filter(|_| !self.has_ended) {
            self.has_ended = matches!(&data[..length], b"\\." | b"\\.\n" | b"\\.\r\n");
            self.check_size(length)?;
            let is_header =
                self.format.has_header && !std::mem::replace(&mut self.is_started, true);
            if !self.has_ended && !is_header {
                self.check_width(row.width)?;
                for (column, field) in columns.iter_mut().zip(&row.fields) {
                    column.append_option(
                        field.clone().map(|place| utf8(&row.bytes[place])).transpose()?,
                    );
                }
                count += 1;
            }
            self.lines += usize::from(!self.has_ended);
            data.advance(length);
        }
        Ok(columns.iter_mut().map(|column| (count, Ok(Arc::new(column.finish()) as _))).collect())
    }
}

#[derive(Default)]
struct Row {
    /// The values, without quotes and escapes.
    bytes: Vec<u8>,
    /// Those beyond the table's columns are only counted.
    fields: Vec<Option<std::ops::Range<usize>>>,
    width: usize,
}

impl Row {
    /// Reads the first row, if it is whole, and says how many bytes it took.
    fn read(&mut self, data: &[u8], format: &Format, is_last: bool) -> Option<usize> {
        self.bytes.clear();
        self.fields.clear();
        self.width = 0;
        let (mut place, mut raw_start, mut start, mut is_quoted) = (0, 0, 0, false);
        loop {
            let (byte, next) = (data.get(place).copied(), data.get(place + 1).copied());
            place += 1;
            match (byte, next) {
                (None, _) if data.is_empty() || is_quoted || !is_last => return None,
                (Some(byte), Some(next))
                    if is_quoted
                        && byte == format.escape
                        && [format.quote, format.escape].contains(&next) =>
                {
                    self.bytes.push(next);
                    place += 1;
                }
                (Some(byte), _) if format.kind == Kind::Csv && byte == format.quote => {
                    is_quoted = !is_quoted
                }
                (Some(b'\\'), Some(_)) if format.kind == Kind::Text => {
                    place += self.unescape(&data[place..])
                }
                (Some(byte), _)
                    if is_quoted
                        || byte != format.delimiter
                            && byte != b'\n'
                            && (byte, next) != (b'\r', Some(b'\n')) =>
                {
                    self.bytes.push(byte)
                }
                _ => {
                    let is_set = |flags: &[bool]| flags.get(self.fields.len()) == Some(&true);
                    let is_null = data[raw_start..place - 1] == *format.null.as_bytes()
                        && !is_set(&format.never_null)
                        || is_set(&format.quoted_null)
                            && self.bytes[start..] == *format.null.as_bytes();
                    if self.width < format.never_null.len() {
                        self.fields.push((!is_null).then_some(start..self.bytes.len()));
                    }
                    self.width += 1;
                    if byte != Some(format.delimiter) {
                        return Some(data.len().min(place + usize::from(byte == Some(b'\r'))));
                    }
                    (raw_start, start) = (place, self.bytes.len());
                }
            }
        }
    }

    /// Reads what follows a backslash, and says how many bytes it took.
    fn unescape(&mut self, rest: &[u8]) -> usize {
        let number = |digits: &[u8], radix, most| {
            let digits =
                digits.iter().take(most).map_while(|digit| char::from(*digit).to_digit(radix));
            digits.fold((0, 0), |(value, length), digit| (value * radix + digit, length + 1))
        };
        let (byte, length) = match rest {
            [b'0'..=b'7', ..] => number(rest, 8, 3),
            [b'x', digits @ ..] if let (value, length @ 1..) = number(digits, 16, 2) => {
                (value, length + 1)
            }
            _ => (
                b"btnvfr"
                    .iter()
                    .position(|letter| *letter == rest[0])
                    .map_or(rest[0].into(), |index| index as u32 + 8),
                1,
            ),
        };
        self.bytes.push(byte as u8);
        length
    }
}
