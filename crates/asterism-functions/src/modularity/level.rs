//! A graph whose vertices are the communities of the level below.

use asterism_contract::*;

pub(super) fn identity(partition: &Partition, count: usize) -> Result<Buffer<u32>> {
    let mut numbers = partition.buffer(count)?;
    numbers.iter_mut().zip(0..).for_each(|(number, index)| *number = index);
    Ok(numbers)
}

/// Numbers the labels, which are below `limit`, from 0. Returns how many there are.
pub(super) fn renumber(partition: &Partition, labels: &mut [u32], limit: usize) -> Result<usize> {
    let (mut numbers, mut count) = (partition.buffer::<u32>(limit)?, 0);
    for label in labels {
        let number = &mut numbers[*label as usize];
        if *number == 0 {
            count += 1;
            *number = count;
        }
        *label = *number - 1;
    }
    Ok(count as usize)
}

pub(super) enum Edges<'a> {
    Given(&'a SortedEdges),
    Coarse { spans: Buffer<[usize; 2]>, neighbours: Buffer<u32>, weights: Buffer<f64> },
}

pub(super) struct Level<'a> {
    pub(super) rows: Edges<'a>,
    /// For each vertex, the weight of all the edges of the vertices that it stands for.
    pub(super) strengths: Buffer<f64>,
}

impl Level<'_> {
    pub(super) fn len(&self) -> usize {
        self.strengths.len()
    }

    #[inline]
    pub(super) fn row(&self, vertex: u32) -> (&[u32], &[f64]) {
        match &self.rows {
            Edges::Given(edges) => (edges.neighbours(vertex), edges.weights(vertex)),
            Edges::Coarse { spans, neighbours, weights } => {
                let [first, end] = spans[vertex as usize];
                (&neighbours[first..end], &weights[first..end])
            }
        }
    }

    /// Vertices are visited in no order, so the rows of those that come soon are fetched by hand.
    #[inline]
    pub(super) fn prefetch<T>(&self, coming: &[T], vertex: impl Fn(&T) -> u32) {
        let [near, far] = [3, 6].map(|ahead| coming.get(ahead).map(&vertex));
        match &self.rows {
            Edges::Given(edges) => {
                far.into_iter().for_each(|far| edges.prefetch_range(far));
                near.into_iter().for_each(|near| edges.prefetch_row(near));
            }
            Edges::Coarse { spans, neighbours, weights } => {
                far.into_iter().for_each(|far| spans.prefetch(far as usize));
                if let Some([first, _]) = near.map(|near| spans[near as usize]) {
                    neighbours.prefetch(first);
                    weights.prefetch(first);
                }
            }
        }
    }

    pub(super) fn degree(&self, vertex: u32) -> usize {
        self.row(vertex).0.len()
    }

    /// A loop goes wherever its vertex does, so here it weighs nothing.
    #[inline]
    pub(super) fn edges(&self, vertex: u32) -> impl Iterator<Item = (u32, f64)> {
        let (neighbours, weights) = self.row(vertex);
        neighbours
            .iter()
            .zip(weights)
            .map(move |(&other, &weight)| (other, if other == vertex { 0.0 } else { weight }))
    }
}
