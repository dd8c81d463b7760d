//! One CSV file: its layout, the evidence in its columns, and its rows as arrays.

use std::io::{self, BufRead, BufReader, Read};

use arrow::array::ArrayRef;
use asterism_error::{Error, Result, SqlState, quote_identifier};

use super::dialect::Dialect;
use super::header::{FirstRow, Rows};
use super::records::Records;
use super::sniff::sniff;
use crate::chunk::{Chunk, Chunks, MOST_RECORD_BYTES, too_long};
use crate::column::{Evidence, Kinds, Reading, check_required, column_names};
use crate::options::ReadOptions;
use crate::source::{Reader, io_error, peek};
use crate::surveyor::{FileSurvey, Surveyor};

const SAMPLE_BYTES: usize = 1 << 17;
/// A sample grows past this only to hold one row.
const AMPLE_BYTES: usize = 1 << 23;

pub(crate) struct CsvFile {
    dialect: Dialect,
    /// The bytes and lines of text before the first row of data.
    preamble: (u64, u64),
    /// A name for each field.
    pub(crate) names: Vec<String>,
    pub(crate) has_header: bool,
    /// How many fields there are up to the last that the header names.
    named: usize,
    pads_short_rows: bool,
}

#[derive(Default)]
struct Findings {
    columns: Vec<Evidence>,
    rows: u64,
    comments: u64,
    empty_rows: u64,
    has_usual_null: bool,
    /// The line of the last row, if that starts with the word "total".
    total_line: Option<u64>,
}

pub(crate) fn survey(surveyor: &Surveyor<'_>) -> Result<(CsvFile, FileSurvey<Evidence>)> {
    let (name, options, mut notices) = (surveyor.name(), surveyor.options, Vec::new());
    let file = lay_out(surveyor, &mut notices)?;
    let chunks = file.chunks(surveyor.open()?, (surveyor.index, name))?;
    let mut all =
        Findings { columns: vec![Evidence::default(); file.names.len()], ..Findings::default() };
    let examine = |chunk: &Chunk| file.examine(chunk, options);
    surveyor.each_chunk(chunks, examine, |found| {
        all.columns.iter_mut().zip(found.columns).for_each(|(column, later)| column.merge(later));
        all.total_line = if found.rows > 0 { found.total_line } else { all.total_line };
        all.rows += found.rows;
        all.comments += found.comments;
        all.empty_rows += found.empty_rows;
        all.has_usual_null |= found.has_usual_null;
        Ok(())
    })?;
    let mut tell =
        |applies: bool, text: String| notices.extend(applies.then(|| format!("'{name}': {text}")));
    tell(
        all.has_usual_null && options.nulls.is_none(),
        "\\N is read as NULL. Set the option null to '' to keep it as text.".into(),
    );
    tell(
        all.comments > 0 && options.comment.is_none(),
        format!(
            "skipped {} comment line(s) among the rows. Set the option comment to '' to read them.",
            all.comments
        ),
    );
    tell(
        all.empty_rows > 0,
        format!(
            "skipped {} empty row(s). Set the option skip_empty_rows to false to read them as NULLs.",
            all.empty_rows
        ),
    );
    let total_line = all.total_line.unwrap_or_default();
    tell(
        total_line > 0,
        format!("line {total_line} looks like a row of totals, and is read as data."),
    );

    let mut columns: Vec<_> = file.names.iter().cloned().zip(all.columns).collect();
    // A separator at the end of every row makes a column with no name and no values.
    let kept =
        file.named.max(options.names.len()).max(options.columns.as_ref().map_or(1, Vec::len));
    while columns.len() > kept && columns.last().is_some_and(|(_, evidence)| evidence.is_empty()) {
        columns.pop();
    }
    Ok((file, FileSurvey { columns, rows: all.rows, notices }))
}

/// Passes over `lines` lines, and says how many bytes they had.
fn skip_lines(reader: &mut Reader, lines: usize, newline: u8) -> io::Result<u64> {
    let mut buffered = BufReader::new(std::mem::replace(reader, Box::new(io::empty())));
    let lengths = (0..lines).map(|_| buffered.skip_until(newline).map(|length| length as u64));
    let skipped = lengths.take_while(|length| !matches!(length, Ok(0))).sum();
    *reader = Box::new(buffered);
    skipped
}

