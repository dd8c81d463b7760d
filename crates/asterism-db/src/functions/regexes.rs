//! The functions that search text for a regular expression.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Builder, ListBuilder, StringViewBuilder};
use arrow::datatypes::{DataType, Int32Type};
use asterism_dialect::{MATCHED_PART, MATCHES, REGEX, SIMILAR};
use asterism_error::Result;
use asterism_values::PgType as T;
use datafusion::logical_expr::ScalarUDF;
use regex::{Captures, Match, Regex};

use super::Entry;
use super::bounded::{MOST_BYTES, too_large};
use super::native::{Native, Texts, converted};
use super::regex_syntax::{compiled, for_operator, invalid, similar};
use crate::errors::external;

type Column = datafusion::error::Result<ArrayRef>;

pub(super) const FUNCTIONS: &[Entry] = &[
    (REGEX, |name, _| Native::on_text(name, T::TEXT, with(for_operator)).taking(&[T::TEXT; 2], 1)),
    (SIMILAR, |name, _| Native::on_text(name, T::TEXT, with(similar)).taking(&[T::TEXT; 2], 0)),
    (MATCHED_PART, |name, _| {
        let part = |found: &Search<'_>| {
            let groups = found.matches().next()?;
            Some(groups.get(usize::from(groups.len() > 1))?.as_str().to_owned())
        };
        giving_text(name, &[], part).taking(&[T::TEXT; 2], 0)
    }),
    ("regexp_substr", |name, _| {
        let parts = &[Part::Start, Part::Nth, Part::Flags, Part::Group];
        giving_text(name, parts, |found| Some(found.chosen()?.as_str().to_owned()))
            .taking(&[T::TEXT, T::TEXT, T::INT4, T::INT4, T::TEXT, T::INT4], 4)
    }),
    ("regexp_count", |name, _| {
        giving_number(name, &[Part::Start, Part::Flags], |found| found.matches().count())
            .taking(&[T::TEXT, T::TEXT, T::INT4, T::TEXT], 2)
    }),
    ("regexp_instr", |name, _| {
        giving_number(name, &[Part::Start, Part::Nth, Part::End, Part::Flags, Part::Group], place)
            .taking(&[T::TEXT, T::TEXT, T::INT4, T::INT4, T::INT4, T::TEXT, T::INT4], 5)
    }),
    ("regexp_replace", |name, _| {
        Native::new(name, DataType::Utf8View, replaced).taking(&[T::TEXT; 6], 3)
    }),
    ("regexp_match", |name, _| giving_array(name, |found| Some(groups(&found.matches().next()?)))),
    ("regexp_split_to_array", |name, _| giving_array(name, |found| Some(pieces(found)))),
    (MATCHES, |name, _| {
        let result = DataType::new_list(T::TEXT.array().data_type(), true);
        Native::new(name, result, all_matches).taking(&[T::TEXT; 3], 1)
    }),
];

/// A function of a pattern and of one more text, which is empty if it is left out.
fn with(body: fn(&str, &str) -> Result<String>) -> impl Fn(&Texts<'_>) -> Result<Option<String>> {
    move |row| row.0.get(1).unwrap_or(&Some("")).map(|more| body(row.first(), more)).transpose()
}

/// What an argument after the text and the pattern is for.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Replacement,
    Flags,
    /// Flags that may include `g`, for every match.
    GlobalFlags,
    /// The character to search from.
    Start,
    /// Which match is wanted.
    Nth,
    /// The same, or 0 for all.
    NthOrAll,
    /// 1 for the place after a match, and 0 for its first.
    End,
    /// Which group in parentheses is wanted, or 0 for the whole match.
    Group,
}

impl Part {
    /// For a number, PostgreSQL's name and the range.
    fn bounds(self) -> Option<(&'static str, i32, i32)> {
        match self {
            Self::Replacement | Self::Flags | Self::GlobalFlags => None,
            Self::Start => Some(("start", 1, i32::MAX)),
            Self::Nth => Some(("n", 1, i32::MAX)),
            Self::NthOrAll => Some(("n", 0, i32::MAX)),
            Self::End => Some(("endoption", 0, 1)),
            Self::Group => Some(("subexpr", 0, i32::MAX)),
        }
    }
}

