//! Leiden's steps: moving vertices, refining the communities, and merging them.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

use asterism_contract::*;
use rayon::prelude::*;

use super::level::{Edges, Level, identity, renumber};
use crate::parts::lists::Lists;
use crate::parts::random::Random;
use crate::parts::tally::Tally;
use crate::parts::workers::{cut, pieces, share_out};

/// Passes of moves on one level end when one adds less than this to the modularity, or after this many.
const LEAST_GAIN: f64 = 1e-5;
const MOST_PASSES: usize = 32;
/// A batch holds this share of the edges, so few of a vertex's neighbours move while it chooses.
const BATCHES: usize = 256;

const TASK_EDGES: usize = 2048;

const NEW_COMMUNITY: u32 = u32::MAX;

pub(super) struct Leiden<'a> {
    pub(super) partition: &'a Partition,
    pub(super) resolution: f64,
    /// The sum of the strengths.
    pub(super) total: f64,
    pub(super) random: Random,
    pub(super) workers: Vec<Tally<f64>>,
}

/// A vertex, the community that it would join, and how much more weight it has to that than to its own.
type Move = (u32, u32, f64);

impl Leiden<'_> {
    /// The weight that chance puts between a vertex and a group, for each unit of the group's strength.
    fn pull(&self, strength: f64) -> f64 {
        self.resolution * (strength / self.total)
    }

    pub(super) fn run(&mut self, graph: &Level<'_>, start: &[u32]) -> Result<Buffer<u32>> {
        let (mut homes, mut communities) =
            (identity(self.partition, graph.len())?, self.partition.buffer(graph.len())?);
        communities.copy_from_slice(start);
        let mut coarse = None;
        loop {
            let level = coarse.as_ref().unwrap_or(graph);
            let mut order = identity(self.partition, level.len())?;
            self.random.shuffle(&mut order);
            self.move_vertices(level, &order, &mut communities)?;
            let mut parts = self.refine(level, &order, &communities)?;
            let count = renumber(self.partition, &mut parts, level.len())?;
            if count == level.len() {
                return Ok(homes);
            }
            homes.iter_mut().for_each(|home| *home = parts[*home as usize]);
            let mut inherited = self.partition.buffer(count)?;
            parts
                .iter()
                .zip(&*communities)
                .for_each(|(&part, &community)| inherited[part as usize] = community);
            renumber(self.partition, &mut inherited, level.len())?;
            (coarse, communities) = (Some(self.coarsen(level, &parts, count)?), inherited);
        }
    }

    fn move_vertices(
        &mut self,
        level: &Level<'_>,
        order: &[u32],
        communities: &mut [u32],
    ) -> Result<()> {
        let mut totals = Totals::of(self.partition, level, communities)?;
        let mut is_due: Buffer<AtomicBool> = self.partition.buffer(level.len())?;
        is_due.fill_with(|| true.into());
        let edge_count: usize = (0..level.len() as u32).map(|vertex| level.degree(vertex)).sum();
        let mut moves: Vec<Move> = Vec::new();
        for _ in 0..MOST_PASSES {
            let (mut vertices, mut gain) = (order.iter(), 0.0);
            while vertices.len() > 0 {
                let mut work = 0;
                moves.clear();
                while work <= edge_count / BATCHES
                    && let Some(&vertex) = vertices.next()
                {
                    if std::mem::take(is_due[vertex as usize].get_mut()) {
                        moves.push((vertex, 0, 0.0));
                        work += level.degree(vertex);
                    }
                }
                let task_len = moves.len().div_ceil(work / TASK_EDGES + 1).max(1);
                self.choose(level, communities, &totals.strengths, &mut moves, task_len)?;
                moves.retain(|&(vertex, target, weight)| {
                    if target == communities[vertex as usize] {
                        return false;
                    }
                    let pull = self.pull(level.strengths[vertex as usize]);
                    let gained =
                        totals.try_move(level, communities, (vertex, target, weight), pull);
                    *is_due[vertex as usize].get_mut() = gained.is_none();
                    gain += gained.unwrap_or(0.0);
                    gained.is_some()
                });
                moves.par_iter().with_min_len(task_len).for_each(|&(vertex, ..)| {
                    let own = communities[vertex as usize];
                    for &other in level.row(vertex).0 {
                        let is_due = &is_due[other as usize];
                        if !is_due.load(Relaxed) && communities[other as usize] != own {
                            is_due.store(true, Relaxed);
                        }
                    }
                });
            }
            if 2.0 * gain / self.total < LEAST_GAIN {
                break;
            }
        }
        Ok(())
    }

    fn choose(
        &mut self,
        level: &Level<'_>,
        communities: &[u32],
        totals: &[f64],
        moves: &mut [Move],
        task_len: usize,
    ) -> Result<()> {
        let pull_per_strength = self.pull(1.0);
        share_out(self.partition, &mut self.workers, moves.chunks_mut(task_len), |tally, moves| {
            for index in 0..moves.len() {
                level.prefetch(&moves[index..], |next| next.0);
                let (vertex, target, extra) = &mut moves[index];
                let (own, strength) =
                    (communities[*vertex as usize], level.strengths[*vertex as usize]);
                tally.extend(
                    level
                        .edges(*vertex)
                        .map(|(other, weight)| (communities[other as usize], weight)),
                );
                let (within, pull) = (tally.get(own), pull_per_strength * strength);
                let staying = within - pull * (totals[own as usize] - strength);
                let mut best =
                    if staying < 0.0 { (0.0, NEW_COMMUNITY, 0.0) } else { (staying, own, within) };
                tally.drain(|community, weight| {
                    // The first test spares most reads of the totals.
                    if weight > best.0 && weight - pull * totals[community as usize] > best.0 {
                        best = (weight - pull * totals[community as usize], community, weight);
                    }
                });
                (*target, *extra) = (best.1, best.2 - within);
            }
            Ok(())
        })
    }

    /// Each vertex that is still alone joins the part of its community that gains most, of those that
    /// are well connected to the rest of it.
    fn refine(
        &mut self,
        level: &Level<'_>,
        order: &[u32],
        communities: &[u32],
    ) -> Result<Buffer<u32>> {
        let (partition, count, pull_per_strength) = (self.partition, level.len(), self.pull(1.0));
        let members = Lists::grouped(
            partition,
            count,
            order.iter().map(|&vertex| (communities[vertex as usize], vertex)),
        )?;
        // Only a community's own task touches its entries. They are atomic so that tasks can share the arrays.
        let (parts, has_grown) =
            (partition.buffer::<AtomicU32>(count)?, partition.buffer::<AtomicBool>(count)?);
        // For each part, its strength and its weight to the rest of its community.
        let sums: Buffer<[AtomicU64; 2]> = partition.buffer(count)?;
        let get =
            |part: u32| sums[part as usize].each_ref().map(|sum| f64::from_bits(sum.load(Relaxed)));
        let set = |part: u32, values: [f64; 2]| {
            sums[part as usize]
                .iter()
                .zip(values)
                .for_each(|(sum, value)| sum.store(value.to_bits(), Relaxed))
        };
        let within = |vertex: u32| {
            let own = communities[vertex as usize];
            level.edges(vertex).map(move |(other, weight)| {
                (other, if communities[other as usize] == own { weight } else { 0.0 })
            })
        };
        (0..count as u32).into_par_iter().with_min_len(256).for_each(|vertex| {
            parts[vertex as usize].store(vertex, Relaxed);
            set(
                vertex,
                [level.strengths[vertex as usize], within(vertex).map(|(_, weight)| weight).sum()],
            );
        });
        let mut tasks: Vec<_> = (0..count as u32)
            .map(|community| members.of(community))
            .filter(|members| members.len() > 1)
            .collect();
        tasks.sort_unstable_by_key(|members| std::cmp::Reverse(members.len()));
        share_out(partition, &mut self.workers, tasks.into_iter(), |tally, members| {
            let total: f64 = members.iter().map(|&vertex| level.strengths[vertex as usize]).sum();
            let is_well_connected = |[strength, outward]: [f64; 2]| {
                outward >= pull_per_strength * strength * (total - strength)
            };
            for (index, &vertex) in members.iter().enumerate() {
                level.prefetch(&members[index..], |&next| next);
                if has_grown[vertex as usize].load(Relaxed) {
                    continue;
                }
                partition.check_cancelled()?;
                let own @ [strength, outward] = get(vertex);
                if !is_well_connected(own) {
                    continue;
                }
                let neighbours = within(vertex).filter(|&(_, weight)| weight > 0.0);
                tally.extend(
                    neighbours.map(|(other, weight)| (parts[other as usize].load(Relaxed), weight)),
                );
                let mut best = (0.0, vertex, 0.0);
                tally.drain(|part, weight| {
                    let gain = weight - pull_per_strength * strength * get(part)[0];
                    if gain > best.0 && is_well_connected(get(part)) {
                        best = (gain, part, weight);
                    }
                });
                let (_, part, weight) = best;
                if part != vertex {
                    set(part, [get(part)[0] + strength, get(part)[1] + outward - 2.0 * weight]);
                    parts[vertex as usize].store(part, Relaxed);
                    has_grown[part as usize].store(true, Relaxed);
                }
            }
            Ok(())
        })?;
        let mut plain = partition.buffer(count)?;
        plain.iter_mut().zip(&*parts).for_each(|(plain, part)| *plain = part.load(Relaxed));
        Ok(plain)
    }

    fn coarsen(
        &mut self,
        level: &Level<'_>,
        parts: &[u32],
        count: usize,
    ) -> Result<Level<'static>> {
        const BAND: usize = 64;
        let (partition, members) = (
            self.partition,
            Lists::grouped(self.partition, count, parts.iter().copied().zip(0..))?,
        );
        let most_edges = |part: u32| {
            members.of(part).iter().map(|&vertex| level.degree(vertex)).sum::<usize>().min(count)
        };
        let sizes: Vec<usize> =
            pieces(count, BAND).map(|band| band.map(most_edges).sum()).collect();
        let firsts: Vec<usize> =
            sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect();
        let (mut spans, mut strengths) =
            (partition.buffer::<[usize; 2]>(count)?, partition.buffer::<f64>(count)?);
        let (mut neighbours, mut weights) =
            (partition.buffer(sizes.iter().sum())?, partition.buffer(sizes.iter().sum())?);
        let rooms = cut(&mut neighbours, sizes.iter().copied())
            .into_iter()
            .zip(cut(&mut weights, sizes.iter().copied()));
        let tasks = rooms.zip(spans.chunks_mut(BAND).zip(strengths.chunks_mut(BAND))).enumerate();
        share_out(
            partition,
            &mut self.workers,
            tasks,
            |tally, (band, ((neighbours, weights), (spans, strengths)))| {
                let mut filled = 0;
                for ((part, span), strength) in ((band * BAND) as u32..).zip(spans).zip(strengths) {
                    for (index, &vertex) in members.of(part).iter().enumerate() {
                        level.prefetch(&members.of(part)[index..], |&next| next);
                        *strength += level.strengths[vertex as usize];
                        tally.extend(
                            level
                                .edges(vertex)
                                .map(|(other, weight)| (parts[other as usize], weight)),
                        );
                    }
                    let first = filled;
                    tally.drain(|other, weight| {
                        (neighbours[filled], weights[filled]) = (other, weight);
                        filled += usize::from(other != part);
                    });
                    *span = [first, filled].map(|place| firsts[band] + place);
                }
                Ok(())
            },
        )?;
        Ok(Level { rows: Edges::Coarse { spans, neighbours, weights }, strengths })
    }

    pub(super) fn score(&self, graph: &Level<'_>, communities: &[u32]) -> Result<f64> {
        let within = |vertices: std::ops::Range<u32>| -> f64 {
            let of = |vertex: u32| -> f64 {
                let ((neighbours, weights), own) =
                    (graph.row(vertex), communities[vertex as usize]);
                neighbours
                    .iter()
                    .zip(weights)
                    .map(
                        |(&other, &weight)| {
                            if communities[other as usize] == own { weight } else { 0.0 }
                        },
                    )
                    .sum()
            };
            vertices.map(of).sum()
        };
        // Summed in a fixed order, since the score decides whether to go on.
        let sums: Vec<f64> =
            pieces(graph.len(), 1024).collect::<Vec<_>>().into_par_iter().map(within).collect();
        let totals = Totals::of(self.partition, graph, communities)?;
        let expected: f64 =
            totals.strengths.iter().map(|strength| (strength / self.total).powi(2)).sum();
        Ok(sums.iter().sum::<f64>() / self.total - self.resolution * expected)
    }
}

