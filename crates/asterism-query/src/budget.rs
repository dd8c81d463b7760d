//! One budget of memory and spill room for a database, and each statement's part of it.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use asterism_graph::{Claim, Overflow};
use asterism_spill::{Disk, Footprint, GraphStore, Pager, Quota};
use datafusion::common::{human_readable_size, resources_err};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool, MemoryReservation};
use parking_lot::Mutex;
use rayon::ThreadPool;

/// Frees one item of a cache, and says whether it had any.
type Evict = Box<dyn Fn() -> bool + Send + Sync>;

/// What all of a database's statements share.
pub struct Budget {
    memory: Arc<Quota>,
    overhead: Overhead,
    spilled: Arc<Quota>,
    folder: Arc<Path>,
    pager: Arc<Pager>,
    store: GraphStore,
    threads: Arc<ThreadPool>,
    evict: Evict,
}

/// What limits a database.
pub struct Limits {
    /// The bytes of memory, of queries and caches together.
    pub memory: Arc<Quota>,
    /// Those of spill files.
    pub spill: Option<usize>,
    /// Whether all of the process's memory is the database's.
    pub owns_process: bool,
}

/// The memory that nobody has reserved: readers' buffers, kernels' lists, and what the allocator keeps. It is
/// measured from the process's size at the start, if there is nothing else in the process.
#[derive(Clone, Copy)]
struct Overhead(Option<Footprint>);

impl Overhead {
    /// Graphs give way to it, but are never left with nothing.
    fn of(self, memory: &Quota) -> usize {
        let grown =
            |start: Footprint| Footprint::now()?.private.checked_sub(start.private + memory.used());
        self.0.and_then(grown).map_or(0, |bytes| bytes.min(memory.limit() / 2))
    }
}

/// What one statement has taken of the budget. It is DataFusion's memory pool, and the graph engine's.
pub struct Allowance {
    budget: Arc<Budget>,
    memory: Quota,
    spilled: Arc<Quota>,
    /// The memory of its service class, while it runs in that.
    class: Mutex<Option<Arc<Quota>>>,
    threads: OnceLock<Arc<ThreadPool>>,
}

/// A quarter of each limit is kept for what cannot spill, and for the pages of what has.
fn spillable_share(limit: usize) -> usize {
    limit - limit / 4
}

impl Budget {
    /// Statements spill to `folder`, and run kernels on `threads` unless their class has its own.
    pub fn new(
        limits: Limits,
        folder: &Path,
        store: GraphStore,
        threads: Arc<ThreadPool>,
        evict: Evict,
    ) -> Arc<Self> {
        let memory = limits.memory;
        let (held, overhead) =
            (Arc::clone(&memory), Overhead(Footprint::now().filter(|_| limits.owns_process)));
        Arc::new(Self {
            // Pages have whatever is left.
            pager: Pager::new(move || {
                held.limit().saturating_sub(held.used() + overhead.of(&held))
            })
            .into(),
            overhead,
            memory,
            spilled: Quota::new(limits.spill).into(),
            folder: folder.into(),
            store,
            threads,
            evict,
        })
    }

    /// The memory of all queries and caches.
    pub fn memory(&self) -> &Quota {
        &self.memory
    }

    /// What all queries have spilled.
    pub fn spilled(&self) -> &Quota {
        &self.spilled
    }

    /// How many kernel threads there are.
    pub fn threads(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// That of a new statement, with no limits of its own yet.
    pub fn allowance(self: &Arc<Self>) -> Arc<Allowance> {
        let (memory, spilled, class, threads) = Default::default();
        Arc::new(Allowance { budget: Arc::clone(self), memory, spilled, class, threads })
    }
}

impl Allowance {
    /// Its memory.
    pub fn memory(&self) -> &Quota {
        &self.memory
    }

    /// What it has spilled.
    pub fn spilled(&self) -> &Quota {
        &self.spilled
    }

    /// Makes its memory count in that of a class, or in none. Graphs that it leaves in the cache are no class's.
    pub fn set_class(&self, class: Option<Arc<Quota>>) {
        let mut current = self.class.lock();
        current.iter().for_each(|old| old.give_back(self.memory.used()));
        class.iter().for_each(|new| _ = new.try_take(self.memory.used(), usize::MAX));
        *current = class;
    }

    /// Gives its kernels other threads than the budget's. The first choice stands.
    pub fn set_threads(&self, threads: Arc<ThreadPool>) {
        let _ = self.threads.set(threads);
    }

    pub(crate) fn threads(&self) -> &Arc<ThreadPool> {
        self.threads.get().unwrap_or(&self.budget.threads)
    }

    pub(crate) fn overflow(&self) -> Overflow {
        let Budget { folder, spilled, pager, store, threads, .. } = &*self.budget;
        Overflow {
            disk: Disk::new(Arc::clone(folder), Arc::clone(spilled), Arc::clone(&self.spilled)),
            pager: Arc::clone(pager),
            store: *store,
            threads: threads.current_num_threads(),
        }
    }

