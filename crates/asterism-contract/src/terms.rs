//! The part of a contract that functions of every kind share.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use arrow::compute::can_cast_types;
use arrow::datatypes::{DataType, Field};
use asterism_error::{Error, Result, SqlState, quote_identifier, same_name};
use asterism_graph::{ColumnType, Record, Scalar};
use asterism_values::sql_type_name;

use crate::arguments::Arguments;
use crate::call::{Call, CallArgument};
use crate::declaration::Facts;
use crate::formula::{Evaluator, Expression, Formula, Variable};
use crate::inputs::{self, Bound};

/// What the planner does for a function.
pub trait Services {
    /// The tokens of some SQL, each spelt so that it reads back as itself.
    fn tokens(&self, text: &str) -> Result<Vec<String>>;
    /// An expression over `scope`.
    fn compile(&self, text: &str, scope: &[Variable]) -> Result<Evaluator>;
    /// The contents of an installed file.
    fn installed_file(&self, name: &str) -> Result<Arc<[u8]>>;
    /// How long a package's code may run without reading or emitting.
    fn package_timeout(&self) -> Option<Duration>;
}

/// A call's arguments and results, and the planner's services. Each kind of contract dereferences to this.
pub struct Terms<'a> {
    pub(crate) facts: &'a Facts,
    pub(crate) arguments: Arguments<'a>,
    pub(crate) given: Vec<Bound<'a>>,
    pub(crate) notices: RefCell<Vec<String>>,
    pub(crate) results: Vec<(String, ColumnType)>,
    services: &'a dyn Services,
}

impl<'a> Terms<'a> {
    pub(crate) fn open(
        facts: &'a Facts,
        call: &'a Call,
        services: &'a dyn Services,
    ) -> Result<Self> {
        let (arguments, given) = (Arguments::bind(facts, call)?, inputs::bind(facts, call)?);
        let results = facts
            .results
            .iter()
            .map(|result| (result.name.clone(), result.column_type.clone()))
            .collect();
        Ok(Self { facts, arguments, given, notices: RefCell::default(), results, services })
    }

    /// An argument's value, or its default. Read one that may have neither as an `Option`.
    pub fn argument<T: Record>(&self, name: &str) -> Result<T> {
        self.arguments.get(name)
    }

    /// The expressions of a [`formulas`](crate::Argument::formulas) argument. There are none if the call
    /// leaves it out.
    pub fn formulas(&self, argument: &str) -> Result<Vec<Formula>> {
        let mut formulas = Vec::new();
        for (text, position) in self.arguments.texts(argument)? {
            let mut whole = Formula { argument: argument.to_owned(), position, tokens: Vec::new() };
            whole.tokens = self.services.tokens(&text).map_err(|error| whole.blame(&error))?;
            formulas.extend(whole.split(","));
        }
        Ok(formulas)
    }

    /// The same for an argument that takes one expression at most.
    pub fn formula(&self, argument: &str) -> Result<Option<Formula>> {
        match &self.formulas(argument)?[..] {
            [_, second, ..] => Err(second.invalid("there can be only one expression")),
            only => Ok(only.first().cloned()),
        }
    }

    /// Compiles an expression in which the variables of `scope` are columns.
    pub fn compile(&self, formula: &Formula, scope: &[Variable]) -> Result<Expression> {
        let evaluator = self
            .services
            .compile(&formula.to_string(), scope)
            .map_err(|error| formula.blame(&error))?;
        Ok(Expression { formula: formula.clone(), evaluator })
    }

    /// The contents of a file that `INSTALL FILE` has put in the database.
    pub fn installed_file(&self, name: &str) -> Result<Arc<[u8]>> {
        self.services.installed_file(name)
    }

    /// Changes the type of a declared result for this call, or adds a result after the others.
    pub fn result<T: Scalar>(&mut self, name: &str) {
        self.set_result(name, T::column_type());
    }

    /// The same for a type that is known only now. The program gives it as an Arrow column.
    pub fn result_of_type(&mut self, name: &str, data_type: DataType) {
        self.set_result(name, ColumnType::Value(data_type));
    }

