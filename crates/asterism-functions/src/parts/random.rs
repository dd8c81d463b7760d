//! Seeded random numbers, by SplitMix64 (Steele, Lea and Flood, 2014).
//!
//! A seed must give the same rows in every release, which no crate promises of its shuffles and ranges.

use asterism_contract::{Argument, Contract, Result};

pub(crate) fn seed_argument() -> Argument {
    Argument::integer("Seed", i64::MIN..=i64::MAX, "The same seed gives the same rows.")
        .default("1")
}

#[derive(Clone, Copy)]
pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn seeded(contract: &Contract<'_>) -> Result<Self> {
        Ok(Self(contract.argument::<i64>("Seed")? as u64))
    }

    /// An independent sequence for one vertex, so that it does not matter which thread has it.
    pub(crate) fn split(mut self, id: impl Into<u64>) -> Self {
        Self(Self(self.bits() ^ id.into()).bits())
    }

    #[inline]
    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    /// At least 0, and below 1.
    #[inline]
    pub(crate) fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, ((u128::from(self.bits()) * (last as u128 + 1)) >> 64) as usize);
        }
    }
}

/// How many of `count` a sample holds: the nearest whole number, but at least one.
pub(crate) fn sample_size(count: usize, rate: f64) -> usize {
    ((count as f64 * rate).round() as usize).max(1).min(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_published_sequence() {
        let mut random = Random(1_234_567);
        let wanted =
            [6_457_827_717_110_365_317, 3_203_168_211_198_807_973, 9_817_491_932_198_370_423];
        assert_eq!([(); 3].map(|()| random.bits()), wanted);
    }
}
