//! Some edges as pairs of ids, in memory and as compressed bytes.

use asterism_error::Result;
use asterism_spill::{pack, pack_wide, unpack, unpack_wide};

use crate::job::Job;
use crate::memory::Buffer;
use crate::table::RowAddress;

/// One end of an edge, and its index in a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Source = 0,
    Target = 1,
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
    pub(crate) pairs: Buffer<[u32; 2]>,
    pub(crate) weights: Option<Buffer<f64>>,
    pub(crate) rows: Option<Buffer<RowAddress>>,
}

impl Block {
    pub(crate) fn new(capacity: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        Ok(Self {
            len: 0,
            pairs: job.scratch(capacity)?,
            weights: lanes.weights.then(|| job.scratch(capacity)).transpose()?,
            rows: lanes.rows.then(|| job.scratch(capacity)).transpose()?,
        })
    }

    pub(crate) fn pairs(&self) -> &[[u32; 2]] {
        &self.pairs[..self.len]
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
        self.pairs[index] = pair;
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
            if keep(self.pairs[index]) {
                self.set(kept, self.pairs[index], self.lanes_at(index));
                kept += 1;
            }
        }
        self.len = kept;
    }

    pub(super) fn packed(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len * 8);
        (0..2).for_each(|end| pack(self.pairs(), |pair| pair[end], &mut bytes));
        let (weights, rows) = (self.weights.as_deref(), self.rows.as_deref());
        pack_lanes(weights.map(|w| &w[..self.len]), rows.map(|r| &r[..self.len]), &mut bytes);
        bytes
    }

    pub(super) fn unpacked(mut bytes: &[u8], len: usize, lanes: Lanes, job: &Job) -> Result<Self> {
        let mut block = Self { len, ..Self::new(len, lanes, job)? };
        (0..2).for_each(|end| unpack(&mut bytes, &mut block.pairs, |pair, id| pair[end] = id));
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
