//! Time zones, and the way between an instant and the time on a zone's clocks.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, DurationSecondArray, StringViewArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, TimeUnit};
use arrow::error::ArrowError;
use chrono::{DateTime, LocalResult, NaiveDateTime, Offset, TimeDelta, TimeZone};

use crate::UTC;

/// A time zone.
#[derive(Clone, Debug)]
pub struct Zone {
    name: Arc<str>,
    rules: Tz,
}

impl Default for Zone {
    fn default() -> Self {
        Self::of_arrow(UTC).expect("an offset is a zone")
    }
}

impl Zone {
    /// Reads an IANA name in any letter case, hours east of Greenwich, or POSIX's form such as
    /// `GMT-05:30`, in which the sign is the other way round.
    pub fn parse(text: &str) -> Option<Self> {
        let upper = text.trim().to_uppercase();
        let offset = upper.trim_start_matches("GMT").trim_start_matches("UTC");
        let minutes_east = match (upper.parse::<f64>(), offset.split_once(':')) {
            _ if is_utc(&upper) => 0,
            (Ok(hours), _) if hours.abs() < 24.0 => (hours * 60.0) as i32,
            (_, Some((hours, minutes))) => {
                let west = i32::from(hours.parse::<i8>().ok()?).abs() * 60
                    + i32::from(minutes.parse::<u8>().ok()?);
                if hours.starts_with('-') { west } else { -west }
            }
            _ if let Ok(hours) = offset.parse::<i8>() => -60 * i32::from(hours),
            _ => {
                let mut names = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
                return Self::of_arrow(names.find(|name| name.eq_ignore_ascii_case(&upper))?);
            }
        };
        let (sign, minutes) = (if minutes_east < 0 { '-' } else { '+' }, minutes_east.abs());
        Self::of_arrow(&format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60))
    }

    /// The zone that a timestamp's Arrow type names.
    pub fn of_arrow(name: &str) -> Option<Self> {
        Some(Self { name: name.into(), rules: name.parse().ok()? })
    }

    /// Its name for Arrow.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type of a `timestamp with time zone` that is shown in this zone.
    pub fn timestamp(&self) -> DataType {
        DataType::Timestamp(TimeUnit::Microsecond, Some(Arc::clone(&self.name)))
    }

    /// `data_type`, with this zone in the place of any other.
    pub fn localize(&self, data_type: &DataType) -> DataType {
        match data_type {
            DataType::Timestamp(unit, Some(other)) if !(is_utc(other) && is_utc(&self.name)) => {
                DataType::Timestamp(*unit, Some(Arc::clone(&self.name)))
            }
            DataType::List(item) => DataType::List(
                item.as_ref().clone().with_data_type(self.localize(item.data_type())).into(),
            ),
            other => other.clone(),
        }
    }

    /// How many seconds its clocks are ahead of UTC at an instant.
    pub fn offset_at(&self, utc: NaiveDateTime) -> i32 {
        self.rules.offset_from_utc_datetime(&utc).fix().local_minus_utc()
    }

    /// The same at a time on its clocks. As in PostgreSQL, one that comes twice is taken for the
    /// later, and one that is skipped has the offset from before the change.
    pub fn offset_of(&self, local: NaiveDateTime) -> i32 {
        match self.rules.offset_from_local_datetime(&local) {
            LocalResult::Single(offset) | LocalResult::Ambiguous(_, offset) => {
                offset.fix().local_minus_utc()
            }
            LocalResult::None => self.offset_at(local - TimeDelta::days(1)),
        }
    }

    /// The abbreviation of its name at an instant, if it has one.
    pub(crate) fn abbreviation_at(&self, utc: NaiveDateTime) -> Option<String> {
        let name = if is_utc(&self.name) { "UTC" } else { &self.name };
        Some(name.parse::<chrono_tz::Tz>().ok()?.offset_from_utc_datetime(&utc).to_string())
    }
}

