//! Plans a statement before its parameters have values, to learn their types and its columns.

use std::collections::HashMap;
use std::ops::ControlFlow;

use asterism_contract::planner::{ArgumentFacts, CallInput, KeyColumn, Partitioning, Value};
use asterism_dialect::{Argument, fold_identifier, parse_column_name, position_of};
use asterism_error::same_name;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, Spanned, visit_expressions};
use parking_lot::Mutex;

use crate::services::Host;

/// The type that each parameter's place calls for.
#[derive(Default)]
pub struct Inference(Mutex<HashMap<String, DataType>>);

impl Inference {
    /// Notes a type for `$n`. The first place decides.
    pub fn note(&self, parameter: &str, data_type: &DataType) {
        if !data_type.is_null() {
            self.0.lock().entry(parameter.to_owned()).or_insert_with(|| data_type.clone());
        }
    }

    /// The same for an expression, if it is a parameter and nothing more.
    pub fn note_written(&self, written: &ast::Expr, data_type: &DataType) {
        parameter(written).into_iter().for_each(|name| self.note(name, data_type));
    }

    /// The type of the parameter with this number.
    pub fn get(&self, number: usize) -> Option<DataType> {
        self.0.lock().get(&format!("${number}")).cloned()
    }

    /// Values to stand for those of an argument, if they hold a parameter. With none, the call is to
    /// be planned without the argument.
    pub(crate) fn stand_ins(
        &self,
        declared: &ArgumentFacts,
        written: &[ast::Expr],
        key: &Key,
        host: &dyn Host,
    ) -> Option<Vec<Value>> {
        let default = |part| ScalarValue::new_default(part).ok()?.to_array().ok();
        let (samples, count, is_typed) = match declared.sample() {
            Some(none) if none.is_null(0) => (vec![none], 0, true),
            Some(sample) => (vec![sample], written.len(), true),
            None => {
                let samples = key.types.iter().map(default).collect::<Option<_>>()?;
                (samples, key.types.len(), key.is_known)
            }
        };
        let mut position = None;
        for (item, sample) in items(written).into_iter().zip(samples.iter().cycle()) {
            // A cast is visited before what it holds, and so decides.
            let _ = visit_expressions(item, |part| {
                if let ast::Expr::Cast { expr, data_type, .. } = part
                    && let Ok(data_type) = host.data_type(data_type)
                {
                    self.note_written(expr, &data_type);
                } else if let Some(name) = parameter(part) {
                    self.note(name, if is_typed { sample.data_type() } else { &DataType::Utf8 });
                    position.get_or_insert(position_of(part.span()));
                }
                ControlFlow::<()>::Continue(())
            });
        }
        let position = position?;
        let value = |constant| Value { constant, is_word: false, column_name: None, position };
        Some(samples.into_iter().cycle().take(count).map(value).collect())
    }
}

fn parameter(written: &ast::Expr) -> Option<&str> {
    match written {
        ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(name), .. }) => {
            Some(name)
        }
        _ => None,
    }
}

/// An argument's values, with its tuples and arrays opened.
fn items(written: &[ast::Expr]) -> Vec<&ast::Expr> {
    let mut all = Vec::new();
    for value in written {
        match value {
            ast::Expr::Tuple(own) | ast::Expr::Array(ast::Array { elem: own, .. }) => {
                all.extend(items(own));
            }
            _ => all.push(value),
        }
    }
    all
}

/// The columns that a call's edges start from, as far as can be told before its contract is made.
#[derive(Default)]
pub(crate) struct Key {
    types: Vec<DataType>,
    /// If it is not, its values are bound as text, which any key can be read from.
    is_known: bool,
}

impl Key {
    pub(crate) fn of(inputs: &[CallInput], arguments: &[Argument]) -> Option<Self> {
        let input = |name| {
            inputs
                .iter()
                .find(|input| same_name(input.alias.as_ref().map_or("edges", |a| &a.0), name))
        };
        let argument = |name: &str| {
            arguments
                .iter()
                .find(|own| same_name(&own.name.text, name))
                .map(|own| items(&own.values))
        };
        let edges = input("edges")?;
        let named = |name: &str| edges.fields.find(name).map(|(_, field)| field);
        let fields: Option<Vec<_>> = match (partition_key(edges), argument("SourceKey")) {
            (Some(key), _) => (key.iter())
                .map(|column| match column {
                    KeyColumn::Named(name, _) => named(name),
                    KeyColumn::Computed(index) => edges.fields.get(*index),
                })
                .collect(),
            (None, Some(key)) => key.into_iter().map(|name| named(&column_name(name)?)).collect(),
            (None, None) => {
                let stated =
                    ["TargetKey", "EdgeTarget", "VertexKey"].into_iter().find_map(argument);
                let of_vertices = || Some(partition_key(input("vertices")?)?.len());
                let width = stated.map(|key| key.len()).or_else(of_vertices).unwrap_or(1);
                Some(edges.fields.iter().take(width).collect())
            }
        };
        let is_known = fields.is_some();
        let fields = fields.unwrap_or_else(|| edges.fields.iter().take(1).collect());
        Some(Self { types: fields.iter().map(|own| own.data_type().clone()).collect(), is_known })
    }
}

fn partition_key(input: &CallInput) -> Option<&[KeyColumn]> {
    match &input.partitioning {
        Some((Partitioning::By(key), _)) => Some(key),
        _ => None,
    }
}

fn column_name(written: &ast::Expr) -> Option<String> {
    match written {
        ast::Expr::Identifier(word) => Some(fold_identifier(word)),
        ast::Expr::Value(literal) => {
            literal.value.clone().into_string().map(|own| parse_column_name(&own))
        }
        _ => None,
    }
}
