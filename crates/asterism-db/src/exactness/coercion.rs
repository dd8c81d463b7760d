//! Gives operands the types that PostgreSQL would, before DataFusion's coercion gives them others.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::DataType;
use asterism_values::{PgType, convert};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::type_coercion::other::get_coerce_type_for_case_expression;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, Operator, cast};

use crate::functions::{quoted, read_as, reading_type, unified};

/// The types of the operands, if `expression` compares them with each other.
pub(super) fn compared_types(expression: &Expr, schema: &DFSchema) -> Option<Vec<DataType>> {
    use Operator::*;
    let (Expr::InList(_)
    | Expr::Between(_)
    | Expr::BinaryExpr(BinaryExpr {
        op: Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom,
        ..
    })) = expression
    else {
        return None;
    };
    let mut types = Vec::new();
    let visit = expression.apply_children(|operand| {
        types.push(operand.get_type(schema)?);
        Ok(TreeNodeRecursion::Continue)
    });
    visit.ok().map(|_| types)
}

/// Types the operands of `IN`, `BETWEEN`, `CASE`, `lag` and `lead`. The planner has done so for operators.
pub(super) fn typed(mut expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let unify = |values: Vec<&mut Expr>| {
        let types: Result<Vec<_>> = values.iter().map(|value| value.get_type(schema)).collect();
        let Ok(types) = types else { return };
        let typed = unified(values.iter().map(|value| (**value).clone()).collect(), &types);
        values.into_iter().zip(typed).for_each(|(value, typed)| *value = typed);
    };
    match &mut expression {
        Expr::InList(test) => unify([&mut *test.expr].into_iter().chain(&mut test.list).collect()),
        Expr::Between(test) => unify(vec![&mut test.expr, &mut test.low, &mut test.high]),
        Expr::Case(Case { expr, when_then_expr, else_expr }) => {
            let (mut tests, mut results): (Vec<_>, Vec<_>) = when_then_expr
                .iter_mut()
                .map(|(test, result)| (&mut **test, &mut **result))
                .unzip();
            if let Some(operand) = expr {
                tests.insert(0, operand);
                unify(tests);
            }
            results.extend(else_expr.as_deref_mut());
            read_results(results.iter_mut().map(|result| &mut **result).collect(), schema);
            widen(results, schema);
        }
        // DataFusion would cut the default to the type of the value. PostgreSQL does so too for a `real`.
        Expr::WindowFunction(call)
            if ["lag", "lead"].contains(&call.fun.name())
                && let [value, _, default] = &call.params.args[..]
                && let (Ok(own), Ok(other)) =
                    (value.get_type(schema), default.get_type(schema))
                && own != DataType::Float32
                && is_finer(&other, &own) =>
        {
            let wider = comparison_coercion(&own, &other).filter(|_| other.is_decimal());
            call.params.args[0] = cast(value.clone(), wider.unwrap_or(other));
        }
        _ => return Ok(Transformed::no(expression)),
    }
    Ok(Transformed::yes(expression))
}

/// A `CASE` shows the type of its first result, which would mislead the macros around it.
fn widen(results: Vec<&mut Expr>, schema: &DFSchema) {
    let types: Result<Vec<_>> = results.iter().map(|result| result.get_type(schema)).collect();
    let Ok(types) = types else { return };
    let Some(common) = get_coerce_type_for_case_expression(&types, None) else { return };
    for (result, _) in results.into_iter().zip(types).filter(|(_, own)| *own != common) {
        *result = cast(std::mem::take(result), common.clone());
    }
}

/// Where other text is among the results, they all become text, as clients' catalog queries need.
fn read_results(results: Vec<&mut Expr>, schema: &DFSchema) {
    let (literals, others): (Vec<_>, Vec<_>) =
        results.into_iter().partition(|result| quoted(result).is_some());
    if literals.is_empty() {
        return;
    }
    let types: Vec<_> = others.iter().filter_map(|result| result.get_type(schema).ok()).collect();
    let texts: ArrayRef = Arc::new(literals.iter().map(|own| quoted(own)).collect::<StringArray>());
    if let Some(common) = reading_type(&types)
        && !types.iter().any(DataType::is_string)
        && convert(&texts, &common).is_ok()
    {
        literals
            .into_iter()
            .for_each(|literal| *literal = read_as(literal.clone(), &common, &types));
    }
}

/// Whether a value of type `own` could be rounded on becoming one of `other`.
pub(crate) fn is_finer(own: &DataType, other: &DataType) -> bool {
    use DataType::*;
    let places = |number: &DataType| match number {
        Decimal128(_, scale) | Decimal256(_, scale) => *scale,
        _ if number.is_floating() => i8::MAX,
        _ => 0,
    };
    match (own, other) {
        (List(own), List(other)) => is_finer(own.data_type(), other.data_type()),
        (Timestamp(..), Date32) | (Float64, Float32) => true,
        // A `numeric` with no bounds takes any fraction.
        _ if *other == PgType::NUMERIC.data_type() => false,
        _ => other.is_numeric() && places(own) > places(other),
    }
}
