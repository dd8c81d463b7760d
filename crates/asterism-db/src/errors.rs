//! DataFusion's errors, in SQL's words and with SQLSTATEs.

use std::error::Error as StdError;

use arrow::error::ArrowError;
use asterism_dialect::{is_window_function, shown_name};
use asterism_error::{Error, Position, SqlState, nearest, quote_identifier};
pub(crate) use asterism_query::external;
use datafusion::common::{Column, SchemaError, Span};
use datafusion::error::DataFusionError;

use crate::names::is_made_up;

/// Words in DataFusion's messages, and the SQLSTATE that PostgreSQL has for that mistake.
const STATES: &[(&str, SqlState)] = &[
    ("Aggregate function calls cannot be nested", SqlState::GROUPING),
    ("Aggregate functions are not allowed", SqlState::GROUPING),
    ("Array overflow on abs", SqlState::OUT_OF_RANGE),
    ("Cannot coerce arithmetic expression", SqlState::UNDEFINED_FUNCTION),
    ("Cannot find column with position", SqlState::INVALID_REFERENCE),
    ("DISTINCT ON expressions must match", SqlState::INVALID_REFERENCE),
    ("Date part '", SqlState::INVALID_ARGUMENT),
    ("For SELECT DISTINCT, ORDER BY", SqlState::INVALID_REFERENCE),
    ("Inconsistent data length across values", SqlState::SYNTAX),
    ("Invalid window frame", SqlState::WINDOWING),
    ("LIMIT must be", SqlState::INVALID_LIMIT),
    ("NTILE requires", SqlState::INVALID_NTILE),
    ("OFFSET must be", SqlState::INVALID_OFFSET),
    ("Order by column out of bounds", SqlState::INVALID_REFERENCE),
    ("Percentile value must be", SqlState::OUT_OF_RANGE),
    ("Scalar subquery returned more than one row", SqlState::TOO_MANY_ROWS),
    ("Step cannot be zero", SqlState::INVALID_ARGUMENT),
    ("Too many columns! The subquery", SqlState::SYNTAX),
    ("Unable to parse date from", SqlState::DATETIME_OUT_OF_RANGE),
    ("Unsupported date_trunc granularity", SqlState::INVALID_ARGUMENT),
    ("WITH query name", SqlState::DUPLICATE_ALIAS),
    ("field position must not be zero", SqlState::INVALID_ARGUMENT),
    ("in LIKE expression", SqlState::UNDEFINED_FUNCTION),
    ("is too large to store in a Decimal", SqlState::OUT_OF_RANGE),
    ("negative count not allowed", SqlState::INVALID_SUBSTRING),
    ("queries have different number of columns", SqlState::SYNTAX),
    ("square root of a negative", SqlState::INVALID_POWER),
    ("type for comparison operation", SqlState::UNDEFINED_FUNCTION),
    ("with non-boolean predicate", SqlState::TYPE_MISMATCH),
    ("zero raised to a negative power", SqlState::INVALID_POWER),
];

fn state_of(text: &str, otherwise: SqlState) -> SqlState {
    STATES.iter().find(|(words, _)| text.contains(words)).map_or(otherwise, |(_, state)| *state)
}

