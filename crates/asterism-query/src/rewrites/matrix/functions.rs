//! The declarations of the matrix functions, and the [`Matrix`] that a call of each comes to.

use asterism_contract::planner::{Function, Value};
use asterism_contract::{
    Argument, Declaration, ExtraInput, Formula, TableContract, TableFunction, TableProgram,
    VertexId,
};
use asterism_matrix::{Add, Multiply, Semiring};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{max, min, sum};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder as Builder, cast, lit};

use super::elementwise::OPERATIONS;
use super::entries::{folded, is_nonzero};
use super::{Mask, Matrix, SIDES, Side, ranges};
use crate::planned_input::PlannedInput;
use crate::product::{COLUMN, ROW, VALUE};
use crate::rewrites::TableRewrite;
use crate::rewrites::tables::check_repeatable;
use crate::services::CallServices;

const ADDS: [(&str, Add); 4] =
    [("plus", Add::Plus), ("min", Add::Min), ("max", Add::Max), ("or", Add::Or)];
const MULTIPLIES: [(&str, Multiply); 8] = [
    ("times", Multiply::Times),
    ("plus", Multiply::Plus),
    ("min", Multiply::Min),
    ("max", Multiply::Max),
    ("and", Multiply::Pair),
    ("first", Multiply::First),
    ("second", Multiply::Second),
    ("pair", Multiply::Pair),
];

#[derive(Clone, Copy, Debug)]
enum Kernel {
    BuildMatrix,
    MxM,
    EwiseAdd,
    EwiseMult,
    MatrixExtract,
    MatrixAssign,
    MatrixApply,
    MatrixReduce,
    Transpose,
}

pub(in crate::rewrites) fn functions() -> impl Iterator<Item = Function> {
    use Kernel::*;
    let kernels = [
        BuildMatrix,
        MxM,
        EwiseAdd,
        EwiseMult,
        MatrixExtract,
        MatrixAssign,
        MatrixApply,
        MatrixReduce,
        Transpose,
    ];
    kernels.into_iter().map(|kernel| Function::table(Box::new(kernel)))
}

