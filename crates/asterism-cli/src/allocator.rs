//! The process's allocator.
#![allow(unsafe_code)]

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_purge_delay`, for which the crate has no constant.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;

/// Gives freed pages back to the system after 20 ms. In mimalloc's own second, a Parquet reader's old buffers
/// pile up to 30 MB. `MIMALLOC_PURGE_DELAY` still overrides this. To be called before any thread starts.
pub(crate) fn purge_sooner() {
    // SAFETY: it only stores a number, and no other thread is there to read it.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, 20) };
}

/// Under this memory limit, the budget cannot make up for what huge pages keep.
const LEAST_LIMIT_FOR_HUGE_PAGES: usize = 1 << 30;

/// Gives up huge pages under a small limit. Linux fills out each one that has a single block in use, which in time
/// leaves a process that runs for long with some 400 MB that it has freed.
pub(crate) fn fit_pages_to(memory_limit: usize) {
    if memory_limit < LEAST_LIMIT_FOR_HUGE_PAGES {
        // SAFETY: it takes numbers and touches no memory. A system that refuses goes on as it was.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::prctl(libc::PR_SET_THP_DISABLE, 1_usize, 0_usize, 0_usize, 0_usize)
        };
    }
}
