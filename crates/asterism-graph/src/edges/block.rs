//! Some edges as pairs of ids, in memory and as compressed bytes.

use asterism_error::Result;
use asterism_spill::{pack, pack_wide, unpack, unpack_wide};

use super::pairs::{Packing, Pairs};
use crate::job::Job;
use crate::memory::Buffer;
use crate::table::RowAddress;

/// One end of an edge, and its index in a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Source = 0,
    Target = 1,
}

impl End {
    /// The pair with this end in front. An index would send the pair through memory.
    #[inline(always)]
    pub(super) fn first(self, [source, target]: [u32; 2]) -> [u32; 2] {
        if self == Self::Source { [source, target] } else { [target, source] }
    }
}

/// Which values travel with each edge.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lanes {
    pub(crate) weights: bool,
    pub(crate) rows: bool,
}

impl Lanes {
    pub(crate) fn bytes(self) -> usize {
        8 * (usize::from(self.weights) + usize::from(self.rows))
    }
}

#[derive(Default)]
pub(crate) struct Block {
    pub(crate) len: usize,
    pub(crate) pairs: Pairs,
    pub(crate) weights: Option<Buffer<f64>>,
    pub(crate) rows: Option<Buffer<RowAddress>>,
}

impl Block {
    pub(crate) fn new(capacity: usize, packing: Packing, lanes: Lanes, job: &Job) -> Result<Self> {
        Self::around(Pairs::new(capacity, packing, job)?, capacity, lanes, job)
    }

    fn around(pairs: Pairs, capacity: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        Ok(Self {
            len: 0,
            pairs,
            weights: lanes.weights.then(|| job.scratch(capacity)).transpose()?,
            rows: lanes.rows.then(|| job.scratch(capacity)).transpose()?,
        })
    }

    /// This block's room, for as many edges as `like` has, if that fits.
    pub(super) fn refitted(mut self, like: &Self) -> Option<Self> {
        let lanes = self
            .weights
            .iter()
            .map(|lane| lane.len())
            .chain(self.rows.iter().map(|lane| lane.len()));
        let fits = lanes.min().is_none_or(|room| room >= like.len)
            && self.pairs.refit(like.len, like.pairs.packing());
        fits.then_some(self)
    }

    /// Its first `len` edges will not be read again.
    pub(super) fn forget_front(&mut self, len: usize) {
        self.pairs.forget_front(len);
        self.weights.iter_mut().for_each(|lane| lane.forget_front(len));
        self.rows.iter_mut().for_each(|lane| lane.forget_front(len));
    }

    #[inline(always)]
    pub(crate) fn pairs(&self) -> impl ExactSizeIterator<Item = [u32; 2]> + Clone {
        self.pairs.at(0..self.len)
    }

    /// Changes each pair into one that `packing` holds.
    pub(crate) fn rename(
        &mut self,
        packing: Packing,
        job: &Job,
        renamed: impl Fn([u32; 2]) -> [u32; 2],
    ) -> Result<()> {
        self.pairs.rename(self.len, packing, job, renamed)
    }

    /// The weight and row of the edge at `index`, or placeholders for lanes that are absent.
    #[inline]
    pub(crate) fn lanes_at(&self, index: usize) -> (f64, RowAddress) {
        (
            self.weights.as_ref().map_or(1.0, |w| w[index]),
            self.rows.as_ref().map_or(0, |r| r[index]),
        )
    }

    #[inline]
    pub(crate) fn set(&mut self, index: usize, pair: [u32; 2], (weight, row): (f64, RowAddress)) {
        self.pairs.write([(index, pair)].into_iter());
        if let Some(weights) = &mut self.weights {
            weights[index] = weight;
        }
        if let Some(rows) = &mut self.rows {
            rows[index] = row;
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn([u32; 2]) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            let pair = self.pairs.get(index);
            if keep(pair) {
                self.set(kept, pair, self.lanes_at(index));
                kept += 1;
            }
        }
        self.len = kept;
    }

    pub(super) fn packed(&self) -> Vec<u8> {
        let (mut bytes, pairs) = (Vec::with_capacity(self.len * 8), self.pairs.plain(self.len));
        (0..2).for_each(|end| pack(&pairs, |pair| pair[end], &mut bytes));
        let (weights, rows) = (self.weights.as_deref(), self.rows.as_deref());
        pack_lanes(weights.map(|w| &w[..self.len]), rows.map(|r| &r[..self.len]), &mut bytes);
        bytes
    }

    pub(super) fn unpacked(mut bytes: &[u8], len: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        let pairs = Pairs::from_plain(len, job, |pairs| {
            (0..2).for_each(|end| unpack(&mut bytes, pairs, |pair, id| pair[end] = id));
        })?;
        let mut block = Self { len, ..Self::around(pairs, len, lanes, job)? };
        unpack_lanes(bytes, block.weights.as_deref_mut(), block.rows.as_deref_mut());
        Ok(block)
    }
}

pub(super) fn pack_lanes(weights: Option<&[f64]>, rows: Option<&[RowAddress]>, out: &mut Vec<u8>) {
    pack_wide(weights.unwrap_or_default(), |weight| weight.to_bits(), out);
    pack_wide(rows.unwrap_or_default(), |&row| row, out);
}

pub(super) fn unpack_lanes(
    mut bytes: &[u8],
    weights: Option<&mut [f64]>,
    rows: Option<&mut [RowAddress]>,
) {
    unpack_wide(&mut bytes, weights.unwrap_or_default(), f64::from_bits);
    unpack_wide(&mut bytes, rows.unwrap_or_default(), |row| row);
}
