//! Aggregates for the places where DataFusion 55's give wrong values. Each can go once its own does not.
//!
//! - From a window frame that moves it subtracts, so a float that is huge, infinite or NaN spoils later frames.
//! - Its grouped `corr` adds raw squares, which lose a small spread among large values.
//! - Its grouped `min` and `max` start from the largest finite value, and order NaN by the order of the rows.
//! - To save a sort it may feed one backwards, which reverses an array. It takes a running `max` to have NULLs last.

mod extremes;
mod forwards;
mod frame;
mod moments;

use std::sync::{Arc, LazyLock};

use datafusion::logical_expr::AggregateUDF;

/// Those for floats are each named as the one that it replaces, after a `$`.
static ALL: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(|| {
    let all = moments::statistics().chain(extremes::extremes()).chain([frame::sum()]);
    all.chain(forwards::all()).map(Arc::new).collect()
});

/// All of them, for a worker to know.
pub fn own_aggregates() -> Vec<Arc<AggregateUDF>> {
    ALL.clone()
}

/// Ours in place of DataFusion's aggregate `name`, if that would be wrong for floats. `moves` says that it is
/// over a window frame that rows leave.
pub fn float_aggregate(name: &str, moves: bool) -> Option<Arc<AggregateUDF>> {
    let is_wrong = match name {
        "min" | "max" => !moves,
        // DataFusion's `regr_r2` is NULL for a level line, which fits perfectly.
        "corr" | "regr_r2" => true,
        _ => moves,
    };
    ALL.iter().find(|own| is_wrong && own.name()[1..] == *name).cloned()
}

/// DataFusion's aggregate `name`, in a form that is always fed in the order that the query gives.
pub fn forward_aggregate(name: &str) -> Option<Arc<AggregateUDF>> {
    ALL.iter().find(|own| own.name().strip_prefix(forwards::PREFIX) == Some(name)).cloned()
}
