//! The keys that a join has hashed, as a bitmap that tells most other keys apart.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::{DataType, Date32Type, Int32Type, Int64Type};

/// With so many bits for each key, about one stranger in so many passes.
const BITS_FOR_EACH: u64 = 16;
/// A bitmap this long stays in the cache, so there is no call to make it shorter.
const FEW_BITS: u64 = 1 << 23;

pub(super) struct KeyFilter {
    words: Vec<u64>,
    placing: Placing,
}

/// A key's bit is `(key - least) * factor >> shift`. Keys that lie close get a bit each, and others are hashed.
#[derive(Clone, Copy)]
struct Placing {
    least: i64,
    factor: u64,
    shift: u32,
}

enum Keys<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

impl<'a> Keys<'a> {
    /// Whatever stands in the place of a NULL is a key too. At worst that lets a stranger pass.
    fn of(column: &'a ArrayRef) -> Self {
        match column.data_type() {
            DataType::Int32 => Self::Narrow(column.as_primitive::<Int32Type>().values()),
            DataType::Date32 => Self::Narrow(column.as_primitive::<Date32Type>().values()),
            _ => Self::Wide(column.as_primitive::<Int64Type>().values()),
        }
    }

    fn for_each(self, visit: impl FnMut(i64)) {
        match self {
            Self::Narrow(keys) => keys.iter().map(|&key| key.into()).for_each(visit),
            Self::Wide(keys) => keys.iter().copied().for_each(visit),
        }
    }
}

impl Placing {
    #[inline(always)]
    fn bit(self, key: i64) -> u64 {
        (key.wrapping_sub(self.least) as u64).wrapping_mul(self.factor) >> self.shift
    }
}

impl KeyFilter {
    pub(super) fn takes(key: &DataType) -> bool {
        matches!(key, DataType::Int32 | DataType::Date32 | DataType::Int64)
    }

    pub(super) fn new(columns: &[ArrayRef]) -> Self {
        let (mut least, mut greatest) = (i64::MAX, i64::MIN);
        for column in columns {
            Keys::of(column)
                .for_each(|key| (least, greatest) = (least.min(key), greatest.max(key)));
        }
        let count: u64 = columns.iter().map(|column| column.len() as u64).sum();
        let (span, hashed) =
            (greatest.abs_diff(least), (count * BITS_FOR_EACH).max(1 << 16).next_power_of_two());
        let (placing, bits) = match span < (4 * hashed).max(FEW_BITS) {
            true => (Placing { least, factor: 1, shift: 0 }, span + 1),
            false => (
                Placing { least, factor: 0x9E37_79B9_7F4A_7C15, shift: 64 - hashed.ilog2() },
                hashed,
            ),
        };
        // The last word stays empty, and stands for all keys out of range.
        let mut words = vec![0; bits.div_ceil(64) as usize + 1];
        for column in columns {
            Keys::of(column).for_each(|key| {
                let bit = placing.bit(key);
                words[(bit / 64) as usize] |= 1 << (bit % 64);
            });
        }
        Self { words, placing }
    }

    /// For each key, false only if the join does not have it.
    pub(super) fn may_hold(&self, column: &ArrayRef) -> BooleanBuffer {
        match Keys::of(column) {
            Keys::Narrow(keys) => self.test(keys),
            Keys::Wide(keys) => self.test(keys),
        }
    }

    fn test<K: Copy + Into<i64>>(&self, keys: &[K]) -> BooleanBuffer {
        match self.placing {
            // With these as constants, the loop has no multiplication.
            Placing { least, factor: 1, .. } => {
                self.test_by(keys, Placing { least, factor: 1, shift: 0 })
            }
            hashing => self.test_by(keys, hashing),
        }
    }

    #[inline(always)]
    fn test_by<K: Copy + Into<i64>>(&self, keys: &[K], placing: Placing) -> BooleanBuffer {
        let words = &*self.words;
        let last = words.len().checked_sub(1).expect("it has its empty word") as u64;
        let mut verdicts = vec![0_u64; keys.len().div_ceil(64)];
        for (verdicts, keys) in verdicts.iter_mut().zip(keys.chunks(64)) {
            let mut all = 0;
            for &key in keys {
                let bit = placing.bit(key.into());
                all = 2 * all + (words[(bit / 64).min(last) as usize] >> (bit % 64) & 1);
            }
            *verdicts = (u64::reverse_bits(all) >> (64 - keys.len())).to_le();
        }
        BooleanBuffer::new(verdicts.into(), 0, keys.len())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::Int64Array;

    use super::*;

    #[test]
    fn it_passes_every_key_and_few_strangers() {
        let column = |keys: &[i64]| Arc::new(Int64Array::from(keys.to_vec())) as ArrayRef;
        for (first, step, most_strangers) in [(-700, 1, 0), (i64::MIN, (1 << 50) + 12_345, 1000)] {
            let all = (0..15_000).map(|index: i64| first.wrapping_add(index.wrapping_mul(step)));
            let all: Vec<_> = all.chain([i64::MAX]).collect();
            let held: Vec<_> = all[..14_000].iter().copied().skip(3).step_by(3).collect();
            let filter = KeyFilter::new(&[column(&held[..100]), column(&held[100..])]);
            assert_eq!(filter.may_hold(&column(&held)).count_set_bits(), held.len());
            assert!(filter.may_hold(&column(&all)).count_set_bits() <= held.len() + most_strangers);
        }
        assert_eq!(KeyFilter::new(&[]).may_hold(&column(&[0, i64::MAX])).count_set_bits(), 0);
    }
}
