//! How much memory the process really has.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use rustix::param::page_size;

/// The process's resident bytes.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    /// Those of its heap and stacks.
    pub private: usize,
    /// Those of mapped files.
    pub(crate) mapped: usize,
}

impl Footprint {
    /// `None` where the system does not say. It takes a few microseconds.
    pub fn now() -> Option<Self> {
        static FIGURES: LazyLock<Option<File>> =
            LazyLock::new(|| File::open("/proc/self/statm").ok());
        let mut text = [0; 128];
        let len = FIGURES.as_ref()?.read_at(&mut text, 0).ok()?;
        let mut pages =
            str::from_utf8(&text[..len]).ok()?.split(' ').skip(1).map(str::parse::<usize>);
        let (all, mapped) = (pages.next()?.ok()?, pages.next()?.ok()?);
        Some(Self {
            private: all.saturating_sub(mapped) * page_size(),
            mapped: mapped * page_size(),
        })
    }
}
