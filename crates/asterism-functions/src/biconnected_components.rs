//! BiconnectedComponents, by Tarjan and Vishkin's method ("An efficient parallel biconnectivity
//! algorithm", 1985), in nearly linear time.
//!
//! It works from any spanning forest, so it needs no depth-first search of the graph, and each pass
//! over the edges uses all threads. A forest edge goes by its child. Two are in one component if an
//! edge outside the forest closes a cycle through both.

use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::lists::Lists;
use crate::parts::union_find::UnionFind;
use crate::parts::{stream, whole};

/// Vertices in one task.
const CHUNK: usize = 1024;

pub(crate) struct BiconnectedComponents;

impl GraphFunction for BiconnectedComponents {
    fn declaration(&self) -> Declaration {
        Declaration::new("BiconnectedComponents", "Finds the groups of edges that the loss of one vertex cannot split.")
            .description(
                "Two edges are in one component if a cycle runs through both. A vertex with edges in \
                 several components is a cut vertex. Each edge has one row. Parallel edges and loops \
                 are ignored.",
            )
            .results_only()
            .undirected()
            .unweighted()
            .whole_graph("it numbers the vertices along a spanning tree")
            .result::<VertexId>("source", "The end with the smaller key.")
            .result::<VertexId>("target", "The other end.")
            .result::<i64>("component", "From 1, in the order of the components' smallest edges.")
            .result::<bool>("is_bridge", "Whether the edge is on no cycle.")
            .example("SELECT source, target FROM BiconnectedComponents(ON calls) WHERE is_bridge")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Simple);
        Ok(whole::program(components))
    }
}

struct Forest {
    /// A root is its own.
    parents: Buffer<u32>,
    /// Each vertex after its parent.
    order: Vec<u32>,
    /// Each vertex's number in preorder, and the first number past its subtree.
    spans: Buffer<[u32; 2]>,
}

impl Forest {
    fn spanning(partition: &Partition) -> Result<Self> {
        let (count, edges) = (partition.len(), partition.simple_edges());
        let sets = &UnionFind::new(partition, count)?;
        let links_of = |a: u32| {
            edges
                .neighbours(a)
                .iter()
                .filter(move |&&b| a < b && sets.unite(a, b))
                .map(move |&b| (a, b))
        };
        let links: Vec<_> =
            (0..count as u32).into_par_iter().with_min_len(CHUNK).flat_map_iter(links_of).collect();
        let adjacent =
            Lists::grouped(partition, count, links.iter().flat_map(|&(a, b)| [(a, b), (b, a)]))?;

        let (mut parents, mut spans) =
            (partition.buffer::<u32>(count)?, partition.buffer::<[u32; 2]>(count)?);
        let mut stack: Vec<_> =
            (0..count as u32).filter(|&v| sets.find(v) == v).map(|root| (root, root)).collect();
        let mut order = Vec::with_capacity(count);
        while let Some((vertex, parent)) = stack.pop() {
            let number = order.len() as u32;
            (parents[vertex as usize], spans[vertex as usize]) = (parent, [number, number + 1]);
            order.push(vertex);
            stack.extend(
                adjacent
                    .of(vertex)
                    .iter()
                    .filter(|&&other| other != parent)
                    .map(|&child| (child, vertex)),
            );
        }
        for &vertex in order.iter().rev() {
            let (end, parent) = (spans[vertex as usize][1], parents[vertex as usize] as usize);
            spans[parent][1] = spans[parent][1].max(end);
        }
        Ok(Self { parents, order, spans })
    }
}

fn components(partition: Arc<Partition>) -> Result<RowStream> {
    let (count, edges) = (partition.len(), partition.simple_edges());
    let Forest { parents, order, spans } = Forest::spanning(&partition)?;
    let sets = UnionFind::new(&partition, count)?;
    // The least and greatest numbers that an edge from each subtree ends at, but for that to its parent.
    let mut reaches: Buffer<[u32; 2]> = partition.buffer(count)?;
    reaches.par_iter_mut().enumerate().with_min_len(CHUNK).try_for_each(|(vertex, reach)| {
        let [number, end] = spans[vertex];
        *reach = [number; 2];
        for &other in
            edges.neighbours(vertex as u32).iter().filter(|&&other| other != parents[vertex])
        {
            let reached = spans[other as usize][0];
            *reach = [reach[0].min(reached), reach[1].max(reached)];
            if reached >= end {
                sets.unite(vertex as u32, other);
            }
        }
        partition.check_cancelled()
    })?;
    for &vertex in order.iter().rev() {
        let ([low, high], parent) = (reaches[vertex as usize], parents[vertex as usize]);
        let ([first, end], reach) = (spans[parent as usize], &mut reaches[parent as usize]);
        *reach = [reach[0].min(low), reach[1].max(high)];
        if low < first || high >= end {
            sets.unite(vertex, parent);
        }
    }

    let (mut numbers, mut last_number) = (partition.buffer::<u32>(count)?, 0);
    Ok(stream::in_order(partition, count, move |partition, source, rows| {
        for &target in
            partition.simple_edges().neighbours(source).iter().filter(|&&target| target > source)
        {
            let later = std::cmp::max_by_key(source, target, |&end| spans[end as usize][0]);
            let number = &mut numbers[sets.find(later) as usize];
            if *number == 0 {
                last_number += 1;
                *number = last_number;
            }
            let ([first, end], [low, high]) = (spans[later as usize], reaches[later as usize]);
            let is_bridge = low >= first && high < end;
            rows.push((
                VertexId::from_bits(source),
                VertexId::from_bits(target),
                i64::from(*number),
                is_bridge,
            ));
        }
    }))
}
