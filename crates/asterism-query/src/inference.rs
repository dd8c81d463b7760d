//! Plans a statement before its parameters have values, to learn their types and its columns.

use std::collections::HashMap;
use std::ops::ControlFlow;

use asterism_contract::planner::{ArgumentFacts, CallInput, KeyColumn, Partitioning, Value};
use asterism_dialect::position_of;
use asterism_error::same_name;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, Spanned, visit_expressions};
use parking_lot::Mutex;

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
        inputs: &[CallInput],
    ) -> Option<Vec<Value>> {
        let mut values = Vec::new();
        let sample = declared
            .sample()
            .or_else(|| ScalarValue::new_default(key_type(inputs)?).ok()?.to_array().ok())?;
        let _ = visit_expressions(&written.to_vec(), |part| {
            if let Some(name) = parameter(part) {
                self.note(name, sample.data_type());
                let position = position_of(part.span());
                values.push(Value {
                    constant: sample.clone(),
                    is_word: false,
                    column_name: None,
                    position,
                });
            }
            ControlFlow::<()>::Continue(())
        });
        let first = values.first()?.clone();
        Some(vec![first; if sample.is_null(0) { 0 } else { written.len() }])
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

/// The type of the column that the edges start from, as far as their input says.
fn key_type(inputs: &[CallInput]) -> Option<&DataType> {
    let is_edges = |input: &&CallInput| {
        input.alias.as_ref().is_none_or(|(alias, _)| same_name(alias, "edges"))
    };
    let edges = inputs.iter().find(is_edges)?;
    let key =
        if let Some((Partitioning::By(key), _)) = &edges.partitioning { key.first() } else { None };
    let field = match key {
        Some(KeyColumn::Named(name, _)) => edges.fields.find(name)?.1,
        Some(KeyColumn::Computed(index)) => &edges.fields[*index],
        None => edges.fields.first()?,
    };
    Some(field.data_type())
}
