//! A graph function with its contract completed.

use std::sync::Arc;

use asterism_graph::GraphPlan;

use crate::recipe::Recipe;

/// A graph function with its contract completed.
#[derive(Clone)]
pub struct Negotiated {
    /// As the user knows it.
    pub name: Arc<str>,
    /// Their values, as text that differs if any does. `None` if they hold expressions that vary.
    pub(crate) arguments: Option<Arc<str>>,
    /// The contract.
    pub plan: Arc<GraphPlan>,
    /// It is there if workers can run the call.
    pub recipe: Option<Arc<Recipe>>,
}
