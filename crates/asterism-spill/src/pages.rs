//! Arrays that lie in spill files, and are mapped into memory a part at a time.
//!
//! Kernels index them as they do any array. The system maps each page that they touch, and a thread
//! unmaps pages again whenever there are more than the memory limit leaves room for. An unmapped
//! page keeps its contents, in the system's cache or on the disk.
#![allow(unsafe_code)]

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, LazyLock, Weak};
use std::time::{Duration, Instant};

use asterism_error::Result;
use memmap2::{MmapOptions, MmapRaw, UncheckedAdvice};

use crate::disk::Charge;
use crate::{Disk, Footprint, SpillFile};

const PAUSE: Duration = Duration::from_millis(1);
/// Where the system does not say how much is mapped, everything is unmapped this often.
const BLIND_PAUSE: Duration = Duration::from_millis(100);
/// With less than this, the pages that the threads are using would not all fit.
const LEAST_WINDOW: usize = 8 << 20;

/// Bytes that start as zeros, at an address that is a multiple of the page size.
pub struct Pages {
    map: MmapRaw,
    _charge: Charge,
}

/// Keeps a database's [`Pages`] within a window of memory.
pub struct Pager(Window);

/// Says how many bytes may be mapped just now.
type Window = Arc<dyn Fn() -> usize + Send + Sync>;

/// The system counts the mapped pages of all databases together, so one thread watches them all.
static WATCHER: LazyLock<std::io::Result<Sender<Watched>>> = LazyLock::new(|| {
    let ((sender, arrivals), thread) = (mpsc::channel(), std::thread::Builder::new());
    thread.name("asterism-pager".to_owned()).spawn(move || watch(&arrivals)).map(|_| sender)
});

struct Watched {
    pages: Weak<Pages>,
    window: Window,
    unmapped_at: Instant,
    /// How fast it came back, in bytes a second. That is far more for an array that is read at
    /// random than for one that is swept, so the swept ones go first.
    heat: f64,
}

impl Pages {
    /// The first byte. It stays valid for as long as `self`.
    pub fn start(&self) -> *mut u8 {
        self.map.as_mut_ptr()
    }

    fn unmap(&self) {
        // SAFETY: the mapping is shared, so the pages come back with the contents that they had.
        let _ = unsafe { self.map.unchecked_advise(UncheckedAdvice::DontNeed) };
    }
}

/// A page that the disk has no room for would end the process when it is touched.
fn set_room_aside(file: &SpillFile, len: usize) -> Result<()> {
    #[cfg(target_os = "linux")]
    match rustix::fs::fallocate(&file.file, rustix::fs::FallocateFlags::empty(), 0, len as u64) {
        Err(rustix::io::Errno::OPNOTSUPP) => {}
        outcome => return outcome.map_err(|error| file.charge.disk.failed(&error.into())),
    }
    let zeros = vec![0; len.min(1 << 20)];
    let write = |start: usize| file.write(start as u64, &zeros[..zeros.len().min(len - start)]);
    (0..len).step_by(zeros.len()).try_for_each(write)
}

impl Pager {
    /// `window` says how many bytes may be mapped just now. The thread starts here, so that it does
    /// not take on the low priority of the statement that first needs it.
    pub fn new(window: impl Fn() -> usize + Send + Sync + 'static) -> Self {
        LazyLock::force(&WATCHER);
        Self(Arc::new(window))
    }

    /// `len` must not be zero.
    pub fn allocate(&self, disk: &Disk, len: usize) -> Result<Arc<Pages>> {
        let (watcher, file) = (WATCHER.as_ref().map_err(|error| disk.failed(error))?, disk.file()?);
        file.claim(len)?;
        set_room_aside(&file, len)?;
        let map =
            MmapOptions::new().len(len).map_raw(&file.file).map_err(|error| disk.failed(&error))?;
        let (pages, window) = (Arc::new(Pages { map, _charge: file.charge }), Arc::clone(&self.0));
        let _ = watcher.send(Watched {
            pages: Arc::downgrade(&pages),
            window,
            unmapped_at: Instant::now(),
            heat: 0.0,
        });
        Ok(pages)
    }
}

impl Watched {
    fn unmap(&self) {
        self.pages.upgrade().iter().for_each(|pages| pages.unmap());
    }
}

fn mapped() -> Option<usize> {
    Footprint::now().map(|footprint| footprint.mapped)
}

/// Sleeps while there are no pages.
fn watch(arrivals: &Receiver<Watched>) {
    while let Ok(first) = arrivals.recv() {
        // What is mapped of other files, such as the program itself.
        let (mut others, mut watched) = (mapped().unwrap_or(0), vec![first]);
        while !watched.is_empty() {
            match mapped() {
                Some(now) => others = trim(&mut watched, now, others.min(now)),
                None => watched.iter().for_each(Watched::unmap),
            }
            std::thread::sleep(if others > 0 { PAUSE } else { BLIND_PAUSE });
            watched.extend(arrivals.try_iter());
            watched.retain(|one| one.pages.strong_count() > 0);
        }
    }
}

/// Unmaps arrays if more than their windows is mapped `now`. Returns how much of that is other files'.
fn trim(watched: &mut [Watched], mut now: usize, others: usize) -> usize {
    let mut windows = Vec::from_iter(watched.iter().map(|one| &one.window));
    windows.sort_unstable_by_key(|window| Arc::as_ptr(window).addr());
    windows.dedup_by(|a, b| Arc::ptr_eq(a, b));
    let window =
        windows.iter().fold(0_usize, |all, window| all.saturating_add(window().max(LEAST_WINDOW)));
    if now - others <= window {
        return others;
    }
    watched.sort_unstable_by(|a, b| a.heat.total_cmp(&b.heat));
    let mut freed = 0;
    for one in watched {
        one.unmap();
        let own = std::mem::replace(&mut now, mapped().unwrap_or(0)).saturating_sub(now);
        let since = std::mem::replace(&mut one.unmapped_at, Instant::now()).elapsed();
        (one.heat, freed) = (own as f64 / since.as_secs_f64(), freed + own);
        if now.saturating_sub(others) <= window / 8 * 7 {
            return others;
        }
    }
    // If next to nothing was ours, the program has mapped more of its own files.
    if freed < window / 16 { now } else { others }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_keep_their_contents_when_unmapped_and_are_charged() {
        const LEN: usize = 3 * LEAST_WINDOW;
        let (disk, quota) = Disk::for_test(Some(LEN));
        let pager = Pager::new(|| 0);
        let pages = pager.allocate(&disk, LEN).unwrap();
        // SAFETY: the pages are that long and aligned, and nothing else uses them.
        let words = unsafe { std::slice::from_raw_parts_mut(pages.start().cast(), LEN / 8) };
        words.iter_mut().zip(0..).for_each(|(word, index): (&mut u64, u64)| *word += index);
        pages.unmap();
        assert!(words.iter().copied().eq(0..LEN as u64 / 8));
        assert!(pager.allocate(&disk, 1).is_err());
        assert_eq!(quota.used(), LEN);
    }
}
