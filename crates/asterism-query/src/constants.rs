//! Evaluates the values of arguments at planning time.

use asterism_contract::planner::Value;
use asterism_dialect::{fold_identifier, parse_column_name, position_of};
use asterism_error::{Error, Result, SqlState};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::sql::sqlparser::ast::{self, Spanned};

use crate::external;
use crate::recipe::Compiled;
use crate::services::Host;

/// The values that `expressions` come to. Tuples and arrays give one for each item.
pub(crate) fn evaluate(
    expressions: &[ast::Expr],
    parameters: &[ScalarValue],
    host: &dyn Host,
    context: &mut dyn RelationPlannerContext,
) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for expression in expressions {
        let position = position_of(expression.span());
        let value = |scalar: ScalarValue, is_word| {
            let column_name = scalar.try_as_str().flatten().map(parse_column_name);
            let constant = scalar.to_array().map_err(|error| Error::internal(error.to_string()))?;
            Ok::<_, Error>(Value { constant, is_word, column_name, position })
        };
        match expression {
            ast::Expr::Tuple(items) | ast::Expr::Array(ast::Array { elem: items, .. }) => {
                values.extend(evaluate(items, parameters, host, context)?);
            }
            ast::Expr::Identifier(word) => {
                let column_name = Some(fold_identifier(word));
                values.push(Value { column_name, ..value(word.value.as_str().into(), true)? });
            }
            // Any number may be quoted, and as a text key this one needs its zeros.
            ast::Expr::Value(literal)
                if let ast::Value::Number(digits, _) = &literal.value
                    && let [b'0', b'0'..=b'9', ..] = digits.as_bytes() =>
            {
                values.push(value(digits.as_str().into(), false)?);
            }
            _ => {
                let scalars = constant(expression, parameters, host, context).and_then(items_of);
                for scalar in scalars.map_err(|error| not_constant(&error).at(position))? {
                    values.push(value(scalar, false)?);
                }
            }
        }
    }
    Ok(values)
}

fn constant(
    expression: &ast::Expr,
    parameters: &[ScalarValue],
    host: &dyn Host,
    context: &mut dyn RelationPlannerContext,
) -> Result<ScalarValue, DataFusionError> {
    let no_columns = DFSchema::empty();
    let bind = |expression| match expression {
        Expr::Placeholder(placeholder) => {
            let index = placeholder.id[1..].parse::<usize>().ok().and_then(|n| n.checked_sub(1));
            let value = index.and_then(|index| parameters.get(index)).ok_or_else(|| {
                let message = format!("there is no parameter {}", placeholder.id);
                external(Error::new(SqlState::UNDEFINED_PARAMETER, message))
            })?;
            Ok(Transformed::yes(Expr::Literal(value.clone(), None)))
        }
        other => Ok(Transformed::no(other)),
    };
    let expression = context.sql_to_expr(expression.clone(), &no_columns)?.transform(bind)?.data;
    if let Expr::Literal(scalar, _) = expression {
        return Ok(scalar);
    }
    if expression.exists(|part| Ok(depends_on_rows(part)))? {
        let cause = "it can be worked out only when the query runs";
        return Err(DataFusionError::Plan(cause.to_owned()));
    }
    // By way of the host, so that casts and arithmetic mean what they do anywhere else.
    let evaluator = host.compile(expression, &no_columns).and_then(Compiled::evaluator);
    let column = evaluator.and_then(|evaluator| (evaluator.evaluate)(Vec::new(), 1));
    ScalarValue::try_from_array(&column.map_err(external)?, 0)
}

/// Whether this part of an expression reads a column or a query, or may change with each use.
pub fn depends_on_rows(part: &Expr) -> bool {
    part.is_volatile_node()
        || matches!(
            part,
            Expr::Column(_)
                | Expr::OuterReferenceColumn(..)
                | Expr::ScalarSubquery(_)
                | Expr::InSubquery(_)
                | Expr::SetComparison(_)
                | Expr::Exists(_)
        )
}

fn items_of(scalar: ScalarValue) -> Result<Vec<ScalarValue>, DataFusionError> {
    match &scalar {
        ScalarValue::List(list) if !scalar.is_null() => {
            let items = list.value(0);
            (0..items.len()).map(|index| ScalarValue::try_from_array(&items, index)).collect()
        }
        _ => Ok(vec![scalar]),
    }
}

fn not_constant(error: &DataFusionError) -> Error {
    let cause = error.find_root();
    if let DataFusionError::External(inner) = cause
        && let Some(ours) = inner.downcast_ref::<Error>()
    {
        return ours.clone();
    }
    Error::new(
        SqlState::INVALID_ARGUMENT,
        format!("this value is not a constant: {}", cause.message()),
    )
    .with_hint("An argument takes constants and $n parameters. Rows go to a function as an input.")
}
