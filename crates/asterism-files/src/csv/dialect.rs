//! The rules by which a file's text divides into records and fields.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr2_iter, memmem, memrchr, memrchr2};

use crate::chunk::{MOST_COLUMNS, Split, Splitter};

/// As a separator, it stands for any run of spaces and tabs.
pub(crate) const BLANKS: u8 = b' ';
/// SNAP's and KONECT's.
pub(super) const COMMENT_MARKS: [u8; 2] = *b"#%";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub(super) separator: u8,
    pub(super) quote: Option<u8>,
    /// Within quotes, it makes the next character plain. A doubled quote always is.
    pub(super) escape: Option<u8>,
    pub(super) comments: Comments,
    /// What ends the lines that messages count. Any of LF, CRLF and CR ends a record.
    pub(super) newline: u8,
    /// Fields in a record. Zero until it is known.
    pub(super) width: usize,
    pub(super) trim: bool,
    pub(super) backslashes: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Comments {
    /// Every line that starts with this.
    Stated(Option<u8>),
    /// A line that starts with a mark, unless it could be a record, as `#tag,5` could. In a file that
    /// opens with comments, a mark and a space make a comment in any case.
    Detected { opens_with_comments: bool },
}

/// Where a field's text lies, without its quotes and the blanks around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Field {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) quoted: bool,
    pub(super) escaped: bool,
}

impl Field {
    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline]
    pub(super) fn raw(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }
}

/// What keeps a record from being read, and the offset of the field.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    Unclosed(usize),
    TextFollows(usize),
    TooWide(usize),
}

