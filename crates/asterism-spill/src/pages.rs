//! Arrays that lie in spill files, and are mapped into memory a part at a time.
//!
//! Kernels index them as they do any array. The system maps each page that they touch, and a thread
//! unmaps pages again whenever there are more than the memory limit leaves room for. An unmapped
//! page keeps its contents, in the system's cache or on the disk.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use asterism_error::Result;
use memmap2::{MmapOptions, MmapRaw, UncheckedAdvice};

use crate::disk::Charge;
use crate::{Disk, SpillFile};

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
pub struct Pager(std::io::Result<Sender<Weak<Pages>>>);

struct Watched {
    pages: Weak<Pages>,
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

/// How many bytes of all files the process has mapped.
fn mapped(figures: &File) -> Option<usize> {
    let mut text = [0; 128];
    let len = figures.read_at(&mut text, 0).ok()?;
    let pages: usize = str::from_utf8(&text[..len]).ok()?.split(' ').nth(2)?.parse().ok()?;
    Some(pages * page_size())
}

fn page_size() -> usize {
    // SAFETY: it only reads a constant of the system.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

impl Pager {
    /// `window` says how many bytes may be mapped just now. The thread starts here, so that it does
    /// not take on the low priority of the statement that first needs it.
    pub fn new(window: impl Fn() -> usize + Send + 'static) -> Self {
        let ((sender, arrivals), thread) = (mpsc::channel(), std::thread::Builder::new());
        let started =
            thread.name("asterism-pager".to_owned()).spawn(move || watch(&arrivals, window));
        Self(started.map(|_| sender))
    }

    /// `len` must not be zero.
    pub fn allocate(&self, disk: &Disk, len: usize) -> Result<Arc<Pages>> {
        let (watcher, file) = (self.0.as_ref().map_err(|error| disk.failed(error))?, disk.file()?);
        file.claim(len)?;
        set_room_aside(&file, len)?;
        let map = MmapOptions::new().len(len).map_raw(&file.file);
        let pages = Arc::new(Pages {
            map: map.map_err(|error| disk.failed(&error))?,
            _charge: file.charge,
        });
        let _ = watcher.send(Arc::downgrade(&pages));
        Ok(pages)
    }
}

/// Runs until the pager and its pages have gone, and sleeps while there are no pages.
fn watch(arrivals: &Receiver<Weak<Pages>>, window: impl Fn() -> usize) {
    let figures = File::open("/proc/self/statm").ok();
    let mapped = || figures.as_ref().and_then(mapped);
    let new = |pages| Watched { pages, unmapped_at: Instant::now(), heat: 0.0 };
    while let Ok(first) = arrivals.recv() {
        // What is mapped of other files, such as the program itself.
        let (mut others, mut watched) = (mapped().unwrap_or(0), vec![new(first)]);
        while !watched.is_empty() {
            watched.extend(arrivals.try_iter().map(new));
            watched.retain(|one| one.pages.strong_count() > 0);
            let Some(mut now) = mapped() else {
                watched.iter().filter_map(|one| one.pages.upgrade()).for_each(|one| one.unmap());
                std::thread::sleep(BLIND_PAUSE);
                continue;
            };
            let window = window().max(LEAST_WINDOW);
            if now.saturating_sub(others) > window {
                watched.sort_unstable_by(|a, b| a.heat.total_cmp(&b.heat));
                let has_room = watched.iter_mut().any(|one| {
                    one.pages.upgrade().iter().for_each(|pages| pages.unmap());
                    let before = std::mem::replace(&mut now, mapped().unwrap_or(0));
                    let since = std::mem::replace(&mut one.unmapped_at, Instant::now()).elapsed();
                    one.heat = before.saturating_sub(now) as f64 / since.as_secs_f64();
                    now.saturating_sub(others) <= window / 8 * 7
                });
                // With all of ours gone, most of the rest is somebody else's.
                others += if has_room { 0 } else { now.saturating_sub(others) / 16 };
            }
            others = others.min(now);
            std::thread::sleep(PAUSE);
        }
    }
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
