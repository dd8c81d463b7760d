//! SQL expressions in arguments: as they were written, and compiled.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use asterism_error::{Error, Position, Result, SqlState};

/// The text of an expression in an argument. A function can take it apart before it
/// [compiles](crate::Terms::compile) it, to give the argument a syntax of its own.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) argument: String,
    pub(crate) position: Option<Position>,
    pub(crate) tokens: Vec<String>,
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.tokens.join(" "))
    }
}

fn nesting(token: &str) -> isize {
    match token {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

impl Formula {
    fn part(&self, tokens: &[String]) -> Self {
        Self { argument: self.argument.clone(), position: self.position, tokens: tokens.to_vec() }
    }

    /// One that stands in the same place, and is a single word.
    #[must_use]
    pub fn with_text(&self, word: &str) -> Self {
        self.part(&[word.to_owned()])
    }

    /// The parts between the uses of a word or a comma, outside brackets and quotes.
    pub fn split(&self, separator: &str) -> Vec<Self> {
        let mut depth = 0;
        let is_separator = |token: &String| {
            depth += nesting(token);
            depth == 0 && token.eq_ignore_ascii_case(separator)
        };
        self.tokens.split(is_separator).map(|tokens| self.part(tokens)).collect()
    }

    /// Takes a word off the front, and says whether it was there.
    pub fn take_first(&mut self, word: &str) -> bool {
        self.tokens.first().is_some_and(|first| first.eq_ignore_ascii_case(word))
            && !self.tokens.remove(0).is_empty()
    }

    /// The same at the end, unless the word is a name after `AS`.
    pub fn take_last(&mut self, word: &str) -> bool {
        let is_name =
            matches!(&self.tokens[..], [.., before, _] if before.eq_ignore_ascii_case("AS"));
        self.tokens.pop_if(|last| !is_name && last.eq_ignore_ascii_case(word)).is_some()
    }

    /// The name, folded, if it is an identifier and nothing more.
    pub fn name(&self) -> Option<String> {
        let [word] = &self.tokens[..] else { return None };
        match word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(quoted) => Some(quoted.replace("\"\"", "\"")),
            None => word
                .starts_with(|c: char| c.is_alphabetic() || c == '_')
                .then(|| word.to_ascii_lowercase()),
        }
    }

    /// The two parts of `expression AS name`.
    pub fn named(&self) -> Result<(Self, String)> {
        match &self.split("AS")[..] {
            [expression, name] if let Some(name) = name.name() => Ok((expression.clone(), name)),
            _ => Err(self.invalid(&format!("expected an expression and AS name, found '{self}'"))),
        }
    }

    /// The function's name, folded, and what stands in its parentheses, if it is one call and nothing more.
    pub fn call(&self) -> Option<(String, Self)> {
        self.call_at(0).filter(|(_, inside)| inside.tokens.len() + 3 == self.tokens.len())
    }

    fn call_at(&self, start: usize) -> Option<(String, Self)> {
        let [name, open, rest @ ..] = &self.tokens[start..] else { return None };
        let (name, mut depth) =
            (self.part(std::slice::from_ref(name)).name().filter(|_| open == "(")?, 1);
        let close = rest.iter().position(|token| {
            depth += nesting(token);
            depth == 0
        })?;
        Some((name, self.part(&rest[..close])))
    }

    /// Offers each [call](Self::call) in it to `replace`, outer ones first, which may give the name of
    /// a variable to stand for it.
    pub fn replace_calls(
        &self,
        mut replace: impl FnMut(&str, &Self) -> Result<Option<String>>,
    ) -> Result<Self> {
        let (mut tokens, mut next) = (Vec::new(), 0);
        while let Some(token) = self.tokens.get(next) {
            let (mut token, mut length) = (token.clone(), 1);
            if let Some((name, inside)) = self.call_at(next)
                && let Some(variable) = replace(&name, &inside)?
            {
                (token, length) =
                    (format!("\"{}\"", variable.replace('"', "\"\"")), inside.tokens.len() + 3);
            }
            tokens.push(token);
            next += length;
        }
        Ok(self.part(&tokens))
    }

    /// An error that names the argument, and points at it in the user's text.
    pub fn invalid(&self, message: &str) -> Error {
        self.blame(&Error::new(SqlState::INVALID_ARGUMENT, message))
    }

    /// The same for an error that something else has raised.
    pub fn blame(&self, error: &Error) -> Error {
        error.reworded(&format!("in {}: ", self.argument)).at(self.position)
    }
}

/// A name that an expression can use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// What stands before the dot, if anything.
    pub table: Option<String>,
    /// Its name.
    pub name: String,
    /// Its type.
    pub data_type: DataType,
}

impl Variable {
    /// One that goes by its name alone.
    pub fn new(name: &str, data_type: DataType) -> Self {
        Self { table: None, name: name.to_owned(), data_type }
    }

    /// The same as `table.name`.
    #[must_use]
    pub fn within(self, table: &str) -> Self {
        Self { table: Some(table.to_owned()), ..self }
    }
}

type Evaluate = dyn Fn(Vec<ArrayRef>, usize) -> Result<ArrayRef> + Send + Sync;

/// What the planner makes of an expression.
#[derive(Clone)]
pub struct Evaluator {
    /// The type of its value.
    pub data_type: DataType,
    /// The places in the scope of the variables that it uses.
    pub uses: Vec<usize>,
    /// Takes a column for each of those, and the number of rows.
    pub evaluate: Arc<Evaluate>,
}

/// A compiled expression, from [`Terms::compile`](crate::Terms::compile). It works on whole columns.
#[derive(Clone)]
pub struct Expression {
    pub(crate) formula: Formula,
    pub(crate) evaluator: Evaluator,
}

impl Expression {
    /// What it was compiled from.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// The type of its value.
    pub fn data_type(&self) -> &DataType {
        &self.evaluator.data_type
    }

    /// The places in its scope of the variables that it uses.
    pub fn uses(&self) -> &[usize] {
        &self.evaluator.uses
    }

    /// Its value for each of `rows` rows. `column` gives the values of the variable at a place in the scope.
    pub fn evaluate(
        &self,
        rows: usize,
        column: impl FnMut(usize) -> Result<ArrayRef>,
    ) -> Result<ArrayRef> {
        let columns = self.uses().iter().copied().map(column).collect::<Result<_>>()?;
        (self.evaluator.evaluate)(columns, rows).map_err(|error| self.formula.blame(&error))
    }

    /// Fails unless its value is a boolean.
    pub fn into_condition(self) -> Result<Self> {
        if *self.data_type() == DataType::Boolean {
            return Ok(self);
        }
        let message = format!(
            "a condition must be boolean, not {}",
            asterism_values::sql_type_name(self.data_type())
        );
        Err(self.formula.blame(&Error::new(SqlState::TYPE_MISMATCH, message)))
    }
}
