//! Checks a call's arguments against the declaration.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray, new_null_array};
use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;
use asterism_error::{Error, Position, Result, SqlState, same_name};
use asterism_graph::Record;

use crate::call::{Call, CallArgument, Value};
use crate::declaration::{ArgumentFacts, Facts, Kind};
use crate::inputs::unknown;

/// A call's arguments, valid, and with defaults filled in.
pub(crate) struct Arguments<'a> {
    facts: &'a Facts,
    /// For each declared argument: what the call gave, and the value as a column of one row.
    values: Vec<(Option<&'a CallArgument>, ArrayRef)>,
}

impl ArgumentFacts {
    /// Its name and its aliases.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name).chain(&self.aliases).map(String::as_str)
    }

    /// A valid value of the argument's type, to plan with before a parameter's own is known. It is
    /// NULL text where no one value would do, and `None` where it takes keys.
    pub fn sample(&self) -> Option<ArrayRef> {
        let any = match &self.kind {
            Kind::Boolean => column_of(false),
            Kind::Integer(range) => column_of(1.clamp(*range.start(), *range.end())),
            Kind::Number(range) => {
                let ends = [range.0, range.1].into_iter().flat_map(|bound| match bound {
                    Bound::Included(end) | Bound::Excluded(end) => {
                        vec![end, end.next_up(), end.next_down()]
                    }
                    Bound::Unbounded => Vec::new(),
                });
                column_of([1.0].into_iter().chain(ends).find(|n| range.contains(n)).unwrap_or(1.0))
            }
            Kind::Text => column_of(String::new()),
            Kind::Choice(choices) => column_of(choices.first().cloned().unwrap_or_default()),
            Kind::Column | Kind::Columns | Kind::Values | Kind::Formulas => {
                return Some(new_null_array(&DataType::Utf8, 1));
            }
            Kind::Keys => return None,
        };
        Some(self.default_value().ok().filter(|_| self.default.is_some()).unwrap_or(any))
    }

    /// The default as a column of one row, which is NULL if there is none.
    pub(crate) fn default_value(&self) -> Result<ArrayRef> {
        let Some(text) = &self.default else { return Ok(new_null_array(&DataType::Null, 1)) };
        let constant = Arc::new(StringArray::from(vec![text.as_str()]));
        let value =
            Value { constant, is_word: false, column_name: Some(text.clone()), position: None };
        self.parse(&[value])
    }

    fn parse(&self, values: &[Value]) -> Result<ArrayRef> {
        let mismatch = |found: String, position| {
            let message = format!("{} takes {}, not {found}", self.name, self.kind);
            Error::new(SqlState::INVALID_ARGUMENT, message).at(position)
        };
        let takes_many =
            matches!(self.kind, Kind::Columns | Kind::Keys | Kind::Values | Kind::Formulas);
        if values.is_empty() {
            return Err(mismatch("an empty list".to_owned(), None));
        } else if let Some(extra) = values.get(1).filter(|_| !takes_many) {
            return Err(mismatch(format!("{} values", values.len()), extra.position));
        }
        let takes_words = !matches!(self.kind, Kind::Text | Kind::Keys | Kind::Values);
        let takes_columns = matches!(self.kind, Kind::Column | Kind::Columns);
        for value in values {
            if value.constant.logical_null_count() > 0 {
                return Err(mismatch("NULL".to_owned(), value.position));
            } else if value.is_word && !takes_words {
                let error = mismatch(format!("the name {}", text_of(value)), value.position);
                return Err(error.with_hint("Put text in single quotes."));
            } else if takes_columns && value.column_name.is_none() {
                return Err(mismatch(text_of(value), value.position));
            }
        }
        let text = text_of(&values[0]);
        let names = || values.iter().filter_map(|value| value.column_name.clone());
        let parsed = match &self.kind {
            Kind::Boolean => parse_boolean(text.trim()).map(column_of),
            Kind::Integer(range) => {
                parse_integer(text.trim()).filter(|n| range.contains(n)).map(column_of)
            }
            Kind::Number(range) => text
                .trim()
                .parse::<f64>()
                .ok()
                .filter(|n| !n.is_nan() && range.contains(n))
                .map(column_of),
            Kind::Text => Some(column_of(text.clone())),
            Kind::Choice(choices) => {
                choices.iter().find(|c| same_name(c, text.trim())).cloned().map(column_of)
            }
            Kind::Column => names().next().map(column_of),
            Kind::Columns => Some(column_of(names().collect::<Vec<_>>())),
            Kind::Values | Kind::Formulas => {
                Some(column_of(values.iter().map(text_of).collect::<Vec<_>>()))
            }
            // Keys mean something only beside the graph's key type.
            Kind::Keys => Some(new_null_array(&DataType::Null, 1)),
        };
        let is_text = values[0].column_name.is_some();
        parsed.ok_or_else(|| {
            mismatch(if is_text { format!("'{text}'") } else { text }, values[0].position)
        })
    }
}

