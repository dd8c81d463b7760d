//! Settles a column's type from its evidence, and reads values as that type.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, PrimitiveArray, PrimitiveBuilder, StringViewBuilder};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Float64Type, Int64Type, TimeUnit};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_values::{BadValue, UTC, convert_rows};

use super::evidence::Example;
use super::{Evidence, Kinds, date, number};
use crate::options::{DateFormat, ReadOptions};

/// A column's type, and how its values are spelt.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub(crate) data_type: DataType,
    /// The one reading to normalise by. `NONE` if the values are spelt as SQL spells them.
    spelling: Kinds,
    pattern: Option<String>,
}

/// What deciding a column's reading needs besides its evidence, and where it says what it assumed.
pub(crate) struct Verdict<'a> {
    pub(crate) options: &'a ReadOptions,
    pub(crate) files: &'a [&'a str],
    /// Whether another column has shown a decimal comma.
    pub(crate) decimal_comma: bool,
    pub(crate) notices: &'a mut Vec<String>,
}

fn is_dated(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..))
}

impl Verdict<'_> {
    /// How to read a column as `stated`, or as the narrowest type that gives back every value.
    pub(crate) fn reading(
        &mut self,
        name: &str,
        evidence: &Evidence,
        stated: Option<&DataType>,
    ) -> Result<Reading> {
        let pattern = match &self.options.date_format {
            Some(DateFormat::Pattern(pattern)) => Some(pattern.clone()),
            _ => None,
        };
        let data_type = stated.cloned().unwrap_or_else(|| self.detect(name, evidence));
        let spelling = match &data_type {
            _ if evidence.fits == 0 => Ok(Kinds::NONE),
            numeric if numeric.is_numeric() => self.mark(name, evidence),
            dated if is_dated(dated) => self.order(name, evidence),
            _ => Ok(Kinds::NONE),
        };
        match spelling {
            Ok(spelling) => Ok(Reading { data_type, spelling, pattern }),
            Err((doubt, hint)) => {
                let place = self.place(name, evidence.telling.as_ref());
                if stated.is_some() {
                    return Err(
                        Error::new(SqlState::BAD_DATA, format!("{place} {doubt}")).with_hint(hint)
                    );
                }
                self.notices
                    .push(format!("{place} {doubt}, so the column is read as text. {hint}"));
                Ok(Reading::TEXT)
            }
        }
    }

    fn place(&self, name: &str, example: Option<&Example>) -> String {
        let Some(Example { text, file, line }) = example else { return quote_identifier(name) };
        format!("'{}', line {line}, column {}: '{text}'", self.files[*file], quote_identifier(name))
    }

    fn tell(&mut self, name: &str, example: Option<&Example>, what: &str) {
        self.notices.push(format!("{} {what}", self.place(name, example)));
    }

    fn detect(&mut self, name: &str, evidence: &Evidence) -> DataType {
        let kinds = evidence.kinds;
        if self.options.all_text || evidence.fits == 0 {
            return DataType::Utf8View;
        }
        if evidence.misfits > 0 {
            if evidence.misfits <= evidence.fits && !kinds.has(Kinds::CODE) {
                let what = "is unlike the column's other values, so the column is read as text. \
                            If it stands for a missing value, name it with the option null.";
                self.tell(name, evidence.first_misfit.as_ref(), what);
            }
            return DataType::Utf8View;
        }
        let unit = if kinds.has(Kinds::NANOSECONDS) {
            TimeUnit::Nanosecond
        } else {
            TimeUnit::Microsecond
        };
        match kinds {
            _ if kinds.has(Kinds::BOOLEAN) => DataType::Boolean,
            _ if kinds.has(Kinds::INTEGER) => DataType::Int64,
            _ if kinds.has(Kinds::WIDE) => DataType::Decimal128(38, 0),
            _ if kinds.has_all(Kinds::FRACTION | Kinds::LONG) => {
                let what = "is in a column with both fractions and more digits than a double holds, \
                            so the column is read as text. Give it a type with the option types.";
                self.tell(name, evidence.telling.as_ref(), what);
                DataType::Utf8View
            }
            _ if kinds.has(Kinds::FRACTION) && !kinds.has(Kinds::CODE) => DataType::Float64,
            _ if kinds.has(Kinds::TIME) => DataType::Time64(TimeUnit::Microsecond),
            _ if kinds.has_all(Kinds::ZONED | Kinds::UNZONED) => DataType::Utf8View,
            _ if kinds.has(Kinds::ZONED) => DataType::Timestamp(unit, Some(UTC.into())),
            _ if kinds.has(Kinds::UNZONED) => DataType::Timestamp(unit, None),
            _ if kinds.has(Kinds::ANY_DATE) => DataType::Date32,
            _ => DataType::Utf8View,
        }
    }

    /// The decimal mark, or the doubt about it and the way to settle that.
    fn mark(
        &mut self,
        name: &str,
        evidence: &Evidence,
    ) -> Result<Kinds, (&'static str, &'static str)> {
        let (kinds, is_stated) = (evidence.kinds, self.options.decimal_comma.is_some());
        let is_plain = kinds.has(Kinds::POINT) && !kinds.has(Kinds::GROUPED);
        let is_unclear = kinds.has_all(Kinds::ANY_MARK | Kinds::FRACTION);
        if !kinds.has(Kinds::FRACTION) || is_plain && !(is_unclear && self.decimal_comma) {
            return Ok(Kinds::NONE);
        }
        if is_unclear && !self.decimal_comma {
            let hint = "Set the option decimal_separator to '.' or ','.";
            return Err(("could have a decimal comma or a thousands comma", hint));
        }
        let (mark, what) = if kinds.has(Kinds::COMMA) {
            (Kinds::COMMA, "is read as a number with a decimal comma.")
        } else {
            (Kinds::POINT, "is read as a number with grouped thousands.")
        };
        if !is_stated {
            self.tell(name, evidence.telling.as_ref(), what);
        }
        Ok(mark)
    }

    /// The order of day and month, or the doubt about it and the way to settle that.
    fn order(
        &mut self,
        name: &str,
        evidence: &Evidence,
    ) -> Result<Kinds, (&'static str, &'static str)> {
        let kinds = evidence.kinds;
        if kinds.has_all(Kinds::ANY_DATE | Kinds::UNCLEAR) {
            let hint = "Set the option date_format to 'DMY' or 'MDY'.";
            return Err(("is ambiguous: it could have the day or the month first", hint));
        }
        if kinds.has_all(Kinds::ANY_DATE | Kinds::DOTTED) {
            let what = "could have the day or the month first, and is read with the day first. \
                        Otherwise set the option date_format to 'MDY'.";
            self.tell(name, evidence.telling.as_ref(), what);
        }
        Ok(match kinds {
            _ if !kinds.has(Kinds::RESPELT) => Kinds::NONE,
            _ if kinds.has(Kinds::DAY_FIRST) => Kinds::DAY_FIRST,
            _ => Kinds::MONTH_FIRST,
        })
    }
}

