//! Vertices in order of degree. With each edge kept only at its lesser end, no vertex has more than
//! √(2E) of them, so a hub costs nothing quadratic (Chiba and Nishizeki, 1985).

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
        let mut by_id: Buffer<u32> = partition.buffer(partition.len())?;
        by_id.iter_mut().zip(0..).for_each(|(entry, vertex)| *entry = vertex);
        if !partition.is_whole() {
            by_id.par_sort_unstable_by_key(|&vertex| partition.id(vertex));
        }
        let most = by_id.iter().map(|&vertex| degree(vertex)).max().unwrap_or(0);
        let entries = by_id.iter().map(|&vertex| ((most - degree(vertex)) as u32, vertex));
        let vertices = Lists::grouped(partition, most + 1, entries)?.into_items();
        let mut ranks = by_id;
        vertices.iter().zip(0..).for_each(|(&vertex, rank)| ranks[vertex as usize] = rank);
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
