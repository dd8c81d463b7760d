//! A block store that costs nothing until something spills to it.

use std::sync::{Arc, OnceLock};

use asterism_error::Result;
use asterism_spill::{BlockStore, GraphStore};

use super::{Memory, Reservation};

pub(crate) struct Blocks {
    pub(crate) memory: Memory,
    kind: GraphStore,
    store: OnceLock<Result<(Box<dyn BlockStore>, Reservation)>>,
}

impl Blocks {
    /// For blocks that are written once and read in order, which a flat file does best.
    pub(crate) fn for_scans(memory: &Memory) -> Self {
        Self { memory: memory.clone(), kind: GraphStore::Files, store: OnceLock::new() }
    }

    /// For blocks that are replaced here and there, in the store that the database has chosen. That may take
    /// much memory, so all of a job's partitions and groups share one.
    pub(crate) fn for_updates(memory: &Memory) -> Arc<Self> {
        let kind = memory.0.pool.overflow().map_or(GraphStore::Files, |overflow| overflow.store);
        let mut shared = memory.0.updated_blocks.lock();
        let blocks =
            shared.upgrade().unwrap_or_else(|| Self { kind, ..Self::for_scans(memory) }.into());
        *shared = Arc::downgrade(&blocks);
        blocks
    }

    pub(crate) fn store(&self) -> Result<&dyn BlockStore> {
        let open = || {
            let room = self.memory.reserve(self.kind.memory(self.memory.limit()))?;
            Ok((self.kind.open(&self.memory.overflow(0)?.disk, room.bytes())?, room))
        };
        self.store.get_or_init(open).as_ref().map(|(store, _)| &**store).map_err(Clone::clone)
    }
}
