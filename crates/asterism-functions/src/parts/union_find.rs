//! Disjoint sets that any number of threads may join at once, with no locks (Anderson and Woll,
//! "Wait-free parallel algorithms for the union-find problem", 1991).

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use asterism_contract::{Buffer, Partition, Result};
use rayon::prelude::*;

/// Each number's parent. A set's root is its smallest number.
pub(crate) struct UnionFind(Buffer<AtomicU32>);

impl UnionFind {
    pub(crate) fn new(partition: &Partition, count: usize) -> Result<Self> {
        let mut parents: Buffer<AtomicU32> = partition.buffer(count)?;
        let numbered = parents.par_iter_mut().enumerate().with_min_len(1 << 16);
        numbered.for_each(|(number, parent)| *parent.get_mut() = number as u32);
        Ok(Self(parents))
    }

    #[inline]
    pub(crate) fn find(&self, mut number: u32) -> u32 {
        let parents = &*self.0;
        loop {
            let parent = parents[number as usize].load(Relaxed);
            let grandparent = parents[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            // A race here is harmless: whichever store wins, it points at an ancestor.
            parents[number as usize].store(grandparent, Relaxed);
            number = grandparent;
        }
    }

    /// Says whether the two were in different sets.
    #[inline(always)]
    pub(crate) fn unite(&self, a: u32, b: u32) -> bool {
        let parents = &*self.0;
        parents[a as usize].load(Relaxed) != parents[b as usize].load(Relaxed) && self.link(a, b)
    }

    /// The same for many pairs, whose loads then overlap.
    pub(crate) fn unite_all(&self, pairs: &[[u32; 2]]) {
        let (parents, ends) = (&self.0, pairs.as_flattened());
        let parent = |number: u32| parents[number as usize].load(Relaxed);
        ends.iter().for_each(|&end| parents.prefetch(parent(end) as usize));
        ends.iter().for_each(|&end| parents.prefetch(parent(parent(end)) as usize));
        pairs.iter().for_each(|&[a, b]| _ = self.unite(a, b));
    }

    /// Most edges never come here, and a loop without this overlaps the loads of many more of them.
    #[inline(never)]
    fn link(&self, mut a: u32, mut b: u32) -> bool {
        let parents = &*self.0;
        loop {
            (a, b) = (self.find(a), self.find(b));
            let (low, high) = (a.min(b), a.max(b));
            if low == high
                || parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return low != high;
            }
        }
    }
}
