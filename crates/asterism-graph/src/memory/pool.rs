//! What a job needs from the executor that runs it.

use std::sync::Arc;

use asterism_spill::{Disk, GraphStore, Pager};

/// What becomes of a request for memory if it is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// The query fails.
    Firm,
    /// Something spills. A pool refuses these sooner, to keep room for the others.
    Spillable,
}

/// Where a job spills.
#[derive(Clone)]
pub struct Overflow {
    /// The statement's files.
    pub disk: Disk,
    /// The database's pager.
    pub pager: Arc<Pager>,
    /// The store for the vertices of vertex programs.
    pub store: GraphStore,
    /// How many threads may each need working memory.
    pub threads: usize,
}

/// The pool that a graph's memory is reserved from.
pub trait MemoryPool: Send + Sync {
    /// Reserves `bytes` more, or returns false if the limit does not allow it.
    fn try_grow(&self, bytes: usize, claim: Claim) -> bool;
    /// Gives `bytes` back.
    fn shrink(&self, bytes: usize);
    /// How many bytes more a spillable claim could have.
    fn spare(&self) -> usize;
    /// The most that the job could have if it ran alone. Blocks are sized by it.
    fn limit(&self) -> usize;
    /// `None` if the job cannot spill.
    fn overflow(&self) -> Option<&Overflow>;
}

/// A pool with no limit.
pub struct Unlimited;

impl MemoryPool for Unlimited {
    fn try_grow(&self, _: usize, _: Claim) -> bool {
        true
    }

    fn shrink(&self, _: usize) {}

    fn spare(&self) -> usize {
        usize::MAX
    }

    fn limit(&self) -> usize {
        usize::MAX
    }

    fn overflow(&self) -> Option<&Overflow> {
        None
    }
}

/// A pool that limits only spillable claims.
#[cfg(test)]
pub(crate) struct Limited(asterism_spill::Quota, Overflow);

#[cfg(test)]
impl Limited {
    pub(crate) fn new(limit: usize) -> Self {
        let disk = Disk::new(std::env::temp_dir().into(), Arc::default(), Arc::default());
        let overflow =
            Overflow { disk, pager: Pager::new(|| 0).into(), store: GraphStore::Files, threads: 2 };
        Self(asterism_spill::Quota::new(Some(limit)), overflow)
    }
}

#[cfg(test)]
impl MemoryPool for Limited {
    fn try_grow(&self, bytes: usize, claim: Claim) -> bool {
        self.0.try_take(bytes, if claim == Claim::Firm { usize::MAX } else { self.limit() })
    }

    fn shrink(&self, bytes: usize) {
        self.0.give_back(bytes);
    }

    fn spare(&self) -> usize {
        self.limit().saturating_sub(self.0.used())
    }

    fn limit(&self) -> usize {
        self.0.limit()
    }

    fn overflow(&self) -> Option<&Overflow> {
        Some(&self.1)
    }
}
