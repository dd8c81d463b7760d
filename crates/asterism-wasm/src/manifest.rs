//! What a package declares, as JSON. It is stored with the package, so it is part of the stored format.

use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::{Argument, Declaration, ExtraInput, Result, VertexId};
use serde::Deserialize;

use crate::breach;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    pub(crate) functions: Vec<Described>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Row,
    Partition,
    Graph,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Described {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    summary: String,
    #[serde(default)]
    example: String,
    #[serde(default)]
    inputs: Vec<DescribedInput>,
    #[serde(default)]
    pub(crate) arguments: Vec<DescribedArgument>,
    #[serde(default)]
    pub(crate) results: Vec<DescribedResult>,
    pub(crate) message: Option<Type>,
    pub(crate) combiner: Option<Fold>,
    #[serde(default)]
    pub(crate) aggregators: Vec<DescribedAggregator>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DescribedInput {
    name: String,
    #[serde(default)]
    description: String,
    #[serde(default)]
    dimension: bool,
    #[serde(default)]
    required: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DescribedArgument {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) takes: Takes,
    #[serde(default)]
    description: String,
    default: Option<String>,
    #[serde(default)]
    required: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Takes {
    Bigint,
    Double,
    Text,
    Boolean,
    Column,
    Columns,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DescribedResult {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) holds: Type,
    #[serde(default)]
    description: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DescribedAggregator {
    pub(crate) name: String,
    pub(crate) fold: Fold,
    #[serde(default)]
    pub(crate) continuous: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fold {
    Sum,
    Min,
    Max,
}

/// The types that cross the ABI, with their numbers there.
#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Type {
    Bigint = 1,
    Double = 2,
    Text = 3,
    Boolean = 4,
    Vertex = 5,
}

/// Evaluates `$body` with `$t` as the Rust type for a [`Type`].
macro_rules! with_type {
    ($of:expr, $t:ident => $body:expr) => {
        with_type!($of, $t, $body; Bigint: i64, Double: f64, Text: String, Boolean: bool, Vertex: VertexId)
    };
    ($of:expr, $t:ident, $body:expr; $($name:ident: $rust:ty),*) => {
        match $of {$(
            Type::$name => {
                type $t = $rust;
                $body
            }
        )*}
    };
}
pub(crate) use with_type;

impl Type {
    pub(crate) fn numbered(number: u32) -> Result<Self> {
        let all = [Self::Bigint, Self::Double, Self::Text, Self::Boolean, Self::Vertex];
        all.into_iter()
            .find(|known| *known as u32 == number)
            .ok_or_else(|| breach(format!("there is no type {number}")))
    }

    /// The one that suits a column best, if any does.
    pub(crate) fn of(data_type: &DataType) -> Option<Self> {
        match data_type {
            DataType::Boolean => Some(Self::Boolean),
            other if other.is_integer() => Some(Self::Bigint),
            other if other.is_numeric() => Some(Self::Double),
            other => other.is_string().then_some(Self::Text),
        }
    }
}

impl Manifest {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let manifest: Self = serde_json::from_str(text)
            .map_err(|error| breach(format!("its manifest cannot be read: {error}")))?;
        for Described { name, kind, inputs, results, message, combiner, aggregators, .. } in
            &manifest.functions
        {
            let has_vertex = results.iter().any(|result| result.holds == Type::Vertex);
            let fault = match (kind, message) {
                (Kind::Graph, _) if inputs.iter().any(|input| input.dimension) => {
                    "is a graph function, so it cannot have a dimension"
                }
                (Kind::Graph, None | Some(Type::Bigint | Type::Double)) => continue,
                (Kind::Graph, _) => "has messages that are neither bigint nor double",
                (_, None) if combiner.is_none() && aggregators.is_empty() && !has_vertex => {
                    continue;
                }
                _ => "is no graph function, so it cannot have messages, aggregators or vertices",
            };
            return Err(breach(format!("in its manifest, {name} {fault}")));
        }
        Some(manifest)
            .filter(|manifest| !manifest.functions.is_empty())
            .ok_or_else(|| breach("its manifest has no functions"))
    }
}

impl Described {
    /// By the numbers that the ABI gives them.
    pub(crate) fn input_names(&self) -> impl Iterator<Item = &str> {
        let first: &[_] = if self.kind == Kind::Graph { &["vertices"] } else { &["input"] };
        first.iter().copied().chain(self.inputs.iter().map(|input| input.name.as_str()))
    }

    pub(crate) fn is_dimension(&self, input: u32) -> bool {
        input
            .checked_sub(1)
            .and_then(|index| self.inputs.get(index as usize))
            .is_some_and(|input| input.dimension)
    }

    pub(crate) fn declaration(&self) -> Declaration {
        let mut declaration = match self.kind {
            Kind::Row => Declaration::for_rows(&self.name, &self.summary),
            Kind::Partition => Declaration::for_partitions(&self.name, &self.summary, "key"),
            Kind::Graph => Declaration::new(&self.name, &self.summary),
        };
        for DescribedInput { name, description, dimension, required } in &self.inputs {
            let input = if *dimension {
                ExtraInput::dimension(name, description)
            } else {
                ExtraInput::keyed(name, description)
            };
            declaration = declaration.input(if *required { input.required() } else { input });
        }
        for DescribedArgument { name, takes, description, default, required } in &self.arguments {
            let argument = match takes {
                Takes::Bigint => Argument::integer(name, i64::MIN..=i64::MAX, description),
                Takes::Double => Argument::number(name, .., description),
                Takes::Text => Argument::text(name, description),
                Takes::Boolean => Argument::boolean(name, description),
                Takes::Column => Argument::column(name, description),
                Takes::Columns => Argument::columns(name, description),
            };
            let argument = default.iter().fold(argument, |argument, value| argument.default(value));
            declaration =
                declaration.argument(if *required { argument.required() } else { argument });
        }
        for DescribedResult { name, holds, description } in &self.results {
            declaration = with_type!(holds, T => declaration.result::<T>(name, description));
        }
        declaration.example(&self.example)
    }
}
