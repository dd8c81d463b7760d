//! Aggregates of floats, for the places where DataFusion 55's give wrong values. Each can go once its own does not.
//!
//! - From a window frame that moves it subtracts, so a value that is huge, infinite or NaN spoils later frames.
//! - Its grouped `corr` adds raw squares, which lose a small spread among large values.
//! - Its grouped `min` and `max` start from the largest finite value, and order NaN by the order of the rows.

mod extremes;
mod frame;
mod moments;

use std::sync::{Arc, LazyLock};

use datafusion::logical_expr::AggregateUDF;

/// Each is named as the one that it replaces, after a `$`.
static ALL: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(|| {
    let all = moments::statistics().chain(extremes::extremes()).chain([frame::sum()]);
    all.map(Arc::new).collect()
});

/// All of them, for a worker to know.
pub fn float_aggregates() -> Vec<Arc<AggregateUDF>> {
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