struct Search<'a> {
    text: &'a str,
    regex: &'a Regex,
    options: Options<'a>,
}

#[derive(Default)]
struct Options<'a> {
    replacement: &'a str,
    flags: &'a str,
    is_global: bool,
    skipped_characters: usize,
    /// 0 stands for all.
    nth: Option<usize>,
    is_end: bool,
    group: usize,
}

impl<'a> Options<'a> {
    fn read(&mut self, part: Part, column: &'a ArrayRef, row: usize) -> Result<()> {
        let (mut text, mut number) = ("", 0);
        if let Some((name, least, most)) = part.bounds() {
            let value = column.as_primitive::<Int32Type>().value(row);
            if !(least..=most).contains(&value) {
                return Err(invalid(format!("{name} must be from {least} to {most}, not {value}")));
            }
            number = value as usize;
        } else {
            text = column.as_string_view().value(row);
        }
        match part {
            Part::Replacement => self.replacement = text,
            Part::Flags => self.flags = text,
            Part::GlobalFlags => (self.flags, self.is_global) = (text, text.contains('g')),
            Part::Start => self.skipped_characters = number - 1,
            Part::Nth | Part::NthOrAll => self.nth = Some(number),
            Part::End => self.is_end = number == 1,
            Part::Group => self.group = number,
        }
        Ok(())
    }
}

impl<'a> Search<'a> {
    /// Unlike the crate's own iterator, this finds an empty match just after another, as PostgreSQL does.
    fn matches(&self) -> impl Iterator<Item = Captures<'a>> {
        let (text, regex) = (self.text, self.regex);
        let after = move |place: usize, characters: usize| {
            let starts = text[place..].char_indices().map(|(own, _)| place + own);
            starts.chain([text.len()]).nth(characters)
        };
        let mut next = after(0, self.options.skipped_characters);
        std::iter::from_fn(move || {
            let found = regex.captures_at(text, next.take()?)?;
            let whole = found.get(0)?;
            next = after(whole.end(), usize::from(whole.is_empty()));
            Some(found)
        })
    }

    /// The matches that the options ask for.
    fn wanted(&self) -> impl Iterator<Item = Captures<'a>> {
        let (skipped, count) = match self.options.nth.unwrap_or((!self.options.is_global).into()) {
            0 => (0, usize::MAX),
            nth => (nth - 1, 1),
        };
        self.matches().skip(skipped).take(count)
    }

    fn chosen(&self) -> Option<Match<'a>> {
        let groups = self.wanted().next()?;
        // With no parentheses, the whole match is also the first group.
        groups.get(if groups.len() == 1 && self.options.group == 1 {
            0
        } else {
            self.options.group
        })
    }
}

