//! The scalar functions that Asterism adds to DataFusion's, or puts in their place. These need nothing but
//! the time zone, so that a worker can make them too.

mod arrays;
mod bounded;
mod comparisons;
mod macros;
mod native;
mod numbers;
mod patterns;
mod regex_syntax;
mod regexes;
mod time;
mod values;

use asterism_values::Zone;
use datafusion::logical_expr::ScalarUDF;

pub(crate) use bounded::Bounded;
pub(crate) use comparisons::{
    apart, has_nested_order, interval_length, nested_order, opaque, quoted, read_as, reading_type,
    spread, unified,
};
pub(crate) use macros::expansion;
pub(crate) use native::{Native, Texts, by_row, converted, mismatch};
pub(crate) use numbers::{average, exact_quotient};
pub(crate) use time::{CLOCK, ages, elapsed, scaled_interval};

/// Names with spaces between them, and what makes the function of one of those names.
type Entry = (&'static str, fn(&str, &Zone) -> ScalarUDF);

const ENTRIES: [&[Entry]; 8] = [
    arrays::FUNCTIONS,
    bounded::FUNCTIONS,
    comparisons::FUNCTIONS,
    numbers::FUNCTIONS,
    patterns::FUNCTIONS,
    regexes::FUNCTIONS,
    time::FUNCTIONS,
    values::FUNCTIONS,
];

/// Each name among `entries`, with its maker.
pub(crate) fn listed<F: Copy>(
    entries: &'static [&[(&str, F)]],
) -> impl Iterator<Item = (&'static str, F)> {
    let all = entries.iter().copied().flatten();
    all.flat_map(|&(names, make)| names.split_whitespace().map(move |name| (name, make)))
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    listed(&ENTRIES).map(|(name, _)| name)
}

pub(crate) fn find(name: &str, zone: &Zone) -> Option<ScalarUDF> {
    listed(&ENTRIES).find(|(known, _)| *known == name).map(|(_, make)| make(name, zone))
}

/// Those that only operators stand for.
pub(crate) fn unlisted() -> [ScalarUDF; 2] {
    [time::elapsed_function().into(), time::scale_function().into()]
}
