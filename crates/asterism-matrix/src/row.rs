//! One row of a product, by Gustavson's method ("Two fast algorithms for sparse matrices", 1978): the
//! rows of `b` that the row of `a` names are folded into a dense array.
//!
//! Under a mask, each of those rows is cut down to the mask's columns first, by a scan or by searching
//! for them, whichever is less work. A row that the mask lacks costs nothing.

use std::sync::Arc;

use asterism_graph::{Buffer, Job, SortedEdges};

use crate::semiring::{Add, Multiply, Semiring, with_fold};

/// A row with terms for more than one column in this many is read out by a scan of them all.
const DENSE: usize = 2;
/// A search for one column costs about as much as scanning this many.
const SEARCH_COST: usize = 24;
const SHORT: usize = 32;
/// The totals of this many columns stay in the cache by themselves.
const CACHED_COLUMNS: usize = 1 << 16;

pub(crate) struct Matrices {
    pub(crate) a: Arc<SortedEdges>,
    pub(crate) b: Arc<SortedEdges>,
    /// And whether it is the complement that is wanted.
    pub(crate) mask: Option<(Arc<SortedEdges>, bool)>,
    pub(crate) semiring: Semiring,
    pub(crate) job: Arc<Job>,
}

#[derive(Default)]
pub(crate) struct Found {
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

pub(crate) struct Workspace {
    /// Between rows, each holds [`Add::nothing`].
    totals: Buffer<f64>,
    /// A bit for each column of the mask's row.
    marks: Buffer<u64>,
    /// Columns, or places in a row of `b`.
    picked: Buffer<u32>,
    values: Buffer<f64>,
}

impl Workspace {
    pub(crate) fn new(
        Matrices { job, semiring, .. }: &Matrices,
        columns: usize,
    ) -> asterism_error::Result<Self> {
        let mut totals = job.buffer(columns)?;
        totals.fill(semiring.0.nothing());
        Ok(Self {
            totals,
            marks: job.buffer(columns / 64 + 1)?,
            picked: job.buffer(columns + 1)?,
            values: job.buffer(columns + 1)?,
        })
    }

    pub(crate) fn multiply(
        &mut self,
        Matrices { a, b, mask, semiring, .. }: &Matrices,
        row: u32,
        found: &mut Found,
    ) {
        let nothing = semiring.0.nothing();
        let count = match mask
            .as_ref()
            .map(|(mask, is_complement)| (mask.neighbours(row), is_complement))
        {
            Some(([], false)) => 0,
            Some((wanted, false)) => {
                wanted
                    .iter()
                    .for_each(|&column| self.marks[column as usize / 64] |= 1 << (column % 64));
                with_fold!(semiring, |fold| self.fold_within(a, b, row, wanted, fold));
                wanted.iter().for_each(|&column| self.marks[column as usize / 64] = 0);
                self.drain(wanted.iter().copied(), nothing, 0)
            }
            unwanted => {
                with_fold!(semiring, |fold| self.fold(a, b, row, fold));
                let unwanted = unwanted.map_or(&[][..], |(columns, _)| columns);
                unwanted.iter().for_each(|&column| self.totals[column as usize] = nothing);
                let inner = a.neighbours(row).iter();
                if inner.clone().map(|&inner| b.degree(inner)).sum::<usize>() * DENSE
                    > self.totals.len()
                {
                    self.drain(0..self.totals.len() as u32, nothing, 0)
                } else {
                    inner.fold(0, |count, &inner| {
                        self.drain(b.neighbours(inner).iter().copied(), nothing, count)
                    })
                }
            }
        };
        found.rows.resize(found.rows.len() + count, row);
        found.columns.extend_from_slice(&self.picked[..count]);
        found.values.extend_from_slice(&self.values[..count]);
    }

    /// A short row is all cache misses, so what the rows after `row` will need is fetched in three steps.
    pub(crate) fn prefetch(&self, Matrices { a, b, .. }: &Matrices, row: usize, row_count: usize) {
        let short = |ahead: usize| {
            Some(row + ahead)
                .filter(|&row| row < row_count)
                .map(|row| a.neighbours(row as u32))
                .filter(|row| row.len() <= SHORT)
                .unwrap_or_default()
        };
        short(3).iter().for_each(|&inner| b.prefetch_range(inner));
        short(2).iter().for_each(|&inner| b.prefetch_row(inner));
        if self.totals.len() > CACHED_COLUMNS {
            short(1)
                .iter()
                .flat_map(|&inner| b.neighbours(inner).iter().take(SHORT))
                .for_each(|&column| self.totals.prefetch(column as usize));
        }
    }

    #[inline(never)]
    fn fold(
        &mut self,
        a: &SortedEdges,
        b: &SortedEdges,
        row: u32,
        fold: impl Fn(f64, f64, f64) -> f64,
    ) {
        let totals = &mut *self.totals;
        for (inner, left) in a.weighted(row) {
            for (column, right) in b.weighted(inner) {
                totals[column as usize] = fold(totals[column as usize], left, right);
            }
        }
    }

    #[inline(never)]
    fn fold_within(
        &mut self,
        a: &SortedEdges,
        b: &SortedEdges,
        row: u32,
        wanted: &[u32],
        fold: impl Fn(f64, f64, f64) -> f64,
    ) {
        for (inner, left) in a.weighted(row) {
            let (columns, values) = (b.neighbours(inner), b.weights(inner));
            let count = pick(columns, wanted, &self.marks, &mut self.picked);
            for &place in &self.picked[..count] {
                let total = &mut self.totals[columns[place as usize] as usize];
                *total = fold(*total, left, values[place as usize]);
            }
        }
    }

    /// Moves the entries at `columns` out, after the `count` that are there. Returns the new count.
    #[inline(always)]
    fn drain(
        &mut self,
        columns: impl Iterator<Item = u32>,
        nothing: f64,
        mut count: usize,
    ) -> usize {
        let (totals, picked, values) = (&mut *self.totals, &mut *self.picked, &mut *self.values);
        for column in columns {
            let total = std::mem::replace(&mut totals[column as usize], nothing);
            // No branch, since entries follow no pattern.
            (picked[count], values[count]) = (column, total);
            count += usize::from((total != 0.0) & (total.to_bits() != nothing.to_bits()));
        }
        count
    }
}

/// Writes the places in `columns` of those that are `wanted`, which are also `marks`. Returns how many.
fn pick(columns: &[u32], wanted: &[u32], marks: &[u64], places: &mut [u32]) -> usize {
    let mut count = 0;
    if wanted.len() * SEARCH_COST < columns.len() {
        for column in wanted {
            let found = columns.binary_search(column);
            places[count] = found.unwrap_or_default() as u32;
            count += usize::from(found.is_ok());
        }
    } else {
        for (&column, place) in columns.iter().zip(0..) {
            places[count] = place;
            count += (marks[column as usize / 64] >> (column % 64) & 1) as usize;
        }
    }
    count
}
