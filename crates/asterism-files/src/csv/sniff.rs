//! Works out a file's dialect by trying each on the first rows.

use std::borrow::Cow;

use super::dialect::{BLANKS, COMMENT_MARKS, Comments, Dialect, Fault, Field, next_line};
use crate::column::Kinds;
use crate::options::ReadOptions;

const MOST_ROWS: usize = 1000;
/// In order of preference.
const SEPARATORS: [u8; 5] = [b',', b'\t', b';', b'|', BLANKS];

/// One record of the sample.
pub(super) struct Row<'a> {
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) cells: Vec<Cow<'a, str>>,
    /// How many cells there are up to the last that is not empty.
    pub(super) filled: usize,
    pub(super) follows_empty_row: bool,
    quoted: usize,
}

impl Row<'_> {
    pub(super) fn fits(&self, width: usize) -> bool {
        (self.filled..=self.cells.len()).contains(&width)
    }
}

/// The first rows as one dialect reads them, without comments and empty rows.
pub(super) struct Trial<'a> {
    pub(super) dialect: Dialect,
    pub(super) rows: Vec<Row<'a>>,
    /// Where each record starts whose quotes are wrong.
    misquoted: Vec<usize>,
}

impl<'a> Trial<'a> {
    fn new(mut dialect: Dialect, sample: &'a str, is_whole: bool) -> Self {
        let first = Self::read(dialect, sample, is_whole);
        // A line that starts with a mark can be told from a record only once the width is known.
        let is_unmarked = |row: &&Row<'_>| !COMMENT_MARKS.contains(&sample.as_bytes()[row.start]);
        let unmarked: Vec<_> = first.rows.iter().filter(is_unmarked).collect();
        let voters = if unmarked.is_empty() { first.rows.iter().collect() } else { unmarked };
        let mut widths: Vec<_> =
            voters.iter().flat_map(|row| [row.filled, row.cells.len()]).collect();
        widths.sort_unstable();
        widths.dedup();
        let votes = |&width: &usize| voters.iter().filter(|row| row.fits(width)).count();
        dialect.width = widths.into_iter().max_by_key(votes).unwrap_or(1);
        Self::read(dialect, sample, is_whole)
    }

    fn read(dialect: Dialect, sample: &'a str, is_whole: bool) -> Self {
        let mut trial = Self { dialect, rows: Vec::new(), misquoted: Vec::new() };
        let (bytes, mut at, mut follows_empty_row) = (sample.as_bytes(), 0, false);
        while at < bytes.len() && trial.rows.len() + trial.misquoted.len() < MOST_ROWS {
            let (start, mut fields) = (at, Vec::<Field>::new());
            at = next_line(bytes, start);
            if dialect.is_comment(bytes, start) {
                continue;
            }
            match dialect.record(bytes, start, &mut fields) {
                Ok(end) => at = end,
                Err(Fault::Unclosed(_)) if !is_whole => break,
                Err(_) => {
                    trial.misquoted.push(start);
                    continue;
                }
            }
            let filled =
                fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
            if filled > 0 {
                let cells = fields.iter().map(|&field| dialect.unescaped(field, sample)).collect();
                let quoted = fields.iter().filter(|field| field.quoted).count();
                trial.rows.push(Row { start, end: at, cells, filled, follows_empty_row, quoted });
            }
            follows_empty_row = filled == 0;
        }
        trial
    }

    pub(super) fn is_clean(&self) -> bool {
        self.misquoted.is_empty()
    }

    pub(super) fn is_clean_before(&self, row: &Row<'_>) -> bool {
        self.misquoted.first().is_none_or(|&start| start > row.start)
    }

    /// The share of the rows that have the usual width.
    fn regularity(&self) -> f64 {
        let fitting = self.rows.iter().filter(|row| row.fits(self.dialect.width)).count();
        fitting as f64 / (self.rows.len() + self.misquoted.len()).max(1) as f64
    }

    fn share_of_cells(&self, is_counted: impl Fn(&str) -> bool) -> f64 {
        let cells = || self.rows.iter().flat_map(|row| &row.cells);
        cells().filter(|cell| is_counted(cell)).count() as f64 / cells().count().max(1) as f64
    }

