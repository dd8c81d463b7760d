//! Which scalar functions a worker can run, and how it makes them.

use std::collections::HashSet;
use std::sync::LazyLock;

use asterism_cluster::Semantics;
use asterism_query::entry_check;
use asterism_values::Zone;
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::ScalarUDF;

use crate::errors::translate;
use crate::exactness::{exact_function, is_exact};
use crate::functions::{self, Bounded, Native};

pub(crate) const SEMANTICS: Semantics = Semantics { translate, kind_of, function };

static STANDARD: LazyLock<HashSet<String>> = LazyLock::new(|| {
    SessionStateDefaults::default_scalar_functions()
        .iter()
        .map(|own| own.name().to_owned())
        .collect()
});

fn kind_of(given: &ScalarUDF) -> Option<&'static str> {
    if is_exact(given) {
        Some("exact")
    } else if given.inner().is::<Native>()
        || given.inner().is::<Bounded>()
        || *given == entry_check()
    {
        own(given.name(), &Zone::default()).map(|_| "own")
    } else {
        STANDARD.contains(given.name()).then_some("")
    }
}

fn own(name: &str, zone: &Zone) -> Option<ScalarUDF> {
    let unlisted = || functions::unlisted().into_iter().chain([entry_check()]);
    functions::find(name, zone).or_else(|| unlisted().find(|function| function.name() == name))
}

fn function(name: &str, kind: &str, zone: &str) -> Option<ScalarUDF> {
    if kind == "exact" { Some(exact_function(name)) } else { own(name, &Zone::of_arrow(zone)?) }
}
