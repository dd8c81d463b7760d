//! Builds adjacency from more edges than fit in memory, by a distribution sort.
//!
//! The vertices are cut into *parts*, each with as many edges as do fit. One pass deals the edges out
//! to their parts on the disk. Each part is then built as a small graph would be, and appended.

use std::ops::Range;
use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use super::list::Place;
use super::spilled::Spilled;
use super::{Adjacency, EdgeList, End, Lanes, Shelf, block_edges};
use crate::memory::Blocks;

/// Parts are made of whole bands of vertices.
const MOST_BANDS: usize = 1 << 14;

/// What adjacency to build.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'a> {
    /// The end of an edge whose row it goes in.
    pub(crate) by: End,
    /// Whether it also goes in the other end's row.
    pub(crate) mirror: bool,
    /// Whether the edges must end up in arrays, even if those have to be paged.
    pub(crate) in_arrays: bool,
    /// What to write for each neighbour, if not its index.
    pub(crate) names: Option<&'a [u32]>,
}

impl Recipe<'_> {
    pub(crate) fn by(by: End) -> Self {
        Self { by, mirror: false, in_arrays: false, names: None }
    }

    /// For each entry that an edge makes, which end is its row.
    fn ends(self) -> impl Iterator<Item = usize> + Clone {
        [self.by as usize, self.by as usize ^ 1].into_iter().take(1 + usize::from(self.mirror))
    }
}

impl EdgeList {
    /// Whether so many adjacencies could be built from it in memory.
    pub(crate) fn has_room_for(&self, copies: usize) -> bool {
        let bytes = copies * self.len() * (4 + self.lanes.bytes());
        !self.is_spilled() && self.job.memory.has_room_beside(self.vertices, bytes)
    }

    /// Its adjacency, built in memory if there is room.
    pub(crate) fn into_rows(self, recipe: Recipe<'_>) -> Result<Adjacency> {
        match self.has_room_for(1) && !recipe.mirror && recipe.names.is_none() {
            true => Adjacency::consuming(self, recipe.by),
            false => self.spilled()?.rows_in_parts(recipe),
        }
    }

    /// The result stays in memory if it leaves room to work.
    pub(super) fn rows_in_parts(&self, recipe: Recipe<'_>) -> Result<Adjacency> {
        let Self { job, lanes, vertices, .. } = self;
        let (count, memory) = (self.len() * recipe.ends().count(), &job.memory);
        let bytes = count * (4 + lanes.bytes());
        let in_arrays =
            recipe.in_arrays || memory.has_room_beside(*vertices, bytes + memory.limit() / 8);
        let mut all = Adjacency::zeroed(*vertices, if in_arrays { count } else { 0 }, *lanes, job)?;
        all.spilled = (!in_arrays).then(|| Spilled::new(*lanes, job));
        for (own, shelf) in self.dealt_out(recipe)? {
            let mut list = shelf.list(own.len());
            let read = |piece| list.block(piece).map(Place::Resident);
            let places: Vec<_> = list.pieces.par_iter().map(read).collect::<Result<_>>()?;
            list.pieces.iter_mut().zip(places).for_each(|(piece, place)| piece.place = place);
            let mut part = Adjacency::consuming(list, End::Source)?;
            if let Some(names) = recipe.names {
                part.rename(names, job)?;
            }
            all.append(own.start, &part)?;
        }
        Ok(all)
    }

    /// Each part's vertices, and its edges, which start at their row's index within the part.
    fn dealt_out(&self, recipe: Recipe<'_>) -> Result<Vec<(Range<usize>, Arc<Shelf>)>> {
        let Self { job, lanes, vertices, .. } = self;
        let shift = vertices.div_ceil(MOST_BANDS).next_power_of_two().ilog2();
        let room = (job.memory.spare() / 2).max(job.memory.limit() / 16);
        let (parts, part_of) =
            cut(&self.band_sizes(recipe, shift)?, shift, *vertices, *lanes, room);
        let (blocks, tasks) =
            (Arc::new(Blocks::for_scans(&job.memory)), rayon::current_num_threads());
        let shelves: Vec<_> = parts.iter().map(|_| Shelf::spilling(*lanes, &blocks, job)).collect();
        let most = (room / tasks / parts.len().max(1) / (8 + lanes.bytes())).max(256);
        let most = most.min(block_edges(job));
        (0..tasks).into_par_iter().try_for_each(|task| {
            let mut writers: Vec<_> =
                shelves.iter().map(|shelf| shelf.writer_of(most, most)).collect();
            for block in self.share(task, tasks) {
                let block = block?;
                for end in recipe.ends() {
                    for (edge, pair) in block.pairs().enumerate() {
                        let part = part_of[pair[end] as usize >> shift] as usize;
                        let row = pair[end] - parts[part].start as u32;
                        writers[part].push([row, pair[end ^ 1]], block.lanes_at(edge))?;
                    }
                }
            }
            writers.into_iter().try_for_each(|writer| writer.finish())
        })?;
        Ok(parts.into_iter().zip(shelves).collect())
    }

    fn band_sizes(&self, recipe: Recipe<'_>, shift: u32) -> Result<Vec<usize>> {
        let (tasks, none) =
            (rayon::current_num_threads(), vec![0; self.vertices.div_ceil(1 << shift)]);
        let count = |task: usize| {
            let mut sizes = none.clone();
            for block in self.share(task, tasks) {
                let block = block?;
                for end in recipe.ends() {
                    block.pairs().for_each(|pair| sizes[pair[end] as usize >> shift] += 1);
                }
            }
            Ok(sizes)
        };
        let add = |a: Vec<usize>, b: Vec<usize>| Ok(a.iter().zip(b).map(|(a, b)| a + b).collect());
        (0..tasks).into_par_iter().map(count).try_reduce(|| none.clone(), add)
    }
}

/// The vertices of parts that each take about `room` to build, and each band's part. A hub may make
/// its part larger, and that part's arrays are then paged.
fn cut(
    sizes: &[usize],
    shift: u32,
    vertices: usize,
    lanes: Lanes,
    room: usize,
) -> (Vec<Range<usize>>, Vec<u32>) {
    let (mut parts, mut part_of, mut taken) = (Vec::<Range<usize>>::new(), Vec::new(), 0);
    for (band, size) in sizes.iter().enumerate() {
        let bytes = size * (8 + 4 + 2 * lanes.bytes()) + (size_of::<usize>() << shift);
        let end = vertices.min((band + 1) << shift);
        match parts.last_mut().filter(|_| taken + bytes <= room) {
            Some(open) => (open.end, taken) = (end, taken + bytes),
            None => {
                parts.push(band << shift..end);
                taken = bytes;
            }
        }
        part_of.push(parts.len() as u32 - 1);
    }
    (parts, part_of)
}

impl Adjacency {
    /// Takes `part` for the rows from `first` on. Those before are there already.
    fn append(&mut self, first: usize, part: &Self) -> Result<()> {
        let start = self.offsets[first];
        self.offsets[first..]
            .iter_mut()
            .zip(&*part.offsets)
            .for_each(|(to, end)| *to = start + end);
        if let Some(spilled) = &mut self.spilled {
            return spilled.append(part.resident(0..part.edge_count()));
        }
        let places = start..start + part.edge_count();
        self.neighbours[places.clone()].copy_from_slice(&part.neighbours);
        if let Some((to, from)) = self.weights.as_mut().zip(part.weights.as_ref()) {
            to[places.clone()].copy_from_slice(from);
        }
        if let Some((to, from)) = self.rows.as_mut().zip(part.rows.as_ref()) {
            to[places].copy_from_slice(from);
        }
        Ok(())
    }
}