    fn set_result(&mut self, name: &str, new_type: ColumnType) {
        match self.results.iter_mut().find(|(result, _)| result == name) {
            Some((_, column_type)) => *column_type = new_type,
            None => self.results.push((name.to_owned(), new_type)),
        }
    }

    /// Leaves a declared result out of this call's output.
    pub fn omit_result(&mut self, name: &str) {
        self.results.retain(|(result, _)| result != name);
    }

    /// Tells the user something each time that the call runs.
    pub fn notice(&self, text: &str) {
        self.notices.borrow_mut().push(text.to_owned());
    }

    /// An error about an argument, which points at it in the user's text.
    pub fn invalid(&self, argument: &str, message: &str) -> Error {
        Error::new(SqlState::INVALID_ARGUMENT, message)
            .at(self.written(argument).and_then(|given| given.position))
    }

    /// Whether the call has an argument, rather than leaving it to its default.
    pub fn has(&self, argument: &str) -> bool {
        self.written(argument).is_some()
    }

    #[doc(hidden)]
    pub fn written(&self, argument: &str) -> Option<&'a CallArgument> {
        self.arguments.given(argument).ok().flatten()
    }

    /// The place among the call's inputs of the one with this name.
    #[doc(hidden)]
    pub fn place_of(&self, input: &str) -> Result<Option<usize>> {
        Ok(self.find(input)?.map(|input| input.index))
    }

    #[doc(hidden)]
    pub fn package_timeout(&self) -> Option<Duration> {
        self.services.package_timeout()
    }

    pub(crate) fn find(&self, name: &str) -> Result<Option<Bound<'a>>> {
        if self.facts.inputs.iter().all(|declared| !same_name(&declared.name, name)) {
            return Err(Error::internal(format!(
                "{} reads the input {name}, which it did not declare",
                self.facts.name
            )));
        }
        Ok(self.given.iter().find(|input| same_name(&input.declared.name, name)).copied())
    }

    pub(crate) fn column(&self, input: &Bound<'_>, name: &str) -> Result<usize> {
        input.column(name, self.arguments.position_of_column(name))
    }

    /// The type to cast a column to, for a function that reads it as `wanted`.
    pub(crate) fn reading(&self, field: &Field, wanted: &ColumnType) -> Result<DataType> {
        let found = field.data_type();
        // A cast from a fraction to an integer would change values without a word.
        let is_whole = found.is_integer() || matches!(found, DataType::Decimal128(_, 0));
        let truncates = |to: &DataType| to.is_integer() && found.is_numeric() && !is_whole;
        value_type(wanted).filter(|to| can_cast_types(found, to) && !truncates(to)).ok_or_else(
            || {
                let (function, name, found) =
                    (&self.facts.name, quote_identifier(field.name()), sql_type_name(found));
                Error::new(
                    SqlState::TYPE_MISMATCH,
                    format!("{function} needs {wanted} in column {name}, which is {found}"),
                )
                .with_hint("Cast it in a subquery.")
                .at(self.arguments.position_of_column(field.name()))
            },
        )
    }

    pub(crate) fn check_distinct<'n>(&self, names: impl Iterator<Item = &'n String>) -> Result<()> {
        let mut seen = std::collections::HashSet::new();
        let Some(name) = names.into_iter().find(|name| !seen.insert(*name)) else { return Ok(()) };
        let message =
            format!("{} would give two columns named {}", self.facts.name, quote_identifier(name));
        Err(Error::new(SqlState::DUPLICATE_COLUMN, message)
            .with_hint("Rename that column in a subquery.")
            .at(self.arguments.position_of_column(name)))
    }
}

/// A column of keys has no plain type: ids exist only once the graph is built.
pub(crate) fn value_type(column_type: &ColumnType) -> Option<DataType> {
    match column_type {
        ColumnType::Value(data_type) => Some(data_type.clone()),
        ColumnType::List(item) => Some(DataType::new_list(value_type(item)?, true)),
        _ => None,
    }
}
