//! Takes in the matrices of a product.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use asterism_error::{Error, Result, SqlState};
use asterism_graph::{Entries, Job, KeySpace, describe_key};

use crate::product::{Matrices, Product};
use crate::semiring::Semiring;

/// The part that a matrix plays.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "variants are named as in SQL")]
pub enum Operand {
    A,
    B,
    Mask,
}

/// The matrices of one product, as they load.
pub struct Operands {
    /// The rows of `a`, its columns, which are the rows of `b`, and the columns of `b`.
    spaces: [KeySpace; 3],
    entries: [Entries; 3],
    job: Arc<Job>,
}

/// Fails on the first bad one of some entries, given as row keys, column keys and doubles.
pub fn check_entries(entries: &[ArrayRef]) -> Result<()> {
    if let Some(side) = entries[..2].iter().position(|keys| keys.logical_null_count() > 0) {
        let message = format!("a matrix has NULL for a {} key", ["row", "column"][side]);
        return Err(Error::new(SqlState::NULL_NOT_ALLOWED, message).with_hint(
            "Filter such rows out with IS NOT NULL, or give them a key in a subquery.",
        ));
    }
    let values = entries[2].as_primitive::<Float64Type>();
    let is_sound = values.null_count() == 0
        && values.values().iter().fold(true, |all, value| all & value.is_finite());
    let bad_row = || values.iter().position(|value| !value.is_some_and(f64::is_finite));
    let Some(row) = (!is_sound).then(bad_row).flatten() else { return Ok(()) };
    let (place, value) = (describe_key(&entries[..2], row), describe_key(&entries[2..], row));
    Err(Error::new(
        SqlState::BAD_DATA,
        format!("the entry of a matrix at {place} comes to {value}"),
    )
    .with_hint("A value must be a finite number. Leave the row out to say that there is no entry."))
}

impl Operands {
    /// The types are those of the keys: the rows of `a`, the rows of `b`, and the columns of `b`.
    pub fn new([rows, inner, columns]: &[DataType; 3], job: &Arc<Job>) -> Result<Self> {
        let spaces =
            [KeySpace::new(rows, job)?, KeySpace::new(inner, job)?, KeySpace::new(columns, job)?];
        Ok(Self { spaces, entries: [(); 3].map(|()| Entries::new(job)), job: Arc::clone(job) })
    }

    /// Adds a batch of row keys, column keys and doubles.
    pub fn push(&mut self, operand: Operand, entries: &[ArrayRef]) -> Result<()> {
        check_entries(entries)?;
        let sides = [[0, 1], [1, 2], [0, 2]][operand as usize].map(|space| &self.spaces[space]);
        self.entries[operand as usize].push(
            sides,
            entries,
            entries[2].as_primitive::<Float64Type>().values(),
        )
    }

    /// Builds the matrices on the current rayon pool. With a mask, `is_complement` says which side of
    /// it is wanted.
    pub fn multiply(self, semiring: Semiring, is_complement: Option<bool>) -> Result<Product> {
        let ([rows, inner, columns], [a, b, mask]) =
            (self.spaces.map(KeySpace::numbered), self.entries);
        let (rows, inner, columns) = (rows?, inner?, columns?);
        let matrices = Matrices {
            a: a.into_rows([&rows, &inner])?,
            b: b.into_rows([&inner, &columns])?,
            mask: is_complement
                .map(|is| mask.into_rows([&rows, &columns]).map(|mask| (mask, is)))
                .transpose()?,
            semiring,
            job: self.job,
        };
        Product::new(matrices, [rows, columns])
    }
}
