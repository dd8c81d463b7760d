//! Runs a step of a search over a list of vertices.

use asterism_contract::{Adjacency, Partition, Result};
use rayon::prelude::*;

/// Fewer edges than this are done sooner than another thread can wake.
const MIN_PARALLEL_EDGES: usize = 16_384;
const TASK_EDGES: usize = 4096;

pub(crate) fn edge_count(edges: &Adjacency, frontier: &[u32]) -> usize {
    frontier.iter().map(|&vertex| edges.degree(vertex)).sum()
}

/// Calls `visit` on pieces of `frontier`, which has `edges` edges, and appends what it finds to
/// `found`. A small frontier stays on this thread.
pub(crate) fn expand(
    partition: &Partition,
    frontier: &[u32],
    edges: usize,
    found: &mut Vec<u32>,
    visit: impl Fn(&[u32], &mut Vec<u32>) + Sync,
) -> Result<()> {
    if edges < MIN_PARALLEL_EDGES {
        visit(frontier, found);
        return Ok(());
    }
    let piece = (frontier.len() / (edges / TASK_EDGES)).max(1);
    let lists = frontier.par_chunks(piece).try_fold(Vec::new, |mut list, vertices| {
        visit(vertices, &mut list);
        partition.check_cancelled().map(|()| list)
    });
    found.extend(lists.collect::<Result<Vec<_>>>()?.iter().flatten());
    Ok(())
}
