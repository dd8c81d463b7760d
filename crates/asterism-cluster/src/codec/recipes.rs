//! A call on its way to a worker, which completes the contract again.

use std::sync::Arc;
use std::time::Duration;

use asterism_contract::planner::{
    Agreed, Call, CallArgument, CallInput, KeyColumn, Partitioning, TablePlan, Value,
};
use asterism_error::{Error, Position, Result, SqlState};
use asterism_query::{Answers, Compiled, Origin, Product, Recipe, Semiring};
use bytes::Bytes;
use datafusion::arrow::array::{RecordBatch, new_empty_array};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::Schema;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::projection::ProjectionExec;
use serde::{Deserialize, Serialize};

use super::Codec;
use crate::host::Host;
use crate::semantics::bug;
use crate::wire::{read, read_batch, write, write_batch, write_columns};

type Place = Option<[usize; 3]>;

#[derive(Serialize, Deserialize)]
pub(crate) enum OriginForm {
    Call(Bytes),
    Product { keys: Bytes, roles: Vec<usize>, semiring: [u8; 2], is_complement: Option<bool> },
}

#[derive(Serialize, Deserialize)]
struct RecipeForm {
    function: String,
    package: Option<(Bytes, String)>,
    position: Place,
    inputs: Vec<InputForm>,
    arguments: Vec<(String, Place, Vec<ValueForm>)>,
    /// Each is a projection of one expression, with the places of its variables.
    compiled: Vec<(Bytes, Vec<usize>)>,
    files: Vec<Bytes>,
    package_timeout: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
struct InputForm {
    alias: Option<(String, Place)>,
    position: Place,
    fields: Bytes,
    width: usize,
    partitioning: Option<(PartitioningForm, Place)>,
    order_by: Vec<(KeyForm, [bool; 2], Place)>,
}

#[derive(Serialize, Deserialize)]
enum PartitioningForm {
    By(Vec<KeyForm>),
    Single,
    Any,
    Dimension,
}

#[derive(Serialize, Deserialize)]
enum KeyForm {
    Named(String, Place),
    Computed(usize),
}

#[derive(Serialize, Deserialize)]
struct ValueForm {
    constant: Bytes,
    is_word: bool,
    column_name: Option<String>,
    position: Place,
}

fn place(position: Option<Position>) -> Place {
    position.map(|at| [at.line, at.column, at.length])
}

fn position(place: Place) -> Option<Position> {
    place.map(|[line, column, length]| Position::new(line, column, length))
}

impl KeyForm {
    fn new(key: &KeyColumn) -> Self {
        match key {
            KeyColumn::Named(name, at) => Self::Named(name.clone(), place(*at)),
            KeyColumn::Computed(index) => Self::Computed(*index),
        }
    }

    fn read(self) -> KeyColumn {
        match self {
            Self::Named(name, at) => KeyColumn::Named(name, position(at)),
            Self::Computed(index) => KeyColumn::Computed(index),
        }
    }
}

impl InputForm {
    fn new(input: &CallInput) -> Result<Self> {
        let partitioning = |given: &Partitioning| match given {
            Partitioning::By(keys) => PartitioningForm::By(keys.iter().map(KeyForm::new).collect()),
            Partitioning::Single => PartitioningForm::Single,
            Partitioning::Any => PartitioningForm::Any,
            Partitioning::Dimension => PartitioningForm::Dimension,
        };
        let item = |(key, order, at): &(_, SortOptions, _)| {
            (KeyForm::new(key), [order.descending, order.nulls_first], place(*at))
        };
        Ok(Self {
            alias: input.alias.clone().map(|(name, at)| (name, place(at))),
            position: place(input.position),
            fields: write_batch(&RecordBatch::new_empty(Schema::new(input.fields.clone()).into()))?,
            width: input.width,
            partitioning: input
                .partitioning
                .as_ref()
                .map(|(by, at)| (partitioning(by), place(*at))),
            order_by: input.order_by.iter().map(item).collect(),
        })
    }

    fn read(self) -> Result<CallInput> {
        let partitioning = |form| match form {
            PartitioningForm::By(keys) => {
                Partitioning::By(keys.into_iter().map(KeyForm::read).collect())
            }
            PartitioningForm::Single => Partitioning::Single,
            PartitioningForm::Any => Partitioning::Any,
            PartitioningForm::Dimension => Partitioning::Dimension,
        };
        let item = |(key, [descending, nulls_first], at): (KeyForm, [bool; 2], _)| {
            (key.read(), SortOptions { descending, nulls_first }, position(at))
        };
        Ok(CallInput {
            alias: self.alias.map(|(name, at)| (name, position(at))),
            position: position(self.position),
            fields: read_batch(self.fields)?.schema().fields().clone(),
            width: self.width,
            partitioning: self.partitioning.map(|(by, at)| (partitioning(by), position(at))),
            order_by: self.order_by.into_iter().map(item).collect(),
        })
    }
}

impl ValueForm {
    fn new(value: &Value) -> Result<Self> {
        let Value { constant, is_word, column_name, position } = value.clone();
        Ok(Self {
            constant: write_columns(&[constant])?,
            is_word,
            column_name,
            position: place(position),
        })
    }

