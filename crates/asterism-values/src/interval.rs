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

/// Arrow reads only pairs of a number and a unit, so the other forms are spelt out as those.
pub(crate) fn parse(text: &str) -> Option<IntervalMonthDayNano> {
    let text = text.trim().trim_start_matches('@').replace("- ", "-").replace("+ ", "+");
    if let Some(ago) = text.strip_suffix(" ago").filter(|rest| !rest.ends_with("ago")) {
        return parse(ago)?.checked_neg();
    }
    let spelt_out = |word: &str| {
        let (sign, word) = word.split_at(usize::from(word.starts_with(['-', '+'])));
        let sign = sign.trim_start_matches('+');
        match word.split(':').collect::<Vec<_>>()[..] {
            [h, m] => format!("{sign}{h} hours {sign}{m} minutes"),
            [h, m, s] => format!("{sign}{h} hours {sign}{m} minutes {sign}{s} seconds"),
            _ if let Some((y, m)) = word.split_once('-') => {
                format!("{sign}{y} years {sign}{m} months")
            }
            _ if let Some(parts) = word.strip_prefix('P') => iso_parts(parts),
            _ => format!("{sign}{word}"),
        }
    };
    let words: Vec<_> = text.split_whitespace().map(spelt_out).collect();
    let unit = if text.parse::<f64>().is_ok() { " seconds" } else { "" };
    parse_interval_month_day_nano(&(words.join(" ") + unit)).ok().filter(|_| !words.is_empty())
}

/// What follows the `P` of ISO 8601's `P1Y2M3DT4H5M6S`.
fn iso_parts(parts: &str) -> String {
    let (date, time) = parts.split_once('T').unwrap_or((parts, ""));
    let parts = date.replace('M', "mon") + time;
    let mut out = String::new();
    for piece in parts.split_inclusive(['Y', 'n', 'W', 'D', 'H', 'M', 'S']) {
        out.extend([piece, " "]);
    }
    out.trim_end().to_owned()
}
