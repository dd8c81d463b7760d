//! What a user can say about a file instead of leaving it to be detected.

use arrow::datatypes::DataType;
use asterism_error::{Error, Result, SqlState, nearest, same_name};
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

/// How a file's rows are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Fields between separators, of any kind.
    Csv,
    /// Objects, one after another or in one array.
    Json,
    /// Apache Parquet.
    Parquet,
}

/// One option as the user wrote it. External tables store these.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setting {
    /// Its name.
    pub name: String,
    /// Its values as text. None at all means true.
    pub values: Vec<String>,
}

impl Setting {
    pub(crate) fn invalid(&self, takes: &str) -> Error {
        let message =
            format!("option {} takes {takes}, not '{}'", self.name, self.values.join("', '"));
        Error::new(SqlState::INVALID_ARGUMENT, message)
    }

    /// Its one value.
    pub fn text(&self) -> Result<&str> {
        match &self.values[..] {
            [only] => Ok(only),
            _ => Err(self.invalid("one value")),
        }
    }

    /// Its value as a boolean.
    pub fn boolean(&self) -> Result<bool> {
        match self.values.join(" ").to_lowercase().as_str() {
            "" | "true" | "on" | "1" => Ok(true),
            "false" | "off" | "0" => Ok(false),
            _ => Err(self.invalid("true or false")),
        }
    }

    /// `None` for the empty string.
    pub(crate) fn character(&self) -> Result<Option<u8>> {
        match self.text()?.as_bytes() {
            [] => Ok(None),
            b"\\t" => Ok(Some(b'\t')),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\r\n".contains(&byte) => Ok(Some(byte)),
            _ => Err(self.invalid("one ASCII punctuation mark, a space or '\\t'")),
        }
    }

    pub(crate) fn separator(&self) -> Result<u8> {
        self.character()?.ok_or_else(|| self.invalid("one character"))
    }

    /// The format, and whether it is PostgreSQL's `text`.
    pub(crate) fn format(&self) -> Result<(Format, bool)> {
        match self.text()?.to_lowercase().as_str() {
            "csv" => Ok((Format::Csv, false)),
            "text" => Ok((Format::Csv, true)),
            "json" => Ok((Format::Json, false)),
            "parquet" => Ok((Format::Parquet, false)),
            _ => Err(self.invalid("csv, text, json or parquet")),
        }
    }

    /// The first of the `known` group of spellings that has this option's name.
    pub(crate) fn canonical(&self, known: &[&[&'static str]]) -> Result<&'static str> {
        let group = known.iter().find(|names| names.iter().any(|name| same_name(name, &self.name)));
        group.map(|names| names[0]).ok_or_else(|| {
            let best = nearest(&self.name, known.iter().copied().flatten().copied()).unwrap_or("");
            let all: Vec<_> = known.iter().map(|names| names[0]).collect();
            Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no option {}", self.name))
                .with_hint(format!("Did you mean {best}? The options are {}.", all.join(", ")))
        })
    }
}

/// Names each of `settings` by its first spelling, and refuses one that is given twice.
pub(crate) fn named<'a>(
    settings: &'a [Setting],
    known: &[&[&'static str]],
) -> Result<Vec<(&'static str, &'a Setting)>> {
    let mut named: Vec<(&str, &Setting)> = Vec::new();
    for setting in settings {
        let name = setting.canonical(known)?;
        if named.iter().any(|(earlier, _)| *earlier == name) {
            return Err(Error::new(SqlState::SYNTAX, format!("option {name} is given twice")));
        }
        named.push((name, setting));
    }
    Ok(named)
}

pub(crate) fn inapplicable(name: &str, format: Format) -> Error {
    let format = format!("{format:?}").to_uppercase();
    Error::new(
        SqlState::INVALID_ARGUMENT,
        format!("option {name} does not apply to {format} files"),
    )
}

/// How dates are spelt, when the user has said.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DateFormat {
    DayFirst,
    MonthFirst,
    /// A `strftime` pattern.
    Pattern(String),
}

/// The options of a read. Whatever is `None` is detected.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    /// The format.
    pub format: Option<Format>,
    /// Types for some columns, by name.
    pub types: Vec<(String, DataType)>,
    /// The name and type of every column that is wanted, as when loading a table.
    pub columns: Option<Vec<(String, DataType)>>,
    /// The names of those `columns` in which NULL is an error.
    pub required: Vec<String>,
    pub(crate) names: Vec<String>,
    pub(crate) separator: Option<u8>,
    pub(crate) header: Option<bool>,
    pub(crate) quote: Option<Option<u8>>,
    pub(crate) escape: Option<Option<u8>>,
    pub(crate) comment: Option<Option<u8>>,
    pub(crate) newline: Option<u8>,
    pub(crate) skip: Option<usize>,
    pub(crate) nulls: Option<Vec<String>>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) decimal_comma: Option<bool>,
    pub(crate) date_format: Option<DateFormat>,
    pub(crate) all_text: bool,
    pub(crate) keep_blanks: bool,
    pub(crate) keep_empty_rows: bool,
    pub(crate) pad_short_rows: bool,
    /// PostgreSQL's `text` format, in which `\t` and the like stand for characters.
    pub(crate) backslashes: bool,
    given: Vec<&'static str>,
}

/// Each option's name, then what DuckDB and PostgreSQL call it.
const READ_OPTIONS: &[&[&str]] = &[
    &["format"],
    &["delimiter", "delim", "sep", "separator"],
    &["header"],
    &["quote"],
    &["escape"],
    &["comment"],
    &["new_line"],
    &["skip"],
    &["null", "nullstr"],
    &["encoding"],
    &["decimal_separator", "decimal"],
    &["date_format", "timestamp_format"],
    &["names", "column_names"],
    &["types", "column_types"],
    &["columns"],
    &["all_text", "all_varchar"],
    &["trim"],
    &["skip_empty_rows"],
    &["null_padding"],
];

impl ReadOptions {
    /// Checks and takes in `settings`. The caller fills in `types` and `columns`, which need SQL.
    pub fn new(settings: &[Setting]) -> Result<Self> {
        let mut options = Self::default();
        for (name, setting) in named(settings, READ_OPTIONS)? {
            options.set(name, setting)?;
            options.given.push(name);
        }
        if options.backslashes {
            options.separator.get_or_insert(b'\t');
            options.quote.get_or_insert(None);
            options.comment.get_or_insert(None);
            options.header.get_or_insert(false);
            options.skip.get_or_insert(0);
            options.nulls.get_or_insert_with(|| vec!["\\N".to_owned()]);
            (options.keep_blanks, options.keep_empty_rows) = (true, true);
        }
        if options.separator.is_some() && options.separator == options.quote.flatten() {
            let message = "the delimiter and the quote must differ";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
        }
        Ok(options)
    }

