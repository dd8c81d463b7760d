//! PostgreSQL's patterns for dates and times, as `to_char`, `to_date` and `to_timestamp` take them.

use std::fmt::Write;

use asterism_error::{Error, Result, SqlState};
use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike, Weekday};

use crate::Zone;

/// Each before any that it starts with, and with its width if it is a number.
#[rustfmt::skip]
const FIELDS: [(&str, usize); 42] = [
    ("YYYY", 4), ("YYY", 3), ("YY", 2), ("Y", 1), ("IYYY", 4), ("IYY", 3), ("IY", 2), ("IW", 2),
    ("IDDD", 3), ("ID", 1), ("MONTH", 0), ("MON", 0), ("MM", 2), ("MI", 2), ("MS", 3), ("DAY", 0),
    ("DY", 0), ("DDD", 3), ("DD", 2), ("D", 1), ("HH24", 2), ("HH12", 2), ("HH", 2), ("SSSSS", 1),
    ("SSSS", 1), ("SS", 2), ("US", 6), ("FF3", 3), ("FF6", 6), ("AM", 0), ("PM", 0), ("A.M.", 0),
    ("P.M.", 0), ("WW", 2), ("W", 1), ("Q", 1), ("J", 1), ("CC", 2), ("TZH", 0), ("TZM", 2),
    ("TZ", 0), ("OF", 0),
];
/// Eras, and the month in Roman numerals.
const MISSING_FIELDS: [&str; 5] = ["AD", "BC", "A.D.", "B.C.", "RM"];
#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
];
const DAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
const JULIAN_DAY_BEFORE_YEAR_ONE: i64 = 1_721_425;

/// A pattern such as `YYYY-MM-DD HH24:MI`.
#[derive(Default)]
pub struct TimePattern(Vec<Item>);

enum Item {
    Text(char),
    Field(Field),
}

struct Field {
    name: &'static str,
    width: usize,
    /// Its letter case is that of the words that it gives.
    written: String,
    /// `FM`: no padding.
    is_tight: bool,
    /// `th` or `TH`.
    ordinal: Option<String>,
}

fn take<'a>(rest: &mut &'a str, word: &str) -> Option<&'a str> {
    let (start, end) =
        rest.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word))?;
    *rest = end;
    Some(start)
}