/// The whole lines in at least the first `wanted` bytes, and whether they are the whole file. Bytes that
/// are not UTF-8 become `?`.
fn sample(reader: &mut Reader, mut wanted: usize) -> io::Result<(String, bool)> {
    loop {
        let mut bytes = peek(reader, wanted)?;
        let is_whole = bytes.len() < wanted;
        let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes).take(50).count();
        if !is_whole && ends < 50 && wanted < AMPLE_BYTES {
            wanted *= 4;
            continue;
        }
        if !is_whole {
            bytes.truncate(memchr::memrchr2(b'\n', b'\r', &bytes).map_or(0, |last| last + 1));
        }
        let pieces = bytes
            .utf8_chunks()
            .map(|piece| piece.valid().to_owned() + &"?".repeat(piece.invalid().len()));
        return Ok((pieces.collect(), is_whole));
    }
}

fn lay_out(surveyor: &Surveyor<'_>, notices: &mut Vec<String>) -> Result<CsvFile> {
    let (name, options, mut reader) = (surveyor.name(), surveyor.options, surveyor.open()?);
    let failed = |error| io_error(name, &error);
    let (mut text, mut is_whole) = sample(&mut reader, SAMPLE_BYTES).map_err(failed)?;
    let (mut skipped_bytes, skipped_lines) = (0, options.skip.unwrap_or(0));
    if skipped_lines > 0 {
        let newline = sniff(&text, is_whole, options).dialect.newline;
        skipped_bytes = skip_lines(&mut reader, skipped_lines, newline).map_err(failed)?;
        (text, is_whole) = sample(&mut reader, SAMPLE_BYTES).map_err(failed)?;
    }
    let mut wanted = SAMPLE_BYTES;
    let trial = loop {
        match sniff(&text, is_whole, options) {
            trial if is_whole || !trial.rows.is_empty() || !trial.is_clean() => break trial,
            _ if wanted < MOST_RECORD_BYTES => wanted *= 4,
            _ => return Err(too_long().reworded(&format!("'{name}': "))),
        }
        (text, is_whole) = sample(&mut reader, wanted).map_err(failed)?;
    };
    let mut dialect = trial.dialect;
    let lines_before = |offset: usize| {
        (skipped_lines + memchr::memchr_iter(dialect.newline, &text.as_bytes()[..offset]).count())
            as u64
    };
    let rows = Rows { rows: &trial.rows, width: dialect.width, options };
    let title = if options.skip.is_some() { 0 } else { rows.title_rows() };

    let (mut start, mut header) = (0, None);
    if let Some(first) = trial.rows.get(title) {
        let line = lines_before(first.start) + 1;
        let mut tell = |text: String| notices.push(format!("'{name}': {text}"));
        if title > 0 {
            tell(format!(
                "the table starts at line {line}, and what stands above is skipped. Otherwise set the option skip."
            ));
        }
        let kind = rows.first_row(title);
        match kind {
            FirstRow::LikelyHeader => tell(format!(
                "line {line} is taken as the header. If it is data, set the option header to false."
            )),
            FirstRow::LikelyData => tell(format!(
                "line {line} is taken as data. If it is a header, set the option header to true."
            )),
            FirstRow::Header | FirstRow::Data => {}
        }
        header = Some(first).filter(|_| matches!(kind, FirstRow::Header | FirstRow::LikelyHeader));
        let widest =
            trial.rows.iter().map(|row| row.filled).max().filter(|_| options.pad_short_rows);
        dialect.width = match (widest, header) {
            (Some(widest), None) => widest.max(options.names.len()),
            _ if first.fits(dialect.width) => dialect.width,
            _ => first.cells.len(),
        };
        // What comes before the first row is comments, empty rows, or a row whose quotes are wrong.
        let is_passed_over = title > 0 || trial.is_clean_before(first) && !options.keep_empty_rows;
        start = header.map_or(if is_passed_over { first.start } else { 0 }, |header| header.end);
        if header.is_some() && title == 0 && !trial.is_clean_before(first) {
            start = 0;
        }
    } else if let Some(columns) = &options.columns {
        dialect.width = columns.len();
    } else if trial.is_clean() && options.names.is_empty() {
        return Err(Error::new(
            SqlState::BAD_DATA,
            format!("'{name}' is empty: it has no header and no rows"),
        ));
    }
    if header.is_some() {
        let front = Box::new(surveyor.open()?.take(start as u64 + skipped_bytes));
        let lines = Box::new(Dialect { quote: None, ..dialect });
        let chunks = Chunks::new(front, lines, (surveyor.index, name), 1, dialect.newline);
        surveyor.each_chunk(chunks, |chunk| chunk.text().map(drop), Ok)?;
    }

    if options.names.len() > dialect.width && !trial.rows.is_empty() {
        let (given, width) = (options.names.len(), dialect.width);
        let message =
            format!("the option names has {given} names, and '{name}' has {width} columns");
        return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
    }
    dialect.width = dialect.width.max(options.names.len());
    let written = |column: usize| {
        let in_header = || header?.cells.get(column).map(AsRef::as_ref);
        options.names.get(column).map(String::as_str).or_else(in_header).unwrap_or_default()
    };
    Ok(CsvFile {
        preamble: (skipped_bytes + start as u64, lines_before(start)),
        names: column_names((0..dialect.width).map(written)),
        has_header: header.is_some(),
        named: header.map_or(0, |header| header.filled),
        pads_short_rows: options.pad_short_rows,
        dialect,
    })
}

