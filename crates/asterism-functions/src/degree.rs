//! Degree: how many edges, or how much weight, enters and leaves each vertex.
//!
//! One pass over the edge list for each direction, and one exchange. No adjacency is built.

use std::sync::Arc;

use asterism_contract::*;

use crate::parts::errors::weights_overflow;

pub(crate) struct Degree;

impl GraphFunction for Degree {
    fn declaration(&self) -> Declaration {
        Declaration::new("Degree", "Counts the edges at each vertex.")
            .description(
                "Parallel edges each count, and a loop counts once in each direction. With \
                 `Directed('false')` the three results are equal, and a loop adds 2 to them. With \
                 `EdgeWeight` they are sums of weights, in double precision.",
            )
            .result::<i64>("in_degree", "Edges that end at the vertex.")
            .result::<i64>("out_degree", "Edges that start at the vertex.")
            .result::<i64>("degree", "Ends of edges at the vertex.")
            .example("SELECT * FROM Degree(ON calls) ORDER BY degree DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::InWeights);
        contract.build(EdgeView::OutWeights);
        let weighted = contract.is_weighted();
        if weighted {
            for name in ["in_degree", "out_degree", "degree"] {
                contract.result::<f64>(name);
            }
        }
        Ok(Program::partition(Tally { weighted, directed: contract.is_directed() }))
    }
}

struct Tally {
    weighted: bool,
    directed: bool,
}

impl PartitionProgram for Tally {
    /// The weight into each owned vertex.
    type State = Buffer<f64>;
    type Message = f64;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<Buffer<f64>> {
        let (local, mut incoming) =
            (partition.in_weights(), partition.buffer(partition.owned() as usize)?);
        incoming.copy_from_slice(&local[..partition.owned() as usize]);
        partition.ghosts().for_each(|ghost| step.send(partition.id(ghost), local[ghost as usize]));
        Ok(incoming)
    }

    fn compute(
        &self,
        incoming: &mut Buffer<f64>,
        partition: &Partition,
        step: &mut Superstep<'_, f64>,
    ) -> Result<()> {
        step.messages().for_each(|(vertex, weight)| incoming[vertex as usize] += weight);
        let mut degrees = incoming.iter().zip(partition.out_weights());
        match degrees.position(|(&into, &out)| self.total(into, out).is_infinite()) {
            Some(vertex) => Err(weights_overflow(partition, vertex as u32)),
            None => Ok(()),
        }
    }

    fn emit(
        self: Arc<Self>,
        incoming: Buffer<f64>,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, f64>,
    ) -> Result<RowStream> {
        let (weighted, graph) = (self.weighted, Arc::clone(&partition));
        let degrees = move |vertex: u32| {
            let (into, out) = (incoming[vertex as usize], graph.out_weights()[vertex as usize]);
            (into, out, self.total(into, out))
        };
        if weighted {
            return Ok(Rows::per_vertex(partition, degrees));
        }
        Ok(Rows::per_vertex(partition, move |vertex| {
            let (into, out, total) = degrees(vertex);
            (into as i64, out as i64, total as i64)
        }))
    }
}

impl Tally {
    fn total(&self, into: f64, out: f64) -> f64 {
        if self.directed { into + out } else { out }
    }
}
