//! What a worker needs from the process that it is in.

use std::sync::Arc;

use asterism_contract::planner::Function;
use asterism_error::Result;
use asterism_query::{Budget, Environment, Recipe};
use datafusion::execution::TaskContext;
use tokio::runtime::Handle;

/// The process that a worker is in.
pub trait Host: Send + Sync {
    /// This process's copy of the function that a recipe names.
    fn function(&self, recipe: &Recipe) -> Result<Arc<Function>>;
    /// New surroundings, with an allowance of their own.
    fn environment(&self, graph_memory: Option<usize>) -> Environment;
    /// What the allowances draw on.
    fn budget(&self) -> &Budget;
    /// The threads for relational stages. Connections have those that the site is made on.
    fn threads(&self) -> Handle;
    /// The options and caches that its plans run with.
    fn context(&self) -> TaskContext;
}
