//! Finds where a file's table starts, and whether its first row names the columns.

use std::collections::HashSet;

use super::records::USUAL_NULL;
use super::sniff::Row;
use crate::column::Kinds;
use crate::options::ReadOptions;

/// How far down a header may stand.
const MOST_TITLE_ROWS: usize = 20;

/// Words that make a row of text a header beyond doubt.
const COLUMN_WORDS: [&str; 21] = [
    "callee",
    "caller",
    "city",
    "code",
    "dest",
    "destination",
    "dst",
    "from",
    "id",
    "key",
    "label",
    "name",
    "node",
    "parent",
    "source",
    "src",
    "target",
    "text",
    "to",
    "type",
    "value",
];

pub(super) struct Rows<'a> {
    pub(super) rows: &'a [Row<'a>],
    pub(super) width: usize,
    pub(super) options: &'a ReadOptions,
}

/// What the first row of the table is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstRow {
    Header,
    /// Text above text, so that nothing tells.
    LikelyHeader,
    LikelyData,
    Data,
}

impl Rows<'_> {
    fn is_word(&self, cell: &str) -> bool {
        !self.is_missing(cell) && !Kinds::of(cell, self.options).is_typed()
    }

    fn is_missing(&self, cell: &str) -> bool {
        let is_stated = |nulls: &Vec<String>| nulls.iter().any(|null| null == cell);
        cell.is_empty() || cell == USUAL_NULL || self.options.nulls.as_ref().is_some_and(is_stated)
    }

    /// The values in `column` under the row at `index`.
    fn below(&self, index: usize, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows[index + 1..].iter().filter_map(move |row| row.cells.get(column));
        cells.map(AsRef::as_ref).filter(|cell| !self.is_missing(cell))
    }

    fn is_mostly_typed_below(&self, index: usize, column: usize) -> bool {
        let words = self.below(index, column).filter(|cell| self.is_word(cell)).count();
        self.below(index, column).count() >= (2 * words).max(1)
    }

    /// Whether the row has words above numbers or dates, and no more numbers above numbers.
    fn heads_typed_columns(&self, index: usize) -> bool {
        let cells = self.rows[index].cells.iter().enumerate();
        let typed = cells.filter(|(column, cell)| {
            !self.is_missing(cell) && self.is_mostly_typed_below(index, *column)
        });
        let (words, values): (Vec<_>, Vec<_>) = typed.partition(|(_, cell)| self.is_word(cell));
        words.len() > values.len()
    }

    /// Whether the row has a word for each column that has values. A data frame's index has none.
    fn names_every_column(&self, index: usize) -> bool {
        let row = &self.rows[index];
        let is_named = |(column, cell): (usize, &str)| {
            self.is_word(cell)
                || cell.is_empty() && (column == 0 || self.below(index, column).next().is_none())
        };
        row.fits(self.width) && row.cells.iter().map(AsRef::as_ref).enumerate().all(is_named)
    }

    /// How many rows are a title. A row is one only if it could not be a broken row of the table.
    pub(super) fn title_rows(&self) -> usize {
        let candidates = || 0..self.rows.len().min(MOST_TITLE_ROWS);
        let is_lone_text =
            |row: &Row<'_>| row.filled == 1 && self.width > 1 && self.is_word(&row.cells[0]);
        let is_like_data = |row: &Row<'_>| {
            row.fits(self.width)
                && self.width > 2
                && !row.cells.iter().all(|cell| self.is_word(cell) || cell.is_empty())
        };
        let mut headers = candidates().filter(|&index| self.names_every_column(index));
        let Some(first) = headers.next() else {
            return self
                .rows
                .iter()
                .take_while(|row| is_lone_text(row) && !row.fits(self.width))
                .count();
        };
        // Details such as "Exported by,ann" can pass for a header, but an empty row sets them apart.
        let is_set_apart =
            |&index: &usize| self.rows[index].follows_empty_row && self.heads_typed_columns(index);
        let later = headers.find(is_set_apart).filter(|_| {
            !self.heads_typed_columns(first)
                || self.width == 2 && self.is_all_words_up_to_gap(first)
        });
        let header = later.unwrap_or(first);
        let above = &self.rows[..header];
        let is_title = if self.heads_typed_columns(header) {
            let is_all_words =
                |row: &Row<'_>| row.cells.iter().all(|cell| self.is_word(cell) || cell.is_empty());
            !above.iter().any(is_like_data)
                && (self.rows[header].follows_empty_row
                    || above.iter().all(|row| !row.fits(self.width) || is_all_words(row)))
        } else {
            let is_apart = self.rows[header].follows_empty_row;
            above.iter().all(|row| {
                !row.fits(self.width) && (is_apart || is_lone_text(row))
                    || is_apart && is_lone_text(row)
            })
        };
        if is_title { header } else { 0 }
    }

    fn is_all_words_up_to_gap(&self, index: usize) -> bool {
        let block = self.rows[index + 1..].iter().take_while(|row| !row.follows_empty_row);
        let is_detail = |row: &Row<'_>| self.is_word(&row.cells[0]);
        block.clone().count() <= 4 && block.clone().all(is_detail)
    }

    pub(super) fn first_row(&self, index: usize) -> FirstRow {
        let cells = &self.rows[index].cells;
        let wanted = self.options.columns.iter().flatten();
        let is_wanted =
            |cell: &str| wanted.clone().any(|(name, _)| name.eq_ignore_ascii_case(cell));
        let later = self.rows[index + 1..].iter().flat_map(|row| &row.cells);
        let later: HashSet<&str> = later.map(AsRef::as_ref).collect();
        let recurs = |cell: &str| later.contains(cell);
        let is_column_word = |cell: &str| {
            let mut parts = cell.split(|c: char| !c.is_alphabetic());
            parts.any(|part| COLUMN_WORDS.iter().any(|word| word.eq_ignore_ascii_case(part)))
        };
        let named = || cells.iter().map(AsRef::as_ref).filter(|cell: &&str| !cell.is_empty());
        match self.options.header {
            Some(true) => FirstRow::Header,
            Some(false) => FirstRow::Data,
            None if named().all(is_wanted) || self.heads_typed_columns(index) => FirstRow::Header,
            None if !named().all(|cell| self.is_word(cell)) => FirstRow::Data,
            None if named().any(is_wanted) => FirstRow::Header,
            None if named().any(is_column_word) && !named().all(recurs) => FirstRow::Header,
            // In a list of edges, the first row's vertices tend to come again.
            None if named().any(recurs)
                || self.options.columns.is_some()
                || !self.options.names.is_empty() =>
            {
                FirstRow::LikelyData
            }
            None => FirstRow::LikelyHeader,
        }
    }
}
