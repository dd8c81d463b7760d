//! Merges each unbranched path into one vertex, as genome assemblers do. It changes the graph as it goes.
//!
//! In each round every vertex tosses a coin, and heads swallows a successor that has tails and no other
//! predecessor. So no vertex swallows and is swallowed at once, and a path shrinks by a quarter each round.

use asterism_db::contract::*;

pub(crate) struct PathMerging;

impl GraphFunction for PathMerging {
    fn declaration(&self) -> Declaration {
        Declaration::new("PathMerging", "Merges each unbranched path into its first vertex.")
            .unweighted()
            .result::<u64>("length", "How many vertices this one now stands for.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        Ok(Program::vertex(Merging(contract.aggregator("merging", Or, Reset::Stepwise))))
    }
}

struct Merging(Aggregate<Or, bool>);

record! {
    struct Path { length: u64, predecessors: u64 }
}

record! {
    /// A request from a predecessor, or else an answer. An answer of no length is a refusal.
    struct Note { asker: Option<VertexId>, length: u64, successors: Vec<VertexId> }
}

fn is_heads(vertex: VertexId, superstep: u64) -> bool {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mix(mix(u64::from(vertex.to_bits()) << 32 | superstep.div_ceil(2))) >> 63 == 1
}

impl VertexProgram for Merging {
    type State = Path;
    type Edge = ();
    type Message = Note;
    type Output = u64;

    fn initialize(
        &self,
        vertex: &mut Vertex<'_, Self>,
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        vertex.neighbours().for_each(|successor| context.send(successor, Note::default()));
        Ok(())
    }

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        notes: &[Note],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        let (id, superstep, mut is_refused) = (vertex.id(), context.superstep(), false);
        if superstep == 0 {
            *vertex.state_mut() = Path { length: 1, predecessors: notes.len() as u64 };
        }
        for note in notes.iter().filter(|_| superstep > 0) {
            match note.asker {
                Some(asker) if vertex.state().predecessors > 1 => {
                    context.send(asker, Note::default())
                }
                Some(_) if is_heads(id, superstep) => {}
                Some(asker) => {
                    let (length, successors) =
                        (vertex.state().length, vertex.neighbours().collect());
                    context.send(asker, Note { asker: None, length, successors });
                    context.remove_vertex(id);
                }
                None if note.length == 0 => is_refused = true,
                None => {
                    vertex.state_mut().length += note.length;
                    vertex.retain_edges(|_, ()| false);
                    note.successors.iter().for_each(|&successor| vertex.add_edge(successor, ()));
                }
            }
        }
        let only =
            vertex.neighbours().next().filter(|&only| vertex.out_degree() == 1 && only != id);
        let Some(successor) = only.filter(|_| !is_refused) else {
            vertex.deactivate();
            return Ok(());
        };
        context.aggregate(&self.0, true);
        // A request and its answer take a superstep each, and see the same toss.
        if superstep % 2 == 1 && is_heads(id, superstep) {
            context.send(successor, Note { asker: Some(id), ..Note::default() });
        }
        Ok(())
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<u64>) -> Result<()> {
        rows.push(vertex.state().length);
        Ok(())
    }
}
