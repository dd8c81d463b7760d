//! Spreads work over threads that each have arrays of their own.

use std::ops::Range;

use asterism_contract::{Partition, Result};
use parking_lot::Mutex;
use rayon::prelude::*;

/// A worker for each thread that `work`, counted in edges, can keep busy.
pub(crate) fn hire<W>(work: usize, make: impl FnMut() -> Result<W>) -> Result<Vec<W>> {
    const WORK_EACH: usize = 4096;
    let count = (work / WORK_EACH).clamp(1, rayon::current_num_threads());
    std::iter::repeat_with(make).take(count).collect()
}

/// `0..count` in pieces.
pub(crate) fn pieces(
    count: usize,
    size: usize,
) -> impl ExactSizeIterator<Item = Range<u32>> + Send {
    (0..count).step_by(size).map(move |first| first as u32..count.min(first + size) as u32)
}

/// Gives each task to whichever worker is free.
pub(crate) fn share_out<W: Send, T>(
    partition: &Partition,
    workers: &mut [W],
    tasks: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(&mut W, T) -> Result<()> + Sync,
) -> Result<()> {
    let (needed, tasks) = (workers.len().min(tasks.len()), Mutex::new(tasks));
    let next = || tasks.lock().next();
    workers[..needed].par_iter_mut().try_for_each(|worker| {
        while let Some(task) = next() {
            partition.check_cancelled()?;
            work(worker, task)?;
        }
        Ok(())
    })
}

/// Cuts `items` into consecutive slices of these lengths.
pub(crate) fn cut<T>(mut items: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.map(|length| items.split_off_mut(..length).expect("the lengths fit")).collect()
}
