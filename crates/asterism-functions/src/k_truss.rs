//! KTruss (Cohen, "Trusses: cohesive subgraphs for social network analysis", 2008).
//!
//! Degree-ordered intersection counts each edge's triangles. Edges are then peeled level by level on
//! all threads, and each lowers the counts of the edges that it made triangles with (Kabir and Madduri,
//! "Shared-memory graph truss decomposition", 2017). Both take O(E√E). With `K` there is one level.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use asterism_contract::*;

use crate::parts::lists::Lists;
use crate::parts::marks::Marks;
use crate::parts::peeling::Peeling;
use crate::parts::ranking::Ranking;
use crate::parts::workers::{hire, pieces, share_out};
use crate::parts::{stream, whole};

pub(crate) struct KTruss;

impl GraphFunction for KTruss {
    fn declaration(&self) -> Declaration {
        Declaration::new("KTruss", "Finds how deep in the graph's close-knit parts each edge lies.")
            .description(
                "The k-truss is what remains when edges in fewer than k − 2 triangles are taken away, \
                 again and again. Each edge has one row. Parallel edges and loops are ignored.",
            )
            .results_only()
            .undirected()
            .unweighted()
            .whole_graph("each edge that goes needs the neighbours that both of its ends have left")
            .argument(Argument::integer("K", 2..=i64::MAX, "Gives only the edges of this truss, and no `truss` column. It is faster than filtering."))
            .result::<VertexId>("source", "The end with the smaller key.")
            .result::<VertexId>("target", "The other end.")
            .result::<i64>("truss", "The greatest k for which the edge is in the k-truss.")
            .example("SELECT * FROM KTruss(ON calls K(3))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let k: Option<u64> = contract.argument("K")?;
        if k.is_some() {
            contract.omit_result("truss");
        }
        contract.build(EdgeView::Simple);
        Ok(whole::program(move |partition| trusses(partition, k)))
    }
}

fn trusses(partition: Arc<Partition>, k: Option<u64>) -> Result<RowStream> {
    if partition.simple_edges().edge_count() / 2 >= u32::MAX as usize {
        return Err(Error::new(SqlState::LIMIT_EXCEEDED, "KTruss takes fewer than 2^32 edges"));
    }
    let (ranking, greater) = Ranking::orient(&partition)?;
    let mut peeler = Peeler::new(&partition, &greater)?;
    let mut level = match k {
        Some(k) => k.checked_sub(3).map(|level| level.min((u32::MAX - 1).into()) as u32),
        None => Some(0),
    };
    while let Some(current) = level {
        peeler.peel(current)?;
        level = peeler.triangles.level_after(current).filter(|_| k.is_none());
    }
    let Peeler { ends, levels, fates, .. } = peeler;
    let count = ends.len();
    let pair = move |edge: u32| {
        let [a, b] = ends[edge as usize].map(|rank| VertexId::from_bits(ranking.vertex(rank)));
        (a.min(b), a.max(b))
    };
    Ok(match k {
        Some(_) => stream::in_order(partition, count, move |_, edge, rows| {
            rows.extend((fates[edge as usize] == STAYS).then(|| pair(edge)));
        }),
        None => stream::in_order(partition, count, move |_, edge, rows| {
            rows.push((pair(edge), i64::from(levels[edge as usize]) + 2));
        }),
    })
}

const STAYS: u8 = 0;
const GOING: u8 = 1;
const GONE: u8 = 2;

/// Vertices go by rank, and an edge by its place among the lists of greater neighbours.
struct Peeler<'a> {
    partition: &'a Partition,
    ends: Buffer<[u32; 2]>,
    triangles: Peeling,
    fates: Buffer<u8>,
    levels: Buffer<u32>,
    /// Each vertex's neighbours in order, and the edges to them. Some may have gone since.
    rows: Option<(Lists, Lists)>,
    workers: Vec<(Marks, Vec<u32>)>,
}

