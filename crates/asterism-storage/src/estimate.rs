//! What is expected of the rows of a scan, or of an operator above scans.

/// The share of rows that pass a condition of which nothing is known.
pub(crate) const GUESSED_SHARE: f64 = 0.2;

#[derive(Clone)]
pub(crate) struct Estimate {
    pub(crate) rows: f64,
    /// One for each column.
    pub(crate) domains: Vec<Domain>,
}

/// What a column was in its table, before any filter or join.
#[derive(Clone, Copy)]
pub(crate) struct Domain {
    /// The most distinct values that it can have.
    pub(crate) values: f64,
    pub(crate) table_rows: f64,
}
