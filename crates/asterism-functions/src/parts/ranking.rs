//! Vertices in order of degree. With each edge kept only at its lesser end, no vertex has more than
//! √(2E) of them, so a hub costs nothing quadratic (Chiba and Nishizeki, 1985).

use std::cmp::Reverse;

use asterism_contract::{Buffer, Partition, Result};
use rayon::prelude::*;

use super::lists::Lists;

/// Rank 0 has the greatest degree. Any two vertices are in the same order in every partition.
pub(crate) struct Ranking {
    /// By rank.
    vertices: Buffer<u32>,
    /// By local index.
    ranks: Buffer<u32>,
}

impl Ranking {
    pub(crate) fn new(partition: &Partition, degree: impl Fn(u32) -> usize) -> Result<Self> {
        let mut order: Buffer<[u32; 3]> = partition.buffer(partition.len())?;
        for (entry, vertex) in order.iter_mut().zip(0..) {
            *entry = [degree(vertex) as u32, partition.id(vertex).to_bits(), vertex];
        }
        order.par_sort_unstable_by_key(|&[degree, id, _]| (Reverse(degree), id));
        let (mut vertices, mut ranks) =
            (partition.buffer(order.len())?, partition.buffer(order.len())?);
        for (&[.., vertex], rank) in order.iter().zip(0..) {
            (vertices[rank as usize], ranks[vertex as usize]) = (vertex, rank);
        }
        Ok(Self { vertices, ranks })
    }

    /// The ranking of a whole graph, and for each rank the lower ranks among its neighbours, in order.
    pub(crate) fn orient(partition: &Partition) -> Result<(Self, Lists)> {
        let edges = partition.simple_edges();
        let ranking = Self::new(partition, |vertex| edges.degree(vertex))?;
        let mut greater = Lists::build(partition, partition.len(), |rank| {
            ranking.all(edges.neighbours(ranking.vertex(rank))).filter(move |&other| other < rank)
        })?;
        greater.edit(partition, |_, ranks| ranks.sort_unstable())?;
        Ok((ranking, greater))
    }

    #[inline]
    pub(crate) fn of(&self, vertex: u32) -> u32 {
        self.ranks[vertex as usize]
    }

    #[inline]
    pub(crate) fn all(&self, vertices: &[u32]) -> impl Iterator<Item = u32> {
        let ranks = &*self.ranks;
        vertices.iter().map(|&vertex| ranks[vertex as usize])
    }

    #[inline]
    pub(crate) fn vertex(&self, rank: u32) -> u32 {
        self.vertices[rank as usize]
    }
}
