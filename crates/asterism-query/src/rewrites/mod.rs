//! Functions that are planned as joins and aggregates.
//!
//! Such a function declares itself and negotiates like any other. Its program gives no rows: it is
//! there so that the engine checks the inputs, under the rules that every graph function shares.

mod graph_cube;
mod motif;
mod tables;

use std::sync::Arc;

use asterism_contract::{
    GraphFunction, Partition, PartitionProgram, Program, RowStream, Superstep,
};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

pub(crate) use tables::Tables;

/// The built-in functions that are planned this way.
pub fn rewritten_functions() -> Vec<Box<dyn GraphFunction>> {
    vec![Box::new(graph_cube::GraphCube), Box::new(motif::Motif)]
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
