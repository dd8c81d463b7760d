//! Breadth-first search, in which only a few vertices change in each superstep.

use asterism_db::contract::*;

pub(crate) struct VertexHops;

impl GraphFunction for VertexHops {
    fn declaration(&self) -> Declaration {
        Declaration::new("VertexHops", "Counts the hops from some vertices, as a vertex program.")
            .unweighted()
            .argument(Argument::keys("Source", "The vertices to start from."))
            .result::<u64>("hops", "How many it takes to get here.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let missing = contract.invalid("Source", "VertexHops needs a Source");
        Ok(Program::vertex(Search(contract.vertices("Source")?.ok_or(missing)?)))
    }
}

struct Search(Input);

impl VertexProgram for Search {
    type State = Option<u64>;
    type Edge = ();
    type Message = ();
    type Output = u64;

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[()],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        if messages.is_empty() && vertex.rows_of(self.0).next().is_none() {
            vertex.deactivate();
        } else {
            *vertex.state_mut() = Some(context.superstep());
            context.send_to_neighbours(vertex, ());
            vertex.halt();
        }
        Ok(())
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<u64>) -> Result<()> {
        rows.extend(*vertex.state());
        Ok(())
    }
}
