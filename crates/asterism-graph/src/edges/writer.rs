//! Makes an edge list, on any number of threads. It moves to the disk when memory runs short.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_error::Result;
use parking_lot::Mutex;

use super::list::{Piece, Place};
use super::{Block, EdgeList, Lanes, Packing};
use crate::job::Job;
use crate::memory::Blocks;
use crate::table::RowAddress;

/// A full block's pairs fill one huge page. It has more edges than this if they are packed.
const MOST_BLOCK_EDGES: usize = 1 << 18;
const FIRST_BLOCK_EDGES: usize = 1 << 10;

/// How many edges a full block has. Each thread may be working on a few.
pub(crate) fn block_edges(job: &Job) -> usize {
    1 << job.memory.thread_share(512).clamp(4, MOST_BLOCK_EDGES).ilog2()
}

/// The finished blocks of a list.
pub(crate) struct Shelf {
    pieces: Mutex<Vec<Piece>>,
    blocks: Arc<Blocks>,
    spills: AtomicBool,
    lanes: Lanes,
    job: Arc<Job>,
}

impl Shelf {
    pub(crate) fn new(lanes: Lanes, job: &Arc<Job>) -> Arc<Self> {
        let (blocks, (pieces, spills)) =
            (Blocks::for_scans(&job.memory).into(), Default::default());
        Arc::new(Self { pieces, blocks, spills, lanes, job: Arc::clone(job) })
    }

    /// One that holds nothing in memory, and may share its file with others.
    pub(super) fn spilling(lanes: Lanes, blocks: &Arc<Blocks>, job: &Arc<Job>) -> Arc<Self> {
        let (blocks, job) = (Arc::clone(blocks), Arc::clone(job));
        Arc::new(Self { pieces: Mutex::default(), blocks, spills: true.into(), lanes, job })
    }

    pub(crate) fn writer(self: &Arc<Self>) -> BlockWriter {
        let most = block_edges(&self.job);
        self.writer_of(FIRST_BLOCK_EDGES.min(most), most)
    }

    /// One whose blocks grow from `first` edges to `most`.
    pub(super) fn writer_of(self: &Arc<Self>, first: usize, most: usize) -> BlockWriter {
        let (shelf, open) = (Arc::clone(self), Block::default());
        BlockWriter { shelf, open, capacity: 0, generations: [0; 2], next: first, most }
    }

    /// Moves its blocks to the disk, and sends all later ones there. Says whether any were in memory.
    pub(crate) fn spill(&self) -> Result<bool> {
        let did_spill = self.spills.load(Relaxed);
        for piece in self.pieces.lock().iter_mut() {
            if let Place::Resident(block) = &piece.place {
                self.job.check()?;
                piece.place = self.stored(block)?;
            }
        }
        self.spills.store(true, Relaxed);
        Ok(!did_spill)
    }

    fn stored(&self, block: &Block) -> Result<Place> {
        self.blocks.store()?.add(&block.packed()).map(Place::Stored)
    }

    /// Leaves `block` empty, and with its room if it went to the disk.
    pub(super) fn put(&self, block: &mut Block, generations: [u32; 2]) -> Result<()> {
        let len = block.len;
        if len > 0 {
            let place = match self.spills.load(Relaxed) {
                true => self.stored(block)?,
                false => Place::Resident(std::mem::take(block).into()),
            };
            block.len = 0;
            self.pieces.lock().push(Piece { len, generations, place });
        }
        Ok(())
    }

    /// To be called once its writers have finished. The ids are below `vertices`.
    pub(crate) fn list(&self, vertices: usize) -> EdgeList {
        let (pieces, job) = (std::mem::take(&mut *self.pieces.lock()), Arc::clone(&self.job));
        EdgeList { pieces, blocks: Arc::clone(&self.blocks), lanes: self.lanes, vertices, job }
    }
}

/// Appends edges to a shelf. The blocks start small, so that a small graph costs little.
pub(crate) struct BlockWriter {
    shelf: Arc<Shelf>,
    open: Block,
    capacity: usize,
    generations: [u32; 2],
    next: usize,
    most: usize,
}

impl BlockWriter {
    pub(crate) fn finish(mut self) -> Result<()> {
        self.shelf.put(&mut self.open, self.generations)
    }

    /// Says which generations of the dictionary the next sources and targets are numbered in.
    pub(crate) fn set_generations(&mut self, generations: [u32; 2]) -> Result<()> {
        match std::mem::replace(&mut self.generations, generations) {
            before if before == generations => Ok(()),
            before => self.close(before),
        }
    }

    fn close(&mut self, generations: [u32; 2]) -> Result<()> {
        self.shelf.put(&mut self.open, generations)?;
        if self.open.pairs.bytes() == 0 {
            self.capacity = 0;
        }
        Ok(())
    }

    /// Makes room for an edge whose ids are at most `id`.
    #[inline]
    fn make_room(&mut self, id: u32) -> Result<()> {
        match self.open.len < self.capacity && id <= self.open.pairs.packing().most()[0] {
            true => Ok(()),
            false => self.next_block(id),
        }
    }

    #[cold]
    fn next_block(&mut self, id: u32) -> Result<()> {
        let most = id.max(self.open.pairs.packing().most()[0]);
        let Shelf { spills, lanes, job, .. } = &*self.shelf;
        // Other threads want blocks too, and spilling needs some room of its own.
        let bytes = 2 * job.memory.threads() * self.next * (8 + lanes.bytes());
        if !spills.load(Relaxed) && (job.memory.is_crowded() || !job.memory.has_room(bytes)) {
            self.shelf.spill()?;
        }
        // The disk packs them better. Beside lanes there is little to gain, and they would grow.
        let is_wide = spills.load(Relaxed) || lanes.bytes() > 0;
        let packing = if is_wide { Packing::WIDE } else { Packing::holding([most; 2]) };
        self.close(self.generations)?;
        let capacity = packing.capacity(self.next);
        if self.capacity < capacity || self.open.pairs.packing() != packing {
            self.open = Block::new(capacity, packing, self.shelf.lanes, &self.shelf.job)?;
            self.capacity = capacity;
        }
        self.next = self.most.min(self.next * 4);
        Ok(())
    }

    #[inline]
    pub(crate) fn push(&mut self, pair: [u32; 2], lanes: (f64, RowAddress)) -> Result<()> {
        self.make_room(pair[0] | pair[1])?;
        self.open.set(self.open.len, pair, lanes);
        self.open.len += 1;
        Ok(())
    }

    /// Appends a batch whose rows' addresses start at `first_row`.
    pub(crate) fn extend<T: Copy + Into<u64>>(
        &mut self,
        [sources, targets]: [&[T]; 2],
        weights: &[f64],
        first_row: RowAddress,
    ) -> Result<()> {
        let bits = |ids: &[T]| ids.iter().fold(0, |bits, &id| bits | id.into()) as u32;
        let (mut done, most) = (0, bits(sources) | bits(targets));
        while done < sources.len() {
            self.make_room(most)?;
            let block = &mut self.open;
            let count = (self.capacity - block.len).min(sources.len() - done);
            let (from, to) = (done..done + count, block.len..block.len + count);
            let ends = sources[from.clone()].iter().zip(&targets[from.clone()]);
            let pairs = ends.map(|(&source, &target)| [source.into() as u32, target.into() as u32]);
            block.pairs.write(to.clone().zip(pairs));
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
