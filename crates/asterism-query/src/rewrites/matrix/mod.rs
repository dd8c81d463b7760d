//! The GraphBLAS kernels, as Graphulo has them (Hutchison, Kepner, Gadepally and Howe, 2016).
//!
//! A call gives a [`Matrix`], which is not yet a plan, and a call around it takes that instead of its
//! rows. So a transpose is a change of names, and a mask or a range of keys reaches the inputs of a
//! product. Only the product has an operator of its own.

mod elementwise;
mod entries;
mod functions;
mod product;
mod ranges;

pub use entries::entry_check;

use asterism_error::{Error, SqlState, quote_identifier};
use asterism_graph::KeyType;
use asterism_matrix::Semiring;
use asterism_values::sql_type_name;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::sum;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder as Builder, cast, col, lit};

use entries::{folded, triples};
pub(super) use functions::functions;

use crate::external;
use crate::planned_input::PlannedInput;
use crate::product::{COLUMN, ROW, VALUE};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Rows,
    Columns,
}

const SIDES: [Side; 2] = [Side::Rows, Side::Columns];

impl Side {
    fn key(self) -> Expr {
        col([ROW, COLUMN][self as usize])
    }
}

#[derive(Clone)]
pub(crate) struct Matrix(Form);

#[derive(Clone)]
enum Form {
    /// The entries, which may collide, be zero or be unsound, unless they are summed.
    Triples {
        plan: LogicalPlan,
        is_summed: bool,
    },
    Product(Box<Factors>),
}

#[derive(Clone)]
struct Factors {
    a: Matrix,
    b: Matrix,
    mask: Option<Mask>,
    semiring: Semiring,
}

#[derive(Clone)]
struct Mask {
    matrix: Matrix,
    is_complement: bool,
}

impl Mask {
    fn map(self, change: impl FnOnce(Matrix) -> Result<Matrix>) -> Result<Self> {
        Ok(Self { matrix: change(self.matrix)?, ..self })
    }
}

impl Matrix {
    fn of(name: &str, input: &PlannedInput, nested: &Option<Self>) -> Result<Self> {
        if let Some(matrix) = nested {
            return Ok(matrix.clone());
        }
        let mismatch = |message: String, hint: &str| {
            external(
                Error::new(SqlState::TYPE_MISMATCH, message).with_hint(hint).at(input.position),
            )
        };
        let described = |index: usize| {
            format!(
                "{} of {name} is {}",
                quote_identifier(asterism_dialect::shown_name(input.fields[index].name())),
                sql_type_name(input.fields[index].data_type())
            )
        };
        const LAYOUT: &str = "A matrix is a row key, a column key and a value, in that order. Without a value, each entry is 1.";
        if input.fields.len() < 2 {
            return Err(mismatch(
                format!(
                    "{name} has {} column(s), and a matrix needs two or three",
                    input.fields.len()
                ),
                LAYOUT,
            ));
        }
        let key = |index: usize| match KeyType::column_type(input.fields[index].data_type()) {
            Some(DataType::Null) => input.typed(index, &DataType::Utf8View),
            Some(data_type) => input.typed(index, &data_type),
            None => Err(mismatch(
                format!("key column {}", described(index)),
                "A key is an integer, text, UUID, date or binary. Cast the column.",
            )),
        };
        let value = match input.fields.get(2).map(|field| field.data_type()) {
            None => lit(1.0),
            Some(found)
                if found.is_numeric() || matches!(found, DataType::Null | DataType::Boolean) =>
            {
                input.typed(2, &DataType::Float64)?
            }
            Some(_) => {
                return Err(mismatch(
                    format!("value column {}, not a number", described(2)),
                    LAYOUT,
                ));
            }
        };
        Ok(Self::unsummed(triples(input.plan.clone(), [key(0)?, key(1)?, value])?))
    }

    fn unsummed(plan: LogicalPlan) -> Self {
        Self(Form::Triples { plan, is_summed: false })
    }

    fn finished(plan: LogicalPlan) -> Self {
        Self(Form::Triples { plan, is_summed: true })
    }

    /// Rows that add up to the entries, for a stage that adds them up anyway.
    fn terms(self) -> Result<LogicalPlan> {
        match self.0 {
            Form::Triples { plan, .. } => Ok(plan),
            Form::Product(factors) => factors.plan(),
        }
    }

    /// A row for each entry.
    pub(crate) fn summed(self) -> Result<LogicalPlan> {
        match self.0 {
            Form::Triples { plan, is_summed: false } => folded(plan, &SIDES, sum),
            _ => self.terms(),
        }
    }

    fn is_product(&self) -> bool {
        matches!(self.0, Form::Product(_))
    }

    fn key_type(&self, side: Side) -> DataType {
        match (&self.0, side) {
            (Form::Triples { plan, .. }, _) => {
                plan.schema().field(side as usize).data_type().clone()
            }
            (Form::Product(factors), Side::Rows) => factors.a.key_type(side),
            (Form::Product(factors), Side::Columns) => factors.b.key_type(side),
        }
    }

