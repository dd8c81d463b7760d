//! Stages and supersteps on workers. datafusion-distributed plans the stages and moves all the data.
//!
//! On the server, the [`Distribute`] rule finds the parts of a plan that are worth sending away. Each runs as
//! an *attempt* on the workers that are up, and its rows are kept until it has succeeded, so that another
//! attempt can take its place. `docs/cluster.md` says what users see.
//!
//! This crate is internal.

mod attempt;
mod circuit;
mod codec;
mod graph;
mod host;
mod link;
mod remote;
mod roll;
mod semantics;
mod shipment;
mod split;
mod spool;
mod task;
mod wire;
mod worker;

pub use host::Host;
pub use link::Credentials;
pub use roll::{Cluster, Health};
pub use semantics::Semantics;
pub use split::{Distribute, Threshold};
pub use wire::Status;
pub use worker::{Listener, Site};

type Plan = std::sync::Arc<dyn datafusion::physical_plan::ExecutionPlan>;
