//! Rows in aligned columns, as psql draws them.

use asterism_db::Result;
use asterism_db::arrow::array::RecordBatch;
use asterism_db::arrow::datatypes::Schema;
use asterism_values::Formatter;
use unicode_width::UnicodeWidthStr;

use crate::failure::printable;

/// Widths are taken from this many rows at a time, so that any number can stream through.
const ROWS_HELD: usize = 10_000;
/// One longer value does not make every other line as long.
const WIDEST: usize = 200;

/// A value's lines.
type Cell = Vec<String>;

pub(super) struct Table {
    /// Until it is written.
    header: Option<Vec<Cell>>,
    is_numeric: Vec<bool>,
    widths: Vec<usize>,
    rows: Vec<Vec<Cell>>,
}

fn cell(text: &str) -> Cell {
    text.split('\n').map(printable).collect()
}

impl Table {
    pub(super) fn new(schema: &Schema) -> Self {
        let fields = schema.fields();
        Self {
            header: Some(fields.iter().map(|field| cell(field.name())).collect()),
            is_numeric: fields.iter().map(|field| field.data_type().is_numeric()).collect(),
            widths: vec![0; fields.len()],
            rows: Vec::new(),
        }
    }

    pub(super) fn write(&mut self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        let columns = batch.columns().iter().map(|array| Formatter::new(array));
        let columns: Vec<_> = columns.collect::<Result<_>>()?;
        for row in 0..batch.num_rows() {
            let value = |column: &Formatter<'_>| {
                let mut text = String::new();
                if !column.is_null(row) {
                    column.write(row, &mut text)?;
                }
                Ok(cell(&text))
            };
            self.rows.push(columns.iter().map(value).collect::<Result<_>>()?);
            if self.rows.len() == ROWS_HELD {
                self.flush(out);
            }
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, out: &mut String) {
        for row in self.header.iter().chain(&self.rows) {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.iter().map(|line| line.width().min(WIDEST)).fold(*width, usize::max);
            }
        }
        if let Some(header) = self.header.take() {
            self.draw(&header, out);
            let rules: Vec<_> = self.widths.iter().map(|width| "-".repeat(width + 2)).collect();
            out.extend([&rules.join("+"), "\n"]);
        }
        self.rows.iter().for_each(|row| self.draw(row, out));
        self.rows.clear();
    }

    /// A `+` marks a value that goes on in the next line.
    fn draw(&self, row: &[Cell], out: &mut String) {
        for line in 0..row.iter().map(Vec::len).max().unwrap_or(1) {
            for (column, cell) in row.iter().enumerate() {
                let text = cell.get(line).map_or("", String::as_str);
                let padding = &*" ".repeat(self.widths[column].saturating_sub(text.width()));
                out.push_str(if column > 0 { "| " } else { " " });
                out.extend(if self.is_numeric[column] { [padding, text] } else { [text, padding] });
                out.push(if line + 1 < cell.len() { '+' } else { ' ' });
            }
            out.truncate(out.trim_end_matches(' ').len());
            out.push('\n');
        }
    }
}
