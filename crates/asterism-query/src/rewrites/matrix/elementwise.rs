//! The kernels that work entry by entry.

use asterism_contract::Formula;
use asterism_error::{Error, SqlState};
use asterism_values::sql_type_name;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::functions::core::expr_fn::{coalesce, greatest, least};
use datafusion::functions_aggregate::expr_fn::sum;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder as Builder, cast, col, lit, when};

use super::entries::{checked, is_nonzero, stored};
use super::{Matrix, SIDES, Side};
use crate::external;
use crate::product::{COLUMN, ROW, VALUE};
use crate::rewrites::tables::renamed;
use crate::services::CallServices;

pub(super) const OPERATIONS: [&str; 11] =
    ["plus", "minus", "times", "divide", "min", "max", "or", "and", "first", "second", "pair"];

/// The value where both have an entry, where only `a` has, and where only `b` has.
fn cases(operation: &str, a: Expr, b: Expr) -> [Expr; 3] {
    let both = match operation {
        "plus" => a.clone() + b.clone(),
        "minus" => return [a.clone() - b.clone(), a, -b],
        "times" => a.clone() * b.clone(),
        "divide" => a.clone() / b.clone(),
        "min" => least(vec![a.clone(), b.clone()]),
        "max" => greatest(vec![a.clone(), b.clone()]),
        "first" => a.clone(),
        "second" => b.clone(),
        _ => return [(); 3].map(|()| lit(1.0)),
    };
    [both, a, b]
}

impl Matrix {
    /// It is one aggregate over the rows of both, which sums collisions too and can spill, as a join cannot.
    pub(super) fn combined(self, other: Self, operation: &str, is_union: bool) -> Result<Self> {
        let terms = |(matrix, is_a): (Self, bool)| {
            let (value, zero) = (checked(SIDES.map(Side::key), col(VALUE)), lit(0.0));
            let (a, b) = if is_a { (value, zero) } else { (zero, value) };
            renamed(matrix.terms()?, [(col(ROW), ROW), (col(COLUMN), COLUMN), (a, "a"), (b, "b")])
        };
        let [a, b] = self.aligned(other, ["a", "b"])?;
        let all = Builder::from(terms((a, true))?).union(terms((b, false))?)?;
        let sums = all
            .aggregate(SIDES.map(Side::key), ["a", "b"].map(|name| sum(col(name)).alias(name)))?
            .build()?;
        let ([both, only_a, only_b], [has_a, has_b]) =
            (cases(operation, col("a"), col("b")), ["a", "b"].map(|name| is_nonzero(col(name))));
        let mut value = when(has_a.clone().and(has_b.clone()), both);
        if is_union {
            value = value.when(has_a, only_a).when(has_b, only_b);
        }
        Ok(Self::finished(stored(sums, value.otherwise(lit(0.0))?)?))
    }

    pub(super) fn applied(self, formula: &Formula, services: &CallServices<'_>) -> Result<Self> {
        let entries = self.summed()?;
        let planned = || {
            let value = services.expression(&formula.to_string(), entries.schema())?;
            match services.host.compile(value.clone(), entries.schema())?.evaluator()?.data_type {
                found
                    if found.is_numeric()
                        || matches!(found, DataType::Null | DataType::Boolean) =>
                {
                    Ok(value)
                }
                found => Err(Error::new(
                    SqlState::TYPE_MISMATCH,
                    format!("an entry must be a number, not {}", sql_type_name(&found)),
                )),
            }
        };
        let value =
            cast(planned().map_err(|error| external(formula.blame(&error)))?, DataType::Float64);
        // The optimiser may merge filters, so that this meets the zeros that an earlier one leaves out.
        let value = coalesce(vec![when(is_nonzero(col(VALUE)), value).end()?, lit(0.0)]);
        Ok(Self::finished(stored(entries, value)?))
    }
}
