//! Compresses columns of numbers. Each run of them loses its least value and the bits that are then
//! zero in all, which unpacks faster than a disk can read.

use bitpacking::{BitPacker, BitPacker8x};

const RUN: usize = BitPacker8x::BLOCK_LEN;

/// Appends one number for each of `items`.
pub fn pack<T>(items: &[T], number: impl Fn(&T) -> u32, out: &mut Vec<u8>) {
    let (packer, mut run) = (BitPacker8x::new(), [0; RUN]);
    for items in items.chunks(RUN) {
        run.iter_mut().zip(items).for_each(|(to, item)| *to = number(item));
        let first = run[0];
        run[items.len()..].fill(first);
        let least = run.iter().fold(u32::MAX, |least, &number| least.min(number));
        let used = run.iter().fold(0, |used, &number| used | (number - least));
        let shift = used.trailing_zeros() % u32::BITS;
        let bits = (u32::BITS - (used >> shift).leading_zeros()) as u8;
        run.iter_mut().for_each(|number| *number = (*number - least) >> shift);
        out.extend(least.to_le_bytes().into_iter().chain([shift as u8, bits]));
        let start = out.len();
        out.resize(start + BitPacker8x::compressed_block_size(bits), 0);
        packer.compress(&run, &mut out[start..], bits);
    }
}

/// Takes off the front of `bytes` what [`pack`] wrote for as many items.
pub fn unpack<T>(bytes: &mut &[u8], items: &mut [T], set: impl Fn(&mut T, u32)) {
    let (packer, mut run) = (BitPacker8x::new(), [0; RUN]);
    for items in items.chunks_mut(RUN) {
        let (&[least @ .., shift, bits], rest) =
            bytes.split_first_chunk::<6>().expect("a spilled block is as it was written");
        *bytes = &rest[packer.decompress(rest, &mut run, bits)..];
        let least = u32::from_le_bytes(least);
        items.iter_mut().zip(&run).for_each(|(item, number)| set(item, (number << shift) + least));
    }
}

/// The same for numbers of 64 bits, by halves. Most doubles that users have are zero in the low one.
pub fn pack_wide<T>(items: &[T], number: impl Fn(&T) -> u64, out: &mut Vec<u8>) {
    for items in items.chunks(RUN) {
        pack(items, |item| number(item) as u32, out);
        pack(items, |item| (number(item) >> 32) as u32, out);
    }
}

/// The opposite of [`pack_wide`].
pub fn unpack_wide<T>(bytes: &mut &[u8], items: &mut [T], item: impl Fn(u64) -> T) {
    let mut run = [0; RUN];
    for items in items.chunks_mut(RUN) {
        let run = &mut run[..items.len()];
        unpack(bytes, run, |number, low| *number = low.into());
        unpack(bytes, run, |number, high| *number |= u64::from(high) << 32);
        items.iter_mut().zip(run).for_each(|(to, number)| *to = item(*number));
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        let mut rng = StdRng::seed_from_u64(1);
        for len in [0, 1, 255, 256, 257, 1000] {
            for bits in 0..=64 {
                let (shift, base) = (rng.random_range(0..64), rng.random::<u64>());
                let mut draw = || rng.random::<u64>().unbounded_shr(64 - bits) << shift;
                let wide: Vec<u64> = (0..len).map(|_| draw().wrapping_add(base)).collect();
                let mut bytes = Vec::new();
                pack_wide(&wide, |&number| number, &mut bytes);
                pack(&wide, |&number| number as u32, &mut bytes);
                let (mut rest, mut back) = (&bytes[..], vec![0; len]);
                unpack_wide(&mut rest, &mut back, |number| number);
                assert_eq!(back, wide);
                unpack(&mut rest, &mut back, |number, low| *number ^= u64::from(low));
                assert!(rest.is_empty() && back.iter().all(|&number| number as u32 == 0));
            }
        }
    }

    #[test]
    fn small_ids_and_whole_weights_take_few_bits() {
        let (ids, mut bytes): (Vec<u32>, _) = ((0..1024).collect(), Vec::new());
        pack(&ids, |id| 5_000_000 + id % 16, &mut bytes);
        assert_eq!(bytes.len(), 4 * 6 + 1024 * 4 / 8);
        bytes.clear();
        pack_wide(&ids, |id| f64::from(1 + id % 255).to_bits(), &mut bytes);
        assert_eq!(bytes.len(), 8 * 6 + 1024 * 10 / 8);
    }
}
