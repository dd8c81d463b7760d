//! The plan for programs like PageRank, in which every vertex is always active, sends one number to all
//! its neighbours, and gets their sum. That is the product of a matrix and a vector, and needs no messages.

use asterism_contract::{Buffer, EdgeSums, Partition, Result};
use rayon::prelude::*;

use super::carrier::Carrier;

const CHUNK: usize = 4096;

pub(super) struct Pull {
    edges: EdgeSums,
    values: Buffer<f64>,
    sums: Buffer<f64>,
    /// 1 for each vertex that sends, and how many send to each. The second is redone when the first changes.
    sends: Buffer<f64>,
    senders: Buffer<f64>,
}

impl Pull {
    pub(super) fn new(partition: &Partition) -> Result<Self> {
        let (owned, all) =
            (|| partition.buffer(partition.owned() as usize), || partition.buffer(partition.len()));
        Ok(Self {
            edges: partition.edge_sums()?,
            values: owned()?,
            sums: all()?,
            sends: owned()?,
            senders: all()?,
        })
    }

    /// Sets each local vertex's message. `evaluate` gives what some vertices that have edges send.
    pub(super) fn run<M: Carrier>(
        &mut self,
        partition: &Partition,
        messages: &mut [Option<M>],
        evaluate: impl Fn(&[u32]) -> Result<Vec<Option<f64>>> + Sync,
    ) -> Result<usize> {
        let chunks = self
            .values
            .par_chunks_mut(CHUNK)
            .zip(self.sends.par_chunks_mut(CHUNK))
            .zip(partition.out_weights().par_chunks(CHUNK))
            .enumerate();
        let outcomes = chunks.map(|(chunk, ((values, sends), degrees))| {
            let vertices: Vec<u32> = degrees
                .iter()
                .zip((chunk * CHUNK) as u32..)
                .filter(|(degree, _)| **degree > 0.0)
                .map(|(_, vertex)| vertex)
                .collect();
            let (mut sent, mut has_changed) = (0.0, false);
            for (place, value) in
                vertices.iter().map(|&vertex| vertex as usize % CHUNK).zip(evaluate(&vertices)?)
            {
                let does_send = f64::from(u8::from(value.is_some()));
                has_changed |= std::mem::replace(&mut sends[place], does_send) != does_send;
                (values[place], sent) = (value.unwrap_or(0.0), sent + does_send * degrees[place]);
            }
            Ok((sent as usize, has_changed))
        });
        let (sent, has_changed) =
            outcomes.try_reduce(|| (0, false), |a, b| Result::<_>::Ok((a.0 + b.0, a.1 | b.1)))?;
        if has_changed {
            self.edges.compute(&self.sends, &mut self.senders)?;
        }
        self.edges.compute(&self.values, &mut self.sums)?;
        let received = self.sums.par_iter().zip(&*self.senders).zip(messages).with_min_len(CHUNK);
        received.for_each(|((&sum, &senders), message)| {
            *message = M::from_sum(sum).filter(|_| senders > 0.0)
        });
        Ok(sent)
    }
}
