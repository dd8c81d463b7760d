//! Intersects one list of vertices with many: it is marked in a bitmap, and they are looked up in
//! that, sixteen at a time where the processor can. All of the crate's `unsafe` is here. It takes a
//! tenth off counting the triangles of Graph500 at scale 20.
#![allow(unsafe_code)]

use asterism_contract::{Buffer, Partition, Result};

/// The most that a vector's store runs past the matches.
const LANES: usize = 16;

pub(crate) struct Marks {
    bits: Buffer<u32>,
    /// For each marked vertex, its place in the marked list.
    places: Buffer<u32>,
    matches: Vec<u32>,
}

impl Marks {
    pub(crate) fn new(partition: &Partition) -> Result<Self> {
        let (bits, places) =
            (partition.buffer(partition.len() / 32 + 1)?, partition.buffer(partition.len())?);
        Ok(Self { bits, places, matches: Vec::new() })
    }

    #[inline]
    pub(crate) fn mark(&mut self, list: &[u32]) {
        self.mark_without_places(list);
        list.iter().zip(0..).for_each(|(&vertex, place)| self.places[vertex as usize] = place);
    }

    /// Enough for `select`. The bits fit the cache, and the places do not.
    #[inline]
    pub(crate) fn mark_without_places(&mut self, list: &[u32]) {
        list.iter().for_each(|&vertex| self.bits[vertex as usize / 32] |= 1 << (vertex % 32));
    }

    /// `list` is the one that was marked.
    #[inline]
    pub(crate) fn clear(&mut self, list: &[u32]) {
        list.iter().for_each(|&vertex| self.bits[vertex as usize / 32] = 0);
    }

    /// For each marked vertex in `list`, its place in the marked list and its place in this one.
    #[inline]
    pub(crate) fn common(&mut self, list: &[u32]) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let (count, places) = (self.select(list).len(), &*self.places);
        let pair =
            move |&place: &u32| (places[list[place as usize] as usize] as usize, place as usize);
        self.matches[..count].iter().map(pair)
    }

    /// The places in `list` of the marked vertices.
    #[inline]
    pub(crate) fn select(&mut self, list: &[u32]) -> &[u32] {
        if self.matches.len() < list.len() + LANES {
            self.matches.resize(list.len() + LANES, 0);
        }
        let count = select(&self.bits, list, &mut self.matches);
        &self.matches[..count]
    }
}

/// Writes the places in `list` of the vertices whose bits are set, and returns how many there are.
#[inline]
fn select(bits: &[u32], list: &[u32], out: &mut [u32]) -> usize {
    // A gather costs as much for a few lanes as for all.
    #[cfg(target_arch = "x86_64")]
    if list.len() > LANES / 4 && is_x86_feature_detected!("avx512f") {
        // SAFETY: the processor has the feature, and with it `popcnt`.
        return unsafe { select_by_sixteen(bits, list, out) };
    }
    select_by_one(bits, list, out)
}

fn select_by_one(bits: &[u32], list: &[u32], out: &mut [u32]) -> usize {
    let mut count = 0;
    for (&vertex, place) in list.iter().zip(0..) {
        out[count] = place;
        count += (bits[vertex as usize / 32] >> (vertex % 32) & 1) as usize;
    }
    count
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,popcnt")]
fn select_by_sixteen(bits: &[u32], list: &[u32], out: &mut [u32]) -> usize {
    use std::arch::x86_64::*;
    let (one, words) = (_mm512_set1_epi32(1), _mm512_set1_epi32(bits.len().min(1 << 27) as i32));
    let mut places = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let mut count = 0;
    for chunk in list.chunks(LANES) {
        let present = ((1_u32 << chunk.len()) - 1) as u16;
        // SAFETY: only the lanes that `chunk` has are read.
        let vertices = unsafe { _mm512_maskz_loadu_epi32(present, chunk.as_ptr().cast()) };
        let indexes = _mm512_srli_epi32::<5>(vertices);
        let valid = _mm512_mask_cmplt_epu32_mask(present, indexes, words);
        // SAFETY: only the lanes whose indexes are within `bits` are read.
        let found = unsafe {
            _mm512_mask_i32gather_epi32::<4>(
                _mm512_setzero_si512(),
                valid,
                indexes,
                bits.as_ptr().cast(),
            )
        };
        let marked = _mm512_test_epi32_mask(found, _mm512_rolv_epi32(one, vertices));
        let room = &mut out[count..count + LANES];
        // SAFETY: `room` is as long as a vector.
        unsafe {
            _mm512_storeu_si512(
                room.as_mut_ptr().cast(),
                _mm512_maskz_compress_epi32(marked, places),
            )
        };
        count += marked.count_ones() as usize;
        places = _mm512_add_epi32(places, _mm512_set1_epi32(LANES as i32));
    }
    count
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn each_way_selects_what_a_filter_does() {
        let mut rng = StdRng::seed_from_u64(5);
        for length in 0..100 {
            let is_set: Vec<bool> = (0..320).map(|_| rng.random()).collect();
            let word =
                |bits: &[bool]| bits.iter().rev().fold(0, |word, &bit| word << 1 | u32::from(bit));
            let bits: Vec<u32> = is_set.chunks(32).map(word).collect();
            let list: Vec<u32> = (0..length).map(|_| rng.random_range(0..320)).collect();
            let wanted: Vec<u32> =
                (0..length).filter(|&i| is_set[list[i as usize] as usize]).collect();
            for way in [select, select_by_one] {
                let mut out = vec![0; list.len() + LANES];
                let count = way(&bits, &list, &mut out);
                assert_eq!(out[..count], wanted);
            }
        }
    }
}
