//! Table functions inside DataFusion: the planner that negotiates their contracts, and the operators
//! that run them between relational stages.
//!
//! This crate is internal.

mod budget;
mod cache;
mod constants;
mod demand;
mod environment;
mod exec;
mod explain;
mod filter_guard;
mod inference;
mod map_reduce;
mod node;
mod planner;
mod rewrites;
mod spill_files;
mod spilling_join;
mod subtask;
mod unshare;
mod unsized_rows;
mod yielding;

use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::execution::SessionStateBuilder;

pub use asterism_graph::Vault;
pub use asterism_spill::Quota;
pub use budget::{Allowance, Budget, Limits};
pub use cache::GraphCache;
pub use demand::memory_wanted;
pub use environment::{Activity, Environment, OpenVault, tightened};
pub use explain::indent_loops;
pub use inference::Inference;
pub use planner::{CallPlanner, Host, stored_definition, stored_function};
pub use rewrites::rewritten_functions;

/// Teaches a session to optimise and run plans that hold calls. Each statement also needs its own
/// [`CallPlanner`], and an [`Environment`] among its configuration's extensions.
pub fn install(session: SessionStateBuilder) -> SessionStateBuilder {
    session
        .with_optimizer_rules(filter_guard::optimizer_rules())
        .with_physical_optimizer_rule(Arc::new(spilling_join::LetJoinsSpill))
        .with_physical_optimizer_rule(Arc::new(unshare::UnshareBatches))
        .with_physical_optimizer_rule(Arc::new(yielding::YieldAfterJoins))
        .with_query_planner(Arc::new(node::Planner))
}

/// Carries one of our errors through DataFusion, whole.
fn external(error: asterism_error::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}
