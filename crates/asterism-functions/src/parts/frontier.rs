//! Runs a step of a search over a list of vertices.

use asterism_contract::{Adjacency, List, Partition, Result};
use parking_lot::Mutex;
use rayon::prelude::*;

/// Fewer edges than this are done sooner than another thread can wake.
const MIN_PARALLEL_EDGES: usize = 16_384;
const TASK_EDGES: usize = 4096;

pub(crate) fn edge_count(edges: &Adjacency, frontier: &[u32]) -> usize {
    frontier.iter().map(|&vertex| edges.degree(vertex)).sum()
}

/// Spilled edges are read a block at a time, so neighbouring vertices had better come together.
pub(crate) fn order_for(edges: &Adjacency, frontier: &mut [u32]) {
    if edges.is_spilled() {
        frontier.par_sort_unstable();
    }
}

/// How many vertices of a frontier with so many edges make a task.
pub(crate) fn task_size(frontier: &[u32], edges: usize) -> usize {
    (frontier.len() / (edges / TASK_EDGES).max(1)).max(1)
}

/// Each of `vertices`, with those from it on.
#[inline(always)]
pub(crate) fn with_coming(vertices: &[u32]) -> impl Iterator<Item = (u32, &[u32])> {
    vertices.iter().enumerate().map(|(index, &vertex)| (vertex, &vertices[index..]))
}

/// Calls `visit` on pieces of `frontier`, which has `edges` edges, and appends what it finds to
/// `found`. A small frontier stays on this thread.
pub(crate) fn expand(
    partition: &Partition,
    frontier: &[u32],
    edges: usize,
    found: &mut List<u32>,
    visit: impl Fn(&[u32], &mut Vec<u32>) + Sync,
) -> Result<()> {
    if edges < MIN_PARALLEL_EDGES {
        let mut list = Vec::with_capacity(edges);
        visit(frontier, &mut list);
        return found.extend_from_slice(&list);
    }
    let found = Mutex::new(found);
    frontier.par_chunks(task_size(frontier, edges)).try_for_each_init(Vec::new, |list, vertices| {
        list.clear();
        visit(vertices, list);
        found.lock().extend_from_slice(list)?;
        partition.check_cancelled()
    })
}