#[inline]
pub(super) fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// The offset of the line after the one that holds `at`.
#[inline]
pub(super) fn next_line(bytes: &[u8], at: usize) -> usize {
    let end = match bytes.get(at) {
        Some(b'\n') => return at + 1,
        _ => memchr2(b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |length| at + length),
    };
    bytes.len().min(end + if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

impl Dialect {
    #[inline]
    fn is_blank(&self, byte: u8) -> bool {
        byte == b' ' || byte == b'\t' && self.separator != b'\t'
    }

    #[inline]
    fn skip_blanks(&self, bytes: &[u8], mut at: usize) -> usize {
        if self.trim || self.separator == BLANKS {
            while bytes.get(at).is_some_and(|&byte| self.is_blank(byte)) {
                at += 1;
            }
        }
        at
    }

    /// The offset of the next separator or line end. It looks at eight bytes at a time, which beats
    /// `memchr3` on fields this short.
    #[inline]
    fn field_end(&self, bytes: &[u8], mut at: usize) -> usize {
        const EACH: u64 = u64::from_le_bytes([1; 8]);
        let ends = |byte: u8| {
            byte == self.separator || is_line_end(byte) || byte == b'\t' && self.separator == BLANKS
        };
        let below = |word: u64, limit: u8| word.wrapping_sub(u64::from(limit) * EACH) & !word;
        while let Some(&word) = bytes[at..].first_chunk::<8>() {
            let word = u64::from_le_bytes(word);
            let found =
                below(word ^ (u64::from(self.separator) * EACH), 1) | below(word, b'\r' + 1);
            let length = (found & (0x80 * EACH)).trailing_zeros() as usize / 8;
            at += length;
            if length < 8 {
                if ends(bytes[at]) {
                    return at;
                }
                at += 1;
            }
        }
        at + bytes[at..].iter().take_while(|&&byte| !ends(byte)).count()
    }

    /// The offset of the quote that closes the one at `open`, and whether an escape comes between.
    #[inline]
    fn closing_quote(&self, bytes: &[u8], open: usize) -> Option<(usize, bool)> {
        let (quote, mut at, mut escaped) = (bytes[open], open + 1, false);
        loop {
            at += memchr2(quote, self.escape.unwrap_or(quote), bytes.get(at..)?)?;
            if bytes[at] == quote && bytes.get(at + 1) != Some(&quote) {
                return Some((at, escaped));
            }
            (at, escaped) = (at + 2, true);
        }
    }

    /// Appends the fields of the record at `at`, and returns the offset of the next.
    #[inline]
    pub(super) fn record(
        &self,
        bytes: &[u8],
        mut at: usize,
        fields: &mut Vec<Field>,
    ) -> Result<usize, Fault> {
        let most = fields.len() + MOST_COLUMNS;
        loop {
            let start = self.skip_blanks(bytes, at);
            if fields.len() == most {
                return Err(Fault::TooWide(start));
            }
            if self.quote.is_some() && bytes.get(start).copied() == self.quote {
                let (end, escaped) =
                    self.closing_quote(bytes, start).ok_or(Fault::Unclosed(start))?;
                at = if self.separator == BLANKS {
                    end + 1
                } else {
                    self.skip_blanks(bytes, end + 1)
                };
                if self.field_end(bytes, at) != at {
                    return Err(Fault::TextFollows(start));
                }
                fields.push(Field {
                    start: start as u32 + 1,
                    end: end as u32,
                    quoted: true,
                    escaped,
                });
            } else {
                at = self.field_end(bytes, start);
                let mut end = at;
                while self.trim && end > start && self.is_blank(bytes[end - 1]) {
                    end -= 1;
                }
                fields.push(Field {
                    start: start as u32,
                    end: end as u32,
                    quoted: false,
                    escaped: self.backslashes,
                });
            }
            let next = if self.separator == BLANKS { self.skip_blanks(bytes, at) } else { at };
            if bytes.get(next).is_none_or(|&byte| is_line_end(byte)) {
                return Ok(next_line(bytes, next));
            }
            at += 1;
        }
    }

    /// A field's text, with its escapes undone.
    #[inline]
    pub(super) fn unescaped<'a>(&self, field: Field, text: &'a str) -> Cow<'a, str> {
        if field.escaped {
            self.undo_escapes(field.raw(text)).into()
        } else {
            field.raw(text).into()
        }
    }

    fn undo_escapes(&self, raw: &str) -> String {
        let escapes = [self.quote, if self.backslashes { Some(b'\\') } else { self.escape }];
        let is_escape = |c: char| escapes.iter().flatten().any(|&escape| char::from(escape) == c);
        let (mut text, mut characters) = (String::with_capacity(raw.len()), raw.chars());
        while let Some(character) = characters.next() {
            match if is_escape(character) { characters.next() } else { None } {
                Some(letter @ ('t' | 'n' | 'r' | 'b' | 'f' | 'v')) if self.backslashes => {
                    let controls = [
                        ('t', '\t'),
                        ('n', '\n'),
                        ('r', '\r'),
                        ('b', '\x08'),
                        ('f', '\x0c'),
                        ('v', '\x0b'),
                    ];
                    text.extend(
                        controls.iter().filter(|(l, _)| *l == letter).map(|(_, control)| control),
                    );
                }
                Some(next) if self.backslashes || is_escape(next) => text.push(next),
                Some(next) => text.extend([character, next]),
                None => text.push(character),
            }
        }
        text
    }

    /// Whether the line at `at` is a comment.
    #[inline]
    pub(super) fn is_comment(&self, bytes: &[u8], at: usize) -> bool {
        match self.comments {
            Comments::Stated(mark) => Some(bytes[at]) == mark,
            Comments::Detected { opens_with_comments } => {
                COMMENT_MARKS.contains(&bytes[at])
                    && self
                        .is_unlike_a_record(&bytes[at..next_line(bytes, at)], opens_with_comments)
            }
        }
    }

    fn is_unlike_a_record(&self, line: &[u8], opens_with_comments: bool) -> bool {
        let is_spaced =
            line.get(1).is_none_or(|&next| next <= b' ' && next != b'\t' || next == line[0]);
        let mut fields = Vec::new();
        match self.record(line, 0, &mut fields) {
            _ if is_spaced && (opens_with_comments || self.separator == BLANKS) => true,
            // Its last field may go on in the next line.
            Err(_) => is_spaced,
            Ok(_) => self.width > 0 && fields.len() != self.width,
        }
    }

    fn has_comment_marks(&self, bytes: &[u8]) -> bool {
        let marks = match self.comments {
            Comments::Stated(mark) => [mark; 2],
            Comments::Detected { .. } => COMMENT_MARKS.map(Some),
        };
        marks.into_iter().flatten().any(|mark| {
            bytes.first() == Some(&mark)
                || b"\n\r".iter().any(|&end| memmem::find(bytes, &[end, mark]).is_some())
        })
    }

    /// Whether a field starts at `at`, if `at` is outside quotes.
    #[inline]
    fn starts_field(&self, bytes: &[u8], at: usize) -> bool {
        let is_padding =
            |byte: &&u8| self.trim && self.separator != BLANKS && self.is_blank(**byte);
        bytes[..at].iter().rev().find(|byte| !is_padding(byte)).is_none_or(|&before| {
            before == self.separator
                || is_line_end(before)
                || self.separator == BLANKS && before == b'\t'
        })
    }
}

impl Splitter for Dialect {
    fn split(&mut self, bytes: &mut [u8], is_last: bool, most: usize) -> Split {
        let front = (most < bytes.len()).then(|| memchr2_iter(b'\n', b'\r', bytes).nth(2 * most));
        Ok(match front.flatten().map_or(0, |end| self.whole_records(&bytes[..=end])) {
            0 if is_last => bytes.len(),
            0 => self.whole_records(bytes),
            length => length,
        })
    }
}

impl Dialect {
    /// Their length. It jumps from quote to quote, so a file without any costs one `memchr`.
    fn whole_records(&self, bytes: &[u8]) -> usize {
        let bytes = &bytes[..memrchr(self.newline, bytes).map_or(0, |last| last + 1)];
        let Some(quote) = self.quote.filter(|&quote| memchr(quote, bytes).is_some()) else {
            return bytes.len();
        };
        let has_comments = self.has_comment_marks(bytes);
        let (mut at, mut record) = (0, 0);
        while let Some(length) = memchr(quote, &bytes[at..]) {
            let open = at + length;
            if let Some(end) = memrchr2(b'\n', b'\r', &bytes[at..open]) {
                record = at + end + 1;
            }
            at = if has_comments && at <= record && self.is_comment(bytes, record) {
                record = next_line(bytes, record);
                record
            } else if !self.starts_field(bytes, open) {
                open + 1
            } else if let Some((close, _)) = self.closing_quote(bytes, open) {
                close + 1
            } else {
                return record;
            };
        }
        bytes.len()
    }
}