    /// Higher is likelier. Zero says that this separator does not divide the file at all.
    fn score(&self, options: &ReadOptions) -> f64 {
        let is_typed = |cell: &str| Kinds::of(cell, options).is_typed();
        let is_stray = |byte| byte != self.dialect.separator && SEPARATORS[..4].contains(&byte);
        let tidiness = self.share_of_cells(|cell| is_typed(cell) || !cell.bytes().any(is_stray));
        let regularity = self.regularity();
        let is_divided = |row: &Row<'_>| row.cells.len() > 1;
        if self.dialect.width < 2 {
            // A header with separators over rows without is a broken table, and not one column.
            let is_headed = self.dialect.separator != BLANKS
                && self.rows.first().is_some_and(|row| is_divided(row) && self.rows.len() <= 3);
            return if is_headed { 0.01 } else { 0.0 };
        }
        if self.dialect.separator == BLANKS {
            // Names and sentences have spaces too, so only numbers may be irregular.
            let is_number = |cell: &str| Kinds::of(cell, options).has(Kinds::ANY_MARK);
            let is_likely =
                regularity == 1.0 || regularity >= 0.5 && self.share_of_cells(is_number) >= 0.5;
            return if is_likely { (regularity - 0.01) * tidiness } else { 0.0 };
        }
        regularity * (1.0 + 0.2 * (tidiness - 1.0))
    }
}

/// The likeliest reading of `sample`, which ends with a whole line.
pub(super) fn sniff<'a>(sample: &'a str, is_whole: bool, options: &ReadOptions) -> Trial<'a> {
    let opens_with_comments =
        sample.trim_start().bytes().next().is_some_and(|first| COMMENT_MARKS.contains(&first));
    let is_old_mac =
        sample.contains('\r') && sample.matches('\r').count() > 2 * sample.matches('\n').count();
    let plain = Dialect {
        separator: b',',
        quote: options.quote.unwrap_or(Some(b'"')),
        escape: options
            .escape
            .flatten()
            .filter(|&escape| Some(escape) != options.quote.unwrap_or(Some(b'"'))),
        comments: options
            .comment
            .map_or(Comments::Detected { opens_with_comments }, Comments::Stated),
        newline: options.newline.unwrap_or(if is_old_mac { b'\r' } else { b'\n' }),
        width: 0,
        trim: !options.keep_blanks,
        backslashes: options.backslashes,
    };
    let with =
        |separator| with_best_quoting(Dialect { separator, ..plain }, sample, is_whole, options);
    if let Some(separator) = options.separator {
        return with(separator);
    }
    let present =
        SEPARATORS.into_iter().filter(|&separator| sample.as_bytes().contains(&separator));
    let scored = present.map(with).map(|trial| (trial.score(options), trial));
    let best = scored.filter(|(score, _)| *score > 0.0).min_by(|a, b| b.0.total_cmp(&a.0));
    best.map_or_else(|| with(b','), |(_, trial)| trial)
}

/// Double quotes as RFC 4180 has them, unless the sample speaks for other rules.
fn with_best_quoting<'a>(
    dialect: Dialect,
    sample: &'a str,
    is_whole: bool,
    options: &ReadOptions,
) -> Trial<'a> {
    let trial = |dialect| Trial::new(dialect, sample, is_whole);
    let usual = trial(dialect);
    let quoted = |trial: &Trial<'_>| trial.rows.iter().map(|row| row.quoted).sum::<usize>();
    let is_better =
        |other: &Trial<'_>| other.is_clean() && other.regularity() >= usual.regularity();
    let mut others = Vec::new();
    if !usual.is_clean() && options.escape.is_none() && sample.contains("\\\"") {
        others.push(trial(Dialect { escape: Some(b'\\'), ..dialect }));
    }
    // Tab-separated text often has no quoting at all, and then a quote can stand anywhere.
    if !usual.is_clean() && options.quote.is_none() && dialect.separator == b'\t' {
        others.push(trial(Dialect { quote: None, ..dialect }));
    }
    if quoted(&usual) == 0 && options.quote.is_none() && sample.contains('\'') {
        let single = trial(Dialect { quote: Some(b'\''), ..dialect });
        if single.regularity() > usual.regularity()
            || quoted(&single) + 1 >= single.rows.len().max(2)
        {
            others.push(single);
        }
    }
    others.into_iter().find(is_better).unwrap_or(usual)
}
