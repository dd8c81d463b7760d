//! The spellings of dates and times.

use std::fmt::Write;

use chrono::{DateTime, NaiveDate, NaiveDateTime};

use super::Kinds;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The unread end of a value.
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    fn take_while(&mut self, keep: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| keep(byte)).count());
        self.0 = rest;
        taken
    }

    fn one_of(&mut self, marks: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| marks.contains(first))?;
        self.0 = rest;
        Some(first)
    }

    fn number(&mut self, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
        let digits =
            Some(self.take_while(u8::is_ascii_digit)).filter(|d| lengths.contains(&d.len()))?;
        Some(digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0')))
    }

    fn month_name(&mut self) -> Option<u32> {
        let word = Some(self.take_while(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
        let starts = |month: &&str| {
            month.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        MONTHS.iter().position(starts).map(|index| index as u32 + 1)
    }

    /// The date read day first and month first, which are the same unless the spelling is unclear.
    fn date(&mut self) -> Option<([Option<NaiveDate>; 2], Kinds)> {
        let date = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
        if self.0.first()?.is_ascii_alphabetic() {
            let (month, _, day) = (self.month_name()?, self.one_of(b" ")?, self.number(1..=2)?);
            let (_, _, year) = (self.one_of(b","), self.one_of(b" ")?, self.number(4..=4)?);
            return Some(([date(year, month, day); 2], Kinds::RESPELT));
        }
        let length = self.0.len();
        let first = self.number(1..=4)?;
        let (first_length, mark) = (length - self.0.len(), self.one_of(b"-/. ")?);
        let is_named = self.0.first()?.is_ascii_alphabetic();
        let second = if is_named { self.month_name()? } else { self.number(1..=2)? };
        self.one_of(&[mark]).filter(|_| is_named || mark != b' ')?;
        if first_length == 4 {
            let found = date(first, second, self.number(1..=2)?);
            let is_iso = mark == b'-' && !is_named && length - self.0.len() == 10;
            return Some(([found; 2], if is_iso { Kinds::NONE } else { Kinds::RESPELT }));
        }
        let year = self.number(4..=4).filter(|_| first_length <= 2)?;
        let day_first = date(year, second, first);
        let month_first = if is_named { day_first } else { date(year, first, second) };
        let unclear = match mark {
            _ if day_first == month_first => Kinds::NONE,
            b'.' => Kinds::DOTTED,
            _ => Kinds::UNCLEAR,
        };
        Some(([day_first, month_first], Kinds::RESPELT | unclear))
    }

    fn time(&mut self) -> Option<(Time<'a>, Kinds)> {
        let length = self.0.len();
        let (mut hour, _, minute) = (self.number(1..=2)?, self.one_of(b":")?, self.number(2..=2)?);
        let second = self.one_of(b":").map_or(Some(0), |_| self.number(2..=2))?;
        let mut kinds = if length - self.0.len() == 8 { Kinds::NONE } else { Kinds::RESPELT };
        let fraction = self.one_of(b".").map_or(&[][..], |_| self.take_while(u8::is_ascii_digit));
        if fraction.iter().skip(6).any(|&digit| digit != b'0') {
            kinds |= Kinds::NANOSECONDS;
        }
        if self.one_of(b" ").is_some() {
            kinds |= Kinds::RESPELT;
        }
        let mut offset = None;
        match self.take_while(u8::is_ascii_alphabetic) {
            b"" => {}
            b"Z" | b"UTC" => offset = Some(0),
            half @ (b"AM" | b"PM" | b"am" | b"pm") if (1..=12).contains(&hour) => {
                hour = hour % 12 + if half[0].eq_ignore_ascii_case(&b'p') { 12 } else { 0 };
                kinds |= Kinds::RESPELT;
            }
            _ => return None,
        }
        if let Some(sign) = self.one_of(b"+-") {
            let digits = self.number(2..=4)?;
            let [hours, minutes] = match self.one_of(b":") {
                Some(_) => [digits, self.number(2..=2)?],
                None if digits < 24 => [digits, 0],
                None => [digits / 100, digits % 100],
            };
            let total = Some(hours * 60 + minutes).filter(|_| hours < 24 && minutes < 60)? as i32;
            offset = Some(if sign == b'-' { -total } else { total });
            kinds |= Kinds::RESPELT;
        }
        let is_valid = hour < 24 && minute < 60 && second < 60 && self.0.is_empty();
        kinds |= if offset.is_some() { Kinds::ZONED } else { Kinds::UNZONED };
        is_valid.then_some((Time { hour, minute, second, fraction, offset }, kinds))
    }
}

struct Time<'a> {
    hour: u32,
    minute: u32,
    second: u32,
    fraction: &'a [u8],
    /// Minutes east of Greenwich.
    offset: Option<i32>,
}

fn parse(text: &str) -> Option<([Option<NaiveDate>; 2], Option<Time<'_>>, Kinds)> {
    let mut rest = Rest(text.as_bytes());
    let (dates, kinds) = rest.date()?;
    if rest.0.is_empty() {
        return Some((dates, None, kinds));
    }
    rest.one_of(b" T")?;
    let (time, of_time) = rest.time()?;
    Some((dates, Some(time), kinds | of_time))
}

/// The kinds of date or time that `text` could be.
pub(super) fn classify(text: &str, pattern: Option<&str>) -> Kinds {
    if let Some(iso) = pattern.and_then(|pattern| by_pattern(text, pattern)) {
        return classify(&iso, None) | Kinds::RESPELT;
    }
    if let Some(([day_first, month_first], _, flags)) = parse(text) {
        let kind = |date: Option<_>, kind| date.map_or(Kinds::NONE, |_| kind | flags);
        return kind(day_first, Kinds::DAY_FIRST) | kind(month_first, Kinds::MONTH_FIRST);
    }
    // `12:30` is as likely a score or a key.
    let time = Rest(text.as_bytes()).time().filter(|(_, flags)| *flags == Kinds::UNZONED);
    time.map_or(Kinds::NONE, |_| Kinds::TIME)
}

fn by_pattern(text: &str, pattern: &str) -> Option<String> {
    let zoned = DateTime::parse_from_str(text, pattern).map(|time| time.to_rfc3339());
    let local = |_| NaiveDateTime::parse_from_str(text, pattern).map(|time| time.to_string());
    let date = |_| NaiveDate::parse_from_str(text, pattern).map(|date| date.to_string());
    zoned.or_else(local).or_else(date).ok()
}

/// Appends `text` in ISO 8601. What is no such date is appended as it is.
pub(super) fn normalize(text: &str, kind: Kinds, pattern: Option<&str>, out: &mut String) {
    if let Some(iso) = pattern.and_then(|pattern| by_pattern(text, pattern)) {
        return out.push_str(&iso);
    }
    let chosen = usize::from(kind == Kinds::MONTH_FIRST);
    let Some((Some(date), time)) = parse(text).map(|(dates, time, _)| (dates[chosen], time)) else {
        return out.push_str(text);
    };
    // Writing to a string cannot fail.
    let _ = write!(out, "{date}");
    let Some(Time { hour, minute, second, fraction, offset }) = time else { return };
    let _ = write!(out, " {hour:02}:{minute:02}:{second:02}");
    if !fraction.is_empty() {
        out.push('.');
        out.extend(fraction.iter().map(|&digit| char::from(digit)));
    }
    if let Some(offset) = offset {
        let sign = if offset < 0 { '-' } else { '+' };
        let _ = write!(out, "{sign}{:02}:{:02}", offset.abs() / 60, offset.abs() % 60);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_come_to_the_same_moment() {
        for (text, iso) in [
            ("2024/1/31", "2024-01-31"),
            ("31.01.2024", "2024-01-31"),
            ("31-Jan-2024", "2024-01-31"),
            ("January 31, 2024", "2024-01-31"),
            ("31/1/2024 12:05 AM", "2024-01-31 00:05:00"),
            ("2024-01-31T10:00:00.25-0330", "2024-01-31 10:00:00.25-03:30"),
            ("2024-01-31 10:00:00 UTC", "2024-01-31 10:00:00+00:00"),
        ] {
            let mut out = String::new();
            normalize(text, Kinds::DAY_FIRST, None, &mut out);
            assert_eq!(out, iso);
        }
    }

    #[test]
    fn what_only_looks_like_a_date_is_none() {
        for text in
            ["2023-02-29", "13/13/2024", "1.2.3", "10.0.0.1", "1/2/24", "2024-01-31 25:00", "Mar"]
        {
            assert_eq!(classify(text, None), Kinds::NONE, "{text}");
        }
    }
}
