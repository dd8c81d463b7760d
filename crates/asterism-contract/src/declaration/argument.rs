//! The arguments that a function declares, and the values that each takes.

use std::fmt;
use std::ops::{Bound, RangeBounds, RangeInclusive};

/// An argument. It is optional unless made [`required`](Self::required).
#[derive(Clone, Debug)]
#[must_use]
pub struct Argument(pub(crate) ArgumentFacts);

/// The contents of an [`Argument`].
#[derive(Clone, Debug)]
pub struct ArgumentFacts {
    /// Its name, as the reference spells it.
    pub name: String,
    /// Other names for it.
    pub aliases: Vec<String>,
    /// What it means.
    pub description: String,
    /// Its value when a call leaves it out.
    pub default: Option<String>,
    /// Whether every call must have it.
    pub required: bool,
    /// Whether every graph function has it.
    pub common: bool,
    pub(crate) kind: Kind,
}

impl ArgumentFacts {
    /// The values it takes, in words.
    pub fn takes(&self) -> String {
        self.kind.to_string()
    }

    /// Whether its values are SQL text, which a call may write without quotes.
    pub fn takes_formulas(&self) -> bool {
        matches!(self.kind, Kind::Formulas)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Boolean,
    Integer(RangeInclusive<i64>),
    Number((Bound<f64>, Bound<f64>)),
    Text,
    Choice(Vec<String>),
    Column,
    Columns,
    Keys,
    Values,
    Formulas,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bounds = |low: Option<String>, high: Option<String>| match (low, high) {
            (Some(low), Some(high)) => format!(" from {low} to {high}"),
            (Some(low), None) => format!(", {low} or more"),
            (None, Some(high)) => format!(", {high} or less"),
            (None, None) => String::new(),
        };
        match self {
            Self::Boolean => f.write_str("true or false"),
            Self::Integer(range) => {
                let bound = |n: i64| (n != i64::MIN && n != i64::MAX).then(|| n.to_string());
                write!(f, "an integer{}", bounds(bound(*range.start()), bound(*range.end())))
            }
            Self::Number((low, high)) => {
                let bound = |bound: &Bound<f64>| match *bound {
                    Bound::Included(n) | Bound::Excluded(n) if n.abs() < f64::MAX => {
                        Some(n.to_string())
                    }
                    _ => None,
                };
                let is_open = [low, high].map(|bound| matches!(bound, Bound::Excluded(_)));
                if is_open == [false; 2] {
                    return write!(f, "a number{}", bounds(bound(low), bound(high)));
                }
                let low = bound(low)
                    .map(|n| format!(" {} {n}", if is_open[0] { "above" } else { "at least" }));
                let high = bound(high)
                    .map(|n| format!(" {} {n}", if is_open[1] { "below" } else { "at most" }));
                write!(
                    f,
                    "a number{}",
                    low.into_iter().chain(high).collect::<Vec<_>>().join(" and")
                )
            }
            Self::Text => f.write_str("text"),
            Self::Choice(choices) => write!(f, "one of '{}'", choices.join("', '")),
            Self::Column => f.write_str("a column name"),
            Self::Columns => f.write_str("column names"),
            Self::Keys => f.write_str("vertex keys"),
            Self::Values => f.write_str("values"),
            Self::Formulas => f.write_str("SQL expressions"),
        }
    }
}

impl Argument {
    fn new(name: &str, description: &str, kind: Kind) -> Self {
        let (name, description, aliases) = (name.to_owned(), description.to_owned(), Vec::new());
        Self(ArgumentFacts {
            name,
            aliases,
            description,
            default: None,
            required: false,
            common: false,
            kind,
        })
    }

    /// Read as `bool`.
    pub fn boolean(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Boolean)
    }

    /// Read as any integer type that holds `range`.
    pub fn integer(name: &str, range: RangeInclusive<i64>, description: &str) -> Self {
        Self::new(name, description, Kind::Integer(range))
    }

    /// Read as `f64`.
    pub fn number(name: &str, range: impl RangeBounds<f64>, description: &str) -> Self {
        Self::new(
            name,
            description,
            Kind::Number((range.start_bound().cloned(), range.end_bound().cloned())),
        )
    }

    /// Read as `String`.
    pub fn text(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Text)
    }

    /// One of `choices`, in any letter case. Read as `String`, spelt as it is here.
    pub fn choice(name: &str, choices: &[&str], description: &str) -> Self {
        Self::new(name, description, Kind::Choice(choices.iter().map(|&c| c.to_owned()).collect()))
    }

    /// The name of a column. Read as `String`, folded as an identifier is.
    pub fn column(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Column)
    }

    /// The names of one or more columns. Read as `Vec<String>`.
    pub fn columns(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Columns)
    }

    /// The keys of one or more vertices. Read with [`Contract::vertices`](crate::Contract::vertices).
    pub fn keys(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Keys)
    }

    /// One or more values of any type. Read as `Vec<String>`.
    pub fn values(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Values)
    }

    /// One or more SQL expressions, bare or in quotes. Read with [`Terms::formulas`](crate::Terms::formulas).
    pub fn formulas(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Formulas)
    }

    /// Its value when a call leaves it out, as a user would write it between quotes.
    pub fn default(mut self, value: &str) -> Self {
        self.0.default = Some(value.to_owned());
        self
    }

    /// Makes a call without it an error.
    pub fn required(mut self) -> Self {
        self.0.required = true;
        self
    }

    /// Another name for it.
    pub fn alias(mut self, name: &str) -> Self {
        self.0.aliases.push(name.to_owned());
        self
    }
}
