//! Plans joins from what stored tables know of their rows. DataFusion joins in the order written, and
//! guesses that every filter keeps a fifth.

mod estimate;
mod key_filter;
mod order;
mod region;
mod sifting;

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;

pub use order::OrderJoins;
pub use sifting::SiftByKeys;

type Plan = Arc<dyn ExecutionPlan>;

/// As an extension of a session's configuration, asks scans to sample their rows for [`OrderJoins`].
pub struct WantsEstimates;