impl TableFunction for Kernel {
    fn declaration(&self) -> Declaration {
        let start = |summary: &str, call: &str| {
            Declaration::for_matrices(&format!("{self:?}"), summary)
                .example(&format!("SELECT * FROM {self:?}({call})"))
        };
        let b = ExtraInput::rows("b", "Another.").required();
        let add = |meaning: &str| {
            Argument::choice("Add", &ADDS.map(|(name, _)| name), meaning).default("plus")
        };
        let operation = |default: &str| {
            Argument::choice(
                "Op",
                &OPERATIONS,
                "What two entries come to. `or`, `and` and `pair` give 1.",
            )
            .default(default)
        };
        let with_ranges = |declaration: Declaration| {
            let keys =
                |name: &str| Argument::values(name, "Keys and ranges of keys. By default all.");
            declaration.argument(keys("Rows")).argument(keys("Columns"))
        };
        let own = match self {
            Self::BuildMatrix => start("Makes one entry of the rows that share a place.", "ON calls Add('max')").argument(add("How they are folded.")),
            Self::MxM => start("Multiplies two matrices over a semiring.", "ON calls AS a ON calls AS b Add('min') Multiply('plus')")
                .description("`a`, `b` and the mask are read whole, and the result streams.")
                .input(b)
                .argument(add("How an entry's terms are folded."))
                .argument(Argument::choice("Multiply", &MULTIPLIES.map(|(name, _)| name), "How two entries make a term. `and` and `pair` give 1.").default("times"))
                .argument(Argument::boolean("TransposeA", "Uses the transpose of `a`.").default("false"))
                .argument(Argument::boolean("TransposeB", "Uses the transpose of `b`.").default("false")),
            Self::EwiseAdd => start("Combines two matrices wherever either has an entry.", "ON calls AS a ON Transpose(ON calls) AS b")
                .description("An entry with no partner is kept as it is, except that `minus` negates one of `b`, and that `or`, `and` and `pair` give 1.")
                .input(b)
                .argument(operation("plus")),
            Self::EwiseMult => start("Combines two matrices wherever both have an entry.", "ON calls AS a ON calls AS b").input(b).argument(operation("times")),
            Self::MatrixExtract => with_ranges(start("Takes some rows and columns of a matrix.", "ON calls Rows('ann', 'cy', ':', 'ed')"))
                .description(&format!("Entries keep their keys. {}", ranges::SYNTAX)),
            Self::MatrixAssign => with_ranges(start("Replaces some rows and columns of a matrix.", "ON calls AS a ON Transpose(ON calls) AS b Rows('ann')").input(b))
                .description("The result is `b` where `Rows`, `Columns` and the mask all allow, and `a` elsewhere. Ranges are as in MatrixExtract."),
            Self::MatrixApply => start("Gives each entry a new value.", "ON calls Expression('value * 2')")
                .argument(Argument::formulas("Expression", "A number or a boolean, of `value`, `row_key` and `col_key`. Zero, false and NULL leave the entry out.").required()),
            Self::MatrixReduce => start("Folds the entries of each row, of each column, or of the whole matrix.", "ON calls By('column')")
                .description("The key of a side that is folded away is NULL. A mask applies to the entries of `a`.")
                .argument(add("How they are folded."))
                .argument(Argument::choice("By", &["row", "column", "all"], "What gets a result.").default("row")),
            Self::Transpose => start("Swaps the rows and the columns of a matrix.", "ON calls"),
        };
        own.input(ExtraInput::rows("mask", "The result has entries only where this has."))
            .argument(
                Argument::boolean(
                    "ComplementMask",
                    "The result has entries only where the mask has none.",
                )
                .default("false"),
            )
            .result::<VertexId>(ROW, "The row.")
            .result::<VertexId>(COLUMN, "The column.")
            .result::<f64>(VALUE, "It is never zero.")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> asterism_error::Result<TableProgram> {
        let takes_b =
            matches!(self, Self::MxM | Self::EwiseAdd | Self::EwiseMult | Self::MatrixAssign);
        let b = if takes_b { contract.place_of("b")? } else { None };
        let (places, is_complement) = (
            [contract.place_of("a")?, b, contract.place_of("mask")?],
            contract.argument("ComplementMask")?,
        );
        if is_complement && places[2].is_none() {
            return Err(contract.invalid("ComplementMask", "ComplementMask needs the input mask"));
        }
        [ROW, COLUMN].into_iter().for_each(|key| contract.omit_result(key));
        let choice = |name: &str| contract.argument::<String>(name);
        let add = || choice("Add").map(|name| chosen(&ADDS, &name));
        let keys = || {
            ["Rows", "Columns"].map(|name| contract.written(name).map(|given| given.values.clone()))
        };
        let operation = match self {
            Self::BuildMatrix => Operation::Build(add()?),
            Self::MxM => {
                let semiring = Semiring(add()?, chosen(&MULTIPLIES, &choice("Multiply")?));
                Operation::Multiply(
                    semiring,
                    [contract.argument("TransposeA")?, contract.argument("TransposeB")?],
                )
            }
            Self::EwiseAdd | Self::EwiseMult => {
                Operation::Combine(choice("Op")?, matches!(self, Self::EwiseAdd))
            }
            Self::MatrixExtract => Operation::Extract(keys()),
            Self::MatrixAssign => Operation::Assign(keys()),
            Self::MatrixApply => Operation::Apply(
                contract
                    .formula("Expression")?
                    .ok_or_else(|| contract.invalid("Expression", "Expression is empty"))?,
            ),
            Self::Transpose => Operation::Transpose,
            Self::MatrixReduce => {
                let (add, sides) = (
                    add()?,
                    chosen(
                        &[("row", &SIDES[..1]), ("column", &SIDES[1..]), ("all", &[])],
                        &choice("By")?,
                    ),
                );
                return Ok(TableProgram::rewritten(TableRewrite::Plan(Box::new(
                    move |inputs, nested, _| {
                        let Given { a, mask, .. } =
                            Given::of(inputs, nested, places, is_complement)?;
                        folded(a.masked(mask)?.summed()?, sides, fold(add))
                    },
                ))));
            }
        };
        let plan = move |inputs: &[PlannedInput],
                         nested: &[Option<Matrix>],
                         services: &CallServices<'_>| {
            operation.plan(Given::of(inputs, nested, places, is_complement)?, services)
        };
        Ok(TableProgram::rewritten(TableRewrite::Matrix(Box::new(plan))))
    }
}

/// The contract has checked that `name` is among them.
fn chosen<T: Copy>(choices: &[(&str, T)], name: &str) -> T {
    choices.iter().find(|(known, _)| *known == name).unwrap_or(&choices[0]).1
}

fn fold(add: Add) -> fn(Expr) -> Expr {
    match add {
        Add::Plus => sum,
        Add::Min => min,
        Add::Max => max,
        Add::Or => {
            |value| max(cast(is_nonzero(value), datafusion::arrow::datatypes::DataType::Float64))
        }
    }
}

