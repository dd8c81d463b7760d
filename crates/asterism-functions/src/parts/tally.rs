//! Totals by vertex that cost nothing to clear: a dense array, and a list of where it is not zero.

use std::ops::AddAssign;

use asterism_contract::{Buffer, Partition, Result, Zeroed};

pub(crate) struct Tally<T> {
    totals: Buffer<T>,
    keys: Buffer<u32>,
    len: usize,
}

impl<T: Zeroed + Copy + Default + PartialEq + AddAssign> Tally<T> {
    /// One for keys below `count`.
    pub(crate) fn new(partition: &Partition, count: usize) -> Result<Self> {
        Ok(Self { totals: partition.buffer(count)?, keys: partition.buffer(count + 1)?, len: 0 })
    }

    /// Amounts are not negative.
    #[inline]
    pub(crate) fn extend(&mut self, amounts: impl Iterator<Item = (u32, T)>) {
        let (totals, keys, mut len) = (&mut *self.totals, &mut *self.keys, self.len);
        amounts.for_each(|(key, amount)| {
            let total = &mut totals[key as usize];
            // No branch, since whether a key is new follows no pattern.
            keys[len] = key;
            len += usize::from((*total == T::default()) & (amount != T::default()));
            *total += amount;
        });
        self.len = len;
    }

    #[inline]
    pub(crate) fn get(&self, key: u32) -> T {
        self.totals[key as usize]
    }

    /// The keys whose totals are not zero, in the order in which they came.
    #[inline]
    pub(crate) fn keys(&self) -> &[u32] {
        &self.keys[..self.len]
    }

    /// Visits each of the keys with its total, and leaves the tally empty.
    #[inline]
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(u32, T)) {
        let totals = &mut *self.totals;
        for &key in &self.keys[..std::mem::take(&mut self.len)] {
            visit(key, std::mem::take(&mut totals[key as usize]));
        }
    }
}