impl TimePattern {
    /// Whatever is not a field stands for itself.
    pub fn new(mut rest: &str) -> Result<Self> {
        let mut items = Vec::new();
        loop {
            let is_tight = take(&mut rest, "FM").is_some();
            let is_translated = take(&mut rest, "TM").is_some();
            let _ = take(&mut rest, "FX");
            if let Some(field) = MISSING_FIELDS.iter().find_map(|name| take(&mut rest, name)) {
                let message = format!("the field {field} is not supported");
                return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                    .with_hint("Put text that stands for itself in double quotes."));
            }
            let field = FIELDS
                .iter()
                .find_map(|&(name, width)| Some((name, width, take(&mut rest, name)?)));
            if let Some((name, width, written)) = field {
                let ordinal = take(&mut rest, "TH").map(str::to_owned);
                items.push(Item::Field(Field {
                    name,
                    width,
                    written: written.into(),
                    is_tight: is_tight || is_translated && width == 0,
                    ordinal,
                }));
                continue;
            }
            let mut characters = rest.chars();
            match characters.next() {
                Some('"') => {
                    items.extend(characters.by_ref().take_while(|c| *c != '"').map(Item::Text))
                }
                Some(character) => items.push(Item::Text(character)),
                None => return Ok(Self(items)),
            }
            rest = characters.as_str();
        }
    }

    /// Writes a time: an instant in UTC if there is a `zone` to show it in, or else a clock's.
    pub fn write(&self, time: NaiveDateTime, zone: Option<&Zone>, out: &mut String) {
        let offset = zone.map_or(0, |zone| zone.offset_at(time));
        let local = time.checked_add_signed(TimeDelta::seconds(offset.into())).unwrap_or(time);
        let (sign, minutes) = (if offset < 0 { '-' } else { '+' }, offset.abs() / 60);
        self.write_with(out, |field| {
            let (month, day) = (
                MONTHS[local.month0() as usize],
                DAYS[local.weekday().num_days_from_sunday() as usize],
            );
            let padded =
                |word: &str| if field.is_tight { word.to_owned() } else { format!("{word:9}") };
            Err(match field.name {
                "MONTH" => padded(month),
                "MON" => month[..3].into(),
                "DAY" => padded(day),
                "DY" => day[..3].into(),
                "AM" | "PM" => if local.hour12().0 { "PM" } else { "AM" }.into(),
                "A.M." | "P.M." => if local.hour12().0 { "P.M." } else { "A.M." }.into(),
                "TZ" => zone.and_then(|zone| zone.abbreviation_at(time)).unwrap_or_default(),
                "OF" if minutes % 60 != 0 => {
                    format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
                }
                "OF" | "TZH" => format!("{sign}{:02}", minutes / 60),
                "TZM" => return Ok((minutes % 60).into()),
                _ => return Ok(number_of(field, local)),
            })
        });
    }

    /// Writes an interval. `None` if the pattern has a field that only a date has.
    pub fn write_interval(
        &self,
        months: i32,
        days: i32,
        micros: i64,
        out: &mut String,
    ) -> Option<()> {
        let (mut is_fit, seconds) = (true, micros / 1_000_000);
        self.write_with(out, |field| {
            Ok(match field.name {
                "YYYY" | "YYY" | "YY" | "Y" => (months / 12).into(),
                "MM" => (months % 12).into(),
                "DD" => days.into(),
                "HH24" => seconds / 3600,
                "HH" | "HH12" => (seconds / 3600 + 11) % 12 + 1,
                "MI" => seconds / 60 % 60,
                "SS" => seconds % 60,
                "SSSS" | "SSSSS" => seconds,
                "MS" | "FF3" => micros / 1000 % 1000,
                "US" | "FF6" => micros % 1_000_000,
                _ => {
                    is_fit = false;
                    0
                }
            })
        });
        is_fit.then_some(())
    }

    /// `value` gives a field's number, or else its word.
    fn write_with(&self, out: &mut String, mut value: impl FnMut(&Field) -> Result<i64, String>) {
        for item in &self.0 {
            let field = match item {
                Item::Text(character) => {
                    out.push(*character);
                    continue;
                }
                Item::Field(field) => field,
            };
            match value(field) {
                Ok(number) => {
                    let is_fraction = ["MS", "US", "FF3", "FF6"].contains(&field.name);
                    let width = if field.is_tight && !is_fraction {
                        0
                    } else {
                        field.width + usize::from(number < 0)
                    };
                    let _ = write!(out, "{number:0width$}");
                    let ending = match (number % 100, number % 10) {
                        (11..=13, _) | (_, ..=0 | 4..) => "th",
                        (_, last) => ["st", "nd", "rd"][last as usize - 1],
                    };
                    out.extend(field.ordinal.iter().map(|written| in_case_of(written, ending)));
                }
                Err(word) => out.push_str(&in_case_of(&field.written, &word)),
            }
        }
    }

    /// The time on the clock, and the offset in seconds if the text has one.
    pub fn read(&self, text: &str) -> Result<(NaiveDateTime, Option<i32>)> {
        let (mut rest, mut found) = (text, Vec::new());
        let invalid =
            |what: String| Error::new(SqlState::INVALID_DATETIME, format!("'{text}' {what}"));
        for (index, item) in self.0.iter().enumerate() {
            let next =
                if let Some(Item::Field(next)) = self.0.get(index + 1) { Some(next) } else { None };
            match item {
                _ if rest.trim().is_empty() => break,
                Item::Text(wanted) => {
                    let is_sign =
                        |c| "+-".contains(c) && next.is_some_and(|next| next.name == "TZH");
                    let is_skipped =
                        |c: char| wanted.is_alphanumeric() || !c.is_alphanumeric() && !is_sign(c);
                    rest = rest.strip_prefix(is_skipped).unwrap_or(rest);
                }
                Item::Field(field) => {
                    rest = rest.trim_start();
                    let is_packed = !field.is_tight && next.is_some_and(|next| next.width > 0);
                    let value = field.read(&mut rest, is_packed);
                    found.push((
                        field.name,
                        value.ok_or_else(|| {
                            invalid(format!("has no {} where the pattern has it", field.written))
                        })?,
                    ));
                }
            }
        }
        assemble(&found).ok_or_else(|| {
            Error::new(
                SqlState::DATETIME_OUT_OF_RANGE,
                format!("'{text}' is not a date and time that exists"),
            )
        })
    }
}

fn in_case_of(written: &str, word: &str) -> String {
    match written {
        _ if !written.contains(char::is_lowercase) => word.to_uppercase(),
        _ if written.starts_with(char::is_lowercase) => word.to_lowercase(),
        _ => word.to_owned(),
    }
}

fn number_of(field: &Field, time: NaiveDateTime) -> i64 {
    let last_digits = |year: i32| {
        i64::from(year) % if field.width == 4 { i64::MAX } else { 10_i64.pow(field.width as u32) }
    };
    i64::from(match field.name {
        "YYYY" | "YYY" | "YY" | "Y" => return last_digits(time.year()),
        "IYYY" | "IYY" | "IY" => return last_digits(time.iso_week().year()),
        "CC" => return i64::from(time.year() + 99) / 100,
        "J" => return i64::from(time.num_days_from_ce()) + JULIAN_DAY_BEFORE_YEAR_ONE,
        "IW" => time.iso_week().week(),
        "IDDD" => time.iso_week().week0() * 7 + time.weekday().number_from_monday(),
        "ID" => time.weekday().number_from_monday(),
        "D" => time.weekday().number_from_sunday(),
        "MM" => time.month(),
        "DDD" => time.ordinal(),
        "DD" => time.day(),
        "WW" => time.ordinal0() / 7 + 1,
        "W" => time.day0() / 7 + 1,
        "Q" => time.month0() / 3 + 1,
        "HH24" => time.hour(),
        "HH12" | "HH" => time.hour12().1,
        "MI" => time.minute(),
        "SS" => time.second(),
        "SSSS" | "SSSSS" => time.num_seconds_from_midnight(),
        "MS" | "FF3" => time.nanosecond() / 1_000_000,
        _ => time.nanosecond() / 1000,
    })
}