    fn least(&self, of: impl Fn(&Quota) -> usize) -> usize {
        let own = of(&self.memory).min(of(&self.budget.memory));
        self.class.lock().as_ref().map_or(own, |class| own.min(of(class)))
    }

    /// The most memory that it could have if it ran alone.
    pub fn limit(&self) -> usize {
        self.least(Quota::limit)
    }

    /// `most` says how much of a quota may be in use afterwards, less `overhead` for the budget's. Caches
    /// are emptied before anyone is refused.
    fn take(&self, bytes: usize, overhead: usize, most: impl Fn(&Quota) -> usize) -> bool {
        loop {
            {
                let class = self.class.lock();
                let quotas = || [&self.memory].into_iter().chain(class.as_deref());
                if quotas().any(|quota| quota.used().saturating_add(bytes) > most(quota)) {
                    return false;
                }
                if self
                    .budget
                    .memory
                    .try_take(bytes, most(&self.budget.memory).saturating_sub(overhead))
                {
                    quotas().for_each(|quota| _ = quota.try_take(bytes, usize::MAX));
                    return true;
                }
            }
            // Without the lock, since an evicted graph may give its memory back to this allowance.
            if !(self.budget.evict)() {
                return false;
            }
        }
    }

    fn give_back(&self, bytes: usize) {
        let class = self.class.lock();
        let quotas = [&self.memory, &self.budget.memory].into_iter().chain(class.as_deref());
        quotas.for_each(|quota| quota.give_back(bytes));
    }
}

impl fmt::Debug for Allowance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.memory.fmt(f)
    }
}

impl fmt::Display for Allowance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl MemoryPool for Allowance {
    fn name(&self) -> &'static str {
        "allowance"
    }

    fn grow(&self, _: &MemoryReservation, bytes: usize) {
        self.take(bytes, 0, |_| usize::MAX);
    }

    fn shrink(&self, _: &MemoryReservation, bytes: usize) {
        self.give_back(bytes);
    }

    /// A sort that has finished keeps its memory until those beside it have too, so one that took it all
    /// would starve them. Whoever can spill therefore gets at most half of what the others leave.
    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let (held, consumer) = (reservation.size(), reservation.consumer());
        let most = |quota: &Quota| match held {
            // With nothing to spill it could only fail, so for its first batch it may pass the limit a little.
            0 => quota.limit().saturating_add(quota.limit() / 4),
            _ if consumer.can_spill() => {
                spillable_share(quota.limit()).midpoint(quota.used().saturating_sub(held))
            }
            _ => quota.limit(),
        };
        if self.take(bytes, 0, most) {
            return Ok(());
        }
        // Its name ends with the number of its partition.
        let name = consumer.name().split(['[', ' ']).next().unwrap_or_default();
        let [held, more, limit] = [held, bytes, self.limit()].map(human_readable_size);
        resources_err!("{name} holds {held} and needs {more} more, and the limit is {limit}")
    }

    fn reserved(&self) -> usize {
        self.memory.used()
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit())
    }
}

/// An allowance as one job sees it.
pub(crate) struct JobPool {
    pub(crate) allowance: Arc<Allowance>,
    pub(crate) overflow: Overflow,
    /// Its limit is where the job starts to spill, whatever else there is room for.
    pub(crate) own: Quota,
}

impl asterism_graph::MemoryPool for JobPool {
    fn try_grow(&self, bytes: usize, claim: Claim) -> bool {
        let is_firm = claim == Claim::Firm;
        let most =
            |quota: &Quota| if is_firm { quota.limit() } else { spillable_share(quota.limit()) };
        if !self.own.try_take(bytes, if is_firm { usize::MAX } else { most(&self.own) }) {
            return false;
        }
        let Budget { memory, overhead, .. } = &*self.allowance.budget;
        // Measuring takes too long for small claims, and changes nothing while so little is in use.
        let is_tight = !is_firm
            && bytes >= 16 << 10
            && memory.used().saturating_add(bytes) > memory.limit() / 4;
        let is_granted =
            self.allowance.take(bytes, if is_tight { overhead.of(memory) } else { 0 }, most);
        if !is_granted {
            self.own.give_back(bytes);
        }
        is_granted
    }

    fn shrink(&self, bytes: usize) {
        self.own.give_back(bytes);
        self.allowance.give_back(bytes);
    }

    fn spare(&self) -> usize {
        let spare = |quota: &Quota| spillable_share(quota.limit()).saturating_sub(quota.used());
        let Budget { memory, overhead, .. } = &*self.allowance.budget;
        let all = spare(memory).saturating_sub(overhead.of(memory));
        self.allowance.least(spare).min(spare(&self.own)).min(all)
    }

    fn limit(&self) -> usize {
        self.allowance.limit().min(self.own.limit())
    }

    fn overflow(&self) -> Option<&Overflow> {
        Some(&self.overflow)
    }
}
