//! PageRank from one vertex's point of view, as in Pregel and Aster.

use asterism_db::contract::*;

pub(crate) struct VertexPageRank;

impl GraphFunction for VertexPageRank {
    fn declaration(&self) -> Declaration {
        let damping = Argument::number("DampFactor", 0.0..=1.0, "The chance of following an edge.");
        Declaration::new("VertexPageRank", "PageRank, as a vertex program.")
            .argument(damping.default("0.85"))
            .argument(Argument::integer("Rounds", 1..=1_000_000, "How many to run.").default("20"))
            .result::<f64>("pagerank", "The score.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        if contract.is_weighted() {
            return Err(contract.invalid("EdgeWeight", "VertexPageRank takes no weights"));
        }
        Ok(Program::vertex(Ranking {
            damping: contract.argument("DampFactor")?,
            rounds: contract.argument("Rounds")?,
            sunk: contract.aggregator("sink_rank", Sum, Reset::Stepwise),
        }))
    }
}

struct Ranking {
    damping: f64,
    rounds: u64,
    /// The rank of the vertices with no way out, which all vertices share.
    sunk: Aggregate<Sum, f64>,
}

impl VertexProgram for Ranking {
    type State = f64;
    type Edge = ();
    type Message = f64;
    type Output = f64;

    fn combiner(&self) -> Option<impl Combiner<f64>> {
        Some(Sum)
    }

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[f64],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        let count = context.vertex_count() as f64;
        let rank = if context.superstep() == 0 {
            1.0 / count
        } else {
            let sunk = context.aggregated(&self.sunk).copied().unwrap_or(0.0);
            let received = messages.iter().sum::<f64>() + sunk / count;
            (1.0 - self.damping) / count + self.damping * received
        };
        *vertex.state_mut() = rank;
        match vertex.out_degree() {
            _ if context.superstep() == self.rounds => vertex.halt(),
            0 => context.aggregate(&self.sunk, rank),
            degree => context.send_to_neighbours(vertex, rank / degree as f64),
        }
        Ok(())
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<f64>) -> Result<()> {
        rows.push(*vertex.state());
        Ok(())
    }
}
