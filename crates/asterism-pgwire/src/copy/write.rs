//! Rows for `COPY TO STDOUT`.

use asterism_db::Result;
use bytes::{BufMut, BytesMut};

use super::{Format, Kind, SIGNATURE};
use crate::values::Encoder;

impl Format {
    /// What comes before the rows, if anything.
    pub(crate) fn header(&self, columns: &[&str]) -> BytesMut {
        let mut out = BytesMut::new();
        if self.is_binary() {
            out.put_slice(SIGNATURE);
            out.put_u64(0);
        }
        for (index, name) in columns.iter().enumerate().filter(|_| self.has_header) {
            self.write_value(name.as_bytes(), false, &mut out);
            out.put_u8(if index + 1 < columns.len() { self.delimiter } else { b'\n' });
        }
        out
    }

    pub(crate) fn trailer(&self) -> &'static [u8] {
        if self.is_binary() { &[0xff; 2] } else { &[] }
    }

    pub(crate) fn write_row(
        &self,
        columns: &mut [Encoder<'_>],
        row: usize,
        out: &mut BytesMut,
    ) -> Result<()> {
        if self.is_binary() {
            out.put_u16(columns.len() as u16);
            return columns.iter_mut().try_for_each(|column| column.write_field(row, out));
        }
        for (index, column) in columns.iter_mut().enumerate() {
            out.extend((index > 0).then_some(self.delimiter));
            if column.is_null(row) {
                out.put_slice(self.null.as_bytes());
                continue;
            }
            let start = out.len();
            column.write(row, out)?;
            if self.always_quoted[index] || self.is_special(&out[start..]) {
                let value = out[start..].to_vec();
                out.truncate(start);
                self.write_value(&value, self.always_quoted[index], out);
            }
        }
        out.put_u8(b'\n');
        Ok(())
    }

    fn is_special(&self, value: &[u8]) -> bool {
        let is_csv = self.kind == Kind::Csv;
        let mark = if is_csv { self.quote } else { b'\\' };
        let is_special = |&byte: &u8| {
            byte == self.delimiter
                || byte == mark
                || matches!(byte, b'\n' | b'\r')
                || !is_csv && byte == b'\t'
        };
        value.iter().any(is_special) || is_csv && (value == self.null.as_bytes() || value == b"\\.")
    }

    fn write_value(&self, value: &[u8], is_forced: bool, out: &mut BytesMut) {
        let quote =
            (self.kind == Kind::Csv && (is_forced || self.is_special(value))).then_some(self.quote);
        out.extend(quote);
        for &byte in value {
            match (self.kind, byte) {
                (Kind::Csv, _) if quote.is_some() && [self.quote, self.escape].contains(&byte) => {
                    out.put_slice(&[self.escape, byte])
                }
                (Kind::Text, b'\n') => out.put_slice(b"\\n"),
                (Kind::Text, b'\r') => out.put_slice(b"\\r"),
                (Kind::Text, b'\t') => out.put_slice(b"\\t"),
                (Kind::Text, _) if byte == b'\\' || byte == self.delimiter => {
                    out.put_slice(&[b'\\', byte])
                }
                _ => out.put_u8(byte),
            }
        }
        out.extend(quote);
    }
}
