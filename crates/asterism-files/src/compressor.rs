//! Compresses what is written to a file whose name asks for it.

use std::io::{self, Write};

use flate2::write::GzEncoder;

/// A writer that may compress. It must be finished.
pub enum Compressor<W: Write> {
    /// No compression.
    Plain(W),
    /// For `.gz`.
    Gzip(GzEncoder<W>),
    /// For `.zst`.
    Zstd(zstd::Encoder<'static, W>),
}

impl<W: Write> Compressor<W> {
    /// The compression that the end of `name` stands for.
    pub fn for_name(name: &str, file: W) -> io::Result<Self> {
        Ok(match name.to_lowercase().rsplit('.').next() {
            Some("gz") => Self::Gzip(GzEncoder::new(file, flate2::Compression::default())),
            Some("zst") => {
                let mut encoder = zstd::Encoder::new(file, 0)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            _ => Self::Plain(file),
        })
    }

    /// Writes all of `bytes`.
    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Plain(file) => file.write_all(bytes),
            Self::Gzip(encoder) => encoder.write_all(bytes),
            Self::Zstd(encoder) => encoder.write_all(bytes),
        }
    }

    /// Writes the end of the stream.
    pub fn finish(self) -> io::Result<W> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }
}