pub(crate) fn translate(error: DataFusionError) -> Error {
    let first: &(dyn StdError + 'static) = &error;
    let mut causes = std::iter::successors(Some(first), |&error| error.source());
    let position = error.diagnostic().and_then(|diagnostic| position_of(diagnostic.span?));
    // The source of an I/O error is not what it wraps, but the source of that.
    let wrapped = |cause: &(dyn StdError + 'static)| {
        cause.downcast_ref::<std::io::Error>()?.get_ref()?.downcast_ref().cloned()
    };
    let ours =
        causes.find_map(|cause| cause.downcast_ref::<Error>().cloned().or_else(|| wrapped(cause)));
    ours.unwrap_or_else(|| from_root(error.find_root())).at(position)
}

fn position_of(Span { start, end }: Span) -> Option<Position> {
    let length = if end.line == start.line { end.column.saturating_sub(start.column) } else { 1 };
    (start.line > 0)
        .then(|| Position::new(start.line as usize, start.column as usize, length as usize))
}

fn from_root(error: &DataFusionError) -> Error {
    match error {
        DataFusionError::SchemaError(error, _) => from_schema(error),
        DataFusionError::ArrowError(error, _) => from_arrow(error),
        DataFusionError::Plan(text) => from_plan(text),
        DataFusionError::SQL(error, _) => asterism_dialect::syntax_error(error, &[]),
        DataFusionError::NotImplemented(text) => not_supported(text),
        DataFusionError::ResourcesExhausted(text) => Error::new(
            SqlState::OUT_OF_MEMORY,
            format!("out of memory: {}", text.lines().last().unwrap_or_default()),
        )
        .with_hint("Raise the memory limit, or filter the inputs down to fewer rows."),
        DataFusionError::Execution(text) | DataFusionError::Configuration(text) => {
            Error::new(state_of(text, SqlState::BAD_DATA), in_sql_words(text))
        }
        DataFusionError::ParquetError(error) => damaged_parquet(&error.to_string()),
        DataFusionError::ObjectStore(error) => Error::new(SqlState::IO, error.to_string()),
        DataFusionError::IoError(error) => Error::new(SqlState::IO, error.to_string()),
        DataFusionError::Internal(text) => Error::internal(in_sql_words(text)),
        other => Error::internal(other.message()),
    }
}

fn not_supported(text: &str) -> Error {
    // What follows these is the engine's own notation for an expression.
    let is_subquery =
        ["ScalarSubquery(", "Exists(", "InSubquery(", "OuterReferenceColumn(", "LIMIT expression"]
            .iter()
            .any(|s| text.contains(s));
    if is_subquery {
        return Error::new(SqlState::NOT_SUPPORTED, "a subquery is not supported in this place")
            .with_hint("Write it as a join.");
    }
    if text.contains("logical expression AggregateFunction(") {
        return Error::new(SqlState::GROUPING, "an aggregate cannot stand here");
    }
    if text.contains("logical expression WindowFunction(") {
        return Error::new(SqlState::WINDOWING, "a window function cannot stand here")
            .with_hint("Make its value a column of a subquery.");
    }
    let start: String = in_sql_words(text).chars().take(200).collect();
    Error::new(SqlState::NOT_SUPPORTED, format!("not supported: {start}"))
}

fn column_name(column: &Column) -> String {
    let table =
        column.relation.iter().filter(|table| !is_made_up(table)).map(|table| table.table());
    let parts: Vec<_> = table.chain([shown_name(&column.name)]).map(quote_identifier).collect();
    parts.join(".")
}

fn from_schema(error: &SchemaError) -> Error {
    let place = |column: &Column| position_of(column.spans().first()?);
    match error {
        SchemaError::FieldNotFound { field, valid_fields } => {
            let valid = || valid_fields.iter().filter(|c| c.name != asterism_storage::ROW_ID);
            let names = || valid().map(|column| column.name.as_str());
            // A vertex program's `src.x` is one name.
            let ending = format!(".{}", field.name);
            let best = names().find(|name| name.ends_with(&ending));
            let best = best.or_else(|| nearest(&field.name, names()));
            let hint = match valid().find(|column| Some(column.name.as_str()) == best) {
                Some(best) if field.relation.is_some() => {
                    format!("Did you mean {}?", column_name(best))
                }
                Some(best) => format!("Did you mean {}?", quote_identifier(shown_name(&best.name))),
                None => "No columns are in sight here. Text goes in single quotes.".to_owned(),
            };
            let message = format!("column {} does not exist", column_name(field));
            Error::new(SqlState::UNDEFINED_COLUMN, message).with_hint(hint).at(place(field))
        }
        SchemaError::AmbiguousReference { field } => {
            let message =
                format!("more than one column is named {}", quote_identifier(&field.name));
            Error::new(SqlState::AMBIGUOUS_COLUMN, message)
                .with_hint("Put its table's name before it, or give the columns aliases.")
                .at(place(field))
        }
        SchemaError::DuplicateQualifiedField { qualifier, .. } => {
            let message = format!("the name {} stands for two tables", qualifier.table());
            Error::new(SqlState::DUPLICATE_ALIAS, message).with_hint("Give one of them an alias.")
        }
        SchemaError::DuplicateUnqualifiedField { name } => {
            let message = format!("more than one column is named {}", quote_identifier(name));
            Error::new(SqlState::DUPLICATE_COLUMN, message).with_hint("Give them aliases.")
        }
    }
}

fn damaged_parquet(cause: &str) -> Error {
    let cause = cause.trim_start_matches("Parquet error: ");
    Error::new(SqlState::BAD_DATA, format!("cannot read a Parquet file: {cause}"))
        .with_hint("It may be damaged, or have changed while it was read.")
}

fn from_arrow(error: &ArrowError) -> Error {
    let (state, text) = match error {
        ArrowError::DivideByZero => (SqlState::DIVISION_BY_ZERO, "division by zero".to_owned()),
        ArrowError::ArithmeticOverflow(text) => {
            let sum = text.trim_start_matches("Overflow happened on: ");
            (SqlState::OUT_OF_RANGE, format!("the result of {sum} is out of range"))
        }
        ArrowError::CastError(text) if text.starts_with("Can't cast value") => {
            (SqlState::OUT_OF_RANGE, text.clone())
        }
        ArrowError::CastError(text) | ArrowError::ParseError(text) => {
            (SqlState::INVALID_TEXT, text.clone())
        }
        ArrowError::ParquetError(text) => return damaged_parquet(text),
        ArrowError::IoError(text, _) => (SqlState::IO, text.clone()),
        ArrowError::InvalidArgumentError(text) | ArrowError::ComputeError(text) => {
            (SqlState::BAD_DATA, text.trim_start_matches("Execution error: ").to_owned())
        }
        other => (SqlState::BAD_DATA, other.to_string()),
    };
    Error::new(state_of(&text, state), in_sql_words(&text))
}

fn from_plan(text: &str) -> Error {
    let quoted_after = |start: &str| Some(text.split_once(start)?.1.split_once('\'')?.0);
    if let Some(call) = quoted_after("No function matches the given name and argument types '") {
        let message = format!("there is no function {}", in_sql_words(call));
        return Error::new(SqlState::UNDEFINED_FUNCTION, message)
            .with_hint("Check the number of arguments, and cast them if their types differ.");
    }
    if let Some(name) = quoted_after("Invalid function '") {
        // Without `OVER`, DataFusion does not know these.
        if is_window_function(name) {
            let message = format!("the window function {name} needs an OVER clause");
            return Error::new(SqlState::WRONG_OBJECT_TYPE, message);
        }
        let error =
            Error::new(SqlState::UNDEFINED_FUNCTION, format!("there is no function {name}"));
        let best = quoted_after("Did you mean '").map(|best| format!("Did you mean {best}?"));
        return best.into_iter().fold(error, Error::with_hint);
    }
    if text.contains("must appear in the GROUP BY clause") {
        let column =
            text.split('"').nth(1).and_then(|name| name.rsplit('.').next()).unwrap_or_default();
        let message = match column {
            "" => "HAVING needs GROUP BY or an aggregate".to_owned(),
            _ => format!("column {column} is neither in GROUP BY nor inside an aggregate"),
        };
        return Error::new(SqlState::GROUPING, message);
    }
    let is_about_types =
        ["coerce", "common argument type", "types"].iter().any(|s| text.contains(s));
    let state = if is_about_types { SqlState::TYPE_MISMATCH } else { SqlState::INVALID_STATEMENT };
    Error::new(state_of(text, state), in_sql_words(text))
}

/// Replaces the names of Arrow's types, except between quotes, where the user's values stand.
fn in_sql_words(text: &str) -> String {
    let sql_word = |word: &str| match word {
        "Decimal128" | "Decimal256" => Some("numeric".to_owned()),
        "List" => Some("array".to_owned()),
        _ if word.starts_with(char::is_uppercase) && word != "Null" => {
            word.parse().ok().map(|data_type| asterism_values::sql_type_name(&data_type))
        }
        _ => None,
    };
    let (mut out, mut is_quoted) = (String::new(), false);
    let text = text.replace("FixedSizeBinary(16)", "uuid").replace("Can't", "cannot");
    for piece in text.split_inclusive(|c: char| !c.is_alphanumeric()) {
        let word = piece.trim_end_matches(|c: char| !c.is_alphanumeric());
        out.push_str(sql_word(word).filter(|_| !is_quoted).as_deref().unwrap_or(word));
        out.push_str(&piece[word.len()..]);
        is_quoted ^= piece.ends_with('\'');
    }
    out
}