    /// Makes a change that looks only at one side's keys, as far down as it can.
    fn on_side(
        self,
        side: Side,
        change: &dyn Fn(LogicalPlan) -> Result<LogicalPlan>,
    ) -> Result<Self> {
        let Factors { a, b, mask, semiring } = match self.0 {
            Form::Triples { plan, is_summed } => {
                return Ok(Self(Form::Triples { plan: change(plan)?, is_summed }));
            }
            Form::Product(factors) => *factors,
        };
        let (a, b) = if side == Side::Rows {
            (a.on_side(side, change)?, b)
        } else {
            (a, b.on_side(side, change)?)
        };
        let mask = mask.map(|mask| mask.map(|matrix| matrix.on_side(side, change))).transpose()?;
        Ok(Self(Form::Product(Factors { a, b, mask, semiring }.into())))
    }

    fn restricted(self, side: Side, condition: &Expr) -> Result<Self> {
        self.on_side(side, &|plan| Builder::from(plan).filter(condition.clone())?.build())
    }

    fn with_key_type(self, side: Side, data_type: &DataType) -> Result<Self> {
        if self.key_type(side) == *data_type {
            return Ok(self);
        }
        let mut columns = [col(ROW), col(COLUMN), col(VALUE)];
        columns[side as usize] = cast(side.key(), data_type.clone());
        self.on_side(side, &|plan| triples(plan, columns.clone()))
    }

    /// Gives a side of each of two matrices, which have these names, one type of key.
    fn matched(
        [(a, a_name, a_side), (b, b_name, b_side)]: [(Self, &str, Side); 2],
    ) -> Result<[Self; 2]> {
        let (a_type, b_type) = (a.key_type(a_side), b.key_type(b_side));
        let Some(common) = KeyType::common_type(&a_type, &b_type) else {
            let [a, b] =
                [(a_name, a_side, a_type), (b_name, b_side, b_type)].map(|(name, side, of)| {
                    format!(
                        "the {} keys of {name} are {}",
                        ["row", "column"][side as usize],
                        sql_type_name(&of)
                    )
                });
            let error = Error::new(
                SqlState::TYPE_MISMATCH,
                format!("the keys differ in type: {a}, and {b}"),
            );
            return Err(external(
                error.with_hint("Transpose one of them, or cast its keys in a subquery."),
            ));
        };
        Ok([a.with_key_type(a_side, &common)?, b.with_key_type(b_side, &common)?])
    }

    /// The same for both sides.
    fn aligned(self, other: Self, [name, other_name]: [&str; 2]) -> Result<[Self; 2]> {
        SIDES.into_iter().try_fold([self, other], |[a, b], side| {
            Self::matched([(a, name, side), (b, other_name, side)])
        })
    }

    fn transposed(self) -> Result<Self> {
        Ok(Self(match self.0 {
            Form::Triples { plan, is_summed } => Form::Triples {
                plan: triples(plan, [col(COLUMN), col(ROW), col(VALUE)])?,
                is_summed,
            },
            Form::Product(factors) => {
                let Factors { a, b, mask, semiring } = *factors;
                let mask = mask.map(|mask| mask.map(Self::transposed)).transpose()?;
                Form::Product(
                    Factors {
                        a: b.transposed()?,
                        b: a.transposed()?,
                        mask,
                        semiring: semiring.swapped(),
                    }
                    .into(),
                )
            }
        }))
    }

    fn times(self, b: Self, semiring: Semiring) -> Result<Self> {
        let [a, b] = Self::matched([(self, "a", Side::Columns), (b, "b", Side::Rows)])?;
        Ok(Self(Form::Product(Factors { a, b, mask: None, semiring }.into())))
    }

    fn masked(self, mask: Option<Mask>) -> Result<Self> {
        let Some(Mask { matrix, is_complement }) = mask else { return Ok(self) };
        let [own, matrix] = self.aligned(matrix, ["the result", "mask"])?;
        let (plan, is_summed) = match own.0 {
            Form::Product(factors) if factors.mask.is_none() => {
                return Ok(Self(Form::Product(
                    Factors { mask: Some(Mask { matrix, is_complement }), ..*factors }.into(),
                )));
            }
            Form::Product(factors) => (factors.plan()?, true),
            Form::Triples { plan, is_summed } => (plan, is_summed),
        };
        let of = |table: &str, name: &str| Expr::Column(Column::new(Some(table), name));
        let (own, on) = (
            Builder::from(plan).alias("matrix")?.build()?,
            [ROW, COLUMN].map(|key| of("mask", key).eq(of("matrix", key))),
        );
        let kind = if is_complement { JoinType::RightAnti } else { JoinType::RightSemi };
        let joined =
            Builder::from(matrix.summed()?).alias("mask")?.join_on(own, kind, on)?.build()?;
        Ok(Self(Form::Triples {
            plan: triples(joined, [ROW, COLUMN, VALUE].map(|name| of("matrix", name)))?,
            is_summed,
        }))
    }
}
