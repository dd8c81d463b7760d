//! MinimumSpanningForest, by Filter-Kruskal (Osipov, Sanders and Singler, 2009), with no adjacency.
//! It takes O(E log E) at worst.
//!
//! Only the lightest edges are sorted and joined. Most of the others then lie within one tree, and are
//! dropped unsorted, on all threads. An edge outside its own partition's forest is outside the graph's
//! too, so each partition sends just its forest to the first, which finishes (Lattanzi and others, 2011).

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use asterism_contract::*;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::parts::stream;
use crate::parts::union_find::UnionFind;

pub(crate) struct MinimumSpanningForest;

impl GraphFunction for MinimumSpanningForest {
    fn declaration(&self) -> Declaration {
        Declaration::new(
            "MinimumSpanningForest",
            "Finds the lightest set of edges that keeps each component connected.",
        )
        .description("Of edges that weigh the same, the one with the smaller keys is preferred.")
        .results_only()
        .undirected()
        .result::<VertexId>("source", "The end with the smaller key.")
        .result::<VertexId>("target", "The other end.")
        .result::<f64>("weight", "The edge's weight.")
        .example("SELECT * FROM MinimumSpanningForest(ON calls EdgeWeight('minutes'))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::List);
        Ok(Program::partition(Self))
    }
}

/// The bits of the weight, then the two ids, so that edges order as they are preferred.
type Edge = [u64; 2];

fn ends([_, ids]: Edge) -> (u32, u32) {
    ((ids >> 32) as u32, ids as u32)
}

fn listed(partition: &Partition) -> Result<Buffer<Edge>> {
    let count = AtomicUsize::new(0);
    partition
        .edge_list()
        .for_each_block(|block| _ = count.fetch_add(block.pairs().len(), Relaxed))?;
    let mut edges: Buffer<Edge> = partition.buffer(count.into_inner())?;
    let rest = Mutex::new(&mut *edges);
    partition.edge_list().for_each_block(|block| {
        let room = rest.lock().split_off_mut(..block.pairs().len());
        for (index, (edge, pair)) in room.into_iter().flatten().zip(block.pairs()).enumerate() {
            let [a, b] = pair.map(|end| u64::from(partition.id(end).to_bits()));
            let weight = block.weights().map_or(1.0, |weights| weights[index].abs());
            *edge = [weight.to_bits(), a.min(b) << 32 | a.max(b)];
        }
    })?;
    Ok(edges)
}

fn forest(partition: &Partition, mut edges: &mut [Edge]) -> Result<Vec<Edge>> {
    const CHUNK: usize = 1 << 14;
    let (trees, mut forest) = (UnionFind::new(partition, partition.vertex_count())?, Vec::new());
    let mut portion = 2 * partition.vertex_count();
    while !edges.is_empty() {
        if portion < edges.len() {
            edges.select_nth_unstable(portion);
        }
        partition.check_cancelled()?;
        let (lightest, rest) = edges.split_at_mut(portion.min(edges.len()));
        lightest.par_sort_unstable();
        for chunk in lightest.chunks(CHUNK) {
            partition.check_cancelled()?;
            forest.extend(chunk.iter().filter(|&&edge| trees.unite(ends(edge).0, ends(edge).1)));
        }
        let filter = |chunk: &mut [Edge]| {
            let mut kept = 0;
            for index in 0..chunk.len() {
                let (a, b) = ends(chunk[index]);
                chunk[kept] = chunk[index];
                kept += usize::from(trees.find(a) != trees.find(b));
            }
            kept
        };
        let (counts, mut kept): (Vec<usize>, _) =
            (rest.par_chunks_mut(CHUNK).map(filter).collect(), 0);
        for (index, count) in counts.into_iter().enumerate() {
            rest.copy_within(index * CHUNK..index * CHUNK + count, kept);
            kept += count;
        }
        (edges, portion) = (&mut rest[..kept], 2 * portion);
    }
    Ok(forest)
}

impl PartitionProgram for MinimumSpanningForest {
    type State = Vec<Edge>;
    type Message = (u64, u64);

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, (u64, u64)>,
    ) -> Result<Vec<Edge>> {
        let mut own = forest(partition, &mut listed(partition)?)?;
        if !partition.is_whole() {
            own.drain(..).for_each(|edge| step.send(VertexId::from_bits(0), edge.into()));
        }
        Ok(own)
    }

    fn compute(
        &self,
        own: &mut Vec<Edge>,
        partition: &Partition,
        step: &mut Superstep<'_, (u64, u64)>,
    ) -> Result<()> {
        let mut edges: Vec<Edge> = step.messages().map(|(_, edge)| edge.into()).collect();
        if !edges.is_empty() {
            *own = forest(partition, &mut edges)?;
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        forest: Vec<Edge>,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, (u64, u64)>,
    ) -> Result<RowStream> {
        Ok(stream::in_order(partition, forest.len(), move |_, index, rows| {
            let edge = forest[index as usize];
            rows.push((
                VertexId::from_bits(ends(edge).0),
                VertexId::from_bits(ends(edge).1),
                f64::from_bits(edge[0]),
            ));
        }))
    }
}
