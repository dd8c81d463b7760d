//! The functions that a database knows.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState, nearest, same_name};
use asterism_graph::InputKind;

use crate::arguments::Arguments;
use crate::call::Call;
use crate::contract::{Agreement, Contract};
use crate::declaration::{Argument, ArgumentFacts, Facts, Family};
use crate::table::{TableAgreement, TableContract};
use crate::terms::{Services, Terms};
use crate::{GraphFunction, TableFunction};

/// A function and its declaration.
pub struct Function {
    /// What it declared.
    pub facts: Facts,
    body: Body,
}

enum Body {
    Graph(Box<dyn GraphFunction>),
    Table(Box<dyn TableFunction>),
    /// The planner turns a call of it into that of another function.
    Derived(Box<dyn Any + Send + Sync>),
}

/// A completed contract of either kind.
pub enum Agreed {
    /// That of a graph function.
    Graph(Agreement),
    /// That of a table function.
    Table(TableAgreement),
}

impl Function {
    /// A graph function.
    pub fn graph(function: Box<dyn GraphFunction>) -> Self {
        Self { facts: function.declaration().0, body: Body::Graph(function) }
    }

    /// A table function.
    pub fn table(function: Box<dyn TableFunction>) -> Self {
        Self { facts: function.declaration().0, body: Body::Table(function) }
    }

    /// One that stands for a call of this one, and takes `parameters` and the arguments that it passes on.
    pub fn derived(
        &self,
        name: &str,
        is_passed: impl Fn(&ArgumentFacts) -> bool,
        parameters: Vec<Argument>,
        definition: impl Any + Send + Sync,
    ) -> Self {
        let mut facts = Facts { name: name.to_owned(), ..self.facts.clone() };
        facts.arguments.retain(is_passed);
        facts.arguments.extend(parameters.into_iter().map(|parameter| parameter.0));
        Self { facts, body: Body::Derived(Box::new(definition)) }
    }

    /// What was given to [`Self::derived`].
    pub fn definition<T: Any>(&self) -> Option<&T> {
        if let Body::Derived(definition) = &self.body { definition.downcast_ref() } else { None }
    }

    /// Checks the arguments of `call` alone.
    pub fn check_arguments(&self, call: &Call) -> Result<()> {
        Arguments::bind(&self.facts, call).map(drop).map_err(|error| error.at(call.position))
    }

    /// Checks `call` against the declaration, and has the function complete its contract.
    pub fn negotiate(&self, call: &Call, services: &dyn Services) -> Result<Agreed> {
        let negotiate = || {
            let terms = Terms::open(&self.facts, call, services)?;
            match &self.body {
                Body::Graph(function) => {
                    let mut contract = Contract::open(terms)?;
                    let program = function.negotiate(&mut contract)?;
                    contract.complete(program).map(Agreed::Graph)
                }
                Body::Table(function) => {
                    let mut contract = TableContract::open(terms)?;
                    let program = function.negotiate(&mut contract)?;
                    contract.complete(program).map(Agreed::Table)
                }
                Body::Derived(_) => Err(Error::internal("a derived function has no contract")),
            }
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
    pub fn register(&mut self, function: Function) -> Result<()> {
        if let Some(taken) = self.get(&function.facts.name) {
            let message = format!("a function named {} exists already", taken.facts.name);
            return Err(Error::new(SqlState::DUPLICATE_FUNCTION, message));
        }
        check(&function).map_err(|fault| {
            Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("{} cannot be registered: {fault}", function.facts.name),
            )
        })?;
        let key = |function: &Function| function.facts.name.to_lowercase();
        self.0.insert(
            self.0.partition_point(|other| key(other) < key(&function)),
            Arc::new(function),
        );
        Ok(())
    }

    /// Takes the function of this name out, if there is one.
    pub fn remove(&mut self, name: &str) {
        self.0.retain(|function| !same_name(&function.facts.name, name));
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

fn check(Function { facts, body }: &Function) -> Result<(), String> {
    let is_table = matches!(body, Body::Table(_));
    if is_table == matches!(facts.family, Family::Graph | Family::Iterative) {
        return Err(format!("its declaration is that of a {} function", facts.family));
    }
    let fits = |kind| match facts.family {
        Family::Graph => kind != InputKind::Rows,
        Family::Iterative => false,
        Family::Row => kind == InputKind::Dimension,
        Family::Partition => matches!(kind, InputKind::Dimension | InputKind::Keyed { .. }),
        Family::Matrix => kind == InputKind::Rows,
    };
    if let Some(input) = facts.inputs[1..].iter().find(|input| !fits(input.kind)) {
        return Err(format!(
            "a {} function cannot have an input such as {}",
            facts.family, input.name
        ));
    }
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
    if facts.family == Family::Graph && !facts.per_vertex && facts.results.is_empty() {
        return Err("it has no result columns".to_owned());
    }
    let bad_default = facts.arguments.iter().find_map(|argument| argument.default_value().err());
    bad_default.map_or(Ok(()), |error| Err(error.message().to_owned()))
}
