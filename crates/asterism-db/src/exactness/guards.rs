//! Keeps DataFusion 55's simplifier from the rewrites that change a condition's meaning. This module
//! can go once it leaves these alone.

use arrow::datatypes::DataType;
use asterism_dialect::SUMMAND;
use asterism_query::depends_on_rows;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, Operator, lit};

use crate::functions::{opaque, spread};

pub(super) fn can_fail(value: &Expr) -> bool {
    let fails = |part: &Expr| {
        Ok(match part {
            Expr::ScalarFunction(call) => call.name() != SUMMAND,
            Expr::BinaryExpr(own) => matches!(own.op, Operator::Divide | Operator::Modulo),
            other => matches!(other, Expr::Cast(_)),
        })
    };
    value.exists(fails).unwrap_or(true)
}

/// Whether it would drop this cast from a comparison though it rounds, or take it to keep the values in order.
pub(super) fn misleads(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        (
            Decimal128(_, fine) | Decimal256(_, fine),
            Decimal128(_, scale) | Decimal256(_, scale),
        ) => fine > scale,
        (Timestamp(..), Time32(_) | Time64(_)) => true,
        _ => from.is_numeric() && (to.is_string() || *to == Boolean),
    }
}

fn is_unknown(item: &Expr) -> bool {
    match item {
        Expr::Cast(cast) => is_unknown(&cast.expr),
        Expr::Literal(value, _) => value.is_null(),
        other => varies(other),
    }
}

fn varies(value: &Expr) -> bool {
    value.exists(|part| Ok(depends_on_rows(part))).unwrap_or(true)
}

/// Whether a query is an aggregate with no groups, which always gives one row.
pub(super) fn is_total(query: &LogicalPlan) -> bool {
    match query {
        LogicalPlan::Projection(values) => is_total(&values.input),
        other => matches!(other, LogicalPlan::Aggregate(own) if own.group_expr.is_empty()),
    }
}

pub(super) fn guarded(expression: Expr, schema: &DFSchema) -> Transformed<Expr> {
    Transformed::yes(match expression {
        // It would make `AND`s and `OR`s of this, which work out the branches that are not taken.
        Expr::Case(case @ Case { expr: None, .. })
            if let Some((_, first)) = case.when_then_expr.first()
                && first.get_type(schema).is_ok_and(|own| own == DataType::Boolean)
                && (case.when_then_expr.iter().flat_map(|(test, result)| [test, result]))
                    .skip(1)
                    .chain(&case.else_expr)
                    .any(|branch| can_fail(branch)) =>
        {
            Expr::Case(Case { expr: Some(lit(true).into()), ..case })
        }
        // It merges two lists as sets of items, as if those were all different and none were NULL.
        Expr::InList(mut test) if test.list.iter().any(is_unknown) => {
            // An item is taken for a constant if it gives one for no rows, as a `CASE` does.
            for item in test.list.iter_mut().filter(|item| varies(item)) {
                *item = spread(std::mem::take(item));
            }
            opaque(Expr::InList(test))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right })
            if let (Expr::InList(a), Expr::InList(b)) = (&*left, &*right)
                && a.expr == b.expr =>
        {
            Expr::BinaryExpr(BinaryExpr { left, op, right: opaque(*right).into() })
        }
        // It takes `x % 1` for 0, unless `x` is a float or may be NULL.
        Expr::BinaryExpr(BinaryExpr { left, op: op @ Operator::Modulo, right })
            if left.get_type(schema).is_ok_and(|own| own.is_decimal()) =>
        {
            Expr::BinaryExpr(BinaryExpr { left: opaque(*left).into(), op, right })
        }
        // On a batch of no rows, these panic at a `numeric` that is one value for all.
        Expr::ScalarFunction(mut call)
            if ["ceil", "floor"].contains(&call.name())
                && let [value] = &call.args[..]
                && value.get_type(schema).is_ok_and(|own| own.is_decimal()) =>
        {
            call.args = call.args.into_iter().map(spread).collect();
            Expr::ScalarFunction(call)
        }
        // It cancels out an operand that is there twice, even a NULL.
        Expr::BinaryExpr(BinaryExpr { left, op: op @ Operator::BitwiseXor, right }) => {
            opaque(Expr::BinaryExpr(BinaryExpr { left: opaque(*left).into(), op, right }))
        }
        other => return Transformed::no(other),
    })
}
