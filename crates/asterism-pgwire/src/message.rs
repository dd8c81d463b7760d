//! Reads clients' messages. pgwire's decoder panics on a short one, and replaces bytes that are not
//! UTF-8 without a word. This module can go once it returns errors for both.

use asterism_db::{Error, Result, SqlState};
use bytes::{Buf, Bytes};

pub(crate) fn violation(message: impl Into<String>) -> Error {
    Error::new(SqlState::PROTOCOL_VIOLATION, message)
}

pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|error| {
        let message =
            format!("the text is not UTF-8: it has the byte 0x{:02x}", bytes[error.valid_up_to()]);
        Error::new(SqlState::INVALID_ENCODING, message)
            .with_hint("Convert it to UTF-8, or have the client do so.")
    })
}

/// What is left of a message's body, or of a value in binary.
pub(crate) struct Body(pub(crate) Bytes);

impl Body {
    pub(crate) fn bytes(&mut self, count: usize) -> Result<Bytes> {
        if count <= self.0.len() {
            Ok(self.0.split_to(count))
        } else {
            Err(violation("a message ends too soon"))
        }
    }

    pub(crate) fn u8(&mut self) -> Result<u8> {
        Ok(self.bytes(1)?.get_u8())
    }

    pub(crate) fn u16(&mut self) -> Result<u16> {
        Ok(self.bytes(2)?.get_u16())
    }

    pub(crate) fn i32(&mut self) -> Result<i32> {
        Ok(self.bytes(4)?.get_i32())
    }

    /// Text that a zero ends.
    pub(crate) fn text(&mut self) -> Result<String> {
        let length = self.0.iter().position(|byte| *byte == 0).unwrap_or(self.0.len());
        Ok(utf8(&self.bytes(length + 1)?[..length])?.to_owned())
    }

    /// Bytes after their length, which is -1 for NULL.
    pub(crate) fn value(&mut self) -> Result<Option<Bytes>> {
        match self.i32()? {
            -1 => Ok(None),
            length => self.bytes(length as u32 as usize).map(Some),
        }
    }

    /// Items after their count.
    pub(crate) fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.u16()?).map(|_| item(self)).collect()
    }

    pub(crate) fn end(&self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(violation("a message goes on too long")) }
    }
}
