//! Works a product out on all threads, some rows at a time, as its entries are asked for.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, Float64Array, UInt32Array};
use asterism_error::Result;
use asterism_graph::{BATCH_ROWS, Numbering};
use rayon::prelude::*;

use crate::check::check_entries;
use crate::row::{Found, Matrices, Workspace};

/// A thread's turn ends after this long, or this many batches.
const TURN: Duration = Duration::from_millis(50);
const TURN_BATCHES: usize = 8;
/// How many rows a thread takes at a time.
const CLAIM: usize = 64;

/// A product that is under way.
pub struct Product {
    matrices: Matrices,
    sides: [Arc<Numbering>; 2],
    next_row: AtomicUsize,
    /// Each with the rows that it has taken.
    workers: Vec<(Workspace, Range<usize>)>,
}

impl Product {
    pub(crate) fn new(matrices: Matrices, sides: [Arc<Numbering>; 2]) -> Result<Self> {
        let threads = rayon::current_num_threads().min(sides[0].keys.len().div_ceil(CLAIM));
        let worker = |_| Ok((Workspace::new(&matrices, sides[1].keys.len())?, 0..0));
        let workers = (0..threads).map(worker).collect::<Result<_>>()?;
        Ok(Self { matrices, sides, next_row: 0.into(), workers })
    }

    /// Works for a short turn on the current rayon pool. Returns batches of row keys, column keys and
    /// values, or `None` at the end.
    pub fn advance(&mut self) -> Result<Option<Vec<Vec<ArrayRef>>>> {
        let (Self { matrices, sides, next_row, workers }, started) = (self, Instant::now());
        let row_count = sides[0].keys.len();
        if *next_row.get_mut() >= row_count && workers.iter().all(|(_, rows)| rows.is_empty()) {
            return Ok(None);
        }
        let turn = |(workspace, rows): &mut (Workspace, Range<usize>)| {
            let (mut batches, mut found) = (Vec::new(), Found::default());
            while batches.len() < TURN_BATCHES {
                let Some(row) = rows.next() else {
                    if started.elapsed() > TURN {
                        break;
                    }
                    let first = next_row.fetch_add(CLAIM, Relaxed);
                    *rows = first..row_count.min(first + CLAIM);
                    if first >= row_count { break } else { continue }
                };
                matrices.job.check()?;
                workspace.prefetch(matrices, row, row_count);
                workspace.multiply(matrices, row as u32, &mut found);
                if found.values.len() >= BATCH_ROWS {
                    batches.push(with_keys(std::mem::take(&mut found), sides)?);
                }
            }
            batches.push(with_keys(found, sides)?);
            Ok(batches)
        };
        let turns: Vec<_> = workers.par_iter_mut().map(turn).collect::<Result<_>>()?;
        Ok(Some(turns.concat()))
    }
}

fn with_keys(
    Found { rows, columns, values }: Found,
    sides: &[Arc<Numbering>; 2],
) -> Result<Vec<ArrayRef>> {
    let keys = |side: usize, ids| sides[side].keys.take(0, &UInt32Array::from(ids));
    let entries = vec![keys(0, rows)?, keys(1, columns)?, Arc::new(Float64Array::from(values))];
    check_entries(&entries).map(|()| entries)
}
