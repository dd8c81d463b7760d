//! The operator for a product: one task that takes its matrices whole, and then works on all threads.

use std::sync::Arc;

use asterism_contract::planner::{InputKind, Stream, TablePlan};
use asterism_contract::{Input, Task};
use asterism_matrix::{Operand, Operands};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::entries::{COLUMN, ROW, VALUE};
use super::{Factors, Side};
use crate::node::CallNode;

const OPERANDS: [(&str, Operand); 3] =
    [("a", Operand::A), ("b", Operand::B), ("mask", Operand::Mask)];

impl Factors {
    pub(super) fn plan(self) -> Result<LogicalPlan> {
        let Self { a, b, mask, semiring } = self;
        let keys = [a.key_type(Side::Rows), b.key_type(Side::Rows), b.key_type(Side::Columns)];
        let (mask, is_complement) = mask.map(|mask| (mask.matrix, mask.is_complement)).unzip();
        let inputs = [a, b]
            .into_iter()
            .chain(mask)
            .map(|matrix| matrix.terms())
            .collect::<Result<Vec<_>>>()?;
        let count = inputs.len();
        let stream = |(name, _): &(&str, _)| Stream {
            name: (*name).to_owned(),
            kind: InputKind::Rows,
            columns: [ROW, COLUMN, VALUE].map(str::to_owned).into(),
            keys: Some(Vec::new()),
            order: Vec::new(),
        };
        let fields =
            [(ROW, keys[0].clone()), (COLUMN, keys[2].clone()), (VALUE, DataType::Float64)];
        let body = move |task: &mut Task| {
            let mut operands = Operands::new(&keys, task.job())?;
            for (index, (_, operand)) in OPERANDS[..count].iter().enumerate() {
                while let Some(batch) = task.next_batch(Input::at(index))? {
                    operands.push(*operand, batch.columns())?;
                }
            }
            let mut product = task.in_parallel(|| operands.multiply(semiring, is_complement))?;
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
        let plan = TablePlan {
            name: "MxM".to_owned(),
            label: format!("{:?}.{:?} product{mask}", semiring.0, semiring.1).to_lowercase(),
            inputs: OPERANDS[..count].iter().map(stream).collect(),
            schema: Schema::new(
                fields.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec(),
            )
            .into(),
            carries_keys: false,
            carried: Vec::new(),
            keeps_order: false,
            notices: Vec::new(),
            body: Arc::new(body),
        };
        CallNode::table(plan, inputs)
    }
}
