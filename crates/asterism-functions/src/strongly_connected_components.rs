//! StronglyConnectedComponents, each labelled by its smallest key, in O(V + E) over out-edges alone.
//!
//! Most real graphs have one giant component, which all threads find together: the vertices that both
//! reach a hub and are reached from it (Slota, Rajamanickam and Madduri, "Multistep", 2014). Tarjan's
//! search, with a stack of its own, then finds the rest.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::frontier::{edge_count, expand, order_for};
use crate::parts::whole;
use crate::parts::workers::pieces;

pub(crate) struct StronglyConnectedComponents;

impl GraphFunction for StronglyConnectedComponents {
    fn declaration(&self) -> Declaration {
        Declaration::new("StronglyConnectedComponents", "Finds the groups in which every vertex can reach every other.")
            .description("A vertex on no cycle is a component by itself.")
            .unweighted()
            .whole_graph("its search is depth-first")
            .result::<VertexId>("component", "The smallest key in the vertex's component.")
            .example("SELECT component, count(*) FROM StronglyConnectedComponents(ON calls) GROUP BY component")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Out);
        Ok(whole::program(components))
    }
}

const UNSEEN: u32 = 0;
const DONE: u32 = u32::MAX;

struct Search {
    /// For each vertex on the stack, the earliest one that it is known to reach.
    earliest: Buffer<u32>,
    labels: Buffer<u32>,
}

fn components(partition: Arc<Partition>) -> Result<RowStream> {
    let count = partition.len();
    let mut search =
        Search { earliest: partition.buffer(count)?, labels: partition.buffer(count)? };
    let hub =
        (0..count as u32).max_by_key(|&vertex| partition.out_edges().degree(vertex)).unwrap_or(0);
    if let Some(ancestors) = ancestors(&partition, hub)? {
        search.close(&descendants_among(&partition, hub, &ancestors)?);
    }
    search.tarjan(&partition)?;
    let labels = search.labels;
    Ok(Rows::per_vertex(partition, move |vertex| VertexId::from_bits(labels[vertex as usize])))
}

/// Marks the vertices that reach `hub`, by sweeps in which each looks for a marked successor. That
/// needs no in-edges, but is slow on a deep graph, where it gives up.
fn ancestors(partition: &Partition, hub: u32) -> Result<Option<Buffer<AtomicBool>>> {
    const MOST_PASSES: usize = 3;
    let (marks, edges) = (partition.buffer::<AtomicBool>(partition.len())?, partition.out_edges());
    let is_marked = |vertex: &u32| marks[*vertex as usize].load(Relaxed);
    marks[hub as usize].store(true, Relaxed);
    let tasks: Vec<_> = pieces(partition.len(), 2048).collect();
    let mut budget = MOST_PASSES * (edges.edge_count() + partition.len());
    loop {
        partition.check_cancelled()?;
        let sweep = |vertices: &std::ops::Range<u32>| {
            let (mut reader, mut has_grown, mut missed) = (edges.reader(), false, vertices.len());
            for vertex in vertices.clone().filter(|vertex| !is_marked(vertex)) {
                let mut reaches = false;
                reader
                    .runs(vertex, |targets, _| reaches = reaches || targets.iter().any(is_marked));
                if reaches {
                    marks[vertex as usize].store(true, Relaxed);
                    has_grown = true;
                } else {
                    missed += edges.degree(vertex);
                }
            }
            (has_grown, missed)
        };
        let (has_grown, missed) =
            tasks.par_iter().map(sweep).reduce(|| (false, 0), |a, b| (a.0 | b.0, a.1 + b.1));
        match budget.checked_sub(missed) {
            _ if !has_grown => return Ok(Some(marks)),
            Some(left) => budget = left,
            None => return Ok(None),
        }
    }
}

/// The marked vertices that `hub` reaches. It clears their marks.
fn descendants_among(partition: &Partition, hub: u32, marks: &[AtomicBool]) -> Result<Vec<u32>> {
    let (mut found, mut next, mut done) = (vec![hub], partition.list(), 0);
    let claim = |&&vertex: &&u32| {
        marks[vertex as usize].load(Relaxed) && marks[vertex as usize].swap(false, Relaxed)
    };
    marks[hub as usize].store(false, Relaxed);
    while done < found.len() {
        let frontier = &found[std::mem::replace(&mut done, found.len())..];
        expand(
            partition,
            frontier,
            edge_count(partition.out_edges(), frontier),
            &mut next,
            |vertices, next| {
                let mut edges = partition.out_edges().reader();
                for &vertex in vertices {
                    edges.runs(vertex, |targets, _| next.extend(targets.iter().filter(claim)));
                }
            },
        )?;
        order_for(partition.out_edges(), &mut next);
        found.extend_from_slice(&next);
        next.clear();
    }
    Ok(found)
}

/// A vertex on the search's path.
struct Frame {
    vertex: u32,
    /// Its place on the stack, from 1.
    number: u32,
    edges_done: usize,
}

impl Search {
    fn close(&mut self, component: &[u32]) {
        let label = component.iter().copied().min().unwrap_or_default();
        for &vertex in component {
            (self.earliest[vertex as usize], self.labels[vertex as usize]) = (DONE, label);
        }
    }

    fn tarjan(&mut self, partition: &Partition) -> Result<()> {
        let (mut edges, mut path, mut stack) =
            (partition.out_edges().reader(), Vec::<Frame>::new(), Vec::new());
        for root in 0..partition.len() as u32 {
            let mut unseen = Some(root).filter(|&root| self.earliest[root as usize] == UNSEEN);
            loop {
                if let Some(vertex) = unseen.take() {
                    partition.check_cancelled()?;
                    stack.push(vertex);
                    self.earliest[vertex as usize] = stack.len() as u32;
                    path.push(Frame { vertex, number: stack.len() as u32, edges_done: 0 });
                }
                let Some(Frame { vertex, number, edges_done }) = path.last_mut() else { break };
                let (mut earliest, places) =
                    (self.earliest[*vertex as usize], partition.out_edges().range(*vertex));
                // The edge to an unseen vertex is not yet done, so it is read again on the way back.
                while unseen.is_none() && *edges_done < places.len() {
                    partition.check_cancelled()?;
                    for &target in edges.first_run(places.start + *edges_done..places.end) {
                        if self.earliest[target as usize] == UNSEEN {
                            unseen = Some(target);
                            break;
                        }
                        earliest = earliest.min(self.earliest[target as usize]);
                        *edges_done += 1;
                    }
                }
                self.earliest[*vertex as usize] = earliest;
                if unseen.is_none() {
                    if earliest == *number {
                        self.close(&stack[earliest as usize - 1..]);
                        stack.truncate(earliest as usize - 1);
                    }
                    path.pop();
                }
            }
        }
        Ok(())
    }
}
