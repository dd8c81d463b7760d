//! The statements that Asterism runs.
//!
//! sqlparser reads every clause of a dozen dialects. These types hold only the clauses that have a
//! meaning here, so any other is a syntax error, and none can be accepted and then ignored.

#![expect(missing_docs, reason = "variants and fields are named after their SQL")]

use sqlparser::ast::{
    ColumnDef, Expr, Ident, ObjectName, Query, TableConstraint, TableWithJoins, With,
};

#[derive(Clone, Debug)]
pub enum Command {
    Query(Box<Query>),
    Explain { query: Box<Query>, analyze: bool, verbose: bool },
    Describe(Box<Query>),
    Insert(Insert),
    Modify(Box<Modify>),
    Truncate(Vec<ObjectName>),
    CopyFrom { table: ObjectName, columns: Vec<Ident>, file: File },
    CopyTo { query: Box<Query>, file: File },
    CreateSchema { name: Ident, if_not_exists: bool },
    CreateTable(Box<CreateTable>),
    CreateExternal { head: Head, columns: Vec<ColumnDef>, file: File },
    CreateView(CreateView),
    Drop { kind: Kind, names: Vec<ObjectName>, if_exists: bool, cascade: bool },
    Alter { kind: Kind, name: ObjectName, if_exists: bool, actions: Vec<Action> },
    AlterDatabase { name: Option<Ident>, retention: Retention },
    Vacuum { full: bool, tables: Vec<ObjectName> },
    Control(Control),
    Setting(SettingCommand),
}

/// A statement about the transaction.
#[derive(Clone, Debug)]
pub enum Control {
    Begin { read_only: bool },
    SetTransaction { read_only: Option<bool> },
    Commit,
    Rollback,
    Savepoint(String),
    Release(String),
    RollbackTo(String),
}

#[derive(Clone, Debug)]
pub enum SettingCommand {
    /// With no values, it restores the default.
    Set {
        name: Ident,
        values: Vec<String>,
        local: bool,
    },
    ResetAll,
    Show(Ident),
    ShowAll,
}

#[derive(Clone, Debug)]
pub struct Insert {
    pub table: ObjectName,
    pub columns: Vec<Ident>,
    /// `None` is `DEFAULT VALUES`.
    pub source: Option<Box<Query>>,
}

/// An `UPDATE` or, with no assignments, a `DELETE`.
#[derive(Clone, Debug)]
pub struct Modify {
    pub with: Option<With>,
    pub table: ObjectName,
    pub alias: Option<Ident>,
    pub assignments: Vec<(Ident, Expr)>,
    /// `FROM` or `USING`.
    pub others: Vec<TableWithJoins>,
    pub filter: Option<Expr>,
}

/// A path or URL, and the options for reading or writing it.
#[derive(Clone, Debug)]
pub struct File {
    pub location: Ident,
    pub options: Vec<(Ident, Vec<Expr>)>,
}

/// What every `CREATE` of a relation starts with.
#[derive(Clone, Debug)]
pub struct Head {
    pub name: ObjectName,
    pub or_replace: bool,
    pub temporary: bool,
    pub if_not_exists: bool,
}

#[derive(Clone, Debug)]
pub struct CreateTable {
    pub head: Head,
    pub columns: Vec<ColumnDef>,
    pub constraints: Vec<TableConstraint>,
    /// `(LIKE table)`.
    pub like: Option<ObjectName>,
    /// Names for the columns of `query`.
    pub names: Vec<Ident>,
    pub query: Option<Box<Query>>,
    pub with_data: bool,
    pub distribution: Option<Distribution>,
    pub order_by: Vec<Ident>,
    pub retention: Option<Retention>,
}

/// How a table's rows are spread over partitions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Distribution {
    Hash(Vec<Ident>),
    /// A `DIMENSION` table has this unless it says otherwise.
    Replication,
}

/// The value of a `retention` option, as written.
#[derive(Clone, Debug)]
pub struct Retention(pub Ident);

#[derive(Clone, Debug)]
pub struct CreateView {
    pub head: Head,
    pub names: Vec<Ident>,
    pub query: Box<Query>,
    /// The query as its author wrote it.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Table,
    View,
    Schema,
}

/// One action of an `ALTER TABLE`.
#[derive(Clone, Debug)]
pub enum Action {
    Rename(Ident),
    SetSchema(Ident),
    /// `None` goes back to the database's.
    SetRetention(Option<Retention>),
    AddColumn {
        column: Box<ColumnDef>,
        if_not_exists: bool,
    },
    AddConstraint(Box<TableConstraint>),
    DropColumn {
        name: Ident,
        if_exists: bool,
        cascade: bool,
    },
    Column(Ident, ColumnAction),
}

#[derive(Clone, Debug)]
pub enum ColumnAction {
    Rename(Ident),
    SetDefault(Option<Box<Expr>>),
    SetNotNull(bool),
    SetType(Box<sqlparser::ast::DataType>, Option<Box<Expr>>),
}

impl Command {
    /// Its name in a command tag.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Query(_) => "SELECT",
            Self::Explain { .. } => "EXPLAIN",
            Self::Describe(_) => "DESCRIBE",
            Self::Insert(_) => "INSERT",
            Self::Modify(modify) if modify.assignments.is_empty() => "DELETE",
            Self::Modify(_) => "UPDATE",
            Self::Truncate(_) => "TRUNCATE TABLE",
            Self::CopyFrom { .. } | Self::CopyTo { .. } => "COPY",
            Self::CreateSchema { .. } => "CREATE SCHEMA",
            Self::CreateTable(table) if table.query.is_some() && table.with_data => "SELECT",
            Self::CreateTable(_) => "CREATE TABLE",
            Self::CreateExternal { .. } => "CREATE EXTERNAL TABLE",
            Self::CreateView(_) => "CREATE VIEW",
            Self::Drop { kind: Kind::Table, .. } => "DROP TABLE",
            Self::Drop { kind: Kind::View, .. } => "DROP VIEW",
            Self::Drop { kind: Kind::Schema, .. } => "DROP SCHEMA",
            Self::Alter { kind: Kind::View, .. } => "ALTER VIEW",
            Self::Alter { .. } => "ALTER TABLE",
            Self::AlterDatabase { .. } => "ALTER DATABASE",
            Self::Vacuum { .. } => "VACUUM",
            Self::Control(Control::Begin { .. }) => "BEGIN",
            Self::Control(Control::Commit) => "COMMIT",
            Self::Control(Control::Rollback | Control::RollbackTo(_)) => "ROLLBACK",
            Self::Control(Control::Savepoint(_)) => "SAVEPOINT",
            Self::Control(Control::Release(_)) => "RELEASE",
            Self::Setting(SettingCommand::Show(_) | SettingCommand::ShowAll) => "SHOW",
            Self::Setting(SettingCommand::ResetAll) => "RESET",
            Self::Control(Control::SetTransaction { .. }) | Self::Setting(_) => "SET",
        }
    }

    /// Whether it may change the database.
    pub fn writes(&self) -> bool {
        !matches!(
            self,
            Self::Query(_)
                | Self::Explain { .. }
                | Self::Describe(_)
                | Self::CopyTo { .. }
                | Self::Control(_)
                | Self::Setting(_)
        )
    }
}
