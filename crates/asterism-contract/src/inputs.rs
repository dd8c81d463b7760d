//! Matches a call's inputs to the declared ones, and finds columns in them.

use arrow::datatypes::Field;
use asterism_error::{Error, Position, Result, SqlState, nearest, quote_identifier, same_name};
use asterism_graph::InputKind;

use crate::call::{Call, CallInput, KeyColumn, Partitioning};
use crate::declaration::{Facts, Family, INPUT, InputFacts};

/// An input of the call, and the declared input that it fills.
#[derive(Clone, Copy)]
pub(crate) struct Bound<'a> {
    pub(crate) declared: &'a InputFacts,
    pub(crate) given: &'a CallInput,
    /// Its place among the call's inputs.
    pub(crate) index: usize,
}

/// An error whose hint offers the nearest of `valid`, and lists the others.
pub(crate) fn unknown<'a>(
    state: SqlState,
    message: String,
    name: &str,
    valid: impl Iterator<Item = &'a str> + Clone,
) -> Error {
    const MOST_LISTED: usize = 20;
    let error = Error::new(state, message);
    let Some(best) = nearest(name, valid.clone()) else { return error };
    let mut others: Vec<_> = valid.filter(|&other| other != best).take(MOST_LISTED + 1).collect();
    if let Some(last) = others.get_mut(MOST_LISTED) {
        *last = "...";
    }
    match others[..] {
        [] => error.with_hint(format!("Did you mean {best}?")),
        _ => error.with_hint(format!("Did you mean {best}? Others: {}.", others.join(", "))),
    }
}

pub(crate) fn bind<'a>(facts: &'a Facts, call: &'a Call) -> Result<Vec<Bound<'a>>> {
    let (mut bound, first): (Vec<Bound<'a>>, &str) = (Vec::new(), &facts.inputs[0].name);
    for (index, given) in call.inputs.iter().enumerate() {
        let (name, position) =
            given.alias.as_ref().map_or((first, given.position), |(name, at)| (name, *at));
        let names = facts.inputs.iter().map(|input| input.name.as_str());
        let Some(declared) = facts.inputs.iter().find(|input| same_name(&input.name, name)) else {
            let message = format!("{} has no input {name}", facts.name);
            return Err(unknown(SqlState::UNDEFINED_OBJECT, message, name, names).at(position));
        };
        if bound.iter().any(|other| other.declared.name == declared.name) {
            let names = names.collect::<Vec<_>>().join(", ");
            return Err(Error::new(
                SqlState::SYNTAX,
                format!("this call has two {} inputs", declared.name),
            )
            .with_hint(format!(
                "Give each input its own name: {names}. One with no name is {first}."
            ))
            .at(position));
        }
        let input = Bound { declared, given, index };
        input.check_clauses(facts)?;
        bound.push(input);
    }
    let is_missing =
        |input: &&InputFacts| input.required && bound.iter().all(|b| b.declared.name != input.name);
    if let Some(InputFacts { name, .. }) = facts.inputs.iter().find(is_missing) {
        return Err(Error::new(SqlState::SYNTAX, format!("{} needs the input {name}", facts.name))
            .with_hint(format!("Add ON table AS {name}, or in the named form {name} => table.")));
    }
    Ok(bound)
}

impl<'a> Bound<'a> {
    fn check_clauses(&self, Facts { family, name: function, .. }: &Facts) -> Result<()> {
        let input = match self.declared.name.as_str() {
            INPUT => format!("the input of {function}"),
            name => format!("the {name} input"),
        };
        if let Some((.., position)) = self.given.order_by.first()
            && !matches!(family, Family::Row | Family::Partition)
        {
            let subject = if *family == Family::Graph { "A graph function" } else { function };
            return Err(Error::new(SqlState::NOT_SUPPORTED, format!("{input} takes no ORDER BY"))
                .with_hint(format!(
                    "{subject} gives the same rows in any input order. Sort its result instead."
                ))
                .at(*position));
        }
        let (partitioning, position) = self
            .given
            .partitioning
            .as_ref()
            .map_or((None, &self.given.position), |(how, at)| (Some(how), at));
        let (message, hint) = match (family, self.declared.kind, partitioning) {
            (
                Family::Partition,
                InputKind::Keyed { .. },
                Some(Partitioning::By(_) | Partitioning::Single),
            ) => return Ok(()),
            (Family::Partition, InputKind::Keyed { .. }, _) => (
                "needs PARTITION BY and its keys",
                "PARTITION BY 1 makes one partition of all the rows. In the named form, write partition_by => 'column'.",
            ),
            (_, _, None)
            | (_, InputKind::Dimension | InputKind::Keyed { .. }, Some(Partitioning::Dimension)) => {
                return Ok(());
            }
            (_, InputKind::Dimension, _) => {
                ("goes whole to every partition", "Write DIMENSION instead.")
            }
            (Family::Row, _, Some(Partitioning::Dimension)) => {
                ("is not a dimension", "Write PARTITION BY ANY, or leave the clause out.")
            }
            (Family::Row, ..)
            | (Family::Iterative | Family::Matrix, _, Some(Partitioning::Any)) => return Ok(()),
            (Family::Iterative | Family::Matrix, ..) => {
                ("is taken as a whole", "Write PARTITION BY ANY, or leave the clause out.")
            }
            (_, _, Some(Partitioning::By(_))) => return Ok(()),
            _ => (
                "is partitioned by vertex key",
                "Write PARTITION BY and the key's columns, or leave the clause out.",
            ),
        };
        Err(Error::new(SqlState::SYNTAX, format!("{input} {message}"))
            .with_hint(hint)
            .at(*position))
    }

    pub(crate) fn field(&self, column: usize) -> &'a Field {
        &self.given.fields[column]
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &'a Field> + use<'a> {
        self.given.fields[..self.given.width].iter().map(AsRef::as_ref)
    }

    pub(crate) fn key_column(&self, column: &KeyColumn) -> Result<usize> {
        match column {
            KeyColumn::Named(name, position) => self.column(name, *position),
            KeyColumn::Computed(index) => Ok(*index),
        }
    }

    /// The index of the column with this name.
    pub(crate) fn column(&self, name: &str, position: Option<Position>) -> Result<usize> {
        let (input, quoted) = (&self.declared.name, quote_identifier(name));
        let mut matches = self.columns().enumerate().filter(|(_, field)| field.name() == name);
        let error = match (matches.next(), matches.next()) {
            (Some((index, _)), None) => return Ok(index),
            (Some(_), Some(_)) => Error::new(
                SqlState::AMBIGUOUS_COLUMN,
                format!("{input} has several columns named {quoted}"),
            )
            .with_hint("Give them different names with AS."),
            (None, _) => {
                let names: Vec<_> =
                    self.columns().map(|field| quote_identifier(field.name())).collect();
                let message = format!("{input} has no column {quoted}");
                unknown(SqlState::UNDEFINED_COLUMN, message, name, names.iter().map(String::as_str))
            }
        };
        Err(error.at(position).at(self.given.position))
    }
}
