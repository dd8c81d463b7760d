//! Edges as pairs of ids, in blocks that each fit a core's cache.

use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use crate::buffer::Buffer;
use crate::job::Job;
use crate::table::RowAddress;

/// A full block's pairs fill one huge page.
const BLOCK_EDGES: usize = 1 << 18;
const FIRST_BLOCK_EDGES: usize = 1 << 10;

/// One end of an edge, and its index in a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Source = 0,
    Target = 1,
}

/// Which values travel with each edge.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lanes {
    pub(crate) weights: bool,
    pub(crate) rows: bool,
}

impl Lanes {
    pub(crate) fn bytes(self) -> usize {
        8 * (usize::from(self.weights) + usize::from(self.rows))
    }
}

pub(crate) struct Block {
    pub(crate) len: usize,
    pub(crate) pairs: Buffer<[u32; 2]>,
    pub(crate) weights: Option<Buffer<f64>>,
    pub(crate) rows: Option<Buffer<RowAddress>>,
}

impl Block {
    pub(crate) fn new(capacity: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        Ok(Self {
            len: 0,
            pairs: job.buffer(capacity)?,
            weights: lanes.weights.then(|| job.buffer(capacity)).transpose()?,
            rows: lanes.rows.then(|| job.buffer(capacity)).transpose()?,
        })
    }

    pub(crate) fn pairs(&self) -> &[[u32; 2]] {
        &self.pairs[..self.len]
    }

    /// The weight and row of the edge at `index`, or placeholders for lanes that are absent.
    #[inline]
    pub(crate) fn lanes_at(&self, index: usize) -> (f64, RowAddress) {
        (
            self.weights.as_ref().map_or(1.0, |w| w[index]),
            self.rows.as_ref().map_or(0, |r| r[index]),
        )
    }

    #[inline]
    pub(crate) fn set(&mut self, index: usize, pair: [u32; 2], (weight, row): (f64, RowAddress)) {
        self.pairs[index] = pair;
        if let Some(weights) = &mut self.weights {
            weights[index] = weight;
        }
        if let Some(rows) = &mut self.rows {
            rows[index] = row;
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn([u32; 2]) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            if keep(self.pairs[index]) {
                self.set(kept, self.pairs[index], self.lanes_at(index));
                kept += 1;
            }
        }
        self.len = kept;
    }
}

/// Appends edges to blocks. The blocks start small, so that a small graph costs little.
pub(crate) struct BlockWriter {
    pub(crate) blocks: Vec<Block>,
    lanes: Lanes,
    job: Arc<Job>,
}

impl BlockWriter {
    pub(crate) fn new(lanes: Lanes, job: Arc<Job>) -> Self {
        Self { blocks: Vec::new(), lanes, job }
    }

    #[inline]
    fn open_block(&mut self) -> Result<&mut Block> {
        if self.blocks.last().is_none_or(|block| block.len == block.pairs.len()) {
            let capacity = self.blocks.last().map_or(FIRST_BLOCK_EDGES, |block| block.len * 4);
            self.blocks.push(Block::new(capacity.min(BLOCK_EDGES), self.lanes, &self.job)?);
        }
        let last = self.blocks.len() - 1;
        Ok(&mut self.blocks[last])
    }

    #[inline]
    pub(crate) fn push(&mut self, pair: [u32; 2], lanes: (f64, RowAddress)) -> Result<()> {
        let block = self.open_block()?;
        block.set(block.len, pair, lanes);
        block.len += 1;
        Ok(())
    }

    /// Appends a batch whose rows' addresses start at `first_row`.
    pub(crate) fn extend(
        &mut self,
        [sources, targets]: [&[u64]; 2],
        weights: &[f64],
        first_row: RowAddress,
    ) -> Result<()> {
        let mut done = 0;
        while done < sources.len() {
            let block = self.open_block()?;
            let count = (block.pairs.len() - block.len).min(sources.len() - done);
            let (from, to) = (done..done + count, block.len..block.len + count);
            let ends = sources[from.clone()].iter().zip(&targets[from.clone()]);
            for (pair, (&source, &target)) in block.pairs[to.clone()].iter_mut().zip(ends) {
                *pair = [source as u32, target as u32];
            }
            if let Some(lane) = &mut block.weights {
                lane[to.clone()].copy_from_slice(&weights[from.clone()]);
            }
            if let Some(lane) = &mut block.rows {
                lane[to].iter_mut().zip(from).for_each(|(row, i)| *row = first_row + i as u64);
            }
            block.len += count;
            done += count;
        }
        Ok(())
    }
}

/// A partition's edges, in no order. An undirected edge may stand once or in both directions.
#[derive(Clone)]
pub struct EdgeList {
    pub(crate) blocks: Vec<Arc<Block>>,
    pub(crate) lanes: Lanes,
    /// The ids in the pairs are below this.
    pub(crate) vertices: usize,
    pub(crate) job: Arc<Job>,
}

/// A run of edges, lent by [`EdgeList::for_each_block`].
pub struct EdgeBlock<'a>(&'a Block);

impl EdgeBlock<'_> {
    /// Each edge's source and target, as local indexes.
    pub fn pairs(&self) -> &[[u32; 2]] {
        self.0.pairs()
    }

    /// Each edge's weight, if the call gave `EdgeWeight`.
    pub fn weights(&self) -> Option<&[f64]> {
        self.0.weights.as_ref().map(|weights| &weights[..self.0.len])
    }
}

impl EdgeList {
    pub(crate) fn new(blocks: Vec<Block>, lanes: Lanes, vertices: usize, job: &Arc<Job>) -> Self {
        let blocks = blocks.into_iter().map(Arc::new).collect();
        Self { blocks, lanes, vertices, job: Arc::clone(job) }
    }

    /// Calls `visit` with every block, on all threads.
    pub fn for_each_block(&self, visit: impl Fn(EdgeBlock<'_>) + Sync) -> Result<()> {
        self.blocks.par_iter().try_for_each(|block| {
            self.job.check()?;
            visit(EdgeBlock(block));
            Ok(())
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.blocks.iter().map(|block| block.len).sum()
    }

    /// For each vertex, the total weight of the edges that have it at one of `ends`.
    pub(crate) fn total_weights(&self, ends: &[End]) -> Result<Buffer<f64>> {
        // A private array for each thread needs no atomics, which hubs would make slow. The cap
        // keeps those arrays together at half the size of the list.
        let groups = (self.len() / (2 * self.vertices + 1)).clamp(1, rayon::current_num_threads());
        let total = |group: usize| {
            let mut totals: Buffer<f64> = self.job.buffer(self.vertices)?;
            for block in self.blocks.iter().skip(group).step_by(groups) {
                self.job.check()?;
                for &end in ends {
                    let (totals, vertices) = (&mut *totals, block.pairs().iter());
                    let vertices = vertices.map(|pair| pair[end as usize] as usize);
                    match &block.weights {
                        Some(weights) => vertices.zip(&**weights).for_each(|(v, w)| totals[v] += w),
                        None => vertices.for_each(|v| totals[v] += 1.0),
                    }
                }
            }
            Ok(totals)
        };
        let add = |mut a: Buffer<f64>, b: Buffer<f64>| {
            a.iter_mut().zip(&*b).for_each(|(a, b)| *a += b);
            Ok(a)
        };
        let totals = (0..groups).into_par_iter().map(total).try_reduce_with(add);
        totals.unwrap_or_else(|| self.job.buffer(self.vertices))
    }
}
