//! An adjacency's edges on the disk, in compressed blocks.
//!
//! A block has a range of places, whatever vertices those belong to, so a hub's edges are many blocks.
//! They are small, so that a search with a sparse frontier reads little that it does not need.

use std::ops::Range;
use std::sync::Arc;

use asterism_error::Result;
use asterism_spill::{pack, unpack};
use parking_lot::Mutex;
use rayon::prelude::*;

use super::Lanes;
use super::block::{pack_lanes, unpack_lanes};
use super::run::Run;
use crate::job::Job;
use crate::memory::{Blocks, List};

const BLOCK_EDGES: usize = 1024;

pub(crate) struct Spilled {
    /// For each block, the place after its last edge, and its number in the store.
    index: List<[u64; 2]>,
    blocks: Blocks,
    lanes: Lanes,
    /// One for each thread, kept between readers so that a new reader finds its block unpacked.
    cursors: Vec<Mutex<Option<Box<Cursor>>>>,
    pub(super) job: Arc<Job>,
}

/// One unpacked block.
pub(super) struct Cursor {
    block: usize,
    places: Range<usize>,
    bytes: Vec<u8>,
    neighbours: Vec<u32>,
    weights: Option<Vec<f64>>,
    rows: Option<Vec<u64>>,
    /// The neighbours of a vertex that lie in several blocks.
    pub(super) joined: List<u32>,
}

impl Spilled {
    pub(super) fn new(lanes: Lanes, job: &Arc<Job>) -> Self {
        let cursors = (0..rayon::current_num_threads()).map(|_| Mutex::default()).collect();
        let (index, blocks) = (List::new(&job.memory), Blocks::for_scans(&job.memory));
        Self { index, blocks, lanes, cursors, job: Arc::clone(job) }
    }

    pub(super) fn append(&mut self, edges: Run<'_>) -> Result<()> {
        let (first, count) = (self.index.last().map_or(0, |&[end, _]| end), edges.neighbours.len());
        let size = (self.job.memory.limit() >> 12).clamp(3, BLOCK_EDGES);
        let write = |bytes: &mut Vec<u8>, start: usize| {
            self.job.check()?;
            let end = count.min(start + size);
            let Run { neighbours, weights, rows } = edges.part(start..end);
            bytes.clear();
            pack(neighbours, |&neighbour| neighbour, bytes);
            pack_lanes(weights, rows, bytes);
            Ok([first + end as u64, self.blocks.store()?.add(bytes)?])
        };
        let starts = (0..count).into_par_iter().step_by(size);
        let added: Vec<_> = starts.map_init(Vec::new, write).collect::<Result<_>>()?;
        self.index.extend_from_slice(&added)
    }

    fn own_slot(&self) -> &Mutex<Option<Box<Cursor>>> {
        &self.cursors[rayon::current_thread_index().unwrap_or(0) % self.cursors.len()]
    }

    pub(super) fn take_cursor(&self) -> Box<Cursor> {
        self.own_slot().lock().take().unwrap_or_else(|| {
            Box::new(Cursor {
                block: 0,
                places: 0..0,
                bytes: Vec::new(),
                neighbours: Vec::new(),
                weights: self.lanes.weights.then(Vec::new),
                rows: self.lanes.rows.then(Vec::new),
                joined: List::new(&self.job.memory),
            })
        })
    }

    pub(super) fn return_cursor(&self, cursor: Box<Cursor>) {
        *self.own_slot().lock() = Some(cursor);
    }

    #[inline(never)]
    fn load(&self, place: usize, cursor: &mut Cursor) -> Result<()> {
        let is_before = |&[end, _]: &[u64; 2]| end as usize <= place;
        let is_next = place == cursor.places.end && place > 0;
        let block = if is_next { cursor.block + 1 } else { self.index.partition_point(is_before) };
        let (start, [end, number]) =
            (block.checked_sub(1).map_or(0, |before| self.index[before][0]), self.index[block]);
        self.blocks.store()?.read(number, &mut cursor.bytes)?;
        (cursor.block, cursor.places) = (block, start as usize..end as usize);
        let (len, mut bytes) = (cursor.places.len(), &cursor.bytes[..]);
        cursor.neighbours.resize(len, 0);
        cursor.weights.iter_mut().for_each(|weights| weights.resize(len, 0.0));
        cursor.rows.iter_mut().for_each(|rows| rows.resize(len, 0));
        unpack(&mut bytes, &mut cursor.neighbours, |to, neighbour| *to = neighbour);
        unpack_lanes(bytes, cursor.weights.as_deref_mut(), cursor.rows.as_deref_mut());
        Ok(())
    }

    /// Takes off the front of `places` those that are in one block, and says where they are in the
    /// cursor. If the block cannot be read, that fails the job, and there are no more edges.
    #[inline]
    pub(super) fn seek(&self, places: &mut Range<usize>, cursor: &mut Cursor) -> Range<usize> {
        if places.start == places.end {
            return 0..0;
        }
        if !cursor.places.contains(&places.start)
            && let Err(error) = self.load(places.start, cursor)
        {
            self.job.fail(error);
            places.start = places.end;
            return 0..0;
        }
        let end = places.end.min(cursor.places.end);
        std::mem::replace(&mut places.start, end) - cursor.places.start..end - cursor.places.start
    }
}

impl Cursor {
    #[inline]
    pub(super) fn run(&self, range: Range<usize>) -> Run<'_> {
        let all = Run {
            neighbours: &self.neighbours,
            weights: self.weights.as_deref(),
            rows: self.rows.as_deref(),
        };
        all.part(range)
    }

    pub(super) fn join(&mut self, range: Range<usize>) -> Result<()> {
        self.joined.extend_from_slice(&self.neighbours[range])
    }
}
