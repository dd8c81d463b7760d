//! The SQLSTATE codes in use.

use std::fmt;

/// A five-character error class, with the meaning that PostgreSQL gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SqlState(&'static str);

macro_rules! sql_states {
    ($($name:ident = $code:literal: $meaning:literal,)*) => {
        impl SqlState {
            $(#[doc = concat!("`", $code, "`: ", $meaning, ".")]
            pub const $name: Self = Self($code);)*

            /// The inverse of [`code`](Self::code).
            #[doc(hidden)]
            pub fn from_code(code: &str) -> Option<Self> {
                [$(Self::$name),*].into_iter().find(|state| state.0 == code)
            }
        }
    };
}

sql_states! {
    CONNECTION_FAILURE = "08006": "a connection that has broken",
    PROTOCOL_VIOLATION = "08P01": "a message that breaks the PostgreSQL protocol",
    NOT_SUPPORTED = "0A000": "valid SQL that Asterism does not run",
    INVALID_GRANT = "0LP01": "a privilege or membership that cannot be granted",
    TOO_MANY_ROWS = "21000": "a subquery that gives several rows where one value is needed",
    BAD_DATA = "22000": "a value or a file that cannot be used",
    TOO_LONG = "22001": "text that is longer than its column allows",
    OUT_OF_RANGE = "22003": "a number too large or too small",
    NULL_NOT_ALLOWED = "22004": "a NULL where a value is needed",
    INVALID_DATETIME = "22007": "text that does not fit a pattern for dates and times",
    DATETIME_OUT_OF_RANGE = "22008": "a date or time that does not exist",
    INVALID_SUBSTRING = "22011": "a substring of negative length",
    DIVISION_BY_ZERO = "22012": "a division by zero",
    INVALID_NTILE = "22014": "a count of tiles that is not positive",
    INVALID_REGEX = "2201B": "text that is not a regular expression",
    INVALID_POWER = "2201F": "a power or root that is undefined",
    INVALID_LIMIT = "2201W": "a negative `LIMIT`",
    INVALID_OFFSET = "2201X": "a negative `OFFSET`",
    INVALID_ENCODING = "22021": "bytes that are not UTF-8",
    INVALID_ARGUMENT = "22023": "an argument or setting with a bad value",
    INVALID_TEXT = "22P02": "text that does not spell a value of its type",
    INVALID_BINARY = "22P03": "bytes that are not a value of their type",
    INVALID_COPY = "22P04": "`COPY` data that does not have its format",
    NOT_NULL_VIOLATION = "23502": "a NULL in a column that is `NOT NULL`",
    MISSING_VERTEX = "23503": "a key that names no vertex",
    REPEATED_VERTEX = "23505": "a key that names two vertices",
    ACTIVE_TRANSACTION = "25001": "a statement that cannot run within a transaction",
    READ_ONLY = "25006": "a write in a read-only transaction",
    NO_TRANSACTION = "25P01": "a statement that needs a transaction",
    FAILED_TRANSACTION = "25P02": "a statement after an error in its transaction",
    IDLE_TRANSACTION = "25P03": "a transaction that has been idle too long",
    UNDEFINED_STATEMENT = "26000": "an unknown prepared statement",
    INVALID_LOGIN = "28000": "a login that is not allowed",
    INVALID_PASSWORD = "28P01": "a wrong user name or password",
    DEPENDENT_OBJECTS = "2BP01": "a change that would break something else",
    UNDEFINED_CURSOR = "34000": "an unknown cursor or portal",
    FUNCTION_FAILED = "38000": "an error that an installed function has raised",
    FUNCTION_BROKEN = "39000": "an installed function that has trapped, or broken the ABI",
    UNDEFINED_SAVEPOINT = "3B001": "an unknown savepoint",
    UNDEFINED_DATABASE = "3D000": "an unknown database",
    UNDEFINED_SCHEMA = "3F000": "an unknown schema",
    SERIALIZATION_FAILURE = "40001": "a conflict with another transaction; running this one again may succeed",
    INVALID_STATEMENT = "42000": "a statement that cannot be planned",
    PERMISSION_DENIED = "42501": "a privilege that the role lacks",
    SYNTAX = "42601": "text that does not parse, or a call of the wrong shape",
    DUPLICATE_COLUMN = "42701": "two columns with one name",
    AMBIGUOUS_COLUMN = "42702": "a name that fits several columns",
    UNDEFINED_COLUMN = "42703": "an unknown column",
    UNDEFINED_OBJECT = "42704": "an unknown input, argument or setting",
    DUPLICATE_OBJECT = "42710": "a role name that is taken",
    DUPLICATE_ALIAS = "42712": "two tables of a query with one name",
    DUPLICATE_FUNCTION = "42723": "a function name that is taken",
    GROUPING = "42803": "a column that is neither grouped nor aggregated",
    TYPE_MISMATCH = "42804": "a column or value of the wrong type",
    WRONG_OBJECT_TYPE = "42809": "a view where a table is needed, or the like",
    UNDEFINED_FUNCTION = "42883": "an unknown function",
    UNDEFINED_TABLE = "42P01": "an unknown table",
    UNDEFINED_PARAMETER = "42P02": "a `$n` with no value",
    DUPLICATE_CURSOR = "42P03": "a cursor name that is taken",
    DUPLICATE_STATEMENT = "42P05": "a name of a prepared statement that is taken",
    DUPLICATE_SCHEMA = "42P06": "a schema name that is taken",
    DUPLICATE_TABLE = "42P07": "a table name that is taken",
    INVALID_REFERENCE = "42P10": "a key of `ORDER BY` or `GROUP BY` that does not fit the select list",
    WINDOWING = "42P20": "a window that is misplaced or has an impossible frame",
    DISK_FULL = "53100": "no room to write",
    OUT_OF_MEMORY = "53200": "the memory limit",
    TOO_MANY_CONNECTIONS = "53300": "the limit on connections",
    CONFIGURED_LIMIT = "53400": "the limit on what is spilled",
    LIMIT_EXCEEDED = "54000": "one of Asterism's fixed limits",
    IN_USE = "55006": "a database that another process has open",
    FIXED_SETTING = "55P02": "a setting that cannot be changed",
    CANCELLED = "57014": "a statement that was cancelled",
    TERMINATED = "57P01": "a connection that was ended from outside",
    IO = "58030": "a failure to read or write a file",
    UNDEFINED_FILE = "58P01": "a file that does not exist",
    INTERNAL = "XX000": "a bug",
    DAMAGED = "XX001": "stored data that is damaged or missing",
}

impl SqlState {
    /// The five characters.
    pub fn code(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for SqlState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}
