//! Regular expressions in PostgreSQL's notation, on the `regex` crate.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListBuilder, StringViewBuilder};
use arrow::datatypes::DataType;
use asterism_dialect::{MATCHED_PART, MATCHES, REGEX, SIMILAR};
use asterism_error::{Error, Result, SqlState};
use asterism_values::PgType as T;
use datafusion::logical_expr::ScalarUDF;
use regex::{Captures, Regex};

use super::Entry;
use super::bounded::{MOST_BYTES, too_large};
use super::native::{Native, Texts, converted};
use crate::errors::external;

type Column = datafusion::error::Result<ArrayRef>;

pub(super) const FUNCTIONS: &[Entry] = &[
    (REGEX, |name, _| {
        Native::on_text(name, T::TEXT, |row| for_operator(row.first(), row.get(1).unwrap_or("")))
            .taking(&[T::TEXT; 2], 1)
    }),
    (SIMILAR, |name, _| Native::on_text(name, T::TEXT, similar).taking(&[T::TEXT; 2], 0)),
    (MATCHED_PART, |name, _| {
        let part = |found: &Search<'_>| {
            let groups = found.regex.captures(found.text)?;
            Some(groups.get(usize::from(groups.len() > 1))?.as_str().to_owned())
        };
        giving_text(name, part).taking(&[T::TEXT; 2], 0)
    }),
    ("regexp_substr", |name, _| {
        giving_text(name, |found| Some(found.regex.find(found.text)?.as_str().to_owned()))
            .taking(&[T::TEXT; 2], 0)
    }),
    ("regexp_replace", |name, _| {
        Native::new(name, DataType::Utf8View, replaced).taking(&[T::TEXT; 4], 1)
    }),
    ("regexp_match", |name, _| {
        giving_array(name, |found| Some(groups(&found.regex.captures(found.text)?)))
    }),
    ("regexp_split_to_array", |name, _| giving_array(name, |found| Some(pieces(found)))),
    (MATCHES, |name, _| {
        let result = DataType::new_list(T::TEXT.array().data_type(), true);
        Native::new(name, result, all_matches).taking(&[T::TEXT; 3], 1)
    }),
];

fn invalid(message: String) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

fn compiled(pattern: &str, flags: &str) -> Result<Regex> {
    let mut out = String::from("(?s)");
    for flag in flags.chars().filter(|flag| *flag != 'g') {
        out.push_str(match flag {
            'i' => "(?i)",
            'c' => "(?-i)",
            'n' | 'm' => "(?m-s)",
            's' => "(?s-m)",
            'x' => "(?x)",
            _ => {
                return Err(invalid(format!("'{flag}' is not a flag of a regular expression"))
                    .with_hint("The flags are g, i, c, n, m, s and x."));
            }
        });
    }
    let mut rest = pattern.chars();
    while let Some(character) = rest.next() {
        match (character == '\\').then(|| rest.next()).flatten() {
            None => out.push(character),
            Some('m') => out.push_str(r"\b{start}"),
            Some('M') => out.push_str(r"\b{end}"),
            Some('y') => out.push_str(r"\b"),
            Some('Y') => out.push_str(r"\B"),
            Some('Z') => out.push_str(r"\z"),
            Some(bracket @ ('<' | '>')) => out.push(bracket),
            Some(other) => out.extend(['\\', other]),
        }
    }
    Regex::new(&out).map_err(|error| {
        let (error, start) = (error.to_string(), pattern.chars().take(60).collect::<String>());
        let reason = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        let message = format!("'{start}' is not a valid regular expression: {reason}");
        Error::new(SqlState::INVALID_REGEX, message)
    })
}

/// The pattern for DataFusion's `~`. That makes a `LIKE` of plain text without escaping its backslashes,
/// which an empty group prevents.
fn for_operator(pattern: &str, flags: &str) -> Result<Option<String>> {
    let pattern = compiled(pattern, flags)?.to_string();
    Ok(Some(if pattern.contains('\\') { pattern + "()" } else { pattern }))
}

