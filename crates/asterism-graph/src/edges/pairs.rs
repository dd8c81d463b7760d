//! Pairs of ids, each pair in as few whole bytes as the ids need.
//!
//! The edge list is most of a build's memory. Unlike bit packing in runs, this form is read and
//! written in place, at any index.

use std::borrow::Cow;
use std::ops::Range;

use asterism_error::Result;

use crate::job::Job;
use crate::memory::Buffer;

/// A pair is read as one word, which may reach past its end.
const WORD: usize = 8;
/// It is written as two halves of a word that may overlap, so it is no shorter than one of them.
const HALF: usize = 4;

/// A pair is a little-endian number of `bytes` bytes, with the source in its low bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packing {
    bytes: usize,
    source_bits: u32,
}

impl Packing {
    /// That of a plain `[u32; 2]`.
    pub(crate) const WIDE: Self = Self { bytes: WORD, source_bits: u32::BITS };

    /// The shortest that holds all ids up to these.
    pub(crate) fn holding(most: [u32; 2]) -> Self {
        let [source, target] = most.map(|id| u32::BITS - id.leading_zeros());
        let bytes = (source + target).div_ceil(8).max(HALF as u32);
        let spare = 8 * bytes - source - target;
        Self { bytes: bytes as usize, source_bits: (source + spare / 2).min(u32::BITS) }
    }

    /// The shortest for the ids of so many vertices.
    pub(crate) fn of_vertices(count: usize) -> Self {
        Self::holding([count.saturating_sub(1) as u32; 2])
    }

    #[inline(always)]
    pub(super) fn most(self) -> [u32; 2] {
        self.decode(u64::MAX)
    }

    /// How many pairs fit in the room of so many wide ones.
    pub(super) fn capacity(self, words: usize) -> usize {
        words.checked_sub(1).map_or(0, |before| before * WORD / self.bytes + 1)
    }

    #[inline(always)]
    fn decode(self, word: u64) -> [u32; 2] {
        let own = word & (u64::MAX >> (8 * (WORD - self.bytes)));
        [(word & ((1 << self.source_bits) - 1)) as u32, (own >> self.source_bits) as u32]
    }

    #[inline(always)]
    fn read(self, bytes: &[u8], index: usize) -> [u32; 2] {
        let start = index * self.bytes;
        self.decode(u64::from_le(bytemuck::pod_read_unaligned(&bytes[start..start + WORD])))
    }

    #[inline(always)]
    fn write(self, bytes: &mut [u8], index: usize, [source, target]: [u32; 2]) {
        debug_assert!(source <= self.most()[0] && target <= self.most()[1]);
        let word = u64::from(source) | u64::from(target) << self.source_bits;
        let (start, rest) = (index * self.bytes, (self.bytes - HALF).min(HALF));
        let room = &mut bytes[start..start + WORD];
        room[..HALF].copy_from_slice(&(word as u32).to_le_bytes());
        room[rest..rest + HALF].copy_from_slice(&((word >> (8 * rest)) as u32).to_le_bytes());
    }
}

pub(crate) struct Pairs {
    words: Buffer<[u32; 2]>,
    packing: Packing,
}

impl Default for Pairs {
    fn default() -> Self {
        Self { words: Buffer::default(), packing: Packing::holding([0; 2]) }
    }
}

impl Pairs {
    pub(super) fn new(capacity: usize, packing: Packing, job: &Job) -> Result<Self> {
        let words =
            capacity.checked_sub(1).map_or(0, |last| (last * packing.bytes).div_ceil(WORD) + 1);
        Ok(Self { words: job.scratch(words)?, packing })
    }

    pub(super) fn packing(&self) -> Packing {
        self.packing
    }

    /// Makes its room that of `len` pairs in `packing`, if it is large enough.
    pub(super) fn refit(&mut self, len: usize, packing: Packing) -> bool {
        self.packing = packing;
        packing.capacity(self.words.len()) >= len
    }

    /// The first `len` will not be read again.
    pub(super) fn forget_front(&mut self, len: usize) {
        self.words.forget_front(len * self.packing.bytes / WORD);
    }

