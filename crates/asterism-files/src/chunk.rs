//! Cuts text into chunks of whole records, which threads can then read independently.

use std::io::Read;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};

use crate::source::{Reader, io_error};

/// With its fields' places and its arrays, a chunk stays within a core's cache.
pub(crate) const CHUNK_BYTES: usize = if cfg!(any(test, fuzzing)) { 1 << 6 } else { 1 << 19 };
pub(crate) const MOST_RECORD_BYTES: usize = 128 << 20;
/// Planning takes time by the square of their number.
pub(crate) const MOST_COLUMNS: usize = 10_000;
/// Where a record need not spell all its values, a chunk's bytes do not bound their number. This does.
const CHUNK_VALUES: usize = 4 * CHUNK_BYTES;

/// Some whole records of one file.
pub struct Chunk {
    pub(crate) bytes: Vec<u8>,
    /// The file's index among the table's.
    pub(crate) file: usize,
    name: Arc<str>,
    first_line: u64,
    newline: u8,
}

impl Chunk {
    pub(crate) fn new(
        bytes: Vec<u8>,
        (file, name): (usize, &str),
        first_line: u64,
        newline: u8,
    ) -> Self {
        Self { bytes, file, name: name.into(), first_line, newline }
    }

    pub(crate) fn line_at(&self, offset: usize) -> u64 {
        self.first_line + memchr::memchr_iter(self.newline, &self.bytes[..offset]).count() as u64
    }

    /// Puts the file, the line and perhaps the column in front of an error's message.
    pub(crate) fn locate(&self, offset: usize, column: Option<&str>, error: &Error) -> Error {
        let column = column.map(|column| format!(", column {column}")).unwrap_or_default();
        let (name, line) = (&self.name, self.line_at(offset));
        error.reworded(&format!("'{name}', line {line}{column}: "))
    }

    pub(crate) fn bad(&self, offset: usize, column: Option<&str>, message: &str) -> Error {
        self.locate(offset, column, &Error::new(SqlState::BAD_DATA, message))
    }

    pub(crate) fn text(&self) -> Result<&str> {
        std::str::from_utf8(&self.bytes).map_err(|error| {
            let byte = self.bytes[error.valid_up_to()];
            let message = format!("byte 0x{byte:02X} is not valid in UTF-8 text");
            self.bad(error.valid_up_to(), None, &message).with_hint(
                "Mend that character, or name the file's encoding with the option encoding.",
            )
        })
    }
}

pub(crate) fn too_long() -> Error {
    let message = format!("no row ends within {} MiB", MOST_RECORD_BYTES >> 20);
    Error::new(SqlState::LIMIT_EXCEEDED, message)
        .with_hint("Look for a quote or brace that is never closed, and check the option new_line.")
}

/// Knows where a format's records end.
pub(crate) trait Splitter: Send {
    /// The length of the whole records at the front of `bytes`, which starts with one. At the end of
    /// the file that is all of it. It may overwrite what stands between records with spaces. An
    /// error has an offset and a message. It stops after `most` records, even in the file's last part.
    fn split(&mut self, bytes: &mut [u8], is_last: bool, most: usize) -> Split;
}

pub(crate) type Split = Result<usize, (usize, &'static str)>;

pub(crate) struct Chunks {
    /// `None` once it has ended or failed.
    reader: Option<Reader>,
    splitter: Box<dyn Splitter>,
    /// The start of the next chunk.
    next: Chunk,
    most_records: usize,
    /// Whether `next` has all the rest of the file.
    is_last: bool,
}

impl Chunks {
    pub(crate) fn new(
        reader: Reader,
        splitter: Box<dyn Splitter>,
        file: (usize, &str),
        first_line: u64,
        newline: u8,
    ) -> Self {
        let next = Chunk::new(Vec::new(), file, first_line, newline);
        Self { reader: Some(reader), splitter, next, most_records: usize::MAX, is_last: false }
    }

    /// For records that stand for `width` values each, however short they are.
    pub(crate) fn sparse(self, width: usize) -> Self {
        Self { most_records: CHUNK_VALUES.div_ceil(width.max(1)), ..self }
    }

    fn read(&mut self, mut reader: Reader) -> Result<Chunk> {
        let (next, mut size) = (&mut self.next, CHUNK_BYTES);
        let length = loop {
            if !self.is_last && next.bytes.len() < size {
                let wanted = size - next.bytes.len();
                next.bytes.reserve_exact(wanted);
                let read = (&mut reader).take(wanted as u64).read_to_end(&mut next.bytes);
                self.is_last = read.map_err(|error| io_error(&next.name, &error))? < wanted;
            }
            let length = self.splitter.split(&mut next.bytes, self.is_last, self.most_records);
            match length.map_err(|(offset, message)| next.bad(offset, None, message))? {
                length if self.is_last && length == next.bytes.len() => break length,
                // Doubling keeps the rescans of one huge record linear.
                0 if size < MOST_RECORD_BYTES => size *= 2,
                0 => return Err(next.locate(0, None, &too_long())),
                length => {
                    self.reader = Some(reader);
                    break length;
                }
            }
        };
        let rest = Chunk {
            first_line: next.line_at(length),
            bytes: next.bytes.split_off(length),
            name: Arc::clone(&next.name),
            ..*next
        };
        Ok(std::mem::replace(next, rest))
    }
}

impl Iterator for Chunks {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Result<Chunk>> {
        let reader = self.reader.take()?;
        Some(self.read(reader))
    }
}