fn similar(row: &Texts<'_>) -> Result<Option<String>> {
    let Some(escape) = row.get(1) else { return Ok(None) };
    let (mut out, mut rest, mut is_in_class) = (String::new(), row.first().chars(), false);
    while let Some(character) = rest.next() {
        match character {
            _ if escape.starts_with(character) => out.extend(['\\'].into_iter().chain(rest.next())),
            '\\' => out.push_str(r"\\"),
            '[' | ']' => {
                is_in_class = character == '[';
                out.push(character);
            }
            _ if is_in_class => out.push(character),
            '%' => out.push_str(".*"),
            '_' => out.push('.'),
            '.' | '^' | '$' => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    for_operator(&format!("^(?:{out})$"), "")
}

struct Search<'a> {
    text: &'a str,
    regex: &'a Regex,
    replacement: &'a str,
    /// How many matches are wanted.
    limit: usize,
}

/// Gives `each` every row, or `None` for one with a NULL. Only `regexp_replace` has a replacement,
/// which stands before the flags.
fn search(
    columns: &[ArrayRef],
    has_replacement: bool,
    mut each: impl FnMut(Option<&Search<'_>>),
) -> datafusion::error::Result<()> {
    let columns = columns.iter().map(|column| converted(column, &DataType::Utf8View));
    let columns = columns.collect::<datafusion::error::Result<Vec<_>>>()?;
    let mut last = None;
    for row in 0..columns[0].len() {
        if columns.iter().any(|column| column.is_null(row)) {
            each(None);
            continue;
        }
        let at =
            |index: usize| columns.get(index).map_or("", |all| all.as_string_view().value(row));
        let key = (at(1), at(2 + usize::from(has_replacement)));
        let regex = match last.take() {
            Some((known, regex)) if known == key => regex,
            _ => compiled(key.0, key.1).map_err(external)?,
        };
        let limit = if key.1.contains('g') { usize::MAX } else { 1 };
        each(Some(&Search { text: at(0), regex: &regex, replacement: at(2), limit }));
        last = Some((key, regex));
    }
    Ok(())
}

fn giving_text(name: &str, body: fn(&Search<'_>) -> Option<String>) -> Native {
    Native::new(name, DataType::Utf8View, move |columns, _| {
        let mut texts = StringViewBuilder::new();
        search(columns, false, |found| texts.append_option(found.and_then(body)))?;
        Ok(Arc::new(texts.finish()))
    })
}

type Items<'a> = Vec<Option<&'a str>>;

fn giving_array(name: &str, body: for<'a> fn(&Search<'a>) -> Option<Items<'a>>) -> ScalarUDF {
    let function = Native::new(name, T::TEXT.array().data_type(), move |columns, _| {
        let mut arrays = ListBuilder::new(StringViewBuilder::new());
        search(columns, false, |found| arrays.append_option(found.and_then(body)))?;
        Ok(Arc::new(arrays.finish()))
    });
    function.taking(&[T::TEXT; 3], 1)
}

/// The groups in parentheses, or else the whole match.
fn groups<'a>(found: &Captures<'a>) -> Items<'a> {
    found.iter().skip(usize::from(found.len() > 1)).map(|group| Some(group?.as_str())).collect()
}

fn all_matches(columns: &[ArrayRef], _: usize) -> Column {
    let mut rows = ListBuilder::new(ListBuilder::new(StringViewBuilder::new()));
    search(columns, false, |found| {
        if let Some(Search { text, regex, limit, .. }) = found {
            for one in regex.captures_iter(text).take(*limit) {
                rows.values().append_value(groups(&one));
            }
        }
        rows.append(true);
    })?;
    Ok(Arc::new(rows.finish()))
}

/// An empty match at either end, or just after another match, parts nothing.
fn pieces<'a>(found: &Search<'a>) -> Items<'a> {
    let (text, mut start, mut pieces) = (found.text, 0, Vec::new());
    for gap in found.regex.find_iter(text) {
        if !gap.is_empty() || (start + 1..text.len()).contains(&gap.start()) {
            pieces.push(Some(&text[start..gap.start()]));
            start = gap.end();
        }
    }
    pieces.push(Some(&text[start..]));
    pieces
}

fn replaced(columns: &[ArrayRef], _: usize) -> Column {
    let (mut texts, mut room) = (StringViewBuilder::new(), Some(MOST_BYTES as usize));
    search(columns, true, |found| {
        texts.append_option(found.and_then(|found| replace_matches(found, &mut room)));
    })?;
    room.ok_or_else(|| external(too_large("regexp_replace")))?;
    Ok(Arc::new(texts.finish()))
}

/// Takes the replacements' bytes from `room`, and gives up when there are too few.
fn replace_matches(found: &Search<'_>, room: &mut Option<usize>) -> Option<String> {
    let (mut out, mut start) = (String::new(), 0);
    for groups in found.regex.captures_iter(found.text).take(found.limit) {
        let whole = groups.get(0)?;
        out.push_str(&found.text[start..whole.start()]);
        start = whole.end();
        let group = |number: usize| groups.get(number).map_or("", |group| group.as_str());
        let mut rest = found.replacement;
        while !rest.is_empty() {
            let part;
            (part, rest) = match rest.as_bytes() {
                [b'\\', b'\\', ..] => ("\\", &rest[2..]),
                [b'\\', b'&', ..] => (group(0), &rest[2..]),
                [b'\\', digit @ b'1'..=b'9', ..] => (group(usize::from(digit - b'0')), &rest[2..]),
                [b'\\', ..] => rest.split_at(1),
                _ => rest.split_at(rest.find('\\').unwrap_or(rest.len())),
            };
            *room = room.and_then(|room| room.checked_sub(part.len()));
            (*room)?;
            out.push_str(part);
        }
    }
    Some(out + &found.text[start..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replacing_stops_once_the_room_is_used() {
        let regex = &compiled("b+", "").unwrap();
        let found = Search { text: "abbcb", regex, replacement: r"\&-\&", limit: usize::MAX };
        let mut room = Some(8);
        assert_eq!(replace_matches(&found, &mut room).unwrap(), "abb-bbcb-b");
        assert_eq!(room, Some(0));
        assert_eq!((replace_matches(&found, &mut room), room), (None, None));
    }
}
