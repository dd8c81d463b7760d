//! Flat arrays that are paid for from the memory pool, or else paged from a spill file.
//!
//! Large arrays are mapped directly and ask for huge pages. Kernels index them at random, so with
//! small pages they spend their time on page faults and TLB misses. Unmapping also returns the
//! memory at once, which an allocator may not.
#![allow(unsafe_code)]

use std::alloc::{Layout, alloc_zeroed, dealloc};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use asterism_error::Result;
use asterism_spill::Pages;
use memmap2::MmapMut;

use super::{Memory, Reservation};

const HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4096;
#[cfg(target_os = "linux")]
const LARGEST_PAGE: usize = 64 << 10;
pub(super) const CACHE_LINE: usize = 64;

/// How far into a page the next large array starts. Kernels walk several side by side, and a load
/// waits for an earlier store whose address has the same low bits.
fn stagger() -> usize {
    const STEP: usize = 11 * CACHE_LINE;
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    NEXT.fetch_add(STEP, Relaxed) % PAGE
}

mod sealed {
    /// Plain data: all-zero bytes are a value, and there is nothing to drop.
    pub trait Plain: bytemuck::Zeroable + Send + Sync + 'static {
        /// Appends as many bytes as the type's size.
        fn save(&mut self, out: &mut Vec<u8>);
        /// Takes those bytes back.
        fn restore(&mut self, bytes: &[u8]);
    }
}

/// What [`Partition::buffer`](crate::Partition::buffer) can hold: numbers, booleans, their atomics,
/// and arrays of those.
pub trait Zeroed: sealed::Plain {}

macro_rules! zeroed {
    ($($t:ty),*: |$own:ident, $out:ident| $save:expr, |$bytes:ident| $restore:expr) => {$(
        impl Zeroed for $t {}

        impl sealed::Plain for $t {
            fn save(&mut self, $out: &mut Vec<u8>) {
                let $own = self;
                $save;
            }

            fn restore(&mut self, $bytes: &[u8]) {
                let $own = self;
                $restore;
            }
        }
    )*};
}
zeroed!(u8, u16, u32, u64, usize, i32, i64, f32, f64:
    |own, out| out.extend_from_slice(bytemuck::bytes_of(own)),
    |bytes| *own = bytemuck::pod_read_unaligned(bytes));
zeroed!(bool: |own, out| out.push(u8::from(*own)), |bytes| *own = bytes[0] != 0);
zeroed!(AtomicBool, AtomicU32, AtomicU64:
    |own, out| own.get_mut().save(out),
    |bytes| own.get_mut().restore(bytes));

impl<T: Zeroed, const N: usize> Zeroed for [T; N] {}

impl<T: Zeroed, const N: usize> sealed::Plain for [T; N] {
    fn save(&mut self, out: &mut Vec<u8>) {
        self.iter_mut().for_each(|item| item.save(out));
    }

    fn restore(&mut self, bytes: &[u8]) {
        self.iter_mut().zip(bytes.chunks(size_of::<T>())).for_each(|(item, own)| item.restore(own));
    }
}

/// An array of fixed length that counts against the memory limit. One that does not fit is paged
/// from a spill file, which is slow only if it is then read at random.
pub struct Buffer<T> {
    items: NonNull<[T]>,
    home: Home,
}

/// What owns a buffer's bytes.
#[expect(dead_code, reason = "held for their drops")]
enum Home {
    Nowhere,
    Heap(Layout, Reservation),
    Mapped(MmapMut, Reservation),
    Paged(Arc<Pages>),
}

// SAFETY: a buffer owns its items outright, as a `Box<[T]>` does.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: as above; shared access hands out only `&[T]`.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { items: NonNull::slice_from_raw_parts(NonNull::dangling(), 0), home: Home::Nowhere }
    }
}

impl<T: Zeroed> Buffer<T> {
    pub(crate) fn new(len: usize, memory: &Memory) -> Result<Self> {
        Self::zeros(len, Self::may_stay(len, memory), memory)
    }

    /// One that is used hard and soon dropped, and so stays in memory whenever there is room.
    pub(crate) fn scratch(len: usize, memory: &Memory) -> Result<Self> {
        Self::zeros(len, true, memory)
    }

    pub(crate) fn paged(len: usize, memory: &Memory) -> Result<Self> {
        Self::zeros(len, false, memory)
    }

    /// Gives the system back the whole pages of the first `len` items, whose values are lost. The pool
    /// goes on counting them.
    pub(crate) fn forget_front(&mut self, len: usize) {
        #[cfg(not(target_os = "linux"))]
        let _ = len;
        #[cfg(target_os = "linux")]
        if let Home::Mapped(map, _) = &self.home {
            let first = self.as_ptr().addr() - map.as_ptr().addr();
            // No system has larger pages than these, so no later item shares one.
            let end = (self.as_ptr().addr() + size_of_val(&self[..len])) & !(LARGEST_PAGE - 1);
            if let Some(bytes) = end.checked_sub(self.as_ptr().addr()) {
                // SAFETY: the access is exclusive, and the pages then read as zeros, which are items.
                let _ = unsafe {
                    map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, first, bytes)
                };
            }
        }
    }

    fn zeros(len: usize, may_stay: bool, memory: &Memory) -> Result<Self> {
        let mut buffer = Self::with_room(len, may_stay, memory)?;
        buffer.items = NonNull::slice_from_raw_parts(buffer.items.cast(), len);
        Ok(buffer)
    }
}

