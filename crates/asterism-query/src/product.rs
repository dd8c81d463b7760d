//! The operator for a product of matrices: one task that takes them whole, and then works on all threads.

use std::sync::Arc;

use asterism_contract::planner::{InputKind, Stream, TablePlan};
use asterism_contract::{Input, Task};
use asterism_matrix::{Operands, Semiring};
use datafusion::arrow::datatypes::{DataType, Field, Schema};

/// The columns of a matrix.
pub(crate) const ROW: &str = "row_key";
pub(crate) const COLUMN: &str = "col_key";
pub(crate) const VALUE: &str = "value";

const ROLES: [&str; 3] = ["a", "b", "mask"];
/// How many batches are taken in side by side.
const GROUP: usize = 32;

/// All that decides what the operator does.
#[derive(Clone)]
pub struct Product {
    /// The types of the result's rows, of the inner keys, and of the result's columns.
    pub keys: [DataType; 3],
    /// For `a`, `b` and the mask if there is one, the input that has it.
    pub roles: Vec<usize>,
    /// The operations.
    pub semiring: Semiring,
    /// With a mask, whether the entries outside it are the ones that are kept.
    pub is_complement: Option<bool>,
}

impl Product {
    /// The operator's contract.
    pub fn plan(&self) -> TablePlan {
        let Self { keys, roles, semiring, is_complement } = self.clone();
        let (count, parts) = (roles.iter().max().map_or(0, |last| last + 1), &self.roles);
        let stream = |input: usize| Stream {
            name: ROLES
                .into_iter()
                .zip(parts)
                .filter(|(_, own)| **own == input)
                .map(|(role, _)| role)
                .collect::<Vec<_>>()
                .join("="),
            kind: InputKind::Rows,
            columns: [ROW, COLUMN, VALUE].map(str::to_owned).into(),
            keys: Some(Vec::new()),
            order: Vec::new(),
        };
        let fields =
            [(ROW, keys[0].clone()), (COLUMN, keys[2].clone()), (VALUE, DataType::Float64)];
        let body = move |task: &mut Task| {
            let mut operands = Operands::new(&keys, &roles, task.job())?;
            for input in 0..count {
                loop {
                    let batches =
                        std::iter::from_fn(|| task.next_batch(Input::at(input)).transpose())
                            .take(GROUP);
                    let group: Vec<_> = batches
                        .map(|batch| Ok(Arc::clone(batch?.columns())))
                        .collect::<asterism_error::Result<_>>()?;
                    if group.is_empty() {
                        break;
                    }
                    task.in_parallel(|| operands.push(input, &group))?;
                }
            }
            let mut product =
                task.in_parallel(|| operands.multiply(semiring, is_complement == Some(true)))?;
            while let Some(batches) = task.in_parallel(|| product.advance())? {
                batches.into_iter().try_for_each(|entries| task.emit_columns(entries))?;
            }
            Ok(())
        };
        let mask = match is_complement {
            Some(true) => ", outside the mask",
            Some(false) => ", within the mask",
            None => "",
        };
        TablePlan {
            name: "MxM".to_owned(),
            label: format!("{:?}.{:?} product{mask}", semiring.0, semiring.1).to_lowercase(),
            inputs: (0..count).map(stream).collect(),
            schema: Schema::new(
                fields.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec(),
            )
            .into(),
            carries_keys: false,
            carried: Vec::new(),
            keeps_order: false,
            notices: Vec::new(),
            body: Arc::new(body),
        }
    }
}
