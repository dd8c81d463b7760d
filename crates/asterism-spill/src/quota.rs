//! Counts of bytes, each with a limit.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many bytes somebody holds, and may hold.
#[derive(Debug)]
pub struct Quota {
    limit: AtomicUsize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Default for Quota {
    fn default() -> Self {
        Self::new(None)
    }
}

impl Quota {
    /// One of which nothing is used.
    pub fn new(limit: Option<usize>) -> Self {
        Self { limit: limit.unwrap_or(usize::MAX).into(), used: 0.into(), peak: 0.into() }
    }

    /// `usize::MAX` if there is none.
    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    /// What is already held stays, even if that is more.
    pub fn set_limit(&self, limit: Option<usize>) {
        self.limit.store(limit.unwrap_or(usize::MAX), Relaxed);
    }

    /// What is held now.
    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// The most that has been held at one time.
    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    /// Counts `bytes` more, unless that would make more than `most`.
    pub fn try_take(&self, bytes: usize, most: usize) -> bool {
        let add = |used: usize| used.checked_add(bytes).filter(|&total| total <= most);
        let before = self.used.fetch_update(Relaxed, Relaxed, add);
        before.map(|before| self.peak.fetch_max(before + bytes, Relaxed)).is_ok()
    }

    /// Counts `bytes` fewer.
    pub fn give_back(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }
}
