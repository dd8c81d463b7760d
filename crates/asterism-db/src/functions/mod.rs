//! The scalar functions that Asterism adds to DataFusion's, or puts in their place.

mod catalog;
mod native;
mod patterns;
mod session;
mod time;
mod values;

use std::sync::Arc;

use datafusion::logical_expr::ScalarUDF;

pub(crate) use native::Native;
pub(crate) use time::{elapsed, scaled_interval};

use crate::plan::Scope;

/// Names with spaces between them, and what makes the function of one of those names.
type Entry = (&'static str, fn(&str, &Scope) -> ScalarUDF);

fn entries() -> impl Iterator<Item = &'static Entry> {
    [
        catalog::FUNCTIONS,
        patterns::FUNCTIONS,
        session::FUNCTIONS,
        time::FUNCTIONS,
        values::FUNCTIONS,
    ]
    .into_iter()
    .flatten()
}

/// Those that users can write.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    entries().flat_map(|(names, _)| names.split_whitespace()).filter(|name| !name.starts_with('$'))
}

impl Scope {
    pub(crate) fn scalar_function(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        match entries().find(|(names, _)| names.split_whitespace().any(|known| known == name)) {
            Some((_, make)) => Some(make(name, self).into()),
            None => self.state.scalar_functions().get(name).cloned(),
        }
    }
}
