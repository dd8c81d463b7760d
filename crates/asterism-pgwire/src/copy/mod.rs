//! The data of `COPY FROM STDIN` and `COPY TO STDOUT`. Unlike with files, nothing is detected: it has
//! exactly PostgreSQL's formats.

#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod read;
mod write;

use std::collections::HashSet;

use asterism_db::{Error, Result, SqlState};
use asterism_dialect::command::{Options, option_values};
use asterism_dialect::{fold_identifier, position_of};

pub(crate) use read::Reader;

const SIGNATURE: &[u8] = b"PGCOPY\n\xff\r\n\0";
const NAMES: &str = "FORMAT, DELIMITER, NULL, HEADER, QUOTE, ESCAPE, FORCE_QUOTE, FORCE_NOT_NULL, FORCE_NULL and ENCODING";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Text,
    Csv,
    Binary,
}

#[derive(Clone)]
pub(crate) struct Format {
    kind: Kind,
    delimiter: u8,
    null: String,
    has_header: bool,
    quote: u8,
    escape: u8,
    /// For each column. These two are for reading, and the last for writing.
    never_null: Vec<bool>,
    quoted_null: Vec<bool>,
    always_quoted: Vec<bool>,
}

impl Format {
    pub(crate) fn new(options: &Options, columns: &[&str], is_in: bool) -> Result<Self> {
        let is_format = |name| fold_identifier(name) == "format";
        let (mut format, mut escape) = (Self::plain(Kind::Text, columns.len()), None);
        let (formats, others): (Vec<_>, Vec<_>) =
            options.iter().partition(|(name, _)| is_format(name));
        let mut given = HashSet::new();
        for (written, values) in formats.into_iter().chain(others) {
            let (name, values) = (fold_identifier(written), option_values(values));
            let (text, is_csv) = (values.join(", "), format.kind == Kind::Csv);
            let invalid = |fault: &str| {
                Error::new(SqlState::INVALID_ARGUMENT, format!("{written} {fault}"))
                    .at(position_of(written.span))
            };
            if !given.insert(name.clone()) {
                return Err(invalid("is given twice"));
            }
            let byte = || match text.as_bytes() {
                [byte] if !b"\r\n".contains(byte) => Ok(*byte),
                _ => Err(invalid("takes one character of one byte")),
            };
            let listed = || match values
                .iter()
                .find(|name| *name != "*" && !columns.contains(&name.as_str()))
            {
                Some(unknown) => {
                    Err(invalid(&format!("names {unknown}, which is not a column that is copied")))
                }
                None => Ok(columns
                    .iter()
                    .map(|column| text == "*" || values.iter().any(|name| name == column))
                    .collect()),
            };
            match (name.as_str(), text.to_lowercase().as_str()) {
                ("format", "text") => {}
                ("format", "csv") => format = Self::plain(Kind::Csv, columns.len()),
                ("format", "binary") => format.kind = Kind::Binary,
                ("format", _) => return Err(invalid("takes text, csv or binary")),
                ("encoding", "utf8" | "utf-8") => {}
                ("encoding", _) => return Err(invalid("takes only UTF8")),
                _ if format.kind == Kind::Binary => {
                    return Err(invalid("does not go with FORMAT binary"));
                }
                ("delimiter", _) => format.delimiter = byte()?,
                ("null", _) => format.null = text,
                ("header", "" | "true" | "on" | "1") => format.has_header = true,
                ("header", "false" | "off" | "0") => format.has_header = false,
                ("header", _) => return Err(invalid("takes true or false")),
                ("quote", _) if is_csv => format.quote = byte()?,
                ("escape", _) if is_csv => escape = Some(byte()?),
                ("force_quote", _) if is_csv && !is_in => format.always_quoted = listed()?,
                ("force_not_null", _) if is_csv && is_in => format.never_null = listed()?,
                ("force_null", _) if is_csv && is_in => format.quoted_null = listed()?,
                _ => {
                    return Err(invalid("is not an option of this COPY").with_hint(format!(
                        "The options are {NAMES}. Those about quotes need FORMAT csv."
                    )));
                }
            }
        }
        let is_taken = match format.kind {
            Kind::Csv => format.delimiter == format.quote,
            _ => format.delimiter.is_ascii_alphanumeric() || b"\\.".contains(&format.delimiter),
        };
        if is_taken || format.null.contains([format.delimiter.into(), '\r', '\n']) {
            return Err(Error::new(
                SqlState::INVALID_ARGUMENT,
                "with this DELIMITER and NULL, values could not be told apart",
            ));
        }
        Ok(Self { escape: escape.unwrap_or(format.quote), ..format })
    }

    fn plain(kind: Kind, width: usize) -> Self {
        let ((delimiter, null), none) =
            (if kind == Kind::Csv { (b',', "") } else { (b'\t', "\\N") }, vec![false; width]);
        Self {
            kind,
            delimiter,
            null: null.into(),
            has_header: false,
            quote: b'"',
            escape: b'"',
            never_null: none.clone(),
            quoted_null: none.clone(),
            always_quoted: none,
        }
    }

    pub(crate) fn is_binary(&self) -> bool {
        self.kind == Kind::Binary
    }
}