impl<'a> Peeler<'a> {
    fn new(partition: &'a Partition, greater: &Lists) -> Result<Self> {
        let count = greater.items().len();
        let mut workers = hire(count, || Ok((Marks::new(partition)?, Vec::new())))?;
        let triangles: Buffer<AtomicU32> = partition.buffer(count)?;
        share_out(partition, &mut workers, pieces(partition.len(), 64), |(marks, own), ranks| {
            for least in ranks {
                let middles = greater.of(least);
                marks.mark(middles);
                own.resize(middles.len(), 0);
                for (to_middle, middle) in greater.walk(least).enumerate() {
                    let (from_middle, common) =
                        (&triangles[greater.range(middle)], marks.common(greater.of(middle)));
                    own[to_middle] += common.len() as u32;
                    for (to_top, place) in common {
                        own[to_top] += 1;
                        from_middle[place].fetch_add(1, Relaxed);
                    }
                }
                marks.clear(middles);
                for (total, found) in triangles[greater.range(least)].iter().zip(own.drain(..)) {
                    total.fetch_add(found, Relaxed);
                }
            }
            Ok(())
        })?;
        let mut ends = partition.buffer(count)?;
        for rank in 0..partition.len() as u32 {
            greater.range(rank).for_each(|edge| ends[edge] = [rank, greater.items()[edge]]);
        }
        let (fates, levels) = (partition.buffer(count)?, partition.buffer(count)?);
        Ok(Self {
            partition,
            ends,
            triangles: Peeling::new(triangles),
            fates,
            levels,
            rows: None,
            workers,
        })
    }

    /// Takes away every edge that is, or comes to be, in at most `level` triangles.
    fn peel(&mut self, level: u32) -> Result<()> {
        let mut frontier = self.triangles.bucket(level);
        while !frontier.is_empty() {
            frontier.iter().for_each(|&edge| self.fates[edge as usize] = GOING);
            // An edge in no triangle changes no count.
            if level > 0 {
                self.release(&frontier, level)?;
            }
            for edge in frontier.drain(..) {
                (self.fates[edge as usize], self.levels[edge as usize]) = (GONE, level);
            }
            self.workers.iter_mut().for_each(|(_, fallen)| frontier.append(fallen));
        }
        Ok(())
    }

    fn release(&mut self, going: &[u32], level: u32) -> Result<()> {
        let is_lean =
            |(_, edges): &(Lists, Lists)| edges.items().len() <= 3 * self.triangles.remaining();
        let rows = self.rows.take().filter(is_lean).map_or_else(|| self.list_rows(), Ok)?;
        let (neighbours, edges) = &*self.rows.insert(rows);
        let (ends, fates, triangles) = (&*self.ends, &*self.fates, &self.triangles);
        share_out(self.partition, &mut self.workers, going.chunks(32), |(marks, fallen), going| {
            for &edge in going.iter().filter(|&&edge| triangles.count(edge) > 0) {
                let mut pair = ends[edge as usize];
                pair.sort_unstable_by_key(|&end| neighbours.range(end).len());
                let ([short, long], [from_short, from_long]) =
                    (pair.map(|end| neighbours.of(end)), pair.map(|end| edges.of(end)));
                intersect(short, long, marks, |i, j| {
                    for (side, other) in
                        [(from_short[i], from_long[j]), (from_long[j], from_short[i])]
                    {
                        // Of two sides that go together, the first answers for the triangle.
                        let answers = fates[other as usize] == STAYS
                            || fates[other as usize] == GOING && edge < other;
                        if answers && fates[side as usize] == STAYS && triangles.lower(side, level)
                        {
                            fallen.push(side);
                        }
                    }
                });
            }
            Ok(())
        })
    }

    /// Edges are numbered in the order of their ends, so each vertex's neighbours come in order.
    fn list_rows(&self) -> Result<(Lists, Lists)> {
        let left = (0..self.ends.len() as u32).filter(|&edge| self.fates[edge as usize] != GONE);
        let at_ends = left.flat_map(|edge| self.ends[edge as usize].map(|end| (end, edge)));
        let edges = Lists::grouped(self.partition, self.partition.len(), at_ends)?;
        let other_end = |vertex: u32, edge: u32| {
            self.ends[edge as usize][0] ^ self.ends[edge as usize][1] ^ vertex
        };
        let neighbours =
            |vertex: u32| edges.of(vertex).iter().map(move |&edge| other_end(vertex, edge));
        Ok((Lists::build(self.partition, edges.count(), neighbours)?, edges))
    }
}

/// Visits the places of each common item of two sorted lists, in time that follows the shorter.
#[inline]
fn intersect(short: &[u32], long: &[u32], marks: &mut Marks, mut visit: impl FnMut(usize, usize)) {
    const SCANNED_PER_SEARCH: usize = 32;
    if long.len() > SCANNED_PER_SEARCH * short.len() {
        for (i, item) in short.iter().enumerate() {
            long.binary_search(item).into_iter().for_each(|j| visit(i, j));
        }
    } else {
        marks.mark(short);
        marks.common(long).for_each(|(i, j)| visit(i, j));
        marks.clear(short);
    }
}
