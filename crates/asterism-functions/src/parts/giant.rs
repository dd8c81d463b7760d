//! Joins the ends of a list's edges, and spares most of them the union-find.
//!
//! Most graphs have one giant component, which shows after a small part of the edges. From then on an edge
//! at one of its vertices only sets a bit for the other end, and the bits fit the cache. Afforest (Sutton,
//! Ben-Nun and Barak, 2018) skips the giant too, but needs adjacency to do so.

use asterism_contract::{Buffer, Partition, Result};
use parking_lot::Mutex;
use rayon::prelude::*;

use super::bits::{add, has, members};
use super::union_find::UnionFind;
use super::workers::hire;

/// Edges whose ends are fetched together.
const BATCH: usize = 256;

/// What one thread knows of the giant. Shared bits would bounce between the cores' caches.
struct Giant {
    /// Once the giant has shown, a vertex that is connected to all in `bits`.
    anchor: Option<u32>,
    bits: Buffer<u64>,
}

/// The sets of local vertices that the partition's edges join.
pub(crate) fn components(partition: &Partition) -> Result<UnionFind> {
    const TASK_WORDS: usize = 256;
    let sets = UnionFind::new(partition, partition.len())?;
    let unknown =
        || Ok(Giant { anchor: None, bits: partition.buffer(partition.len().div_ceil(64))? });
    let giants = Mutex::new(hire(partition.len(), unknown)?);
    partition.edge_list().for_each_block(|block| {
        let Some(mut giant) = giants.lock().pop() else {
            return block.pairs().for_each(|[a, b]| _ = sets.unite(a, b));
        };
        giant.join(block.pairs(), &sets);
        giants.lock().push(giant);
    })?;
    for Giant { anchor, bits } in giants.into_inner() {
        let Some(anchor) = anchor else { continue };
        bits.par_chunks(TASK_WORDS).enumerate().try_for_each(|(task, words)| {
            let vertices = members(words).map(|bit| (task * TASK_WORDS * 64 + bit) as u32);
            vertices.for_each(|vertex| _ = sets.unite(anchor, vertex));
            partition.check_cancelled()
        })?;
    }
    Ok(sets)
}

/// The set that has most of a sample's edges, if one does.
fn commonest_root(sets: &UnionFind, pairs: &[[u32; 2]]) -> Option<u32> {
    let mut roots: Vec<u32> = pairs.iter().step_by(4).map(|pair| sets.find(pair[0])).collect();
    roots.sort_unstable();
    let most = roots.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
    (2 * most.len() > roots.len()).then(|| most[0])
}

impl Giant {
    fn join(&mut self, mut pairs: impl ExactSizeIterator<Item = [u32; 2]>, sets: &UnionFind) {
        const BATCHES_BETWEEN_LOOKS: usize = 32;
        let (mut batch, mut batches) = (Vec::new(), 0);
        while pairs.len() > 0 {
            batch.clear();
            if let Some(anchor) = self.anchor {
                pairs = self.sift(pairs, &mut batch);
                sets.unite_all(&batch);
                let root = sets.find(anchor);
                let joined = batch.iter().filter(|pair| sets.find(pair[0]) == root);
                joined.flatten().for_each(|&end| add(&mut self.bits, end));
            } else {
                batch.extend(pairs.by_ref().take(BATCH));
                sets.unite_all(&batch);
                batches += 1;
                if batches % BATCHES_BETWEEN_LOOKS == 0 {
                    self.anchor = commonest_root(sets, &batch);
                }
            }
        }
    }

    /// Reads edges until it has a batch of `others`, which are not known to touch the giant. Returns the rest.
    #[inline(never)]
    fn sift<P>(&mut self, mut pairs: P, others: &mut Vec<[u32; 2]>) -> P
    where
        P: ExactSizeIterator<Item = [u32; 2]>,
    {
        let (bits, mut group) = (&mut *self.bits, [[0; 2]; 64]);
        while pairs.len() > 0 && others.len() < BATCH {
            let (count, mut open) = (pairs.len().min(group.len()), 0);
            for (kept, [a, b]) in group.iter_mut().zip(&mut pairs) {
                *kept = [a, b];
                open = 2 * open + u64::from(!(has(bits, a) & has(bits, b)));
            }
            for [a, b] in members(&[open]).map(|back| group[count - 1 - back]) {
                match has(bits, a) | has(bits, b) {
                    true => [a, b].into_iter().for_each(|end| add(bits, end)),
                    false => others.push([a, b]),
                }
            }
        }
        pairs
    }
}
