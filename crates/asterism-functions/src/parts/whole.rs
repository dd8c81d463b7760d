//! A kernel that has the whole graph, and so needs no messages, as a program of one superstep.

use std::sync::Arc;

use asterism_contract::{Partition, PartitionProgram, Program, Result, RowStream, Superstep};

struct Whole<K>(K);

/// For a function that declares [`whole_graph`](asterism_contract::Declaration::whole_graph).
pub(crate) fn program(
    kernel: impl Fn(Arc<Partition>) -> Result<RowStream> + Send + Sync + 'static,
) -> Program {
    Program::partition(Whole(kernel))
}

impl<K: Fn(Arc<Partition>) -> Result<RowStream> + Send + Sync + 'static> PartitionProgram
    for Whole<K>
{
    type State = ();
    type Message = ();

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, ()>) -> Result<()> {
        assert!(partition.is_whole(), "the function did not declare that it needs the whole graph");
        Ok(())
    }

    fn compute(&self, (): &mut (), _: &Partition, _: &mut Superstep<'_, ()>) -> Result<()> {
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        (): (),
        partition: Arc<Partition>,
        _: &mut Superstep<'_, ()>,
    ) -> Result<RowStream> {
        self.0(partition)
    }
}
