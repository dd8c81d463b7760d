//! StronglyConnectedComponents, each labelled by its smallest key, in O(V + E) over out-edges alone.
//!
//! Most real graphs have one giant component, which is found first: the vertices that both
//! reach a hub and are reached from it (Slota, Rajamanickam and Madduri, "Multistep", 2014). Tarjan's
//! search, with a stack of its own, then finds the rest.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_contract::*;

use crate::parts::frontier::{edge_count, expand, order_for};
use crate::parts::whole;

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
    if let Some(component) = component_of(&partition, hub)? {
        search.close(&component);
    }
    search.tarjan(&partition)?;
    let labels = search.labels;
    Ok(Rows::per_vertex(partition, move |vertex| VertexId::from_bits(labels[vertex as usize])))
}

/// Those of the hub's descendants that reach it, by sweeps in which each looks for a successor that is
/// known to. That needs no in-edges. Sweeping outward follows two-way edges to any depth, and sweeping
/// inward one-way chains. It gives up on a graph that takes many of both.
fn component_of(partition: &Partition, hub: u32) -> Result<Option<List<u32>>> {
    const MOST_PASSES: usize = 3;
    let (mut in_doubt, edges) = (partition.buffer(partition.len())?, partition.out_edges());
    let mut found = descendants(partition, hub, &in_doubt)?;
    let (mut reader, mut pending) = (edges.reader(), partition.list());
    pending.extend_from_slice(&found[1..])?;
    *in_doubt[hub as usize].get_mut() = false;
    let mut budget = MOST_PASSES * (edges.edge_count() + partition.len());
    loop {
        let (before, mut missed) = (pending.len(), 0);
        for &vertex in pending.iter() {
            partition.check_cancelled()?;
            let mut reaches = false;
            let is_known = |&target: &u32| !in_doubt[target as usize].load(Relaxed);
            reader.runs(vertex, |targets, _| reaches = reaches || targets.iter().any(is_known));
            if reaches {
                *in_doubt[vertex as usize].get_mut() = false;
            } else {
                missed += 1 + edges.degree(vertex);
            }
        }
        pending.retain(|vertex| *in_doubt[vertex as usize].get_mut());
        if pending.len() == before {
            found.retain(|vertex| !*in_doubt[vertex as usize].get_mut());
            return Ok(Some(found));
        }
        let Some(left) = budget.checked_sub(missed) else { return Ok(None) };
        budget = left;
        pending.reverse();
    }
}

/// The hub and the vertices that it reaches, nearest first. It marks them.
fn descendants(partition: &Partition, hub: u32, marks: &[AtomicBool]) -> Result<List<u32>> {
    let (mut found, mut level, mut next) = (partition.list(), partition.list(), partition.list());
    let edges = partition.out_edges();
    let claim = |&&vertex: &&u32| {
        !marks[vertex as usize].load(Relaxed) && !marks[vertex as usize].swap(true, Relaxed)
    };
    level.extend([hub].iter().filter(claim).copied())?;
    while !level.is_empty() {
        partition.check_cancelled()?;
        order_for(edges, &mut level);
        found.extend_from_slice(&level)?;
        expand(partition, &level, edge_count(edges, &level), &mut next, |vertices, next| {
            let mut reader = edges.reader();
            for &vertex in vertices {
                reader.runs(vertex, |targets, _| next.extend(targets.iter().filter(claim)));
            }
        })?;
        std::mem::swap(&mut level, &mut next);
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