impl CsvFile {
    pub(crate) fn chunks(&self, mut reader: Reader, file: (usize, &str)) -> Result<Chunks> {
        let (bytes, lines) = self.preamble;
        io::copy(&mut (&mut reader).take(bytes), &mut io::sink())
            .map_err(|error| io_error(file.1, &error))?;
        let Dialect { newline, width, .. } = self.dialect;
        let chunks = Chunks::new(reader, Box::new(self.dialect), file, lines + 1, newline);
        Ok(if self.pads_short_rows { chunks.sparse(width) } else { chunks })
    }

    /// What messages call the field at `index`.
    fn label(&self, index: usize) -> String {
        match self.names.get(index).filter(|_| self.has_header) {
            Some(name) => format!("{} ({})", index + 1, quote_identifier(name)),
            None => (index + 1).to_string(),
        }
    }

    fn examine(&self, chunk: &Chunk, options: &ReadOptions) -> Result<Findings> {
        let records = Records::of(chunk, &self.dialect, options, |index| self.label(index))?;
        let line = |row, column| chunk.line_at(records.offset(row, column));
        let mut has_usual_null = false;
        let mut examine = |column: usize| {
            let mut evidence = Evidence::default();
            for row in 0..records.len() {
                match records.cell(row, column) {
                    None => has_usual_null = has_usual_null || records.is_usual_null(row, column),
                    Some(text) if text.is_empty() || evidence.is_plainly_text() => {}
                    Some(text) => evidence
                        .add(Kinds::of(&text, options), &text, || (chunk.file, line(row, column))),
                }
            }
            evidence
        };
        let columns = (0..self.dialect.width).map(&mut examine).collect();
        let is_total = |&row: &usize| {
            let words = ["total", "totals", "grand total", "sum"];
            records.cell(row, 0).is_some_and(|first| words.contains(&first.to_lowercase().as_str()))
        };
        Ok(Findings {
            columns,
            rows: records.len() as u64,
            comments: records.comments,
            empty_rows: records.empty_rows,
            has_usual_null,
            total_line: records.len().checked_sub(1).filter(is_total).map(|row| line(row, 0)),
        })
    }

    /// The arrays of some columns, each given by its field's index, and the number of rows.
    pub(crate) fn read(
        &self,
        chunk: &Chunk,
        options: &ReadOptions,
        columns: &[(usize, &Reading, bool)],
    ) -> Result<(Vec<ArrayRef>, usize)> {
        let records = Records::of(chunk, &self.dialect, options, |index| self.label(index))?;
        let read = |&(column, reading, is_required): &(usize, &Reading, bool)| {
            let array = reading.read(records.len(), |row| records.cell(row, column));
            check_required(array, is_required).map_err(|bad| {
                chunk.locate(records.offset(bad.row, column), Some(&self.label(column)), &bad.error)
            })
        };
        Ok((columns.iter().map(read).collect::<Result<_>>()?, records.len()))
    }
}