impl Field {
    /// A number that another follows at once has exactly its width. Fractions come as microseconds.
    fn read(&self, rest: &mut &str, is_packed: bool) -> Option<i64> {
        let mut word = |words: &[&str], length: usize| {
            let index =
                words.iter().position(|word| take(rest, &word[..length.min(word.len())]).is_some());
            Some(index? as i64 + 1)
        };
        match self.name {
            "MONTH" => return word(&MONTHS, usize::MAX),
            "MON" => return word(&MONTHS, 3),
            "DAY" => return word(&DAYS, usize::MAX),
            "DY" => return word(&DAYS, 3),
            "AM" | "PM" => return word(&["AM", "PM"], 2),
            "A.M." | "P.M." => return word(&["A.M.", "P.M."], 4),
            "TZ" | "OF" | "CC" | "W" | "IDDD" => return None,
            _ => {}
        }
        let is_west = self.name == "TZH" && take(rest, "+").is_none() && take(rest, "-").is_some();
        let most = if self.name == "TZH" {
            2
        } else if is_packed {
            self.width
        } else {
            9
        };
        let digits;
        (digits, *rest) =
            rest.split_at(rest.bytes().take(most).take_while(u8::is_ascii_digit).count());
        let number: i64 = digits.parse().ok()?;
        let _ = self
            .ordinal
            .as_ref()
            .and_then(|_| ["st", "nd", "rd", "th"].iter().find_map(|end| take(rest, end)));
        Some(match self.name {
            "MS" | "US" | "FF3" | "FF6" => {
                number * 10_i64.pow(6_u32.checked_sub(digits.len() as u32)?)
            }
            // The complement keeps the sign of -00.
            "TZH" if is_west => !number,
            // A short year is the one nearest to 2020.
            "YYY" | "YY" | "Y" | "IYY" | "IY" if digits.len() < 4 => {
                number
                    + match number {
                        ..70 | 100..520 => 2000,
                        70..100 => 1900,
                        _ => 1000,
                    }
            }
            _ => number,
        })
    }
}

fn assemble(found: &[(&str, i64)]) -> Option<(NaiveDateTime, Option<i32>)> {
    let get = |names: &[&str]| {
        found.iter().find(|(name, _)| names.contains(name)).map(|(_, value)| *value as i32)
    };
    let small = |names: &[&str], default| get(names).unwrap_or(default) as u32;
    let year = get(&["YYYY", "YYY", "YY", "Y", "IYYY", "IYY", "IY"]).unwrap_or(0);
    let date = match (
        get(&["J"]),
        get(&["IW"]),
        get(&["DDD"]).or(get(&["WW"]).map(|week| week.saturating_mul(7) - 6)),
    ) {
        (Some(day), ..) => {
            NaiveDate::from_num_days_from_ce_opt(day - JULIAN_DAY_BEFORE_YEAR_ONE as i32)
        }
        (_, Some(week), _) => {
            let day = Weekday::try_from(u8::try_from(get(&["ID"]).unwrap_or(1) - 1).ok()?).ok()?;
            NaiveDate::from_isoywd_opt(year, week as u32, day)
        }
        (.., Some(day)) => NaiveDate::from_yo_opt(year, day as u32),
        _ => NaiveDate::from_ymd_opt(year, small(&["MM", "MONTH", "MON"], 1), small(&["DD"], 1)),
    }?;
    let hour = match (get(&["AM", "PM", "A.M.", "P.M."]), get(&["HH12", "HH"])) {
        (None, None) => small(&["HH24"], 0),
        (half, _) => {
            let hour =
                Some(small(&["HH12", "HH", "HH24"], 12)).filter(|hour| (1..=12).contains(hour))?;
            hour % 12 + if half == Some(2) { 12 } else { 0 }
        }
    };
    let time = date.and_hms_micro_opt(
        hour,
        small(&["MI"], 0),
        small(&["SS"], 0),
        small(&["MS", "US", "FF3", "FF6"], 0),
    )?;
    let time = time.checked_add_signed(TimeDelta::seconds(small(&["SSSS", "SSSSS"], 0).into()))?;
    let minutes = Some(get(&["TZM"]).unwrap_or(0)).filter(|minutes| *minutes < 60)?;
    let offset = get(&["TZH"])
        .map(|hours| 60 * if hours < 0 { -(!hours * 60 + minutes) } else { hours * 60 + minutes });
    Some((time, offset))
}
