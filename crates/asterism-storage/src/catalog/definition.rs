//! What `CREATE TABLE` says about a table.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use asterism_values::sql_type_name;
use datafusion::arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

/// A table's columns and layout.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Definition {
    /// In order.
    pub columns: Vec<Column>,
    /// The id for the next column. No id is used twice.
    pub next_column: u32,
    /// How rows are spread.
    pub distribution: Option<Distribution>,
    /// The ids of the columns by which files are clustered.
    pub order_by: Vec<u32>,
    /// How long old versions are kept, if not as long as the database says.
    pub retention: Option<Retention>,
}

/// One column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// What segments know it by. It outlasts a rename, but not a change of type.
    pub id: u32,
    /// Its name.
    pub name: String,
    /// A type that [`storable`](crate::storable) gives.
    #[serde(rename = "type", with = "super::types")]
    pub data_type: DataType,
    /// For `varchar(n)`, the most characters.
    pub max_length: Option<u32>,
    /// Whether NULL is refused.
    pub not_null: bool,
    /// An SQL expression.
    pub default: Option<String>,
}

/// A `DISTRIBUTE BY` clause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    /// By the columns with these ids.
    Hash(Vec<u32>),
    /// Whole, to every partition.
    Replication,
}

impl Column {
    /// A column with no constraint and no default. [`Definition::add`] gives it its id.
    pub fn new(name: &str, data_type: DataType) -> Self {
        Self {
            id: 0,
            name: name.to_owned(),
            data_type,
            max_length: None,
            not_null: false,
            default: None,
        }
    }

    /// Its type as SQL writes it.
    pub fn type_name(&self) -> String {
        let bounded = |length| format!("character varying({length})");
        self.max_length.map_or_else(|| sql_type_name(&self.data_type), bounded)
    }
}

impl Definition {
    /// Gives `column` a new id, and returns it.
    pub fn numbered(&mut self, column: Column) -> Column {
        self.next_column += 1;
        Column { id: self.next_column - 1, ..column }
    }

    /// Adds a column at the end.
    pub fn add(&mut self, column: Column) {
        let column = self.numbered(column);
        self.columns.push(column);
    }

    /// The columns for Arrow. All are nullable, since constraints are checked with better messages.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), true);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    /// The ids of the columns that rows are hashed by, if any.
    pub fn hash_key(&self) -> &[u32] {
        match &self.distribution {
            Some(Distribution::Hash(key)) => key,
            _ => &[],
        }
    }
}

/// How long a version is kept once another has followed it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Retention {
    /// As the user wrote it.
    pub text: String,
    /// `None` is for ever.
    pub(crate) seconds: Option<i64>,
}

const DAY: i64 = 86_400;

impl Retention {
    pub(crate) fn days(days: i64) -> Self {
        Self { text: format!("{days} days"), seconds: Some(days * DAY) }
    }

    /// Reads `forever`, `0` or an interval. Twelve months come to 366 days.
    pub fn parse(text: &str) -> Result<Self> {
        let has_unit = text.trim() == "0" || text.contains(char::is_alphabetic);
        let seconds = match parse_interval_month_day_nano(text) {
            _ if text.eq_ignore_ascii_case("forever") => None,
            Ok(span) if has_unit && span.months >= 0 && span.days >= 0 && span.nanoseconds >= 0 => {
                let days = i64::from(span.months) * 61 * DAY / 2 + i64::from(span.days) * DAY;
                Some(days + span.nanoseconds / 1_000_000_000)
            }
            _ => {
                let message = format!("retention takes an interval, not '{text}'");
                return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                    .with_hint("Write it as '90 days', '2 years', '0' or 'forever'."));
            }
        };
        Ok(Self { text: text.to_owned(), seconds })
    }
}
