//! Matches a call's inputs to the declared ones, and finds columns in them.

use arrow::datatypes::Field;
use asterism_error::{Error, Position, Result, SqlState, nearest, quote_identifier, same_name};
use asterism_graph::InputKind;

use crate::call::{Call, CallInput, Partitioning};
use crate::common_rules::EDGES;
use crate::declaration::{Facts, InputFacts};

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
    let mut bound: Vec<Bound<'a>> = Vec::new();
    for (index, given) in call.inputs.iter().enumerate() {
        let (name, position) =
            given.alias.as_ref().map_or((EDGES, given.position), |(name, at)| (name, *at));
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
            .with_hint(format!("Give each input its own name: {names}. One with no name is edges."))
            .at(position));
        }
        let input = Bound { declared, given, index };
        input.check_clauses()?;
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
    fn check_clauses(&self) -> Result<()> {
        let name = &self.declared.name;
        if let Some(position) = self.given.order_by {
            return Err(Error::new(
                SqlState::NOT_SUPPORTED,
                format!("the {name} input takes no ORDER BY"),
            )
            .with_hint(
                "A graph function gives the same rows in any input order. Sort its result instead.",
            )
            .at(position));
        }
        let Some((partitioning, position)) = &self.given.partitioning else { return Ok(()) };
        let (message, hint) = match (self.declared.kind, partitioning) {
            (InputKind::Dimension | InputKind::Keyed { .. }, Partitioning::Dimension) => {
                return Ok(());
            }
            (InputKind::Dimension, _) => {
                ("goes whole to every partition", "Write DIMENSION instead.")
            }
            (_, Partitioning::By(_)) => return Ok(()),
            _ => (
                "is partitioned by vertex key",
                "Write PARTITION BY and the key's columns, or leave the clause out.",
            ),
        };
        Err(Error::new(SqlState::SYNTAX, format!("the {name} input {message}"))
            .with_hint(hint)
            .at(*position))
    }

    pub(crate) fn field(&self, column: usize) -> &'a Field {
        &self.given.fields[column]
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &'a Field> + use<'a> {
        self.given.fields[..self.given.width].iter().map(AsRef::as_ref)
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