    pub(super) fn bytes(&self) -> usize {
        self.words.len() * WORD
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> [u32; 2] {
        self.packing.read(bytemuck::cast_slice(&self.words), index)
    }

    #[inline(always)]
    pub(crate) fn at(
        &self,
        range: Range<usize>,
    ) -> impl ExactSizeIterator<Item = [u32; 2]> + Clone {
        let (bytes, packing) = (bytemuck::cast_slice(&self.words), self.packing);
        range.map(move |index| packing.read(bytes, index))
    }

    /// Writes each pair at its index. The packing must hold it.
    #[inline(always)]
    pub(super) fn write(&mut self, pairs: impl Iterator<Item = (usize, [u32; 2])>) {
        let (bytes, packing) = (bytemuck::cast_slice_mut(&mut self.words), self.packing);
        pairs.for_each(|(index, pair)| packing.write(bytes, index, pair));
    }

    /// Changes the first `len` into pairs that `packing` holds.
    #[inline(always)]
    pub(super) fn rename(
        &mut self,
        len: usize,
        packing: Packing,
        job: &Job,
        renamed: impl Fn([u32; 2]) -> [u32; 2],
    ) -> Result<()> {
        if packing.bytes > self.packing.bytes {
            let mut wider = Self::new(len, packing, job)?;
            wider.write(self.at(0..len).map(renamed).enumerate());
            *self = wider;
            return Ok(());
        }
        let (bytes, before) = (bytemuck::cast_slice_mut(&mut self.words), self.packing);
        // Shortening in place would free nothing, so the ends share the bytes that are left over.
        let more = 8 * (before.bytes - packing.bytes) as u32;
        let source_bits = (packing.source_bits + more / 2).min(u32::BITS);
        let packing = Packing { source_bits, ..before };
        for index in 0..len {
            let pair = renamed(before.read(bytes, index));
            packing.write(bytes, index, pair);
        }
        self.packing = packing;
        Ok(())
    }

    /// The first `len` as plain pairs.
    pub(super) fn plain(&self, len: usize) -> Cow<'_, [[u32; 2]]> {
        match self.packing == Packing::WIDE && cfg!(target_endian = "little") {
            true => Cow::Borrowed(&self.words[..len]),
            false => self.at(0..len).collect(),
        }
    }

    /// Wide pairs, which `fill` writes as plain ones.
    pub(super) fn from_plain(
        len: usize,
        job: &Job,
        fill: impl FnOnce(&mut [[u32; 2]]),
    ) -> Result<Self> {
        let mut pairs = Self::new(len, Packing::WIDE, job)?;
        fill(&mut pairs.words);
        pairs.words.as_flattened_mut().iter_mut().for_each(|id| *id = id.to_le());
        Ok(pairs)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn pairs_of_any_size_come_back_in_any_order_of_writing_and_after_renaming() {
        let (mut rng, job) = (StdRng::seed_from_u64(5), Job::for_test(usize::MAX));
        let most = |bits: u32| u32::MAX.checked_shr(u32::BITS - bits).unwrap_or(0);
        for (source_bits, target_bits) in (0..=32).flat_map(|a| (0..=32).map(move |b| (a, b))) {
            let (most, len) = ([most(source_bits), most(target_bits)], rng.random_range(1..20));
            let mut wanted: Vec<_> =
                (0..len).map(|_| most.map(|most| rng.random_range(0..=most))).collect();
            wanted[len / 2] = most;
            let mut writes: Vec<_> = wanted.iter().copied().enumerate().collect();
            writes.shuffle(&mut rng);
            let mut pairs = Pairs::new(len, Packing::holding(most), &job).unwrap();
            pairs.write(writes.into_iter());
            assert_eq!(*pairs.plain(len), wanted);
            let each = (source_bits + target_bits).div_ceil(8).max(4) as usize;
            assert!(
                pairs.bytes() < len * each + 16 && pairs.packing.capacity(pairs.words.len()) >= len
            );

            let masks = [0; 2].map(|_| u32::MAX >> rng.random_range(0..32));
            let renamed = |[a, b]: [u32; 2]| [!b & masks[0], !a & masks[1]];
            pairs.rename(len, Packing::holding(masks), &job, renamed).unwrap();
            assert!(pairs.at(0..len).eq(wanted.into_iter().map(renamed)));
        }
    }
}
