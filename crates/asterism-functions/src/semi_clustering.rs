//! SemiClustering, as in section 5.4 of "Pregel" (Malewicz and others, 2010).
//!
//! In each round a vertex reads the clusters that its neighbours offer, tries itself in each, offers
//! the best of all those, and remembers the best that it is in. A superstep is a round, in
//! O(E · `MaxClusters` · `MaxClusterSize`), and clusters live in arrays of fixed size.

use std::cmp::Ordering;
use std::sync::Arc;

use asterism_contract::*;
use rayon::prelude::*;

use crate::parts::convergence::rounds_argument;
use crate::parts::errors::weights_overflow;
use crate::parts::stream;

/// Vertices in one task.
const CHUNK: usize = 64;

pub(crate) struct SemiClustering;

impl GraphFunction for SemiClustering {
    fn declaration(&self) -> Declaration {
        Declaration::new("SemiClustering", "Finds small, overlapping groups that deal mostly with each other.")
            .description(
                "A cluster of *n* vertices scores (*I* − `BoundaryFactor`·*B*) / (*n*(*n* − 1) / 2), where \
                 *I* is the weight of the edges within it and *B* that of the edges that leave it. \
                 Clusters grow greedily, by a vertex in each round. A vertex has a row for each of the \
                 best that it is in, or else one row by itself, with a score of 0. Ties go to the \
                 smaller keys. Parallel edges add up, and loops are ignored.",
            )
            .undirected()
            .argument(Argument::integer("MaxClusters", 1..=1000, "The most clusters that a vertex keeps, and passes on.").default("3"))
            .argument(Argument::integer("MaxClusterSize", 1..=1000, "The most vertices in a cluster.").default("4"))
            .argument(Argument::number("BoundaryFactor", 0.0..=1.0, "How much the edges that leave a cluster count against it.").default("0.5"))
            .argument(rounds_argument("10"))
            .result::<Vec<VertexId>>("cluster", "Its keys, in order.")
            .result::<f64>("score", "Its score.")
            .example("SELECT DISTINCT cluster, score FROM SemiClustering(ON calls) ORDER BY score DESC")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Merged);
        let stride = MEMBERS + contract.argument::<u32>("MaxClusterSize")? as usize;
        Ok(Program::partition(Growth {
            stride,
            list_len: stride * contract.argument::<u32>("MaxClusters")? as usize,
            boundary_factor: contract.argument("BoundaryFactor")?,
            rounds: contract.argument("MaxIterNum")?,
        }))
    }
}

// A cluster is a row of doubles: these four, then its members' ids in order. An empty place is all zeros.
const SIZE: usize = 0;
const SCORE: usize = 1;
const INNER: usize = 2;
const BOUNDARY: usize = 3;
const MEMBERS: usize = 4;

fn members(cluster: &[f64]) -> &[f64] {
    &cluster[MEMBERS..][..cluster[SIZE] as usize]
}

/// Any cluster of several vertices beats one of a single vertex, which has no pairs to score.
fn beats(a: &[f64], b: &[f64]) -> bool {
    let merit = |cluster: &[f64]| (cluster[SIZE].min(2.0), cluster[SCORE]);
    match merit(a).partial_cmp(&merit(b)) {
        Some(Ordering::Equal) => members(a) < members(b),
        order => order == Some(Ordering::Greater),
    }
}

struct Growth {
    /// The length of a cluster, and of a vertex's list of them, the best first.
    stride: usize,
    list_len: usize,
    boundary_factor: f64,
    rounds: u64,
}

struct Clusters {
    /// For each local vertex.
    offered: Buffer<f64>,
    /// For each owned vertex.
    next: Buffer<f64>,
    kept: Buffer<f64>,
}

impl Growth {
    fn insert(&self, list: &mut [f64], cluster: &[f64]) {
        let last = list.len() - self.stride;
        if !beats(cluster, &list[last..]) {
            return;
        }
        let places = || (0..=last).step_by(self.stride);
        // The same members may come again, with a score that has been rounded otherwise.
        let dropped =
            places().find(|&place| members(&list[place..]) == members(cluster)).unwrap_or(last);
        if let Some(place) = places()
            .take_while(|&place| place <= dropped)
            .find(|&place| beats(cluster, &list[place..]))
        {
            list.copy_within(place..dropped, place + self.stride);
            list[place..][..self.stride].copy_from_slice(cluster);
        }
    }

