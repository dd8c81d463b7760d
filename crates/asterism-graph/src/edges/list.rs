//! Edges in no order, in blocks that each fit a core's cache.

use std::sync::Arc;

use asterism_error::{Error, Result};
use rayon::prelude::*;

use super::{Block, End, Lanes, Shelf};
use crate::job::Job;
use crate::memory::{Blocks, Buffer};

/// One block of a list.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) len: usize,
    /// While the ends are the dictionary's numbers, the generations of the sources and the targets.
    pub(super) generations: [u32; 2],
    pub(super) place: Place,
}

#[derive(Clone)]
pub(super) enum Place {
    Resident(Arc<Block>),
    Stored(u64),
}

/// A partition's edges, in no order. An undirected edge may stand once or in both directions.
#[derive(Clone)]
pub struct EdgeList {
    pub(super) pieces: Vec<Piece>,
    pub(super) blocks: Arc<Blocks>,
    pub(crate) lanes: Lanes,
    /// The ids in the pairs are below this.
    pub(crate) vertices: usize,
    pub(crate) job: Arc<Job>,
}

/// A run of edges, lent by [`EdgeList::for_each_block`].
pub struct EdgeBlock<'a>(&'a Block);

impl EdgeBlock<'_> {
    /// Each edge's source and target, as local indexes. They are unpacked as they are read, so there is
    /// no slice of them. Every call gives the same order, which is that of the [`weights`](Self::weights).
    #[inline]
    pub fn pairs(&self) -> impl ExactSizeIterator<Item = [u32; 2]> + Clone {
        self.0.pairs()
    }

    /// Each edge's weight, if the call gave `EdgeWeight`.
    pub fn weights(&self) -> Option<&[f64]> {
        self.0.weights.as_ref().map(|weights| &weights[..self.0.len])
    }
}

impl EdgeList {
    /// Calls `visit` with every block, on all threads.
    pub fn for_each_block(&self, visit: impl Fn(EdgeBlock<'_>) + Sync) -> Result<()> {
        let visit = |piece| self.block(piece).map(|block| visit(EdgeBlock(&block)));
        self.pieces.par_iter().try_for_each(visit)
    }

    pub(crate) fn len(&self) -> usize {
        self.pieces.iter().map(|piece| piece.len).sum()
    }

    /// What it holds in memory.
    pub(super) fn bytes(&self) -> usize {
        let bytes = |piece: &Piece| match &piece.place {
            Place::Resident(block) => block.pairs.bytes() + piece.len * self.lanes.bytes(),
            Place::Stored(_) => 0,
        };
        self.pieces.iter().map(bytes).sum()
    }

    pub(crate) fn is_spilled(&self) -> bool {
        self.pieces.iter().any(|piece| matches!(piece.place, Place::Stored(_)))
    }

    pub(super) fn block(&self, piece: &Piece) -> Result<Arc<Block>> {
        self.job.check()?;
        match piece.place {
            Place::Resident(ref block) => Ok(Arc::clone(block)),
            Place::Stored(number) => {
                let mut bytes = Vec::new();
                self.blocks.store()?.read(number, &mut bytes)?;
                Block::unpacked(&bytes, piece.len, self.lanes, &self.job).map(Arc::new)
            }
        }
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Result<Arc<Block>>> {
        self.share(0, 1)
    }

    /// The blocks for one of so many tasks.
    pub(super) fn share(
        &self,
        task: usize,
        tasks: usize,
    ) -> impl Iterator<Item = Result<Arc<Block>>> {
        self.pieces.iter().skip(task).step_by(tasks).map(|piece| self.block(piece))
    }

    /// Changes each block, given its generations, into one with these lanes. Nothing else may have the blocks.
    pub(crate) fn edited(
        mut self,
        lanes: Lanes,
        vertices: usize,
        edit: impl Fn(&mut Block, [u32; 2]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let shelf = Shelf::new(lanes, &self.job);
        let more = self.len() * lanes.bytes().saturating_sub(self.lanes.bytes());
        if self.is_spilled() || !self.job.memory.has_room(more) {
            shelf.spill()?;
        }
        std::mem::take(&mut self.pieces).into_par_iter().try_for_each(|piece| {
            let (block, generations) = (self.block(&piece)?, piece.generations);
            drop(piece);
            let mut block = Arc::into_inner(block)
                .ok_or_else(|| Error::internal("a shared block was edited"))?;
            edit(&mut block, generations)?;
            shelf.put(&mut block, [0; 2])
        })?;
        Ok(shelf.list(vertices))
    }

    /// Shows `visit` each block, on all threads, and frees it.
    pub(crate) fn drain(mut self, visit: impl Fn(&Block) -> Result<()> + Sync) -> Result<()> {
        let pieces = std::mem::take(&mut self.pieces).into_par_iter();
        pieces.try_for_each(|piece| visit(&*self.block(&piece)?))
    }

    /// The same edges, with none of them in memory.
    pub(super) fn spilled(mut self) -> Result<Self> {
        if self.pieces.iter().any(|piece| matches!(piece.place, Place::Resident(_))) {
            // A cached list's own store would be that of the job that built it.
            if !self.is_spilled() {
                self.blocks = Blocks::for_scans(&self.job.memory).into();
            }
            self.pieces.par_iter_mut().try_for_each(|piece| {
                if let Place::Resident(block) = &piece.place {
                    piece.place = Place::Stored(self.blocks.store()?.add(&block.packed())?);
                }
                self.job.check()
            })?;
        }
        Ok(self)
    }

    /// For each vertex, the total weight of the edges that have it at one of `ends`.
    pub(crate) fn total_weights(&self, ends: &[End]) -> Result<Buffer<f64>> {
        // A private array for each thread needs no atomics, which hubs would make slow. The cap
        // keeps those arrays together at half the size of the list.
        let fit = self.job.memory.spare() / (8 * self.vertices + 1);
        let groups = (self.len() / (2 * self.vertices + 1)).min(fit);
        let groups = groups.clamp(1, rayon::current_num_threads());
        let total = |group: usize| {
            let mut totals: Buffer<f64> = self.job.buffer(self.vertices)?;
            for block in self.share(group, groups) {
                let block = block?;
                for &end in ends {
                    let (totals, vertices) = (&mut *totals, block.pairs());
                    let vertices = vertices.map(|pair| end.first(pair)[0] as usize);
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
