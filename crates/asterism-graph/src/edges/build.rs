//! Builds adjacency from an edge list by a parallel counting sort in two levels.
//!
//! Scattering edges straight to their rows misses the cache on every edge, and needs either atomics
//! or a counter array for each thread. So each block is first sorted by *band*, a range of
//! vertices. Then each band gathers its edges from every block and places them. Both steps work
//! within the cache and write to memory that no other thread touches.

use std::ops::Range;
use std::sync::Arc;

use asterism_error::{Error, Result};
use parking_lot::Mutex;
use rayon::prelude::*;

use super::list::{Piece, Place};
use super::{Adjacency, Block, EdgeList, End, Lanes};
use crate::job::Job;
use crate::memory::{Buffer, Zeroed};

/// More bands than this make the first step's writes miss the cache.
const MOST_BANDS: usize = 512;
/// A band is at least `1 << MIN_SHIFT` vertices, so that a small graph is one task.
pub(super) const MIN_SHIFT: u32 = 10;

/// A list that is not needed again is freed in so many stages, as its edges are placed.
const STAGES: usize = 4;

/// A block in order of band, with where each band starts in it and where the last ends.
type Banded = (Arc<Block>, Vec<u32>);

impl Adjacency {
    /// Rows by the `by` end of each edge, holding the other end. Reorders the list's blocks, which
    /// are in memory.
    pub(super) fn build(list: &mut EdgeList, by: End) -> Result<Self> {
        let banding = Banding::of(list, by);
        banding.place(banding.sort_all(list)?, list.vertices, &list.job)
    }

    /// The same in less memory, for a list that is not needed again.
    pub(super) fn consuming(mut list: EdgeList, by: End) -> Result<Self> {
        let banding = Banding::of(&list, by);
        let blocks = banding.sort_all(&mut list)?;
        list.pieces.clear();
        banding.place(blocks, list.vertices, &list.job)
    }

    pub(super) fn zeroed(vertices: usize, edges: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        Ok(Self {
            offsets: job.buffer(vertices + 1)?,
            neighbours: job.scratch(edges)?,
            weights: lanes.weights.then(|| job.scratch(edges)).transpose()?,
            rows: lanes.rows.then(|| job.scratch(edges)).transpose()?,
            spilled: None,
        })
    }

    /// Splits the arrays into bands of `1 << shift` vertices with these numbers of edges.
    pub(super) fn bands_mut(&mut self, shift: u32, sizes: &[usize]) -> Vec<Band<'_>> {
        fn front<'a, T>(rest: &mut &'a mut [T], size: usize) -> &'a mut [T] {
            rest.split_off_mut(..size).expect("the bands' sizes add up to the edge count")
        }
        let mut neighbours = &mut *self.neighbours;
        let (mut weights, mut rows) = (self.weights.as_deref_mut(), self.rows.as_deref_mut());
        let mut edges = 0;
        let band = |(ends, &size)| {
            edges += size;
            Band {
                first_edge: edges - size,
                ends,
                neighbours: front(&mut neighbours, size),
                weights: weights.as_mut().map(|weights| front(weights, size)),
                rows: rows.as_mut().map(|rows| front(rows, size)),
            }
        };
        self.offsets[1..].chunks_mut(1 << shift).zip(sizes).map(band).collect()
    }
}

/// One band's share of an adjacency under construction.
pub(super) struct Band<'a> {
    pub(super) first_edge: usize,
    pub(super) ends: &'a mut [usize],
    pub(super) neighbours: &'a mut [u32],
    pub(super) weights: Option<&'a mut [f64]>,
    pub(super) rows: Option<&'a mut [u64]>,
}

/// How edges fall into bands.
struct Banding {
    by: End,
    shift: u32,
    bands: usize,
    lanes: Lanes,
}

impl Banding {
    fn of(list: &EdgeList, by: End) -> Self {
        let shift = list.vertices.div_ceil(MOST_BANDS).next_power_of_two().ilog2().max(MIN_SHIFT);
        Self { by, shift, bands: list.vertices.div_ceil(1 << shift), lanes: list.lanes }
    }

    /// The first step. Each block is sorted into the room of an earlier one, since new pages must be cleared.
    fn sort_all(&self, list: &mut EdgeList) -> Result<Vec<Banded>> {
        let (spares, job) = (Mutex::default(), &*list.job);
        let sort = |piece: &mut Piece| match &mut piece.place {
            Place::Resident(block) => {
                self.sort(block, &spares, job).map(|starts| (Arc::clone(block), starts))
            }
            Place::Stored(_) => Err(Error::internal("spilled edges were built in memory")),
        };
        list.pieces.par_iter_mut().map(sort).collect()
    }