    fn read(self) -> Result<Value> {
        let Self { constant, is_word, column_name, position: at } = self;
        let constant = Arc::clone(read_batch(constant)?.column(0));
        Ok(Value { constant, is_word, column_name, position: position(at) })
    }
}

/// Fails if the call has an expression that only the server can work out.
pub(crate) fn write_recipe(recipe: &Recipe, codec: &Codec) -> Result<Bytes> {
    let Recipe { function, package, call, answers } = recipe;
    let argument = |given: &CallArgument| {
        let values = given.values.iter().map(ValueForm::new).collect::<Result<_>>()?;
        Ok((given.name.clone(), place(given.position), values))
    };
    let compiled = |answer: &Result<Compiled>| {
        let Compiled { expression, columns, uses, .. } = answer.clone()?;
        let plan = ProjectionExec::try_new(
            [(expression, String::new())],
            Arc::new(EmptyExec::new(columns)),
        );
        Ok((codec.write(Arc::new(plan.map_err(bug)?))?, uses))
    };
    write(&RecipeForm {
        function: function.clone(),
        package: package.clone().map(|(bytes, manifest)| (Bytes::from_owner(bytes), manifest)),
        position: place(call.position),
        inputs: call.inputs.iter().map(InputForm::new).collect::<Result<_>>()?,
        arguments: call.arguments.iter().map(argument).collect::<Result<_>>()?,
        compiled: answers.compiled.iter().map(compiled).collect::<Result<_>>()?,
        files: answers
            .files
            .iter()
            .map(|file| file.clone().map(Bytes::from_owner))
            .collect::<Result<_>>()?,
        package_timeout: answers.package_timeout,
    })
}

/// Reads a recipe, and completes its contract.
pub(crate) fn negotiate(
    bytes: &[u8],
    host: &dyn Host,
    codec: &Codec,
    context: &TaskContext,
) -> Result<(Recipe, Agreed)> {
    let form: RecipeForm = read(bytes)?;
    let argument = |(name, at, values): (_, _, Vec<_>)| {
        let values = values.into_iter().map(ValueForm::read).collect::<Result<_>>()?;
        Ok(CallArgument { name, position: position(at), values })
    };
    let compiled = |(bytes, uses): (Bytes, _)| {
        let plan = codec.read(&bytes, context)?;
        let plan: &ProjectionExec =
            plan.downcast_ref().ok_or_else(|| bug("an expression is no projection"))?;
        let (expression, columns) = (Arc::clone(&plan.expr()[0].expr), plan.input().schema());
        Ok(Compiled { expression, columns, uses, translate: codec.semantics.translate })
    };
    let recipe = Recipe {
        function: form.function,
        package: form.package.map(|(bytes, manifest)| (bytes[..].into(), manifest)),
        call: Call {
            position: position(form.position),
            inputs: form.inputs.into_iter().map(InputForm::read).collect::<Result<_>>()?,
            arguments: form.arguments.into_iter().map(argument).collect::<Result<_>>()?,
        },
        answers: Answers {
            compiled: form.compiled.into_iter().map(compiled).collect(),
            files: form.files.iter().map(|bytes| Ok(bytes[..].into())).collect(),
            package_timeout: form.package_timeout,
        },
    };
    let agreed = recipe.negotiate(&*host.function(&recipe)?)?;
    Ok((recipe, agreed))
}

impl OriginForm {
    pub(crate) fn new(origin: &Origin, codec: &Codec) -> Result<Self> {
        Ok(match origin {
            Origin::Call(recipe) => Self::Call(write_recipe(recipe, codec)?),
            Origin::Product(Product { keys, roles, semiring, is_complement }) => Self::Product {
                keys: write_columns(&keys.each_ref().map(new_empty_array))?,
                roles: roles.clone(),
                semiring: semiring.code(),
                is_complement: *is_complement,
            },
        })
    }

    pub(crate) fn read(
        self,
        host: &dyn Host,
        codec: &Codec,
        context: &TaskContext,
    ) -> Result<(TablePlan, Origin)> {
        match self {
            Self::Call(bytes) => match negotiate(&bytes, host, codec, context)? {
                (recipe, Agreed::Table(agreement)) => Ok((agreement.plan, Origin::Call(recipe))),
                (recipe, Agreed::Graph(_)) => Err(differs(&recipe)),
            },
            Self::Product { keys, roles, semiring, is_complement } => {
                let columns = read_batch(keys)?;
                let keys = [0, 1, 2].map(|index| columns.column(index).data_type().clone());
                let semiring =
                    Semiring::from_code(semiring).ok_or_else(|| bug("an unknown semiring"))?;
                let product = Product { keys, roles, semiring, is_complement };
                Ok((product.plan(), Origin::Product(product)))
            }
        }
    }
}

pub(crate) fn differs(recipe: &Recipe) -> Error {
    let message = format!("{} is another kind of function on a worker", recipe.function);
    Error::new(SqlState::FUNCTION_BROKEN, message)
        .with_hint("Register the same functions on the server and on every worker.")
}
