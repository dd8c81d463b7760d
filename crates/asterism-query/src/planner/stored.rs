//! The functions that `CREATE GRAPH FUNCTION` stores. A call of one becomes a call of Pregel.

use std::sync::Arc;

use asterism_contract::Argument;
use asterism_contract::planner::{ArgumentFacts, Call, CallArgument, Function, Registry, Value};
use asterism_dialect::command::{FunctionDefinition, FunctionParameter};
use asterism_dialect::{
    self as dialect, check_formulas, fold_identifier, name_parameters, position_of,
};
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_values::convert;
use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::sql::sqlparser::ast::{self, Spanned};

use super::{CallPlanner, add_arguments};
use crate::services::Parameters;
use crate::{Inference, constants, external};

const BASE: &str = "Pregel";

pub(super) struct Definition {
    pub(super) base: Arc<Function>,
    written: FunctionDefinition,
}

/// An argument that passes the check of its name and its type, whatever its value is to be.
fn stand_in(name: &dialect::Name, sample: Option<ArrayRef>) -> CallArgument {
    let constant = sample
        .filter(|sample| sample.is_valid(0))
        .unwrap_or_else(|| Arc::new(StringArray::from(vec!["any"])));
    let value =
        Value { constant, is_word: false, column_name: Some(String::new()), position: None };
    CallArgument { name: name.text.clone(), position: name.position, values: vec![value] }
}

/// The function that a definition makes. Its expressions are checked for syntax now, and for their
/// names and types at each call, since those depend on the inputs.
pub fn stored_function(written: &FunctionDefinition, registry: &Registry) -> Result<Function> {
    let body = &written.body;
    let base =
        registry.get(BASE).filter(|_| same_name(&body.name.text, BASE)).ok_or_else(|| {
            Error::new(SqlState::NOT_SUPPORTED, format!("a stored function is a call of {BASE}"))
                .with_hint("CREATE VIEW stores any other call.")
                .at(body.name.position)
        })?;
    let is_it = |declared: &ArgumentFacts, given: &dialect::Argument| {
        declared.names().any(|name| same_name(name, &given.name.text))
    };
    let argument = |given: &dialect::Argument| {
        stand_in(
            &given.name,
            base.facts
                .arguments
                .iter()
                .find(|declared| is_it(declared, given))
                .and_then(ArgumentFacts::sample),
        )
    };
    base.check_arguments(&Call {
        position: body.name.position,
        inputs: Vec::new(),
        arguments: body.arguments.iter().map(argument).collect(),
    })?;
    for argument in body.arguments.iter().filter(|argument| argument.holds_formulas) {
        for value in &argument.values {
            if let ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::SingleQuotedString(text),
                span,
            }) = value
            {
                check_formulas(text).map_err(|error| {
                    error.reworded(&format!("in {}: ", argument.name.text)).at(position_of(*span))
                })?;
            }
        }
    }
    let parameter = |FunctionParameter { name, default, .. }: &FunctionParameter| {
        let argument = Argument::values(&name.value, "A parameter of the stored function.");
        default
            .as_ref()
            .map_or(argument.clone().required(), |default| argument.default(&default.to_string()))
    };
    let is_passed = |declared: &ArgumentFacts| {
        (declared.common || declared.name == "MaxIterNum")
            && !body.arguments.iter().any(|given| is_it(declared, given))
    };
    let definition = Definition { base: Arc::clone(base), written: written.clone() };
    let mut function = base.derived(
        &written.name.value,
        is_passed,
        written.parameters.iter().map(parameter).collect(),
        definition,
    );
    (function.facts.summary, function.facts.example) =
        ("A stored vertex program.".to_owned(), String::new());
    Ok(function)
}

/// The statement that made a function, if it is a stored one.
pub fn stored_definition(function: &Function) -> Option<&str> {
    Some(&function.definition::<Definition>()?.written.text)
}

impl Definition {
    /// Gives `call` the arguments for Pregel.
    pub(super) fn bind(
        &self,
        function: &Function,
        written: &dialect::Call,
        call: &mut Call,
        planner: &CallPlanner,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::error::Result<Parameters> {
        let declared = &self.written.parameters;
        let is_parameter = |argument: &dialect::Argument| {
            declared.iter().any(|parameter| same_name(&parameter.name.value, &argument.name.text))
        };
        let (own, passed): (Vec<_>, Vec<_>) =
            written.arguments.iter().cloned().partition(is_parameter);
        add_arguments(
            call,
            function,
            &passed,
            &planner.parameters,
            planner.inference.as_deref(),
            &*planner.host,
            context,
        )?;
        let count = call.arguments.len();
        call.arguments.extend(own.iter().map(|argument| stand_in(&argument.name, None)));
        function.check_arguments(call).map_err(external)?;
        call.arguments.truncate(count);

        let value = |parameter: &FunctionParameter| {
            let given =
                own.iter().find(|argument| same_name(&parameter.name.value, &argument.name.text));
            let values = given.map_or(parameter.default.as_slice(), |argument| &argument.values);
            let position = values
                .first()
                .and_then(|value| position_of(value.span()))
                .or(written.name.position);
            parameter_value(parameter, values, planner, context).map_err(|error| {
                external(error.reworded(&format!("in {}: ", parameter.name.value)).at(position))
            })
        };
        let values = declared.iter().map(value).collect::<Result<Vec<_>, _>>()?;
        let names: Vec<_> =
            declared.iter().map(|parameter| fold_identifier(&parameter.name)).collect();
        let mut fixed = self.written.body.arguments.clone();
        fixed.iter_mut().for_each(|argument| name_parameters(&mut argument.values, &names));
        // The body's parameters are not the statement's, so what is learnt about them is dropped.
        let inference = (planner.inference.is_some() && values.iter().any(ScalarValue::is_null))
            .then(Inference::default);
        add_arguments(
            call,
            &self.base,
            &fixed,
            &values,
            inference.as_ref(),
            &*planner.host,
            context,
        )
        .map_err(|error| external(planner.host.translate(error).at(call.position)))?;
        Ok((names, values))
    }
}

fn parameter_value(
    parameter: &FunctionParameter,
    written: &[ast::Expr],
    planner: &CallPlanner,
    context: &mut dyn RelationPlannerContext,
) -> Result<ScalarValue> {
    let data_type =
        parameter.data_type.as_ref().map(|written| planner.host.data_type(written)).transpose()?;
    if let (Some(inference), Some(data_type), [only]) = (&planner.inference, &data_type, written) {
        inference.note_written(only, data_type);
    }
    let values = constants::evaluate(written, &planner.parameters, &*planner.host, context)?;
    let scalar = |value: &Value, to: Option<&DataType>| {
        let from = value.constant.data_type();
        if to.is_some_and(|to| to.is_integer() && from.is_floating()) {
            return Err(Error::new(SqlState::TYPE_MISMATCH, "expected an integer"));
        }
        ScalarValue::try_from_array(&convert(&value.constant, to.unwrap_or(from))?, 0)
            .map_err(|error| planner.host.translate(error))
    };
    match (&values[..], &data_type) {
        (_, Some(DataType::List(item))) => {
            let items = values
                .iter()
                .map(|value| scalar(value, Some(item.data_type())))
                .collect::<Result<Vec<_>>>()?;
            Ok(ScalarValue::List(ScalarValue::new_list_nullable(&items, item.data_type())))
        }
        ([only], _) => scalar(only, data_type.as_ref()),
        _ => Err(Error::new(
            SqlState::INVALID_ARGUMENT,
            format!("expected one value, found {}", values.len()),
        )),
    }
}