/// Gives `each` every row, or `None` for one with a NULL.
fn search(
    columns: &[ArrayRef],
    parts: &[Part],
    mut each: impl FnMut(Option<&Search<'_>>),
) -> datafusion::error::Result<()> {
    let typed = |(index, column): (usize, &ArrayRef)| {
        let is_number = index > 1 && parts[index - 2].bounds().is_some();
        converted(column, if is_number { &DataType::Int32 } else { &DataType::Utf8View })
    };
    let columns = columns.iter().enumerate().map(typed);
    let columns = columns.collect::<datafusion::error::Result<Vec<_>>>()?;
    let mut last = None;
    for row in 0..columns[0].len() {
        if columns.iter().any(|column| column.is_null(row)) {
            each(None);
            continue;
        }
        let [text, pattern] = [0, 1].map(|index| columns[index].as_string_view().value(row));
        let mut options = Options::default();
        for (part, column) in parts.iter().zip(&columns[2..]) {
            options.read(*part, column, row).map_err(external)?;
        }
        let (key, flags) = ((pattern, options.flags), options.flags);
        let regex = match last.take() {
            Some((known, regex)) if known == key => regex,
            _ if options.is_global => {
                compiled(pattern, &flags.replace('g', "")).map_err(external)?
            }
            _ => compiled(pattern, flags).map_err(external)?,
        };
        each(Some(&Search { text, regex: &regex, options }));
        last = Some((key, regex));
    }
    Ok(())
}

fn giving_text(
    name: &str,
    parts: &'static [Part],
    body: fn(&Search<'_>) -> Option<String>,
) -> Native {
    Native::new(name, DataType::Utf8View, move |columns, _| {
        let mut texts = StringViewBuilder::new();
        search(columns, parts, |found| texts.append_option(found.and_then(body)))?;
        Ok(Arc::new(texts.finish()))
    })
}

fn giving_number(name: &str, parts: &'static [Part], body: fn(&Search<'_>) -> usize) -> Native {
    Native::new(name, DataType::Int32, move |columns, _| {
        let mut numbers = Int32Builder::new();
        search(columns, parts, |found| numbers.append_option(found.map(|own| body(own) as i32)))?;
        Ok(Arc::new(numbers.finish()))
    })
}

type Items<'a> = Vec<Option<&'a str>>;

fn giving_array(name: &str, body: for<'a> fn(&Search<'a>) -> Option<Items<'a>>) -> ScalarUDF {
    let function = Native::new(name, T::TEXT.array().data_type(), move |columns, _| {
        let mut arrays = ListBuilder::new(StringViewBuilder::new());
        search(columns, &[Part::Flags], |found| arrays.append_option(found.and_then(body)))?;
        Ok(Arc::new(arrays.finish()))
    });
    function.taking(&[T::TEXT; 3], 1)
}

/// In characters from 1, or 0 for none.
fn place(found: &Search<'_>) -> usize {
    let byte = found.chosen().map(|own| if found.options.is_end { own.end() } else { own.start() });
    byte.map_or(0, |byte| 1 + found.text[..byte].chars().count())
}

/// The groups in parentheses, or else the whole match.
fn groups<'a>(found: &Captures<'a>) -> Items<'a> {
    found.iter().skip(usize::from(found.len() > 1)).map(|group| Some(group?.as_str())).collect()
}

fn all_matches(columns: &[ArrayRef], _: usize) -> Column {
    let mut rows = ListBuilder::new(ListBuilder::new(StringViewBuilder::new()));
    search(columns, &[Part::GlobalFlags], |found| {
        for one in found.into_iter().flat_map(Search::wanted) {
            rows.values().append_value(groups(&one));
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
    let parts: &[Part] = match columns {
        [_, _, _, flags] if !flags.data_type().is_integer() => {
            &[Part::Replacement, Part::GlobalFlags]
        }
        _ => &[Part::Replacement, Part::Start, Part::NthOrAll, Part::GlobalFlags],
    };
    search(columns, parts, |found| {
        texts.append_option(found.and_then(|found| replace_matches(found, &mut room)));
    })?;
    room.ok_or_else(|| external(too_large("regexp_replace")))?;
    Ok(Arc::new(texts.finish()))
}

/// Takes the replacements' bytes from `room`, and gives up when there are too few.
fn replace_matches(found: &Search<'_>, room: &mut Option<usize>) -> Option<String> {
    let (mut out, mut start) = (String::new(), 0);
    for groups in found.wanted() {
        let whole = groups.get(0)?;
        out.push_str(&found.text[start..whole.start()]);
        start = whole.end();
        let group = |number: usize| groups.get(number).map_or("", |group| group.as_str());
        let mut rest = found.options.replacement;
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
        let options = Options { replacement: r"\&-\&", is_global: true, ..Options::default() };
        let found = Search { text: "abbcb", regex, options };
        let mut room = Some(8);
        assert_eq!(replace_matches(&found, &mut room).unwrap(), "abb-bbcb-b");
        assert_eq!(room, Some(0));
        assert_eq!((replace_matches(&found, &mut room), room), (None, None));
    }
}
