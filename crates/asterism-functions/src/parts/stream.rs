//! Rows that are made only as the query asks for them, so that a `LIMIT` ends the work.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use asterism_contract::{Partition, Record, Result, RowStream, Rows};
use rayon::prelude::*;

pub(crate) const BATCH_ROWS: usize = 8192;
/// A thread's turn ends after this long, or this many batches.
pub(crate) const TURN: Duration = Duration::from_millis(50);
pub(crate) const TURN_BATCHES: usize = 8;

/// Hands out `0..count` to producers.
#[derive(Clone)]
pub(crate) struct Queue {
    next: Arc<AtomicUsize>,
    count: usize,
}

impl Queue {
    pub(crate) fn new(count: usize) -> Self {
        Self { next: Arc::default(), count }
    }

    pub(crate) fn take(&self) -> Option<u32> {
        Some(self.next.fetch_add(1, Relaxed))
            .filter(|&next| next < self.count)
            .map(|next| next as u32)
    }
}

/// The rows of producers that run side by side. A call of one does a little work, appends what it
/// finds, and says whether there is more to do.
pub(crate) fn produced<R: Record>(
    partition: Arc<Partition>,
    mut producers: Vec<impl FnMut(&Partition, &mut Vec<R>) -> Result<bool> + Send + 'static>,
) -> RowStream {
    let mut ready = VecDeque::new();
    Box::new(std::iter::from_fn(move || {
        if ready.is_empty() && !producers.is_empty() {
            let turns = producers.par_iter_mut().map(|producer| take_turn(&partition, producer));
            let mut turns = match turns.collect::<Result<Vec<_>>>() {
                Ok(turns) => turns.into_iter(),
                Err(error) => return Some(Err(error)),
            };
            producers.retain(|_| {
                let (batches, has_more) = turns.next().unwrap_or_default();
                ready.extend(batches);
                has_more
            });
        }
        ready.pop_front().map(Ok)
    }))
}

/// There is always a batch, even if it is empty, so that the engine gets to end its own turn.
fn take_turn<R: Record>(
    partition: &Partition,
    producer: &mut impl FnMut(&Partition, &mut Vec<R>) -> Result<bool>,
) -> Result<(Vec<Rows>, bool)> {
    let (started, mut rows, mut batches, mut has_more) =
        (Instant::now(), Vec::new(), Vec::new(), true);
    while has_more && batches.len() < TURN_BATCHES && started.elapsed() < TURN {
        partition.check_cancelled()?;
        has_more = producer(partition, &mut rows)?;
        let whole = rows.len() / BATCH_ROWS * BATCH_ROWS;
        batches.extend(rows[..whole].chunks(BATCH_ROWS).map(Rows::new));
        rows.drain(..whole);
    }
    batches.push(Rows::new(&rows));
    Ok((batches, has_more))
}

/// The rows that `rows_of` appends for each of `0..count` in turn.
pub(crate) fn in_order<R: Record>(
    partition: Arc<Partition>,
    count: usize,
    mut rows_of: impl FnMut(&Partition, u32, &mut Vec<R>) + Send + 'static,
) -> RowStream {
    let mut pieces = super::workers::pieces(count, 64);
    let producer = move |partition: &Partition, rows: &mut Vec<R>| {
        let Some(piece) = pieces.next() else { return Ok(false) };
        piece.for_each(|index| rows_of(partition, index, rows));
        Ok(true)
    };
    produced(partition, vec![producer])
}

/// The rows that `rows_of` appends for each owned vertex, of a function whose output is per vertex.
pub(crate) fn for_vertices<R: Record>(
    partition: Arc<Partition>,
    rows_of: impl Fn(u32, &mut Vec<R>) + Send + 'static,
) -> RowStream {
    let mut vertices = 0..partition.owned();
    Box::new(std::iter::from_fn(move || {
        let (mut ids, mut rows) = (Vec::new(), Vec::new());
        while rows.len() < BATCH_ROWS
            && let Some(vertex) = vertices.next()
        {
            rows_of(vertex, &mut rows);
            ids.resize(rows.len(), partition.id(vertex));
        }
        (!rows.is_empty()).then(|| Ok(Rows::for_vertices(ids, &rows)))
    }))
}
