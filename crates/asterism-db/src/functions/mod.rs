//! The scalar functions that Asterism adds to DataFusion's, or puts in their place.

mod arrays;
mod catalog;
mod comparisons;
mod macros;
mod native;
mod numbers;
mod patterns;
mod portable;
mod regexes;
mod session;
mod time;
mod values;

use std::sync::Arc;

use asterism_values::Zone;
use datafusion::logical_expr::ScalarUDF;

pub(crate) use comparisons::{interval_length, opaque, quoted, reading_type, unified};
pub(crate) use macros::expansion;
pub(crate) use native::Native;
pub(crate) use numbers::{average, exact_quotient};
pub(crate) use portable::SEMANTICS;
pub(crate) use time::{elapsed, scaled_interval};

use crate::plan::Scope;

/// Names with spaces between them, and what makes the function of one of those names.
type Entry = (&'static str, fn(&str, &Scope) -> ScalarUDF);

/// The same for one that needs nothing but the time zone, so that a worker can make it too.
type PureEntry = (&'static str, fn(&str, &Zone) -> ScalarUDF);

const ENTRIES: [&[Entry]; 3] = [catalog::FUNCTIONS, session::FUNCTIONS, time::FUNCTIONS];
const PURE_ENTRIES: [&[PureEntry]; 7] = [
    arrays::FUNCTIONS,
    comparisons::FUNCTIONS,
    numbers::FUNCTIONS,
    patterns::FUNCTIONS,
    regexes::FUNCTIONS,
    time::PURE_FUNCTIONS,
    values::FUNCTIONS,
];

fn find<F: Copy>(entries: &[&[(&str, F)]], name: &str) -> Option<F> {
    let mut all = entries.iter().copied().flatten();
    all.find(|(names, _)| names.split_whitespace().any(|known| known == name))
        .map(|(_, make)| *make)
}

/// Those that users can write.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    let pure = PURE_ENTRIES.into_iter().flatten().map(|(names, _)| *names);
    let all = ENTRIES.into_iter().flatten().map(|(names, _)| *names).chain(pure);
    all.flat_map(str::split_whitespace).filter(|name| !name.starts_with('$'))
}

impl Scope {
    pub(crate) fn scalar_function(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        let own = find(&ENTRIES, name).map(|make| make(name, self));
        let own =
            own.or_else(|| find(&PURE_ENTRIES, name).map(|make| make(name, &self.context.zone)));
        own.map(Arc::new).or_else(|| self.state.scalar_functions().get(name).cloned())
    }
}