    fn sort(
        &self,
        block: &mut Arc<Block>,
        spares: &Mutex<Vec<Block>>,
        job: &Job,
    ) -> Result<Vec<u32>> {
        job.check()?;
        let Self { by, shift, .. } = *self;
        let band = |pair: [u32; 2]| (by.first(pair)[0] >> shift) as usize;
        let mut starts = vec![0; self.bands + 1];
        block.pairs().for_each(|pair| starts[band(pair)] += 1);
        counts_to_starts(&mut starts);
        if !block.pairs().is_sorted_by_key(band) {
            let spare = spares.lock().pop();
            let mut sorted = match spare.and_then(|spare| spare.refitted(block)) {
                Some(room) => room,
                None => Block::new(block.len, block.pairs.packing(), self.lanes, job)?,
            };
            sorted.len = block.len;
            if let Some(out) = &mut sorted.weights {
                scatter_lane(block, &block.weights, 0..block.len, band, &mut starts.clone(), out);
            }
            if let Some(out) = &mut sorted.rows {
                scatter_lane(block, &block.rows, 0..block.len, band, &mut starts.clone(), out);
            }
            let cursors = &mut *starts.clone();
            sorted.pairs.write(block.pairs().map(|pair| {
                let cursor = &mut cursors[band(pair)];
                *cursor += 1;
                (*cursor - 1, pair)
            }));
            spares.lock().extend(Arc::into_inner(std::mem::replace(block, sorted.into())));
        }
        Ok(starts.into_iter().map(|start| start as u32).collect())
    }

    /// The second step. Blocks that nothing else holds shrink as it goes.
    fn place(&self, mut blocks: Vec<Banded>, vertices: usize, job: &Job) -> Result<Adjacency> {
        let size = |band| segments(&blocks, band).map(|(_, range)| range.len()).sum();
        let sizes: Vec<usize> = (0..self.bands).map(size).collect();
        let mut adjacency = Adjacency::zeroed(vertices, sizes.iter().sum(), self.lanes, job)?;
        let mut bands = adjacency.bands_mut(self.shift, &sizes).into_iter().enumerate();
        let stage_bands = self.bands.div_ceil(STAGES).max(rayon::current_num_threads());
        while bands.len() > 0 {
            let stage = Vec::from_iter(bands.by_ref().take(stage_bands));
            stage.into_par_iter().with_max_len(1).try_for_each(|(index, band)| {
                job.check().map(|()| self.fill(band, segments(&blocks, index)))
            })?;
            let done = self.bands - bands.len();
            for (block, starts) in &mut blocks {
                Arc::get_mut(block)
                    .into_iter()
                    .for_each(|own| own.forget_front(starts[done] as usize));
            }
        }
        Ok(adjacency)
    }

    fn fill<'a>(
        &self,
        band: Band<'_>,
        segments: impl Iterator<Item = (&'a Block, Range<usize>)> + Clone,
    ) {
        let (by, mask, cursors) = (self.by, (1 << self.shift) - 1, band.ends);
        let row = |pair: [u32; 2]| by.first(pair)[0] as usize & mask;
        for (block, range) in segments.clone() {
            block.pairs.at(range).for_each(|pair| cursors[row(pair)] += 1);
        }
        counts_to_starts(cursors);
        if let Some(out) = band.weights {
            let cursors = &mut cursors.to_vec();
            for (block, range) in segments.clone() {
                scatter_lane(block, &block.weights, range, row, cursors, out);
            }
        }
        if let Some(out) = band.rows {
            let cursors = &mut cursors.to_vec();
            for (block, range) in segments.clone() {
                scatter_lane(block, &block.rows, range, row, cursors, out);
            }
        }
        for (block, range) in segments {
            let edges = block.pairs.at(range).map(|pair| (row(pair), by.first(pair)[1]));
            scatter(edges, cursors, band.neighbours);
        }
        // Each cursor has run to the end of its row.
        cursors.iter_mut().for_each(|end| *end += band.first_edge);
    }
}

/// Where a band's edges lie in each block.
fn segments(
    blocks: &[Banded],
    band: usize,
) -> impl Iterator<Item = (&Block, Range<usize>)> + Clone {
    blocks
        .iter()
        .map(move |(block, starts)| (&**block, starts[band] as usize..starts[band + 1] as usize))
}

