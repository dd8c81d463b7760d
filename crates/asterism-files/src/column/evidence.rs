//! What a column's values say about its type.

use std::ops::{BitOr, BitOrAssign};

use super::{date, number};
use crate::options::{DateFormat, ReadOptions};

/// The readings that a value admits, and flags about its spelling. A column admits the readings that
/// all its values do, and has the flags that any has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kinds(u32);

macro_rules! kinds {
    ($($(#[$doc:meta])* $name:ident = $bit:literal,)*) => {
        $($(#[$doc])* pub(crate) const $name: Self = Self(1 << $bit);)*
    };
}

impl Kinds {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ANY_MARK: Self = Self(Self::POINT.0 | Self::COMMA.0);
    pub(crate) const ANY_DATE: Self = Self(Self::DAY_FIRST.0 | Self::MONTH_FIRST.0);
    const READINGS: u32 = 0xff;

    kinds! {
        BOOLEAN = 0,
        INTEGER = 1,
        /// An integer of up to 38 digits.
        WIDE = 2,
        /// A number, if the decimal mark is a point.
        POINT = 3,
        /// A number, if the decimal mark is a comma.
        COMMA = 4,
        DAY_FIRST = 5,
        MONTH_FIRST = 6,
        TIME = 7,
        /// Digits that a number would not give back as they are.
        CODE = 8,
        /// More digits before the mark than a double holds.
        LONG = 9,
        /// A mark or a signed exponent: surely a number, unlike `NAN` or `12E3`.
        FRACTION = 10,
        /// Read with a decimal point, it has marks between its thousands.
        GROUPED = 11,
        /// A date or time that is not in ISO 8601.
        RESPELT = 12,
        /// Another date when read month first.
        UNCLEAR = 13,
        /// The same, but with dots, which go with the day first.
        DOTTED = 14,
        ZONED = 15,
        UNZONED = 16,
        NANOSECONDS = 17,
    }

    /// Whether it has any of `kinds`.
    #[inline]
    pub(crate) fn has(self, kinds: Self) -> bool {
        self.0 & kinds.0 != 0
    }

    pub(crate) fn has_all(self, kinds: Self) -> bool {
        self.0 & kinds.0 == kinds.0
    }

    pub(crate) fn without(self, kinds: Self) -> Self {
        Self(self.0 & !kinds.0)
    }

    /// The kinds of `text`, among those that `options` allow.
    #[inline]
    pub(crate) fn of(text: &str, options: &ReadOptions) -> Self {
        let number = number::classify(text);
        let number = match options.decimal_comma {
            Some(comma) => number.without(if comma { Self::POINT } else { Self::COMMA }),
            None => number,
        };
        if options.date_format.is_none() && number.is_typed() {
            return number;
        }
        let date = Self::of_date(text, options);
        match text {
            _ if date.is_typed() => date,
            "true" | "false" | "TRUE" | "FALSE" | "True" | "False" => Self::BOOLEAN,
            _ => number,
        }
    }

    pub(crate) fn of_date(text: &str, options: &ReadOptions) -> Self {
        match &options.date_format {
            None => date::classify(text, None),
            Some(DateFormat::DayFirst) => date::classify(text, None).without(Self::MONTH_FIRST),
            Some(DateFormat::MonthFirst) => date::classify(text, None).without(Self::DAY_FIRST),
            Some(DateFormat::Pattern(pattern)) => date::classify(text, Some(pattern)),
        }
    }

    /// Whether it could be anything but text.
    #[inline]
    pub(crate) fn is_typed(self) -> bool {
        self.0 & Self::READINGS != 0
    }

    /// The kinds of a column with values of both, if they share a reading.
    #[inline]
    fn and(self, other: Self) -> Option<Self> {
        let readings = self.0 & other.0 & Self::READINGS;
        (readings != 0).then_some(Self(readings | (self.0 | other.0) & !Self::READINGS))
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Kinds {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// A value to show in a message.
#[derive(Clone, Debug)]
pub(crate) struct Example {
    pub(super) text: String,
    pub(super) file: usize,
    pub(super) line: u64,
}

impl Example {
    fn new(text: &str, (file, line): (usize, u64)) -> Self {
        Self { text: text.chars().take(40).collect(), file, line }
    }
}

/// What some values of a column have in common. NULLs say nothing.
#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    /// Of the values that fit together.
    pub(super) kinds: Kinds,
    pub(super) fits: u64,
    pub(super) misfits: u64,
    pub(super) first_misfit: Option<Example>,
    /// The last value that told something new.
    pub(super) telling: Option<Example>,
}

impl Default for Evidence {
    fn default() -> Self {
        Self {
            kinds: Kinds(Kinds::READINGS),
            fits: 0,
            misfits: 0,
            first_misfit: None,
            telling: None,
        }
    }
}

impl Evidence {
    /// Takes in one value. `place` gives its file and line.
    #[inline]
    pub(crate) fn add(&mut self, kinds: Kinds, text: &str, place: impl FnOnce() -> (usize, u64)) {
        match self.kinds.and(kinds) {
            Some(kinds) => {
                self.fits += 1;
                if kinds != self.kinds {
                    (self.kinds, self.telling) = (kinds, Some(Example::new(text, place())));
                }
            }
            None => {
                self.misfits += 1;
                self.first_misfit.get_or_insert_with(|| Example::new(text, place()));
            }
        }
    }

    /// Takes in the values that follow these.
    pub(crate) fn merge(&mut self, later: Self) {
        self.misfits += later.misfits;
        self.first_misfit = self.first_misfit.take().or(later.first_misfit);
        match self.kinds.and(later.kinds) {
            Some(kinds) => {
                self.fits += later.fits;
                if kinds != self.kinds {
                    (self.kinds, self.telling) = (kinds, later.telling);
                }
            }
            None => {
                self.misfits += later.fits;
                self.first_misfit = self.first_misfit.take().or(later.telling);
            }
        }
    }

    /// Whether the column is so plainly text that more values need not be looked at.
    #[inline]
    pub(crate) fn is_plainly_text(&self) -> bool {
        self.misfits > self.fits + 16
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.fits + self.misfits == 0
    }

    /// Whether the column shows that the file's decimal mark is a comma.
    pub(crate) fn shows_decimal_comma(&self) -> bool {
        self.misfits == 0 && self.kinds.has(Kinds::COMMA) && !self.kinds.has(Kinds::POINT)
    }
}
