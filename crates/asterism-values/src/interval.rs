//! Intervals as PostgreSQL writes them: `1 year 2 mons 3 days 04:05:06.7`.

use std::fmt::{self, Write};

use arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use arrow::datatypes::IntervalMonthDayNano;

const SECOND: u64 = 1_000_000_000;

pub(crate) fn write(months: i32, days: i64, nanos: i64, out: &mut String) -> fmt::Result {
    let start = out.len();
    let mut was_negative = false;
    let mut begin = |out: &mut String, value: i64| {
        out.push_str(if out.len() > start { " " } else { "" });
        out.push_str(if value < 0 {
            "-"
        } else if was_negative {
            "+"
        } else {
            ""
        });
        was_negative = value < 0;
    };
    let parts = [(i64::from(months / 12), "year"), (i64::from(months % 12), "mon"), (days, "day")];
    for (count, unit) in parts.into_iter().filter(|(count, _)| *count != 0) {
        begin(out, count);
        write!(out, "{} {unit}{}", count.unsigned_abs(), if count == 1 { "" } else { "s" })?;
    }
    if nanos != 0 || out.len() == start {
        begin(out, nanos);
        let (seconds, fraction) = (nanos.unsigned_abs() / SECOND, nanos.unsigned_abs() % SECOND);
        write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
        out.push_str(format!(".{fraction:09}").trim_end_matches('0').trim_end_matches('.'));
    }
    Ok(())
}

/// Arrow reads every part but the time of day.
pub(crate) fn parse(text: &str) -> Option<IntervalMonthDayNano> {
    let spelt_out = |word: &str| {
        let (sign, word) = word.split_at(usize::from(word.starts_with(['-', '+'])));
        let sign = sign.trim_start_matches('+');
        match word.split(':').collect::<Vec<_>>()[..] {
            [h, m] => format!("{sign}{h} hours {sign}{m} minutes"),
            [h, m, s] => format!("{sign}{h} hours {sign}{m} minutes {sign}{s} seconds"),
            [word] if sign.is_empty() && word.parse::<f64>().is_ok() && word == text.trim() => {
                format!("{word} seconds")
            }
            _ => format!("{sign}{word}"),
        }
    };
    let words: Vec<_> = text.split_whitespace().map(spelt_out).collect();
    parse_interval_month_day_nano(&words.join(" ")).ok().filter(|_| !words.is_empty())
}
