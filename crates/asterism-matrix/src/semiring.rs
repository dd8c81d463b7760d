//! The operations of a product.

/// How the terms of one entry are folded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "variants are named as in SQL")]
pub enum Add {
    Plus,
    Min,
    Max,
    Or,
}

/// How two entries make a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "variants are named as in SQL")]
pub enum Multiply {
    Times,
    Plus,
    Min,
    Max,
    First,
    Second,
    /// Always 1. Stored entries are never zero, so this is `and` too.
    Pair,
}

/// Both operations.
#[derive(Clone, Copy, Debug)]
pub struct Semiring(pub Add, pub Multiply);

impl Semiring {
    /// The inverse of [`Self::code`].
    pub fn from_code([add, multiply]: [u8; 2]) -> Option<Self> {
        use Multiply::{First, Max, Min, Pair, Plus, Second, Times};
        let add = [Add::Plus, Add::Min, Add::Max, Add::Or].into_iter().find(|it| *it as u8 == add);
        let all = [Times, Plus, Min, Max, First, Second, Pair];
        Some(Self(add?, all.into_iter().find(|it| *it as u8 == multiply)?))
    }

    /// What stands for it between two processes of one release.
    pub fn code(self) -> [u8; 2] {
        [self.0 as u8, self.1 as u8]
    }

    /// The one that gives the same terms when the operands change places.
    #[must_use]
    pub fn swapped(self) -> Self {
        match self.1 {
            Multiply::First => Self(self.0, Multiply::Second),
            Multiply::Second => Self(self.0, Multiply::First),
            _ => self,
        }
    }
}

impl Add {
    /// The value of an entry with no terms. Any term takes the place of NaN in a minimum or maximum.
    pub(crate) fn nothing(self) -> f64 {
        match self {
            Self::Plus | Self::Or => 0.0,
            Self::Min | Self::Max => f64::NAN,
        }
    }
}

/// Evaluates `$body` with `$fold` as a closure of a total and two entries, so that each pair of
/// operations gets loops of its own.
macro_rules! with_fold {
    ($semiring:expr, |$fold:ident| $body:expr) => {
        match $semiring.0 {
            Add::Plus => with_fold!($semiring, |total: f64, term: f64| total + term, $fold, $body),
            Add::Min => with_fold!($semiring, |total: f64, term: f64| if total < term { total } else { term }, $fold, $body),
            Add::Max => with_fold!($semiring, |total: f64, term: f64| if total > term { total } else { term }, $fold, $body),
            Add::Or => with_fold!($semiring, |total: f64, term: f64| if term == 0.0 { total } else { 1.0 }, $fold, $body),
        }
    };
    ($semiring:expr, $add:expr, $fold:ident, $body:expr) => {
        with_fold!(@each $semiring, $add, $fold, $body;
            Times: |a: f64, b: f64| a * b, Plus: |a: f64, b: f64| a + b, Min: f64::min, Max: f64::max,
            First: |a, _| a, Second: |_, b| b, Pair: |_, _| 1.0)
    };
    (@each $semiring:expr, $add:expr, $fold:ident, $body:expr; $($name:ident: $multiply:expr),*) => {
        match $semiring.1 {$(
            Multiply::$name => {
                let (add, multiply) = ($add, $multiply);
                let $fold = |total: f64, a: f64, b: f64| add(total, multiply(a, b));
                $body
            }
        )*}
    };
}
pub(crate) use with_fold;