fn column_of<T: Record>(value: T) -> ArrayRef {
    T::to_columns(&[&value]).remove(0)
}

pub(crate) fn text_of(value: &Value) -> String {
    array_value_to_string(&value.constant, 0).unwrap_or_default()
}

/// PostgreSQL's spellings.
fn parse_boolean(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "on" | "1" => Some(true),
        "false" | "f" | "no" | "n" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// Also takes `1e3` and `20.0`, as long as a double holds them exactly.
fn parse_integer(text: &str) -> Option<i64> {
    let whole = |number: &f64| number.fract() == 0.0 && number.abs() <= 2_f64.powi(53);
    text.parse().ok().or_else(|| text.parse().ok().filter(whole).map(|number| number as i64))
}

impl<'a> Arguments<'a> {
    pub(crate) fn bind(facts: &'a Facts, call: &'a Call) -> Result<Self> {
        let mut given = vec![None; facts.arguments.len()];
        for argument in &call.arguments {
            let is_it = |declared: &ArgumentFacts| {
                declared.names().any(|name| same_name(name, &argument.name))
            };
            let Some(index) = facts.arguments.iter().position(is_it) else {
                let inputs = facts.inputs.iter().map(|input| input.name.as_str());
                if let Some(input) = inputs.clone().find(|input| same_name(input, &argument.name)) {
                    let message = format!("{input} is an input of {}, not an argument", facts.name);
                    return Err(Error::new(SqlState::SYNTAX, message)
                        .with_hint(format!("Write ON table AS {input}."))
                        .at(argument.position));
                }
                let names =
                    facts.arguments.iter().map(|declared| declared.name.as_str()).chain(inputs);
                let message = format!("{} has no argument or input {}", facts.name, argument.name);
                return Err(unknown(SqlState::UNDEFINED_OBJECT, message, &argument.name, names)
                    .at(argument.position));
            };
            if given[index].replace(argument).is_some() {
                let message = format!("{} is given twice", facts.arguments[index].name);
                return Err(Error::new(SqlState::SYNTAX, message).at(argument.position));
            }
        }
        let value = |(declared, given): (&ArgumentFacts, Option<&'a CallArgument>)| match given {
            Some(argument) => {
                Ok((given, declared.parse(&argument.values).map_err(|e| e.at(argument.position))?))
            }
            None if declared.required => {
                let message = format!("{} needs the argument {}", facts.name, declared.name);
                Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                    .with_hint(format!("It takes {}. {}", declared.kind, declared.description)))
            }
            None => Ok((None, declared.default_value()?)),
        };
        Ok(Self {
            facts,
            values: facts.arguments.iter().zip(given).map(value).collect::<Result<_>>()?,
        })
    }

    fn find(&self, name: &str) -> Result<&(Option<&'a CallArgument>, ArrayRef)> {
        let index =
            self.facts.arguments.iter().position(|declared| same_name(&declared.name, name));
        index.map(|index| &self.values[index]).ok_or_else(|| {
            Error::internal(format!(
                "{} reads the argument {name}, which it did not declare",
                self.facts.name
            ))
        })
    }

    pub(crate) fn get<T: Record>(&self, name: &str) -> Result<T> {
        T::read(std::slice::from_ref(&self.find(name)?.1), 0).map_err(|error| {
            Error::internal(format!(
                "{} misreads its argument {name}: {}",
                self.facts.name,
                error.message()
            ))
        })
    }

    /// The argument as the call wrote it.
    pub(crate) fn given(&self, name: &str) -> Result<Option<&'a CallArgument>> {
        Ok(self.find(name)?.0)
    }

    /// The SQL text of an argument, or of its default, each with where it stands.
    pub(crate) fn texts(&self, name: &str) -> Result<Vec<(String, Option<Position>)>> {
        let (texts, given) = (self.get::<Option<Vec<String>>>(name)?, self.given(name)?);
        let position = |index: usize| given.and_then(|given| given.values[index].position);
        Ok(texts
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(index, text)| (text, position(index)))
            .collect())
    }

    /// The columns that an argument names, and where. Empty if the call leaves it out.
    pub(crate) fn column_names(&self, name: &str) -> Vec<(&'a str, Option<Position>)> {
        let values =
            self.given(name).ok().flatten().into_iter().flat_map(|argument| &argument.values);
        values.filter_map(|value| Some((value.column_name.as_deref()?, value.position))).collect()
    }

    /// Where some argument names this column.
    pub(crate) fn position_of_column(&self, column: &str) -> Option<Position> {
        let mut values = self.values.iter().filter_map(|(given, _)| *given).flat_map(|a| &a.values);
        values.find(|value| value.column_name.as_deref() == Some(column))?.position
    }
}
