//! Places in SQL text.

use unicode_width::UnicodeWidthChar;

/// How many characters of a long line are shown on each side of the culprit.
const CONTEXT: usize = 60;

/// A run of characters on one line of the SQL text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Position {
    /// The line, from 1.
    pub line: usize,
    /// The character within the line, from 1.
    pub column: usize,
    /// How many characters the culprit has.
    pub length: usize,
}

impl Position {
    /// The `length` characters that start at `line` and `column`.
    pub fn new(line: usize, column: usize, length: usize) -> Self {
        Self { line, column, length }
    }

    /// Two lines: the source line, and carets under the culprit.
    pub(crate) fn excerpt(self, sql: &str) -> Option<String> {
        let line = sql.lines().nth(self.line.checked_sub(1)?)?;
        let line: Vec<char> = line.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        let start = self.column.saturating_sub(1).min(line.len());
        let end = (start + self.length.min(CONTEXT)).min(line.len());
        let (from, to) = (start.saturating_sub(CONTEXT), (end + CONTEXT).min(line.len()));
        let prefix = format!("LINE {}: {}", self.line, if from > 0 { "..." } else { "" });
        let suffix = if to < line.len() { "..." } else { "" };
        let width = |chars: &[char]| chars.iter().filter_map(|c| c.width()).sum::<usize>();
        let shown: String = line[from..to].iter().collect();
        let indent = " ".repeat(prefix.len() + width(&line[from..start]));
        let carets = "^".repeat(width(&line[start..end]).max(1));
        Some(format!("{prefix}{shown}{suffix}\n{indent}{carets}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carets_line_up_under_wide_characters() {
        let excerpt = Position::new(2, 6, 3).excerpt("SELECT\n'東京' bad").unwrap();
        assert_eq!(excerpt, "LINE 2: '東京' bad\n               ^^^");
    }

    #[test]
    fn a_long_line_is_cut_around_the_culprit() {
        let sql = format!("{}bad{}", "a".repeat(500), "z".repeat(500));
        let excerpt = Position::new(1, 501, 3).excerpt(&sql).unwrap();
        let (text, carets) = excerpt.split_once('\n').unwrap();
        assert_eq!(text.find("bad"), carets.find("^^^"));
        assert!(text.len() < 150, "{text}");
    }

    #[test]
    fn a_position_outside_the_text_has_no_excerpt() {
        assert_eq!(Position::new(3, 1, 1).excerpt("SELECT 1"), None);
    }
}