pub(crate) fn counts_to_starts(counts: &mut [usize]) {
    let mut total = 0;
    for count in counts {
        total += std::mem::replace(count, total);
    }
}

/// Writes each value at its key's cursor, and advances the cursor.
#[inline(always)]
pub(crate) fn scatter<T>(
    items: impl Iterator<Item = (usize, T)>,
    cursors: &mut [usize],
    out: &mut [T],
) {
    for (key, value) in items {
        let cursor = &mut cursors[key];
        out[*cursor] = value;
        *cursor += 1;
    }
}

#[inline(always)]
fn scatter_lane<T: Zeroed + Copy>(
    block: &Block,
    lane: &Option<Buffer<T>>,
    range: Range<usize>,
    key: impl Fn([u32; 2]) -> usize,
    cursors: &mut [usize],
    out: &mut [T],
) {
    if let Some(lane) = lane {
        let keys = block.pairs.at(range.clone()).map(key);
        scatter(keys.zip(lane[range].iter().copied()), cursors, out);
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::edges::{Recipe, Shelf};

    type Triple = (u32, u32, u64);

    fn triples(adjacency: &Adjacency) -> Vec<Triple> {
        let (mut triples, mut edges) = (Vec::new(), adjacency.reader());
        for vertex in 0..adjacency.vertices() as u32 {
            let (mut places, first) = (adjacency.range(vertex), triples.len());
            while !places.is_empty() {
                let run = edges.next_run(&mut places);
                for (edge, &neighbour) in run.neighbours.iter().enumerate() {
                    let row = run.rows.map_or(0, |rows| rows[edge]);
                    assert_eq!(run.weights.map_or(0.0, |w| w[edge]), row as f64);
                    triples.push((vertex, neighbour, row));
                }
            }
            let whole = edges.whole(adjacency.range(vertex)).unwrap();
            assert!(whole.iter().eq(triples[first..].iter().map(|triple| &triple.1)));
        }
        sorted(triples)
    }

    fn sorted(triples: impl IntoIterator<Item = Triple>) -> Vec<Triple> {
        let mut triples: Vec<_> = triples.into_iter().collect();
        triples.sort_unstable();
        triples
    }

    #[test]
    fn every_form_holds_the_edges_that_a_plain_sort_gives() {
        let mut rng = StdRng::seed_from_u64(3);
        let sizes = [(0, 0), (1, 5), (9, 0), (1024, 3000), (1025, 9), (700_000, 400_000)];
        let tight = [(1, 50, 0), (9, 0, 0), (40, 3000, 10_000), (700_000, 400_000, 1 << 20)];
        for (vertices, count, limit) in
            sizes.map(|(v, e)| (v, e, usize::MAX)).into_iter().chain(tight)
        {
            let mut end = || rng.random_range(0..vertices) >> rng.random_range(0..4_u32).pow(2);
            let edges: Vec<Triple> = (0..count).map(|row| (end(), end(), row)).collect();
            let (job, lanes) = (Job::for_test(limit), Lanes { weights: true, rows: true });
            let shelf = Shelf::new(lanes, &job);
            let mut writer = shelf.writer();
            for &(source, target, row) in &edges {
                writer.push([source, target], (row as f64, row)).unwrap();
            }
            writer.finish().unwrap();
            let list = shelf.list(vertices as usize);
            let rows = |recipe| list.clone().into_rows(recipe).unwrap();
            let (out, into) = (rows(Recipe::by(End::Source)), rows(Recipe::by(End::Target)));
            assert_eq!(out.is_spilled(), limit < usize::MAX);
            let reversed = || edges.iter().map(|&(source, target, row)| (target, source, row));
            assert_eq!(triples(&out), sorted(edges.clone()));
            assert_eq!(triples(&into), sorted(reversed()));
            let both = match out.is_spilled() {
                true => rows(Recipe {
                    mirror: true,
                    in_arrays: count % 3 == 0,
                    ..Recipe::by(End::Source)
                }),
                false => out.concatenated(&into, &job).unwrap(),
            };
            assert_eq!(triples(&both), sorted(reversed().chain(edges.clone())));
            let bare = reversed().map(|(target, source, _)| (target, source, 0));
            assert_eq!(triples(&out.transposed(&job).unwrap()), sorted(bare));
        }
    }
}
