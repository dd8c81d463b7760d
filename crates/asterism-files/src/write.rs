//! Writes rows as CSV, as PostgreSQL's text format, or as JSON.

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Schema};
use asterism_error::{Error, Result, SqlState};
use asterism_values::Formatter;

use crate::column::distinct_names;
use crate::options::{Format, Setting, inapplicable, named};

const WRITE_OPTIONS: &[&[&str]] = &[
    &["format"],
    &["delimiter", "delim", "sep", "separator"],
    &["header"],
    &["quote"],
    &["null", "nullstr"],
    &["spreadsheet"],
    &["array"],
];

/// Other programs would take plain text under such a name for a damaged file.
const UNWRITTEN: [&str; 8] = ["7z", "bz2", "lz4", "ods", "xls", "xlsx", "xz", "zip"];

/// The options of a write.
#[derive(Clone, Debug)]
pub struct WriteOptions {
    /// The format.
    pub format: Format,
    separator: char,
    quote: char,
    header: bool,
    null: String,
    backslashes: bool,
    /// Mark the file as UTF-8, and keep text from being taken for a formula.
    spreadsheet: bool,
    /// One JSON array, rather than an object on each line.
    array: bool,
}

impl WriteOptions {
    /// Checks and takes in `settings`. What they leave open follows the file's `name`.
    pub fn new(name: &str, settings: &[Setting]) -> Result<Self> {
        let settings = named(settings, WRITE_OPTIONS)?;
        let name = name.to_lowercase();
        let extension = name.trim_end_matches(".gz").trim_end_matches(".zst").rsplit('.').next();
        if let Some(ending) = extension.filter(|ending| UNWRITTEN.contains(ending)) {
            let message = format!("cannot write a .{ending} file");
            return Err(Error::new(SqlState::NOT_SUPPORTED, message).with_hint(
                "End its name in .csv, .tsv, .json or .parquet. Add .gz or .zst to compress text.",
            ));
        }
        let (format, backslashes) =
            match (settings.iter().find(|(name, _)| *name == "format"), extension) {
                (Some((_, setting)), _) => setting.format()?,
                (None, Some("parquet")) => (Format::Parquet, false),
                (None, Some("json" | "jsonl" | "ndjson")) => (Format::Json, false),
                (None, _) => (Format::Csv, false),
            };
        if format == Format::Parquet && (name.ends_with(".gz") || name.ends_with(".zst")) {
            let message = "a Parquet file cannot be compressed as a whole";
            return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                .with_hint("End its name in .parquet. Its pages are compressed already."));
        }
        let mut options = Self {
            format,
            separator: if backslashes || extension == Some("tsv") { '\t' } else { ',' },
            quote: '"',
            header: !backslashes,
            null: if backslashes { "\\N" } else { "" }.to_owned(),
            backslashes,
            spreadsheet: false,
            array: false,
        };
        for (name, setting) in settings {
            match (name, format) {
                ("format", _) => {}
                ("array", Format::Json) => options.array = setting.boolean()?,
                ("delimiter", Format::Csv) => options.separator = setting.separator()?.into(),
                ("header", Format::Csv) => options.header = setting.boolean()?,
                ("quote", Format::Csv) if !backslashes => {
                    options.quote = setting.separator()?.into()
                }
                ("null", Format::Csv) => setting.text()?.clone_into(&mut options.null),
                ("spreadsheet", Format::Csv) => options.spreadsheet = setting.boolean()?,
                _ => return Err(inapplicable(name, format)),
            }
        }
        let Self { separator, quote, ref null, .. } = options;
        if !backslashes && separator == quote || null.contains([separator, '\r', '\n']) {
            let message = "with this delimiter, quote and null, values could not be told apart";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
        }
        Ok(options)
    }
}

/// A spreadsheet may drop the blanks in front of a formula, and takes `-Infinity` for one.
fn looks_like_formula(field: &str, is_text: bool) -> bool {
    let has_sign = field.trim_start().starts_with(['=', '+', '-', '@']);
    let is_number = !is_text && field.ends_with(|last: char| last.is_ascii_digit());
    !is_number && (has_sign || field.starts_with(['\t', '\r']))
}

/// Turns batches into text, piece by piece.
pub struct TextWriter {
    options: WriteOptions,
    rows: u64,
}

impl TextWriter {
    /// Appends what comes before the rows.
    pub fn start(options: WriteOptions, schema: &Schema, out: &mut String) -> Self {
        let writer = Self { options, rows: 0 };
        out.extend(writer.options.spreadsheet.then_some('\u{feff}'));
        out.extend(writer.options.array.then_some('['));
        if writer.options.format == Format::Csv && writer.options.header {
            for (index, field) in schema.fields().iter().enumerate() {
                out.extend((index > 0).then_some(writer.options.separator));
                let start = out.len();
                out.push_str(field.name());
                writer.protect(out, start, true);
            }
            out.push('\n');
        }
        writer
    }

