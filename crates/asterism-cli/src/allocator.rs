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