impl<T> Buffer<T> {
    pub(crate) fn filled(len: usize, memory: &Memory, mut item: impl FnMut() -> T) -> Result<Self> {
        let mut buffer = Self::with_room(len, Self::may_stay(len, memory), memory)?;
        let first = buffer.items.cast::<T>();
        // SAFETY: there is room for `len` items. If `item` panics, those made so far only leak.
        (0..len).for_each(|index| unsafe { first.add(index).write(item()) });
        buffer.items = NonNull::slice_from_raw_parts(first, len);
        Ok(buffer)
    }

    fn may_stay(len: usize, memory: &Memory) -> bool {
        !memory.is_crowded() || len.saturating_mul(size_of::<T>()) < memory.limit() / 256
    }

    /// An empty one, with zeros where `len` items would be.
    fn with_room(len: usize, may_stay: bool, memory: &Memory) -> Result<Self> {
        const { assert!(align_of::<T>() <= CACHE_LINE) };
        let exhausted = || memory.exhausted(len.saturating_mul(size_of::<T>()));
        let layout = Layout::array::<T>(len).map_err(|_| exhausted())?;
        // The allocator keeps what is freed for a while, and a job that spills frees much.
        let (bytes, least_mapped) =
            (layout.size(), if memory.has_spilled() { 64 << 10 } else { HUGE_PAGE });
        let (first, home) = match may_stay.then(|| memory.try_reserve(bytes)).flatten() {
            _ if bytes == 0 => return Ok(Self::default()),
            None => {
                let (pages, start) = memory.page(bytes)?;
                (pages.start().wrapping_add(start), Home::Paged(pages))
            }
            Some(room) if bytes < least_mapped => {
                // SAFETY: the size is not zero.
                (unsafe { alloc_zeroed(layout) }, Home::Heap(layout, room))
            }
            Some(room) => {
                // The spare room lets the items start just past a huge-page boundary. It is never touched.
                let mut map =
                    MmapMut::map_anon(bytes + HUGE_PAGE + PAGE).map_err(|_| exhausted())?;
                let skip = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
                // Only advice: a kernel without huge pages refuses it, and the buffer works all the same.
                #[cfg(target_os = "linux")]
                let _ = map.advise_range(memmap2::Advice::HugePage, skip, bytes);
                (map[skip + stagger()..][..bytes].as_mut_ptr(), Home::Mapped(map, room))
            }
        };
        let first = NonNull::new(first).ok_or_else(exhausted)?;
        Ok(Self { items: NonNull::slice_from_raw_parts(first.cast(), 0), home })
    }

    /// Starts loading an item into the cache. An index out of range is harmless.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self, index);
    }
}

impl<T> AsRef<[T]> for Buffer<T> {
    fn as_ref(&self) -> &[T] {
        self
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: `items` is aligned, is initialised (zeros are a valid `Zeroed`) and lives as long as `self`.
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
        // SAFETY: the items are initialised, and are not used again.
        unsafe { self.items.drop_in_place() };
        if let Home::Heap(layout, _) = self.home {
            // SAFETY: they were allocated with this layout.
            unsafe { dealloc(self.items.cast().as_ptr(), layout) };
        }
    }
}

pub(crate) fn without_atomics(items: &mut [[AtomicU64; 2]]) -> &mut [[u64; 2]] {
    // SAFETY: an atomic has its integer's size and at least its alignment, and the access is exclusive.
    unsafe { std::slice::from_raw_parts_mut(items.as_mut_ptr().cast(), items.len()) }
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
    use crate::memory::{Limited, Unlimited};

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
    fn buffers_that_do_not_fit_are_paged_apart_and_drop_their_items() {
        let (memory, counted) = (Memory::new(Box::new(Limited::new(0))), Arc::new(()));
        let lens = [1, 9, 1000, 1000, 100_000, 1000, 7];
        let mut buffers = lens.map(|len| Buffer::<u64>::new(len, &memory).unwrap());
        buffers.iter_mut().zip(1..).for_each(|(all, mark)| all.iter_mut().for_each(|n| *n += mark));
        assert!(buffers.iter().zip(1..).all(|(all, mark)| all.iter().all(|&n| n == mark)));
        let filled = Buffer::filled(5, &memory, || Arc::clone(&counted)).unwrap();
        assert_eq!((Arc::strong_count(&counted), memory.peak()), (6, 0));
        drop(filled);
        assert_eq!(Arc::strong_count(&counted), 1);
    }

    #[test]
    fn forgetting_the_front_keeps_the_rest() {
        let mut buffer =
            Buffer::<u64>::new(HUGE_PAGE / 4, &Memory::new(Box::new(Unlimited))).unwrap();
        buffer.fill(7);
        for len in [0, 1, 8191, 8192, 100_001, HUGE_PAGE / 4] {
            buffer.forget_front(len);
            assert!(buffer[len..].iter().all(|&item| item == 7));
        }
        assert_eq!(buffer[0], if cfg!(target_os = "linux") { 0 } else { 7 });
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        let memory = Memory::new(Box::new(Unlimited));
        assert!(Buffer::<u64>::new(usize::MAX / 4, &memory).is_err());
    }
}
