//! Plans of triples, and the rules for the entries that they hold.

use asterism_matrix::check_entries;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder as Builder, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility, col, lit,
};

use super::{SIDES, Side};
use crate::external;
use crate::product::{COLUMN, ROW, VALUE};
use crate::rewrites::tables::renamed;

pub(super) fn triples(plan: LogicalPlan, columns: [Expr; 3]) -> Result<LogicalPlan> {
    renamed(plan, columns.into_iter().zip([ROW, COLUMN, VALUE]))
}

/// `value`, unless it or a key is unsound.
pub(super) fn checked([row, column]: [Expr; 2], value: Expr) -> Expr {
    entry_check().call(vec![row, column, value])
}

/// The one scalar function that this crate puts in plans.
pub fn entry_check() -> ScalarUDF {
    ScalarUDF::new_from_impl(Checked(Signature::any(3, Volatility::Immutable)))
}

/// The entries that have `value`, where that is not zero.
pub(super) fn stored(plan: LogicalPlan, value: Expr) -> Result<LogicalPlan> {
    without_zeros(triples(plan, [col(ROW), col(COLUMN), checked(SIDES.map(Side::key), value)])?)
}

/// Not `<> 0`, since Arrow tells 0 from -0.
pub(super) fn is_nonzero(value: Expr) -> Expr {
    value.clone().gt(lit(0.0)).or(value.lt(lit(-0.0)))
}

fn without_zeros(plan: LogicalPlan) -> Result<LogicalPlan> {
    Builder::from(plan).filter(is_nonzero(col(VALUE)))?.build()
}

/// Folds the values that share their keys on some sides. The key of any other side is NULL.
pub(super) fn folded(
    plan: LogicalPlan,
    sides: &[Side],
    fold: fn(Expr) -> Expr,
) -> Result<LogicalPlan> {
    let key_or = |side: Side, other: Expr| if sides.contains(&side) { side.key() } else { other };
    let null =
        |side: Side| ScalarValue::try_from(plan.schema().field(side as usize).data_type()).map(lit);
    let [row, column] =
        [key_or(Side::Rows, null(Side::Rows)?), key_or(Side::Columns, null(Side::Columns)?)];
    let total = fold(checked(SIDES.map(Side::key), col(VALUE))).alias(VALUE);
    let totals = without_zeros(
        Builder::from(plan).aggregate(sides.iter().map(|side| side.key()), [total])?.build()?,
    )?;
    triples(totals, [row, column, checked(SIDES.map(|side| key_or(side, lit("all"))), col(VALUE))])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked(Signature);

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &'static str {
        "entry"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut columns = call
            .args
            .iter()
            .map(|column| column.to_array(call.number_rows))
            .collect::<Result<Vec<_>>>()?;
        check_entries(&columns).map_err(external)?;
        Ok(ColumnarValue::Array(columns.swap_remove(2)))
    }
}