    /// Appends a batch's rows.
    pub fn write(&mut self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        if self.options.format == Format::Json {
            return self.write_json(batch, out);
        }
        let column = |array| Ok((Formatter::new(array)?, !array.data_type().is_numeric()));
        let columns: Vec<_> =
            batch.columns().iter().map(|array| column(array.as_ref())).collect::<Result<_>>()?;
        for row in 0..batch.num_rows() {
            for (index, (formatter, is_text)) in columns.iter().enumerate() {
                out.extend((index > 0).then_some(self.options.separator));
                if formatter.is_null(row) {
                    out.push_str(&self.options.null);
                } else {
                    let start = out.len();
                    formatter.write(row, out)?;
                    self.protect(out, start, *is_text);
                }
            }
            out.push('\n');
        }
        Ok(())
    }

    /// Appends what comes after the rows.
    pub fn finish(self, out: &mut String) {
        if self.options.array {
            out.push_str(if self.rows > 0 { "\n]\n" } else { "]\n" });
        }
    }

    /// Quotes or escapes the field at the end of `out` if a reader could take it for anything else.
    fn protect(&self, out: &mut String, start: usize, is_text: bool) {
        let WriteOptions { separator, quote, .. } = self.options;
        if self.options.spreadsheet && looks_like_formula(&out[start..], is_text) {
            out.insert(start, '\'');
        }
        let field = &out[start..];
        if self.options.backslashes {
            let escapes = [("\\", "\\\\"), ("\t", "\\t"), ("\n", "\\n"), ("\r", "\\r")];
            let escaped =
                escapes.iter().fold(field.to_owned(), |text, (from, to)| text.replace(from, to));
            return out
                .replace_range(start.., &escaped.replace(separator, &format!("\\{separator}")));
        }
        let needs_quotes = field.is_empty()
            || field.contains([separator, quote, '\n', '\r'])
            || field.starts_with([' ', '\t', '#', '%', '\''])
            || field.ends_with([' ', '\t'])
            || field == self.options.null
            || field == "\\N";
        if needs_quotes {
            let doubled = field.replace(quote, &format!("{quote}{quote}"));
            out.replace_range(start.., &format!("{quote}{doubled}{quote}"));
        }
    }

    fn write_json(&mut self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        let rows = arrow::array::StructArray::from(batch.clone());
        let objects = Json::new(&rows)?;
        for row in 0..batch.num_rows() {
            if self.options.array {
                out.push_str(if self.rows > 0 { ",\n" } else { "\n" });
            }
            objects.write(row, out)?;
            out.extend((!self.options.array).then_some('\n'));
            self.rows += 1;
        }
        Ok(())
    }
}

/// Writes one array's values as JSON. Arrow's own writer would turn NaN and infinities into null.
struct Json<'a> {
    array: &'a dyn Array,
    formatter: Formatter<'a>,
    /// For a record, each member's key as JSON, and its values.
    members: Vec<(String, Json<'a>)>,
}

fn json_string(text: &str) -> Result<String> {
    serde_json::to_string(text).map_err(|error| Error::internal(error.to_string()))
}

impl<'a> Json<'a> {
    fn new(array: &'a dyn Array) -> Result<Self> {
        let mut members = Vec::new();
        if let Some(record) = array.as_struct_opt() {
            // Most readers would keep only one of two members with the same key.
            let keys = distinct_names(record.fields().iter().map(|field| field.name().clone()));
            for (key, column) in keys.iter().zip(record.columns()) {
                members.push((json_string(key)?, Self::new(column)?));
            }
        }
        Ok(Self { array, formatter: Formatter::new(array)?, members })
    }

    fn write(&self, row: usize, out: &mut String) -> Result<()> {
        let items = match self.array.data_type() {
            _ if self.formatter.is_null(row) => {
                out.push_str("null");
                return Ok(());
            }
            DataType::List(_) => self.array.as_list::<i32>().value(row),
            DataType::LargeList(_) => self.array.as_list::<i64>().value(row),
            DataType::FixedSizeList(..) => self.array.as_fixed_size_list().value(row),
            DataType::Struct(_) => return self.write_object(row, out),
            data_type => {
                let start = out.len();
                self.formatter.write(row, out)?;
                let is_number =
                    data_type.is_numeric() && out.ends_with(|last: char| last.is_ascii_digit());
                if !is_number && *data_type != DataType::Boolean {
                    let quoted = json_string(&out[start..])?;
                    out.replace_range(start.., &quoted);
                }
                return Ok(());
            }
        };
        let json = Json::new(&items)?;
        out.push('[');
        for index in 0..items.len() {
            out.extend((index > 0).then_some(','));
            json.write(index, out)?;
        }
        out.push(']');
        Ok(())
    }

    fn write_object(&self, row: usize, out: &mut String) -> Result<()> {
        out.push('{');
        for (index, (key, values)) in self.members.iter().enumerate() {
            out.extend([if index > 0 { "," } else { "" }, key, ":"]);
            values.write(row, out)?;
        }
        out.push('}');
        Ok(())
    }
}
