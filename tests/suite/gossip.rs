//! A vertex program that uses all of the API that can spill or be saved, and whose result does not depend on
//! the order of messages or edges.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use asterism_db::contract::*;

/// It fails in the superstep that this holds. `E` is its edges' state.
#[derive(Clone)]
pub(crate) struct Gossip<E>(
    pub(crate) &'static str,
    pub(crate) Arc<AtomicU64>,
    pub(crate) fn(u64) -> E,
);

pub(crate) const SUPERSTEPS: u64 = 9;

struct Talk<E>(Gossip<E>, Aggregate<Sum, u64>);

fn digest(value: impl ToString) -> u64 {
    value.to_string().bytes().fold(7, |sum, byte| (sum * 31 + u64::from(byte)) % 1_000_003)
}

impl<E: Record + ToString> GraphFunction for Gossip<E> {
    fn declaration(&self) -> Declaration {
        Declaration::new(self.0, "A test's program.").result::<u64>("digest", "Of all it heard.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        Ok(Program::vertex(Talk(
            self.clone(),
            contract.aggregator("heard", Sum, Reset::Continuous),
        )))
    }
}

impl<E: Record + ToString> VertexProgram for Talk<E> {
    type State = Vec<u64>;
    type Edge = E;
    type Message = String;
    type Output = u64;

    fn initialize_edge(&self, row: EdgeRow<'_>) -> Result<E> {
        Ok(self.0.2(row.weight() as u64))
    }

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[String],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        if context.superstep() == self.0.1.load(Relaxed) {
            return Err(Error::new(SqlState::BAD_DATA, "as planned"));
        }
        let (key, total) =
            (vertex.key::<i64>()?, context.aggregated(&self.1).copied().unwrap_or(0));
        let heard = digest(messages.iter().map(digest).sum::<u64>() + total + key.unsigned_abs());
        vertex.state_mut().push(heard);
        context.aggregate(&self.1, heard);
        vertex
            .edges_mut()
            .for_each(|(_, state)| *state = self.0.2(digest(state.to_string()) + heard));
        match context.superstep() % 3 {
            0 => context.send_to_neighbours(vertex, format!("a rumour of some length: {heard}")),
            _ => vertex.edges().for_each(|(target, state)| context.send(target, state.to_string())),
        }
        match heard % 97 {
            0 => context.remove_vertex(vertex.id()),
            1 | 2 => {
                let new = context.id_of(&(-1 - heard as i64))?;
                context.add_vertex(new, vec![heard]);
                context.add_edge(vertex.id(), new, self.0.2(heard));
            }
            3 | 4 => vertex.retain_edges(|_, state| digest(state.to_string()).is_multiple_of(2)),
            5..10 => vertex.deactivate(),
            _ => {}
        }
        if context.superstep() + 1 == SUPERSTEPS {
            context.halt_all();
        }
        Ok(())
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<u64>) -> Result<()> {
        rows.push(digest(format!("{:?} {}", vertex.state(), vertex.out_degree())));
        Ok(())
    }

    fn undeliverable(&self, _: VertexId, _: &[String], _: &mut Context<'_, Self>) -> Result<()> {
        Ok(())
    }

    fn resolve(&self, changes: &mut Changes<Self>, _: &Globals<'_>) -> Result<Option<Vec<u64>>> {
        Ok(changes.existing.take().filter(|_| !changes.removed).or(changes.added.pop()))
    }
}

/// Registers one whose edges hold numbers and one whose edges hold text, and gives the superstep in which they fail.
pub(crate) fn register(database: &asterism_db::Database) -> Arc<AtomicU64> {
    let failing = Arc::new(AtomicU64::new(u64::MAX));
    database
        .register_graph_function(Gossip("Gossip", Arc::clone(&failing), |number| number))
        .unwrap();
    database
        .register_graph_function(Gossip("TextGossip", Arc::clone(&failing), |number| {
            number.to_string()
        }))
        .unwrap();
    failing
}

pub(crate) const CALLS: [&str; 2] =
    ["Gossip(ON e EdgeWeight(w))", "TextGossip(ON e EdgeWeight(w))"];