/// For each community, its strength and its number of vertices.
struct Totals {
    strengths: Buffer<f64>,
    sizes: Buffer<u32>,
    empty: Vec<u32>,
}

impl Totals {
    fn of(partition: &Partition, level: &Level<'_>, communities: &[u32]) -> Result<Self> {
        let (mut strengths, mut sizes) =
            (partition.buffer::<f64>(level.len())?, partition.buffer::<u32>(level.len())?);
        for (&community, strength) in communities.iter().zip(&*level.strengths) {
            strengths[community as usize] += strength;
            sizes[community as usize] += 1;
        }
        let empty =
            (0..level.len() as u32).filter(|&community| sizes[community as usize] == 0).collect();
        Ok(Self { strengths, sizes, empty })
    }

    /// Makes a move if it still gains, after those before it in its batch. Returns the gain.
    fn try_move(
        &mut self,
        level: &Level<'_>,
        communities: &mut [u32],
        (vertex, target, weight): Move,
        pull: f64,
    ) -> Option<f64> {
        let (own, strength) =
            (communities[vertex as usize] as usize, level.strengths[vertex as usize]);
        let joined = match target {
            NEW_COMMUNITY if self.sizes[own] > 1 => 0.0,
            NEW_COMMUNITY => return None,
            _ if self.sizes[target as usize] == 0 => return None,
            _ => self.strengths[target as usize],
        };
        let gain = Some(weight - pull * (joined - (self.strengths[own] - strength)))
            .filter(|&gain| gain > 0.0)?;
        let target = if target == NEW_COMMUNITY { self.empty.pop()? } else { target };
        communities[vertex as usize] = target;
        self.strengths[target as usize] += strength;
        self.sizes[target as usize] += 1;
        self.strengths[own] -= strength;
        self.sizes[own] -= 1;
        if self.sizes[own] == 0 {
            self.strengths[own] = 0.0;
            self.empty.push(own as u32);
        }
        Some(gain)
    }
}