    /// Makes `grown` the cluster with `vertex` added at `place`. `strength` is the weight of its edges.
    fn grow(
        &self,
        partition: &Partition,
        vertex: u32,
        strength: f64,
        cluster: &[f64],
        place: usize,
        grown: &mut [f64],
    ) {
        let (edges, size) = (partition.merged_edges(), cluster[SIZE] + 1.0);
        let weight_to = |&member: &f64| {
            let local = partition.local(VertexId::from_bits(member as u32))?;
            Some(edges.weights(vertex)[edges.neighbours(vertex).binary_search(&local).ok()?])
        };
        let within: f64 = members(cluster).iter().filter_map(weight_to).sum();
        grown.copy_from_slice(cluster);
        grown[MEMBERS + place..].rotate_right(1);
        grown[MEMBERS + place] = partition.id(vertex).to_bits().into();
        (grown[SIZE], grown[INNER], grown[BOUNDARY]) =
            (size, cluster[INNER] + within, cluster[BOUNDARY] + strength - 2.0 * within);
        grown[SCORE] =
            (grown[INNER] - self.boundary_factor * grown[BOUNDARY]) / (size * (size - 1.0) / 2.0);
    }

    fn consider(
        &self,
        partition: &Partition,
        vertex: u32,
        offered: &[f64],
        [next, kept, grown]: [&mut [f64]; 3],
    ) -> Result<()> {
        let (id, own) = (f64::from(partition.id(vertex).to_bits()), strength(partition, vertex));
        next.fill(0.0);
        for &other in
            partition.merged_edges().neighbours(vertex).iter().filter(|&&other| other != vertex)
        {
            partition.check_cancelled()?;
            let list =
                offered[other as usize * self.list_len..][..self.list_len].chunks(self.stride);
            for cluster in list.take_while(|cluster| cluster[SIZE] > 0.0) {
                self.insert(next, cluster);
                match members(cluster).binary_search_by(|member| member.total_cmp(&id)) {
                    Ok(_) => self.insert(kept, cluster),
                    Err(_) if MEMBERS + members(cluster).len() == self.stride => {}
                    Err(place) => {
                        self.grow(partition, vertex, own, cluster, place, grown);
                        if !grown[SCORE].is_finite() {
                            return Err(weights_overflow(partition, vertex));
                        }
                        self.insert(next, grown);
                        self.insert(kept, grown);
                    }
                }
            }
        }
        Ok(())
    }

    fn publish(
        &self,
        state: &mut Clusters,
        partition: &Partition,
        step: &mut Superstep<'_, Vec<f64>>,
    ) {
        for ((offered, next), vertex) in
            state.offered.chunks_mut(self.list_len).zip(state.next.chunks(self.list_len)).zip(0..)
        {
            if offered != next {
                offered.copy_from_slice(next);
                match partition.is_whole() {
                    true => step.count_local_messages(1),
                    false => step.share(partition.id(vertex), next.to_vec()),
                }
            }
        }
    }
}

fn strength(partition: &Partition, vertex: u32) -> f64 {
    partition
        .merged_edges()
        .weighted(vertex)
        .filter(|&(other, _)| other != vertex)
        .map(|(_, weight)| weight)
        .sum()
}

impl PartitionProgram for Growth {
    type State = Clusters;
    /// A vertex's list.
    type Message = Vec<f64>;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<Clusters> {
        let lists = |count: usize| partition.buffer(count * self.list_len);
        let owned = partition.owned() as usize;
        let mut state =
            Clusters { offered: lists(partition.len())?, next: lists(owned)?, kept: lists(owned)? };
        for (list, vertex) in state.next.chunks_mut(self.list_len).zip(0..) {
            (list[SIZE], list[BOUNDARY], list[MEMBERS]) =
                (1.0, strength(partition, vertex), partition.id(vertex).to_bits().into());
        }
        self.publish(&mut state, partition, step);
        Ok(state)
    }

    fn compute(
        &self,
        state: &mut Clusters,
        partition: &Partition,
        step: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<()> {
        let len = self.list_len;
        step.shared().for_each(|(ghost, list)| {
            state.offered[ghost as usize * len..][..len].copy_from_slice(&list)
        });
        let lists = state
            .next
            .par_chunks_mut(len)
            .zip(state.kept.par_chunks_mut(len))
            .enumerate()
            .with_min_len(CHUNK);
        lists.try_for_each_init(
            || vec![0.0; self.stride],
            |grown, (vertex, (next, kept))| {
                self.consider(partition, vertex as u32, &state.offered, [next, kept, grown])
            },
        )?;
        step.note_activity(partition.owned() as usize, Traversal::Pull);
        self.publish(state, partition, step);
        if step.number() + 1 == self.rounds {
            step.halt_all();
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        state: Clusters,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, Vec<f64>>,
    ) -> Result<RowStream> {
        let kept = state.kept;
        Ok(stream::for_vertices(Arc::clone(&partition), move |vertex, rows| {
            let (list, before) = (
                kept[vertex as usize * self.list_len..][..self.list_len].chunks(self.stride),
                rows.len(),
            );
            let ids = |cluster: &[f64]| {
                members(cluster).iter().map(|&id| VertexId::from_bits(id as u32)).collect()
            };
            rows.extend(
                list.take_while(|cluster| cluster[SIZE] > 1.0)
                    .map(|cluster| (ids(cluster), cluster[SCORE])),
            );
            if rows.len() == before {
                rows.push((vec![partition.id(vertex)], 0.0));
            }
        }))
    }
}
