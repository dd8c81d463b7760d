//! From a file's bytes to UTF-8: decompression and decoding, both detected from the bytes themselves.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use asterism_error::{Error, Result, SqlState};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::options::Format;

pub(crate) type Reader = Box<dyn Read + Send>;

/// A file that can be read from its start any number of times.
pub trait Source: Send + Sync {
    /// What messages call it.
    fn name(&self) -> &str;
    /// Its bytes. Reading them may block.
    fn open(&self) -> io::Result<Box<dyn Read + Send>>;
}

/// The error for a failure to read the file `name`.
pub fn io_error(name: &str, error: &io::Error) -> Error {
    let message = format!("cannot read '{name}': {error}");
    match error.kind() {
        ErrorKind::NotFound => Error::new(SqlState::UNDEFINED_FILE, message),
        ErrorKind::InvalidData | ErrorKind::InvalidInput | ErrorKind::UnexpectedEof => {
            Error::new(SqlState::BAD_DATA, message).with_hint("The file is damaged or cut short.")
        }
        // zstd's errors have no kinds.
        _ if message.ends_with("too much memory for decoding") => Error::new(
            SqlState::LIMIT_EXCEEDED,
            format!("'{name}' is compressed with a window of more than 128 MiB"),
        )
        .with_hint("Unpack it with zstd -d --long=31, or compress it again without --long."),
        _ => Error::new(SqlState::IO, message),
    }
}

/// Up to `length` bytes from the front of `reader`, which will still give them.
pub(crate) fn peek(reader: &mut Reader, length: usize) -> io::Result<Vec<u8>> {
    let mut front = Vec::new();
    reader.take(length as u64).read_to_end(&mut front)?;
    let rest = std::mem::replace(reader, Box::new(io::empty()));
    *reader = Box::new(Cursor::new(front.clone()).chain(rest));
    Ok(front)
}

fn decompressed(source: &dyn Source) -> io::Result<Reader> {
    let mut reader = source.open()?;
    Ok(match peek(&mut reader, 4)?[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(reader)),
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            Box::new(zstd::Decoder::new(reader)?)
        }
        _ => reader,
    })
}

/// The file's text without a byte-order mark. Text taken for UTF-8 is passed on unchecked.
pub(crate) fn open_text(source: &dyn Source, stated: Option<&'static Encoding>) -> Result<Reader> {
    let failed = |error| io_error(source.name(), &error);
    let mut reader = decompressed(source).map_err(failed)?;
    let front = peek(&mut reader, 1024).map_err(failed)?;
    let (encoding, mark) = match Encoding::for_bom(&front) {
        Some(marked) => marked,
        None => (stated.or_else(|| unmarked_utf16(&front)).unwrap_or(UTF_8), 0),
    };
    if encoding.is_ascii_compatible() {
        check_is_text(source.name(), &front)?;
    }
    reader.read_exact(&mut [0; 3][..mark]).map_err(failed)?;
    if encoding == UTF_8 {
        return Ok(reader);
    }
    let (input, decoder) =
        (BufReader::with_capacity(1 << 16, reader), encoding.new_decoder_without_bom_handling());
    Ok(Box::new(Transcoder { input, decoder, output: Cursor::default(), is_done: false }))
}

/// Separators and digits put a zero in every second byte.
fn unmarked_utf16(front: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| front.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let is_mostly = |many: usize, few: usize| many * 4 > front.len() && few * 16 < many;
    let (even, odd) = (zeros(0), zeros(1));
    is_mostly(odd, even).then_some(UTF_16LE).or(is_mostly(even, odd).then_some(UTF_16BE))
}

fn check_is_text(name: &str, front: &[u8]) -> Result<()> {
    let controls =
        front.iter().filter(|&&byte| byte < 0x20 && !b"\0\x01\t\n\r\x1b\x1f".contains(&byte));
    let (kind, hint) = match front {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            ("a spreadsheet or a ZIP archive", "Save the sheet as CSV, or unpack the archive.")
        }
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            ("compressed with bzip2 or xz", "Unpack it, or compress it with gzip or zstd.")
        }
        [b'P', b'A', b'R', b'1', 0x15, ..] => {
            ("Parquet", "Use read_parquet, on a file that is not compressed again.")
        }
        _ if controls.count() * 25 > front.len() || front.starts_with(&[0; 4]) => {
            ("binary data", "Asterism reads CSV, JSON and Parquet.")
        }
        _ => return Ok(()),
    };
    Err(Error::new(SqlState::BAD_DATA, format!("'{name}' is not text: it is {kind}"))
        .with_hint(hint))
}

/// The format of a file, by its contents. Its name settles only what those leave open.
pub fn detect_format(source: &dyn Source, stated: &crate::ReadOptions) -> Result<Format> {
    let failed = |error| io_error(source.name(), &error);
    let name = source.name().to_lowercase();
    let front = peek(&mut source.open().map_err(failed)?, 5).map_err(failed)?;
    if front == b"PAR1\x15" || front.starts_with(b"PAR1") && name.ends_with(".parquet") {
        return Ok(Format::Parquet);
    }
    let front = peek(&mut open_text(source, stated.encoding)?, 1024).map_err(failed)?;
    let marks: Vec<u8> = front.into_iter().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let is_named_json = [".json", ".jsonl", ".ndjson"].iter().any(|end| name.ends_with(end));
    Ok(match marks[..] {
        [b'{', b'"', ..] if marks.windows(2).any(|pair| pair == b"\":") => Format::Json,
        [b'[', b'{', ..] => Format::Json,
        [] | [b'[' | b'{' | b'/' | b'`', ..] if is_named_json => Format::Json,
        [] if name.ends_with(".parquet") => Format::Parquet,
        _ => Format::Csv,
    })
}

/// Unlike encoding_rs_io's reader, it fails on a malformed sequence rather than replace it.
struct Transcoder {
    input: BufReader<Reader>,
    decoder: Decoder,
    output: Cursor<Vec<u8>>,
    is_done: bool,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.fill_buf()?.is_empty() && !self.is_done {
            let input = self.input.fill_buf()?;
            self.is_done = input.is_empty();
            let mut text = vec![0; 3 * input.len() + 16];
            let (outcome, read, written) =
                self.decoder.decode_to_utf8_without_replacement(input, &mut text, self.is_done);
            if let DecoderResult::Malformed(..) = outcome {
                let message = format!("it is not valid {}", self.decoder.encoding().name());
                return Err(io::Error::new(ErrorKind::InvalidData, message));
            }
            self.input.consume(read);
            text.truncate(written);
            self.output = Cursor::new(text);
        }
        self.output.read(buffer)
    }
}
