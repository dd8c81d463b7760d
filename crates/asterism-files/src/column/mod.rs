//! One column's values as text: the evidence they give of a type, and their conversion to it.

mod date;
mod evidence;
mod names;
mod number;
mod reading;

pub(crate) use evidence::{Evidence, Kinds};
pub(crate) use names::{column_names, distinct_names};
pub(crate) use reading::{Reading, Verdict, check_required};