impl Reading {
    pub(crate) const TEXT: Self =
        Self { data_type: DataType::Utf8View, spelling: Kinds::NONE, pattern: None };

    /// Reads `rows` values. `None` is NULL, and so is empty text in any column but a text one.
    #[inline]
    pub(crate) fn read<'a>(
        &self,
        rows: usize,
        cell: impl Fn(usize) -> Option<Cow<'a, str>>,
    ) -> Result<ArrayRef, BadValue> {
        let plain = match &self.data_type {
            _ if self.spelling != Kinds::NONE => None,
            integer if integer.is_integer() => {
                parse_all::<Int64Type>(rows, &cell, |text| number::parse_integer(text.as_bytes()))
            }
            DataType::Float64 => parse_all::<Float64Type>(rows, &cell, |text| text.parse().ok()),
            _ => None,
        };
        let values = plain.unwrap_or_else(|| self.normalized(rows, &cell));
        convert_rows(&values, &self.data_type)
    }

    fn normalized<'a>(
        &self,
        rows: usize,
        cell: impl Fn(usize) -> Option<Cow<'a, str>>,
    ) -> ArrayRef {
        let (mut texts, mut respelt) = (StringViewBuilder::with_capacity(rows), String::new());
        if self.data_type.is_string() {
            (0..rows).for_each(|row| texts.append_option(cell(row)));
            return Arc::new(texts.finish());
        }
        for row in 0..rows {
            let cell = cell(row);
            let Some(text) = cell.as_deref().map(str::trim).filter(|text| !text.is_empty()) else {
                texts.append_null();
                continue;
            };
            respelt.clear();
            match self.spelling {
                Kinds::NONE => respelt.push_str(text),
                Kinds::POINT | Kinds::COMMA => number::normalize(text, self.spelling, &mut respelt),
                order => date::normalize(text, order, self.pattern.as_deref(), &mut respelt),
            }
            texts.append_value(self.plainer(&respelt));
        }
        Arc::new(texts.finish())
    }

    /// Spreadsheets write integers as `12.0` or `1.5E+03`, which Arrow does not read.
    fn plainer<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if !self.data_type.is_integer() {
            return text.into();
        }
        let has_few_digits = |(mantissa, _): (&str, _)| mantissa.len() <= 16;
        if text.split_once(['e', 'E']).is_some_and(has_few_digits) {
            return text.parse::<f64>().map_or(text.into(), |value| value.to_string().into());
        }
        match text.split_once('.') {
            Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole.into(),
            _ => text.into(),
        }
    }
}

/// `None` if any value needs more than `parse`.
#[inline]
fn parse_all<'a, T: ArrowPrimitiveType>(
    rows: usize,
    cell: impl Fn(usize) -> Option<Cow<'a, str>>,
    parse: impl Fn(&str) -> Option<T::Native>,
) -> Option<ArrayRef> {
    let mut values = PrimitiveBuilder::<T>::with_capacity(rows);
    for row in 0..rows {
        match cell(row).filter(|text| !text.is_empty()) {
            Some(text) => values.append_value(parse(&text)?),
            None => values.append_null(),
        }
    }
    let values: PrimitiveArray<T> = values.finish();
    Some(Arc::new(values))
}

pub(crate) fn check_required(
    array: Result<ArrayRef, BadValue>,
    is_required: bool,
) -> Result<ArrayRef, BadValue> {
    let array = array?;
    let nulls = array.nulls().filter(|_| is_required);
    match nulls.and_then(|nulls| nulls.iter().position(|is_valid| !is_valid)) {
        Some(row) => Err(BadValue {
            row,
            error: Error::new(
                SqlState::NOT_NULL_VIOLATION,
                "there is no value, and the column is NOT NULL",
            ),
        }),
        None => Ok(array),
    }
}
