//! A guest's side of a contract. It is shown the arguments and the inputs' columns, and what it asks for
//! is noted, to be put to the contract afterwards.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::{Input, Result};

use crate::limits::Limits;
use crate::manifest::{Kind, Type};
use crate::memory::Memory;
use crate::{Guest, breach};

/// As many columns as PostgreSQL lets a table have.
const MOST_REQUESTS: usize = 1600;
const MOST_NAME_BYTES: u32 = 1024;

/// The values of each of a function's own arguments, as text.
#[derive(Default)]
pub(crate) struct Arguments(pub(crate) Vec<Vec<String>>);

pub(crate) fn numbered<'a, T>(items: &'a [T], number: u32, what: &str) -> Result<&'a T> {
    items.get(number as usize).ok_or_else(|| breach(format!("there is no {what} {number}")))
}

impl Arguments {
    pub(crate) fn count(&self, argument: u32) -> Result<u32> {
        Ok(numbered(&self.0, argument, "argument")?.len() as u32)
    }

    pub(crate) fn text(&self, argument: u32, index: u32) -> Result<&str> {
        Ok(numbered(numbered(&self.0, argument, "argument")?, index, "value")?)
    }

    pub(crate) fn parsed<T: FromStr>(&self, argument: u32) -> Result<T> {
        self.text(argument, 0)?
            .parse()
            .map_err(|_| breach(format!("argument {argument} has another type")))
    }
}

/// An input that the call has, and its columns.
pub(crate) type Offer = Option<(Input, Vec<(String, DataType)>)>;

/// A column that the guest reads.
pub(crate) struct Read {
    pub(crate) input: Input,
    pub(crate) name: String,
    pub(crate) of: Type,
    /// Its index in the input's rows, once the contract has given that.
    pub(crate) column: usize,
}

pub(crate) struct Negotiation {
    pub(crate) kind: Kind,
    pub(crate) inputs: Vec<Offer>,
    pub(crate) reads: Vec<Read>,
    pub(crate) carried: Vec<String>,
    pub(crate) carries_keys: bool,
    pub(crate) results: Vec<(String, Type)>,
}

/// All that each instance of one call starts from.
pub(crate) struct Agreed {
    pub(crate) guest: Guest,
    pub(crate) terms: Negotiation,
    pub(crate) arguments: Arc<Arguments>,
    pub(crate) timeout: Option<Duration>,
}

impl Agreed {
    pub(crate) fn result_types(&self) -> Vec<Type> {
        self.terms.results.iter().map(|(_, of)| *of).collect()
    }
}

impl Negotiation {
    pub(crate) fn input(&self, input: u32) -> Result<&(Input, Vec<(String, DataType)>)> {
        numbered(&self.inputs, input, "input")?
            .as_ref()
            .ok_or_else(|| breach(format!("the call has no input {input}")))
    }

    fn name(&self, memory: &Memory<'_>, name: u32, length: u32) -> Result<String> {
        if self.reads.len() + self.carried.len() + self.results.len() >= MOST_REQUESTS
            || !(1..=MOST_NAME_BYTES).contains(&length)
        {
            return Err(breach(format!(
                "a contract has at most {MOST_REQUESTS} columns, with names of 1 to {MOST_NAME_BYTES} bytes"
            )));
        }
        memory.text(name, length).map(str::to_owned)
    }

    pub(crate) fn column_count(&self, _: &Memory<'_>, _: &Limits, (input,): (u32,)) -> Result<i32> {
        Ok(numbered(&self.inputs, input, "input")?
            .as_ref()
            .map_or(-1, |(_, columns)| columns.len() as i32))
    }

    pub(crate) fn column_name(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (input, column, text, room): (u32, u32, u32, u32),
    ) -> Result<u32> {
        memory.write_text(text, room, &numbered(&self.input(input)?.1, column, "column")?.0)
    }

    pub(crate) fn column_type(
        &self,
        _: &Memory<'_>,
        _: &Limits,
        (input, column): (u32, u32),
    ) -> Result<u32> {
        Ok(Type::of(&numbered(&self.input(input)?.1, column, "column")?.1)
            .map_or(0, |of| of as u32))
    }

    pub(crate) fn read_column(
        &mut self,
        memory: &Memory<'_>,
        _: &Limits,
        (number, name, length, of): (u32, u32, u32, u32),
    ) -> Result<u32> {
        let (input, name, of) =
            (self.input(number)?.0, self.name(memory, name, length)?, Type::numbered(of)?);
        if of == Type::Vertex || self.kind == Kind::Graph && number != 0 {
            return Err(breach(
                "a column cannot be read as a vertex, and a graph function reads only those of vertices",
            ));
        }
        self.reads.push(Read { input, name, of, column: 0 });
        Ok(self.reads.len() as u32 - 1)
    }

    pub(crate) fn carry_column(
        &mut self,
        memory: &Memory<'_>,
        _: &Limits,
        (name, length): (u32, u32),
    ) -> Result<()> {
        if self.kind == Kind::Graph {
            return Err(breach("a graph function carries columns with Accumulate"));
        }
        self.name(memory, name, length).map(|name| self.carried.push(name))
    }

    pub(crate) fn carry_keys(&mut self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<()> {
        self.carries_keys = true;
        if self.kind == Kind::Partition {
            Ok(())
        } else {
            Err(breach("only a partition function has keys"))
        }
    }

    pub(crate) fn set_result(
        &mut self,
        memory: &Memory<'_>,
        _: &Limits,
        (name, length, of): (u32, u32, u32),
    ) -> Result<()> {
        let (name, of) = (self.name(memory, name, length)?, Type::numbered(of)?);
        match self.results.iter_mut().find(|(known, _)| *known == name) {
            _ if of == Type::Vertex && self.kind != Kind::Graph => {
                return Err(breach("only a graph function has vertices"));
            }
            Some((_, known)) => *known = of,
            None => self.results.push((name, of)),
        }
        Ok(())
    }
}