struct Given<'a> {
    a: Matrix,
    /// The same as `a` for a kernel that takes one matrix.
    b: Matrix,
    mask: Option<Mask>,
    is_nested: bool,
    inputs: &'a [PlannedInput],
}

impl<'a> Given<'a> {
    fn of(
        inputs: &'a [PlannedInput],
        nested: &[Option<Matrix>],
        [a, b, mask]: [Option<usize>; 3],
        is_complement: bool,
    ) -> Result<Self> {
        let (matrix, first) = (
            |name, place: Option<usize>| {
                place.map(|place| Matrix::of(name, &inputs[place], &nested[place])).transpose()
            },
            a.unwrap_or(0),
        );
        let (a, mask) = (
            Matrix::of("a", &inputs[first], &nested[first])?,
            matrix("mask", mask)?.map(|matrix| Mask { matrix, is_complement }),
        );
        Ok(Self {
            b: matrix("b", b)?.unwrap_or_else(|| a.clone()),
            a,
            mask,
            is_nested: nested[first].is_some(),
            inputs,
        })
    }
}

type Keys = [Option<Vec<Value>>; 2];

enum Operation {
    Build(Add),
    /// And whether each operand is transposed.
    Multiply(Semiring, [bool; 2]),
    /// And whether an entry of either is enough.
    Combine(String, bool),
    Extract(Keys),
    Assign(Keys),
    Apply(Formula),
    Transpose,
}

fn conditions(matrix: &Matrix, keys: &Keys) -> Result<Vec<(Side, Expr)>> {
    let given =
        SIDES.into_iter().zip(keys).filter_map(|(side, values)| Some((side, values.as_ref()?)));
    given
        .map(|(side, values)| {
            Ok((side, ranges::condition(&side.key(), &matrix.key_type(side), values)?))
        })
        .collect()
}

fn extracted(matrix: Matrix, conditions: &[(Side, Expr)]) -> Result<Matrix> {
    conditions
        .iter()
        .try_fold(matrix, |matrix, (side, condition)| matrix.restricted(*side, condition))
}

impl Operation {
    fn plan(
        self,
        Given { a, b, mask, is_nested, inputs }: Given<'_>,
        services: &CallServices<'_>,
    ) -> Result<Matrix> {
        match self {
            Self::Build(Add::Plus) => a.masked(mask),
            Self::Build(add) => {
                let rows =
                    if is_nested { a.masked(mask)?.summed()? } else { a.masked(mask)?.terms()? };
                Ok(Matrix::finished(folded(rows, &SIDES, fold(add))?))
            }
            Self::Multiply(semiring, transposes) => {
                let oriented = |matrix: Matrix, is_transposed| {
                    if is_transposed { matrix.transposed() } else { Ok(matrix) }
                };
                oriented(a, transposes[0])?
                    .times(oriented(b, transposes[1])?, semiring)?
                    .masked(mask)
            }
            // The mask is read once, so it goes to one operand only where that settles the result.
            Self::Combine(operation, true) => a.combined(b, &operation, true)?.masked(mask),
            Self::Combine(operation, false) if b.is_product() => {
                a.combined(b.masked(mask)?, &operation, false)
            }
            Self::Combine(operation, false) => a.masked(mask)?.combined(b, &operation, false),
            Self::Extract(keys) => {
                let conditions = conditions(&a, &keys)?;
                extracted(a, &conditions)?.masked(mask)
            }
            Self::Assign(keys) => {
                let [mut a, mut b] = a.aligned(b, ["a", "b"])?;
                if let Some(mask) = &mask {
                    inputs.iter().try_for_each(|input| {
                        check_repeatable("MatrixAssign with a mask", &input.plan, input.position)
                    })?;
                    [a, _] = a.aligned(mask.matrix.clone(), ["a", "mask"])?;
                    [a, b] = a.aligned(b, ["a", "b"])?;
                }
                let conditions = conditions(&a, &keys)?;
                let is_within = conditions
                    .iter()
                    .map(|(_, condition)| condition.clone())
                    .fold(lit(true), Expr::and);
                let mut rows = Builder::from(a.clone().terms()?).filter(is_within.is_not_true())?;
                if let Some(mask) = mask.clone() {
                    let spared = extracted(a, &conditions)?
                        .masked(Some(Mask { is_complement: !mask.is_complement, ..mask }))?;
                    rows = rows.union(spared.terms()?)?;
                }
                Ok(Matrix::unsummed(
                    rows.union(extracted(b, &conditions)?.masked(mask)?.terms()?)?.build()?,
                ))
            }
            Self::Apply(formula) => a.masked(mask)?.applied(&formula, services),
            Self::Transpose => a.transposed()?.masked(mask),
        }
    }
}
