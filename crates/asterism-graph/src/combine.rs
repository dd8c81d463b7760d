//! Combiners: how messages to one vertex fold into one. Each is also an aggregator.

use crate::aggregate::Aggregator;
use crate::record::Record;
use asterism_error::{Error, SqlState};

/// Folds two messages for one vertex into one. It must be commutative and associative, because the
/// engine applies it in any order, and as often or as seldom as suits it.
pub trait Combiner<M>: Send + Sync + 'static {
    /// The name that `EXPLAIN` shows.
    fn name(&self) -> &str;
    /// Folds `other` into `into`.
    fn combine(&self, into: &mut M, other: M);
}

/// The type behind "no combiner".
pub(crate) enum NoCombiner {}

impl<M> Combiner<M> for NoCombiner {
    fn name(&self) -> &str {
        match *self {}
    }

    fn combine(&self, _: &mut M, _: M) {
        match *self {}
    }
}

/// A number that [`Sum`] can add.
pub trait Summable: Copy {
    /// The sum. An integer sum that overflows fails the query, rather than wrap.
    #[must_use]
    fn plus(self, other: Self) -> Self;
}

macro_rules! summable {
    ($add:expr => $($t:ty),*) => {$(
        impl Summable for $t {
            #[inline]
            fn plus(self, other: Self) -> Self {
                $add(self, other)
            }
        }
    )*};
}
summable!(std::ops::Add::add => f32, f64);
summable!(|a: Self, b| a.checked_add(b).unwrap_or_else(|| overflow()) => i16, i32, i64, u16, u32, u64);

/// A combiner cannot return an error, so this one unwinds to where panics are caught.
#[cold]
fn overflow() -> ! {
    let error = Error::new(SqlState::OUT_OF_RANGE, "a sum of integers is out of range");
    std::panic::resume_unwind(Box::new(error))
}

/// Orders NaN above every number, as SQL does, so that the result is the same in any order.
#[inline]
fn precedes<T: PartialOrd>(a: &T, b: &T) -> bool {
    a.partial_cmp(b).map_or_else(|| a.partial_cmp(a).is_some(), std::cmp::Ordering::is_lt)
}

macro_rules! combiner {
    ($(#[$doc:meta])* $name:ident $label:literal, [$($generics:tt)*] $t:ty, |$into:ident, $other:ident| $body:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $name;

        impl<$($generics)*> Combiner<$t> for $name {
            fn name(&self) -> &str {
                $label
            }

            #[inline]
            fn combine(&self, $into: &mut $t, $other: $t) {
                $body
            }
        }

        impl<$($generics)*> Aggregator<$t> for $name {
            type Value = $t;

            fn name(&self) -> &str {
                $label
            }

            #[inline]
            fn start(&self, input: $t) -> $t {
                input
            }

            #[inline]
            fn merge(&self, into: &mut $t, other: $t) {
                self.combine(into, other);
            }
        }
    };
}

combiner!(
    /// Adds numbers.
    Sum "sum", [T: Record + Summable] T, |into, other| *into = into.plus(other)
);
combiner!(
    /// Keeps the least value.
    Min "min", [T: Record + PartialOrd] T, |into, other| if precedes(&other, into) { *into = other }
);
combiner!(
    /// Keeps the greatest value.
    Max "max", [T: Record + PartialOrd] T, |into, other| if precedes(into, &other) { *into = other }
);
combiner!(
    /// True when every value is.
    And "and", [] bool, |into, other| *into &= other
);
combiner!(
    /// True when any value is.
    Or "or", [] bool, |into, other| *into |= other
);

/// Orders `messages` by target and, given a combiner, leaves one for each target.
pub(crate) fn sort_and_combine<K: Ord + Copy, M: Default>(
    messages: &mut Vec<(K, M)>,
    combiner: Option<&impl Combiner<M>>,
) {
    messages.sort_unstable_by_key(|&(target, _)| target);
    if let Some(combiner) = combiner {
        messages.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                combiner.combine(&mut kept.1, std::mem::take(&mut next.1));
            }
            same
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nan_is_the_greatest_in_either_order() {
        for (mut least, other) in [(f64::NAN, 1.0), (1.0, f64::NAN)] {
            let mut greatest = least;
            Min.combine(&mut least, other);
            Max.combine(&mut greatest, other);
            assert_eq!(least, 1.0);
            assert!(greatest.is_nan());
        }
    }

    #[test]
    fn messages_to_one_target_fold() {
        let mut messages = vec![(2, 1), (1, 10), (2, 100), (2, 1000)];
        sort_and_combine(&mut messages, Some(&Sum));
        assert_eq!(messages, [(1, 10), (2, 1101)]);
    }
}
