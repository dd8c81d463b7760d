//! A call as the planner presents it: arguments evaluated, and inputs reduced to their schemas.

use arrow::array::ArrayRef;
use arrow::compute::SortOptions;
use arrow::datatypes::Fields;
use asterism_error::Position;

/// One call of a function.
pub struct Call {
    /// Where the function's name stands.
    pub position: Option<Position>,
    /// In the order written.
    pub inputs: Vec<CallInput>,
    /// In the order written.
    pub arguments: Vec<CallArgument>,
}

/// One input of a call.
pub struct CallInput {
    /// The name after `AS`, or before `=>`, and where it stands.
    pub alias: Option<(String, Option<Position>)>,
    /// Where its source stands.
    pub position: Option<Position>,
    /// Its columns, and then one for each [`KeyColumn::Computed`].
    pub fields: Fields,
    /// How many of `fields` are its own columns.
    pub width: usize,
    /// Its `PARTITION BY` or `DIMENSION`, and where that stands.
    pub partitioning: Option<(Partitioning, Option<Position>)>,
    /// Its `ORDER BY`, and where each item stands.
    pub order_by: Vec<(KeyColumn, SortOptions, Option<Position>)>,
}

/// How an input's rows are to reach the function.
pub enum Partitioning {
    /// Grouped by these keys.
    By(Vec<KeyColumn>),
    /// All in one group, as with `PARTITION BY 1`.
    Single,
    /// In any way.
    Any,
    /// Whole, to every partition.
    Dimension,
}

/// One item of a `PARTITION BY` or an `ORDER BY`.
pub enum KeyColumn {
    /// A column, by name.
    Named(String, Option<Position>),
    /// An expression, by its index in [`CallInput::fields`].
    Computed(usize),
}

/// One argument of a call.
pub struct CallArgument {
    /// As written.
    pub name: String,
    /// Where the name stands.
    pub position: Option<Position>,
    /// Its values.
    pub values: Vec<Value>,
}

/// One value of an argument.
#[derive(Clone)]
pub struct Value {
    /// An array of one row. A bare word is given as text.
    pub constant: ArrayRef,
    /// Whether it was a bare word rather than a constant.
    pub is_word: bool,
    /// The column that it would name, if it is text.
    pub column_name: Option<String>,
    /// Where it stands.
    pub position: Option<Position>,
}
