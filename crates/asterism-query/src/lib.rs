//! Table functions inside DataFusion: the planner that negotiates their contracts, and the operators
//! that run them between relational stages.
//!
//! This crate is internal.

mod activity;
mod aggregates;
mod budget;
mod cache;
mod conditions;
mod constant_columns;
mod constants;
mod date_bounds;
mod demand;
mod environment;
mod exec;
mod explain;
mod inference;
mod map_reduce;
mod negotiated;
mod node;
mod offsets;
mod planned_input;
mod planner;
mod product;
mod protected_filters;
mod range_filters;
mod recipe;
mod repeated_names;
mod required_orders;
mod restated;
mod rewrites;
mod rule_guards;
mod search;
mod services;
mod sorted_join;
mod spill_files;
mod spilling_join;
mod subtask;
mod unique_keys;
mod unshare;
mod unsized_rows;
mod yielding;

use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_optimizer::sanity_checker::SanityCheckPlan;

pub use activity::{Activity, Running};
pub use aggregates::{float_aggregate, forward_aggregate, own_aggregates};
pub use asterism_graph::Vault;
pub use asterism_matrix::Semiring;
pub use asterism_spill::Quota;
pub use budget::{Allowance, Budget, Limits};
pub use cache::GraphCache;
pub use constants::depends_on_rows;
pub use demand::memory_wanted;
pub use environment::{Environment, OpenVault, tightened};
pub use exec::{GraphExec, Venue};
pub use explain::{BAR, indent_loops};
pub use inference::Inference;
pub use map_reduce::{MapReduceExec, Origin};
pub use negotiated::Negotiated;
pub use planner::{CallPlanner, stored_definition, stored_function};
pub use product::Product;
pub use recipe::{Answers, Compiled, Recipe};
pub use restated::RestatedExec;
pub use rewrites::{entry_check, rewritten_functions};
pub use search::{any_expression, any_step};
pub use services::Host;
pub use sorted_join::has_known_keys;
pub use spilling_join::estimated_rows;
pub use subtask::load;
pub use unique_keys::forget_keys;
pub use unsized_rows::UnsizedExec;

/// Teaches a session to optimise and run plans that hold calls. Each statement also needs its own
/// [`CallPlanner`], and an [`Environment`] among its configuration's extensions.
pub fn install(session: SessionStateBuilder) -> SessionStateBuilder {
    last_rules()
        .into_iter()
        .fold(session, SessionStateBuilder::with_physical_optimizer_rule)
        .with_optimizer_rules(rule_guards::optimizer_rules())
        .with_query_planner(Arc::new(node::Planner))
}

/// DataFusion's physical rules, prepared for and guarded.
pub fn physical_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> = Vec::new();
    for rule in PhysicalOptimizer::new().rules {
        if rule.name() == EnsureRequirements::new().name() {
            rules.push(Arc::new(constant_columns::HideConstants));
            rules.push(Arc::new(offsets::FenceOffsets));
        }
        rules.push(match rule.name() {
            name if name.starts_with(FilterPushdown::new().name()) => {
                Arc::new(repeated_names::WhereNamesDiffer(rule))
            }
            name if name == SanityCheckPlan::new().name() => {
                Arc::new(required_orders::SupplyOrders)
            }
            _ => rule,
        });
    }
    rules
}

/// Those that make a finished plan filter faster and more safely, spill and yield. A worker applies them to its own stages.
pub fn last_rules() -> [Arc<dyn PhysicalOptimizerRule + Send + Sync>; 5] {
    [
        Arc::new(range_filters::RangesFirst),
        Arc::new(protected_filters::ProtectConditions),
        Arc::new(spilling_join::LetJoinsSpill),
        Arc::new(unshare::UnshareBatches),
        Arc::new(yielding::YieldAfterJoins),
    ]
}

/// Carries one of our errors through DataFusion, whole.
pub fn external(error: asterism_error::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}
