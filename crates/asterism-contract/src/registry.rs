//! The functions that a database knows.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState, nearest, same_name};

use crate::GraphFunction;
use crate::call::Call;
use crate::contract::{Agreement, Contract};
use crate::declaration::{ArgumentFacts, Facts};

/// A function and its declaration.
pub struct Function {
    /// What it declared.
    pub facts: Facts,
    function: Box<dyn GraphFunction>,
}

impl Function {
    /// Checks `call` against the declaration, and has the function complete its contract.
    pub fn negotiate(&self, call: &Call) -> Result<Agreement> {
        let negotiate = || {
            let mut contract = Contract::open(&self.facts, call)?;
            let program = self.function.negotiate(&mut contract)?;
            contract.complete(program)
        };
        let outcome = catch_unwind(AssertUnwindSafe(negotiate));
        let outcome =
            outcome.unwrap_or_else(|panic| Err(Error::from_panic(&self.facts.name, &*panic)));
        outcome.map_err(|error| error.at(call.position))
    }
}

/// Functions by name, without regard to case or underscores.
#[derive(Clone, Default)]
pub struct Registry(Vec<Arc<Function>>);

impl Registry {
    /// Adds a function, unless its name is taken or its declaration is at odds with itself.
    pub fn register(&mut self, function: Box<dyn GraphFunction>) -> Result<()> {
        let facts = function.declaration().0;
        if let Some(taken) = self.get(&facts.name) {
            let message = format!("a function named {} exists already", taken.facts.name);
            return Err(Error::new(SqlState::DUPLICATE_FUNCTION, message));
        }
        check(&facts).map_err(|fault| {
            Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("{} cannot be registered: {fault}", facts.name),
            )
        })?;
        self.0.push(Arc::new(Function { facts, function }));
        self.0.sort_by_key(|function| function.facts.name.to_lowercase());
        Ok(())
    }

    /// The function of this name.
    pub fn get(&self, name: &str) -> Option<&Arc<Function>> {
        self.0.iter().find(|function| same_name(&function.facts.name, name))
    }

    /// The error for a name that no function has. `others` are further names worth suggesting.
    pub fn unknown(&self, name: &str, others: &[&str]) -> Error {
        let names = self.iter().map(|facts| facts.name.as_str()).chain(others.iter().copied());
        let guess =
            nearest(name, names).map(|best| format!("Did you mean {best}? ")).unwrap_or_default();
        Error::new(SqlState::UNDEFINED_FUNCTION, format!("there is no table function {name}"))
            .with_hint(format!("{guess}The table asterism.functions lists the functions."))
    }

    /// The declarations, by name.
    pub fn iter(&self) -> impl Iterator<Item = &Facts> {
        self.0.iter().map(|function| &function.facts)
    }
}

fn check(facts: &Facts) -> Result<(), String> {
    let inputs = facts.inputs.iter().map(|input| input.name.as_str());
    let names: Vec<_> =
        inputs.chain(facts.arguments.iter().flat_map(ArgumentFacts::names)).collect();
    let is_word = |name: &str| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    if let Some(name) =
        names.iter().copied().chain([facts.name.as_str()]).find(|name| !is_word(name))
    {
        return Err(format!("'{name}' is not a name of letters, digits and underscores"));
    }
    if let Some(index) =
        (0..names.len()).find(|&i| names[..i].iter().any(|name| same_name(name, names[i])))
    {
        return Err(format!("it has two inputs or arguments named {}", names[index]));
    }
    if !facts.per_vertex && facts.results.is_empty() {
        return Err("it has no result columns".to_owned());
    }
    let bad_default = facts.arguments.iter().find_map(|argument| argument.default_value().err());
    bad_default.map_or(Ok(()), |error| Err(error.message().to_owned()))
}
