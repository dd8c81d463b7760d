//! Flat arrays that are paid for from the memory pool.
//!
//! Large arrays are mapped directly and ask for huge pages. Kernels index them at random, so with
//! small pages they spend their time on page faults and TLB misses. Unmapping also returns the
//! memory at once, which an allocator may not.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use asterism_error::Result;
use bytemuck::Zeroable;
use memmap2::MmapMut;

use crate::memory::{Memory, Reservation};

const HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4096;

/// How far into a page the next large array starts. Kernels walk several side by side, and a load
/// waits for an earlier store whose address has the same low bits.
fn stagger() -> usize {
    const STEP: usize = 11 * 64;
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    NEXT.fetch_add(STEP, Relaxed) % PAGE
}

mod sealed {
    /// Plain data: all-zero bytes are a value, and there is nothing to drop.
    pub trait Plain: bytemuck::Zeroable + Send + Sync + 'static {}
}

/// What a [`Buffer`] can hold: numbers, booleans, their atomics, and arrays of those.
pub trait Zeroed: sealed::Plain {}

macro_rules! zeroed {
    ($($t:ty),*) => { $(impl sealed::Plain for $t {} impl Zeroed for $t {})* };
}
zeroed!(bool, u8, u16, u32, u64, usize, i32, i64, f32, f64, AtomicBool, AtomicU32, AtomicU64);
impl<T: Zeroed, const N: usize> sealed::Plain for [T; N] {}
impl<T: Zeroed, const N: usize> Zeroed for [T; N] {}

/// An array of fixed length that starts as zeros and counts against the memory limit.
pub struct Buffer<T> {
    items: NonNull<[T]>,
    /// Owns `items` when present. Otherwise they are a leaked box.
    map: Option<MmapMut>,
    _reservation: Reservation,
}

// SAFETY: a buffer owns its items outright, as a `Box<[T]>` does.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: as above; shared access hands out only `&[T]`.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T: Zeroed> Buffer<T> {
    pub(crate) fn new(len: usize, memory: &Memory) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        if bytes > isize::MAX as usize {
            return Err(memory.exhausted(bytes));
        }
        let _reservation = memory.reserve(bytes)?;
        if bytes < HUGE_PAGE {
            let items = NonNull::from(Box::leak(zeroed_box(len)));
            return Ok(Self { items, map: None, _reservation });
        }
        // The spare room lets the items start just past a huge-page boundary. It is never touched.
        let mut map =
            MmapMut::map_anon(bytes + HUGE_PAGE + PAGE).map_err(|_| memory.exhausted(bytes))?;
        let skip = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        // Only advice: a kernel without huge pages refuses it, and the buffer works all the same.
        #[cfg(target_os = "linux")]
        let _ = map.advise_range(memmap2::Advice::HugePage, skip, bytes);
        let first = NonNull::from(&mut map[skip + stagger()..][..bytes]).cast::<T>();
        Ok(Self { items: NonNull::slice_from_raw_parts(first, len), map: Some(map), _reservation })
    }
}

impl<T> Buffer<T> {
    /// Starts loading an item into the cache. An index out of range is harmless.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self, index);
    }
}

fn zeroed_box<T: Zeroable>(len: usize) -> Box<[T]> {
    std::iter::repeat_with(T::zeroed).take(len).collect()
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: `items` is aligned, was initialised (zeros are a valid `T`) and lives as long as `self`.
        unsafe { self.items.as_ref() }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `&mut self` makes the access exclusive.
        unsafe { self.items.as_mut() }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if self.map.is_none() {
            // SAFETY: without a map, `items` came from `Box::leak` and is not used again.
            drop(unsafe { Box::from_raw(self.items.as_ptr()) });
        }
    }
}

/// Starts loading `items[index]` into the cache. An index out of range is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and changes nothing, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::Unlimited;

    #[test]
    fn small_and_mapped_buffers_start_as_zeros_and_are_accounted() {
        let memory = Memory::new(Box::new(Unlimited));
        for len in [0, 5, HUGE_PAGE / 8, HUGE_PAGE / 8 + 3] {
            let mut buffer = Buffer::<u64>::new(len, &memory).unwrap();
            assert_eq!(buffer.iter().filter(|&&item| item == 0).count(), len);
            buffer.fill(7);
            assert_eq!(buffer.iter().sum::<u64>(), 7 * len as u64);
            assert_eq!(memory.peak(), len * 8);
        }
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        let memory = Memory::new(Box::new(Unlimited));
        assert!(Buffer::<u64>::new(usize::MAX / 4, &memory).is_err());
    }
}
