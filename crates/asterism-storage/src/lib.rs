//! Tables that last, and files as tables.
//!
//! A table's rows lie in immutable *segments*, and each row has an id that it keeps for life. A
//! version of the table is a set of those ids. So a delete writes no data, old versions are read
//! from today's files, and compaction, which only moves rows between segments, conflicts with no
//! transaction. `docs/storage.md` describes what is on disk.
//!
//! This crate is internal.

mod catalog;
mod column_cache;
mod estimate;
mod files;
mod joins;
mod leaf;
mod remote;
mod scratch;
mod store;
mod table;

use datafusion::error::DataFusionError;

pub use catalog::{
    Access, AccessChange, Catalog, Change, Column, Definition, Distribution, EVERYONE, External,
    InstalledFile, Library, Name, Object, PUBLIC, Power, Privilege, Relation, Retention, Rights,
    Role, RowSet, SUPERUSER, ServiceClass, Table, TableView, Version, View, Workload, Workloads,
    Written, storable,
};
pub use column_cache::ColumnCache;
pub use files::{AnyBucket, FileRequest, FileStore, FileTable, Files};
pub use joins::{OrderJoins, SiftByKeys, WantsEstimates};
pub use remote::Remotes;
pub use scratch::Scratch;
#[cfg(fuzzing)]
pub use store::check_log;
pub use store::{SavedRuns, Store, Transaction};
pub use table::{
    CoPartition, ROW_ID, Reach, StoredTable, Thoroughness, read_share, table_shares, write_share,
};

/// Carries one of our errors through DataFusion, whole.
fn external(error: asterism_error::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// Runs `work` where it may block.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> asterism_error::Result<T> + Send + 'static,
) -> asterism_error::Result<T> {
    joined(tokio::task::spawn_blocking(work).await)
}

fn joined<T>(
    outcome: Result<asterism_error::Result<T>, tokio::task::JoinError>,
) -> asterism_error::Result<T> {
    outcome.unwrap_or_else(|failure| match failure.try_into_panic() {
        Ok(panic) => Err(asterism_error::Error::from_panic("Asterism", &*panic)),
        Err(_) => Err(asterism_error::Error::internal("the runtime is shutting down")),
    })
}
