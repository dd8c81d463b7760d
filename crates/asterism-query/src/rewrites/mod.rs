//! Functions that are planned as joins and aggregates.
//!
//! Such a function declares itself and negotiates like any other. A graph function's program gives no
//! rows: it is there so that the engine checks the inputs, under the rules that they all share.

mod graph_cube;
mod matrix;
mod motif;
mod table_from_afs;
mod tables;

pub use matrix::entry_check;

use std::sync::Arc;

use asterism_contract::planner::Function;
use asterism_contract::{Partition, PartitionProgram, Program, RowStream, Superstep};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

pub(crate) use matrix::Matrix;
pub(crate) use tables::Tables;

use crate::planned_input::PlannedInput;
use crate::services::CallServices;

/// The built-in functions that are planned this way.
pub fn rewritten_functions() -> Vec<Function> {
    let graphs =
        [Function::graph(Box::new(graph_cube::GraphCube)), Function::graph(Box::new(motif::Motif))];
    graphs
        .into_iter()
        .chain(matrix::functions())
        .chain([Function::table(Box::new(table_from_afs::TableFromAfs))])
        .collect()
}

/// Beside each input stands its matrix, if it is the call of a matrix function.
type FromInputs<T> =
    Box<dyn FnOnce(&[PlannedInput], &[Option<Matrix>], &CallServices<'_>) -> Result<T>>;

/// How a table function is planned.
pub(crate) enum TableRewrite {
    Plan(FromInputs<LogicalPlan>),
    Matrix(FromInputs<Matrix>),
}

pub(crate) type Rewrite = Box<dyn Fn(&Tables) -> Result<LogicalPlan>>;

fn program(plan: impl Fn(&Tables) -> Result<LogicalPlan> + 'static) -> Program {
    Program::partition(NoRows).rewritten(Box::new(plan) as Rewrite)
}

struct NoRows;

impl PartitionProgram for NoRows {
    type State = ();
    type Message = ();

    fn initialize(&self, _: &Partition, _: &mut Superstep<'_, ()>) -> asterism_error::Result<()> {
        Ok(())
    }

    fn compute(
        &self,
        (): &mut (),
        _: &Partition,
        _: &mut Superstep<'_, ()>,
    ) -> asterism_error::Result<()> {
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        (): (),
        _: Arc<Partition>,
        _: &mut Superstep<'_, ()>,
    ) -> asterism_error::Result<RowStream> {
        Ok(Box::new(std::iter::empty()))
    }
}
