//! The rules for a matrix's entries.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use asterism_error::{Error, Result, SqlState};
use asterism_graph::describe_key;

/// Fails on the first bad one of some entries, given as row keys, column keys and doubles.
pub fn check_entries(entries: &[ArrayRef]) -> Result<()> {
    if let Some(side) = entries[..2].iter().position(|keys| keys.logical_null_count() > 0) {
        let message = format!("a matrix has NULL for a {} key", ["row", "column"][side]);
        return Err(Error::new(SqlState::NULL_NOT_ALLOWED, message).with_hint(
            "Filter such rows out with IS NOT NULL. If they come from MatrixReduce, give them a key in a subquery.",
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