    /// Reads a row of empty fields as NULLs, unless an option says otherwise.
    pub fn prefer_empty_rows(&mut self) {
        self.keep_empty_rows |= !self.given.contains(&"skip_empty_rows");
    }

    fn set(&mut self, name: &str, setting: &Setting) -> Result<()> {
        match name {
            "format" => {
                let (format, backslashes) = setting.format()?;
                (self.format, self.backslashes) = (Some(format), backslashes);
            }
            "delimiter" => self.separator = Some(setting.separator()?),
            "header" => self.header = Some(setting.boolean()?),
            "quote" => self.quote = Some(setting.character()?),
            "escape" => self.escape = Some(setting.character()?),
            "comment" => self.comment = Some(setting.character()?),
            "new_line" => {
                self.newline = Some(match setting.text()? {
                    "\\n" | "\n" | "\\r\\n" | "\r\n" => b'\n',
                    "\\r" | "\r" => b'\r',
                    _ => return Err(setting.invalid("'\\n', '\\r\\n' or '\\r'")),
                });
            }
            "skip" => {
                let lines = setting.text()?.parse();
                self.skip = Some(lines.map_err(|_| setting.invalid("a number of lines"))?);
            }
            "null" => self.nulls = Some(setting.values.clone()),
            "encoding" => {
                let label = setting.text()?.to_lowercase().replace("win1", "cp1");
                let label = label.replace("latin-1", "latin1").replace("utf16", "utf-16");
                let encoding = Encoding::for_label_no_replacement(label.as_bytes());
                let takes = "a name such as 'utf-8', 'utf-16', 'windows-1252' or 'shift_jis'";
                self.encoding = Some(encoding.ok_or_else(|| setting.invalid(takes))?);
            }
            "decimal_separator" => match setting.text()? {
                mark @ ("." | ",") => self.decimal_comma = Some(mark == ","),
                _ => return Err(setting.invalid("'.' or ','")),
            },
            "date_format" => self.date_format = Some(date_format(setting)?),
            "names" => self.names.clone_from(&setting.values),
            "all_text" => self.all_text = setting.boolean()?,
            "trim" => self.keep_blanks = !setting.boolean()?,
            "skip_empty_rows" => self.keep_empty_rows = !setting.boolean()?,
            "null_padding" => self.pad_short_rows = setting.boolean()?,
            _ => return Err(setting.invalid("names with their types, as in {'id': 'bigint'}")),
        }
        Ok(())
    }

    /// Fails if an option was given that would mean nothing for `format`.
    pub fn check_apply_to(&self, format: Format) -> Result<()> {
        let applies = |name: &str| match format {
            Format::Csv => true,
            Format::Json => ["format", "encoding", "date_format", "all_text"].contains(&name),
            Format::Parquet => name == "format",
        };
        let typed = (format == Format::Parquet && !self.types.is_empty()).then_some("types");
        let unused = self.given.iter().copied().find(|name| !applies(name)).or(typed);
        unused.map_or(Ok(()), |name| Err(inapplicable(name, format)))
    }
}

fn date_format(setting: &Setting) -> Result<DateFormat> {
    let text = setting.text()?;
    let is_pattern = text.contains('%') && chrono::format::StrftimeItems::new(text).parse().is_ok();
    match text.to_lowercase().as_str() {
        "dmy" => Ok(DateFormat::DayFirst),
        "mdy" => Ok(DateFormat::MonthFirst),
        _ if is_pattern => Ok(DateFormat::Pattern(text.to_owned())),
        _ => Err(setting.invalid("'DMY', 'MDY' or a pattern such as '%d/%m/%y'")),
    }
}