fn is_utc(name: &str) -> bool {
    [UTC, "UTC", "GMT", "ETC/UTC", "Z"].iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// The zone, other than UTC, on whose clocks a cast between these types turns.
pub(crate) fn crossed<'a>(from: &'a DataType, to: &'a DataType) -> Option<&'a str> {
    use DataType::{Date32, Date64, Timestamp};
    match (from, to) {
        (Timestamp(_, Some(zone)), Timestamp(_, None))
        | (Timestamp(_, None) | Date32 | Date64, Timestamp(_, Some(zone))) => {
            Some(&**zone).filter(|zone| !is_utc(zone))
        }
        _ => None,
    }
}

/// A cast for which [`crossed`] gives `zone`. Arrow's would show UTC's clocks, and lose the hours at
/// which clocks change.
pub(crate) fn cross(array: &ArrayRef, zone: &str, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let (Some(zone), DataType::Timestamp(unit, target)) = (Zone::of_arrow(zone), to) else {
        return cast(array, to);
    };
    let per_second = match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    };
    let ticks = cast(&cast(array, &DataType::Timestamp(*unit, None))?, &DataType::Int64)?;
    let moved = ticks.as_primitive::<Int64Type>().unary_opt::<_, Int64Type>(|ticks| {
        let time = DateTime::from_timestamp(ticks.div_euclid(per_second), 0)?.naive_utc();
        let seconds = if target.is_some() { -zone.offset_of(time) } else { zone.offset_at(time) };
        ticks.checked_add(i64::from(seconds) * per_second)
    });
    cast(&moved, to)
}

/// Reads dates and times. As in PostgreSQL, a type without a zone takes no notice of an offset.
pub(crate) fn read(texts: &StringViewArray, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let clocks: StringViewArray =
        texts.iter().map(|text| Some(with_seconds(without_offset(text?.trim(), to)))).collect();
    let DataType::Timestamp(unit, Some(zone)) = to else { return cast(&clocks, to) };
    let with_offset = |text: Option<&str>| {
        let text = text?.trim();
        let (start, offset) = text.split_at(without_offset(text, to).len());
        let (offset, seconds) = split_off_seconds(offset);
        (!offset.is_empty()).then(|| (format!("{}{offset}", with_seconds(start)), seconds))
    };
    let (zoned, seconds): (Vec<_>, Vec<_>) =
        texts.iter().map(|text| with_offset(text).unzip()).unzip();
    let zoned = StringViewArray::from_iter(zoned);
    let mut instants = cast(&zoned, to)?;
    if seconds.iter().flatten().any(|seconds| *seconds != 0) {
        let spans = cast(&DurationSecondArray::from(seconds), &DataType::Duration(*unit))?;
        instants = arrow::compute::kernels::numeric::sub(&instants, &spans)?;
    }
    let local = cross(&cast(&clocks, &DataType::Timestamp(*unit, None))?, zone, to)?;
    arrow::compute::kernels::zip::zip(&arrow::compute::is_not_null(&zoned)?, &instants, &local)
}

/// Arrow reads no seconds in an offset, which most zones had before 1900.
fn split_off_seconds(offset: &str) -> (&str, i64) {
    match offset.rsplit_once(':') {
        Some((start, seconds))
            if start.contains(':')
                && let Ok(seconds @ 0..60) = seconds.parse::<i64>() =>
        {
            (start, if start.contains('-') { -seconds } else { seconds })
        }
        _ => (offset, 0),
    }
}

/// Arrow wants seconds, and two digits for the hour.
fn with_seconds(clock: &str) -> Cow<'_, str> {
    if clock == "epoch" {
        return "1970-01-01".into();
    }
    let Some((date, time)) = clock.rsplit_once([' ', 'T']) else { return clock.into() };
    match time.split_once(':') {
        Some((hour, rest)) if hour.len() < 2 || rest.len() == 2 => {
            format!("{date} {hour:0>2}:{rest}{}", if rest.len() == 2 { ":00" } else { "" }).into()
        }
        _ => clock.into(),
    }
}

fn without_offset<'a>(text: &'a str, to: &DataType) -> &'a str {
    let date = if matches!(to, DataType::Time64(_)) { 0 } else { "2000-01-01".len() };
    let Some(rest) = text.get(date..) else { return text };
    let is_clock = |c: char| c.is_ascii_digit() || " :.Tt".contains(c);
    let offset = rest.trim_start_matches(is_clock);
    let is_offset = offset.starts_with(['+', '-'])
        && offset[1..].chars().all(|c| c.is_ascii_digit() || c == ':');
    if is_offset || is_utc(offset) || offset.contains('/') && Zone::parse(offset).is_some() {
        text[..text.len() - offset.len()].trim_end()
    } else {
        text
    }
}
