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
    CopyIn { table: ObjectName, columns: Vec<Ident>, options: Options },
    CopyOut { query: Box<Query>, options: Options },
    CreateSchema { name: Ident, if_not_exists: bool, owner: Option<Ident> },
    CreateTable(Box<CreateTable>),
    CreateExternal { head: Head, columns: Vec<ColumnDef>, file: File },
    CreateView(CreateView),
    Drop { kind: Kind, names: Vec<ObjectName>, if_exists: bool, cascade: bool },
    Alter { kind: Kind, name: ObjectName, if_exists: bool, actions: Vec<Action> },
    AlterDatabase { name: Option<Ident>, retention: Retention },
    Vacuum { full: bool, tables: Vec<ObjectName> },
    Control(Control),
    Setting(SettingCommand),
    Cursor(CursorCommand),
    Prepared(PreparedCommand),
    Access(AccessCommand),
    Library(LibraryCommand),
    Workload(WorkloadCommand),
    Discard { all: bool },
    Unlisten,
    Empty,
}

/// Each one's name and values.
pub type Options = Vec<(Ident, Vec<Expr>)>;

#[derive(Clone, Debug)]
pub enum CursorCommand {
    Declare {
        name: String,
        query: Box<Query>,
        hold: bool,
    },
    /// With no count, all the rows.
    Fetch {
        name: String,
        count: Option<u64>,
        is_move: bool,
    },
    /// With no name, every cursor.
    Close(Option<String>),
}

#[derive(Clone, Debug)]
pub enum PreparedCommand {
    Prepare {
        name: String,
        types: Vec<sqlparser::ast::DataType>,
        command: Box<Command>,
    },
    Execute {
        name: String,
        values: Vec<Expr>,
    },
    /// With no name, every statement.
    Deallocate(Option<String>),
}

/// A statement about installed files or stored functions.
#[derive(Clone, Debug)]
pub enum LibraryCommand {
    Install { path: Ident, name: Option<Ident>, or_replace: bool },
    Uninstall { name: Ident, if_exists: bool, cascade: bool },
    CreateFunction { definition: Box<FunctionDefinition>, or_replace: bool },
    DropFunction { name: Ident, if_exists: bool, cascade: bool },
}

/// A statement about the service class or workload of this name.
#[derive(Clone, Debug)]
pub struct WorkloadCommand {
    pub name: Ident,
    pub action: WorkloadAction,
}

#[derive(Clone, Debug)]
pub enum WorkloadAction {
    CreateClass { options: Vec<(Ident, Vec<Expr>)>, or_replace: bool },
    DropClass { if_exists: bool, cascade: bool },
    CreateWorkload { predicate: Box<Expr>, class: Ident, or_replace: bool },
    DropWorkload { if_exists: bool },
}

#[derive(Clone, Debug)]
pub struct FunctionDefinition {
    pub name: Ident,
    pub parameters: Vec<FunctionParameter>,
    /// It has no inputs.
    pub body: crate::Call,
    /// The whole statement as its author wrote it.
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct FunctionParameter {
    pub name: Ident,
    pub data_type: Option<sqlparser::ast::DataType>,
    pub default: Option<Expr>,
}

/// A statement about roles or privileges.
#[derive(Clone, Debug)]
pub enum AccessCommand {
    Role {
        name: Ident,
        is_new: bool,
        options: Vec<RoleOption>,
    },
    DropRoles {
        names: Vec<Ident>,
        if_exists: bool,
    },
    /// With no privileges, all of them.
    Privileges {
        grant: bool,
        privileges: Vec<Ident>,
        objects: Objects,
        grantees: Vec<Ident>,
    },
    Membership {
        grant: bool,
        groups: Vec<Ident>,
        members: Vec<Ident>,
    },
    SchemaOwner {
        schema: Ident,
        owner: Ident,
    },
    Reassign {
        from: Vec<Ident>,
        to: Ident,
    },
}

#[derive(Clone, Debug)]
pub enum RoleOption {
    Login(bool),
    Superuser(bool),
    Password(Option<String>),
    InRole(Vec<Ident>),
}

/// What a `GRANT` is on.
#[derive(Clone, Debug)]
pub enum Objects {
    Database(Ident),
    Schemas(Vec<Ident>),
    Tables(Vec<ObjectName>),
    AllTablesIn(Vec<Ident>),
}

/// A statement about the transaction.
#[derive(Clone, Debug)]
pub enum Control {
    Begin { read_only: Option<bool> },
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
    /// With no name, every setting.
    Reset(Option<Ident>),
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
    pub options: Options,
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
    SetOwner(Ident),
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
            Self::CopyFrom { .. }
            | Self::CopyTo { .. }
            | Self::CopyIn { .. }
            | Self::CopyOut { .. } => "COPY",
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
            Self::Setting(SettingCommand::Reset(_)) => "RESET",
            Self::Cursor(CursorCommand::Declare { .. }) => "DECLARE CURSOR",
            Self::Cursor(CursorCommand::Fetch { is_move: true, .. }) => "MOVE",
            Self::Cursor(CursorCommand::Fetch { .. }) => "FETCH",
            Self::Cursor(CursorCommand::Close(Some(_))) => "CLOSE CURSOR",
            Self::Cursor(CursorCommand::Close(None)) => "CLOSE CURSOR ALL",
            Self::Prepared(PreparedCommand::Prepare { .. }) => "PREPARE",
            Self::Prepared(PreparedCommand::Execute { .. }) => "EXECUTE",
            Self::Prepared(PreparedCommand::Deallocate(Some(_))) => "DEALLOCATE",
            Self::Prepared(PreparedCommand::Deallocate(None)) => "DEALLOCATE ALL",
            Self::Access(access) => match access {
                AccessCommand::Role { is_new: true, .. } => "CREATE ROLE",
                AccessCommand::Role { .. } => "ALTER ROLE",
                AccessCommand::DropRoles { .. } => "DROP ROLE",
                AccessCommand::Privileges { grant: true, .. } => "GRANT",
                AccessCommand::Privileges { .. } => "REVOKE",
                AccessCommand::Membership { grant: true, .. } => "GRANT ROLE",
                AccessCommand::Membership { .. } => "REVOKE ROLE",
                AccessCommand::SchemaOwner { .. } => "ALTER SCHEMA",
                AccessCommand::Reassign { .. } => "REASSIGN OWNED",
            },
            Self::Library(library) => match library {
                LibraryCommand::Install { .. } => "INSTALL FILE",
                LibraryCommand::Uninstall { .. } => "UNINSTALL FILE",
                LibraryCommand::CreateFunction { .. } => "CREATE FUNCTION",
                LibraryCommand::DropFunction { .. } => "DROP FUNCTION",
            },
            Self::Workload(workload) => match workload.action {
                WorkloadAction::CreateClass { .. } => "CREATE SERVICE CLASS",
                WorkloadAction::DropClass { .. } => "DROP SERVICE CLASS",
                WorkloadAction::CreateWorkload { .. } => "CREATE WORKLOAD",
                WorkloadAction::DropWorkload { .. } => "DROP WORKLOAD",
            },
            Self::Discard { all: true } => "DISCARD ALL",
            Self::Discard { .. } => "DISCARD TEMP",
            Self::Unlisten => "UNLISTEN",
            Self::Empty => "",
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
                | Self::CopyOut { .. }
                | Self::Cursor(_)
                | Self::Prepared(_)
                | Self::Discard { .. }
                | Self::Unlisten
                | Self::Empty
        )
    }
}

/// An option's words, strings and numbers as text, with those of a list in turn.
pub fn option_values(values: &[Expr]) -> Vec<String> {
    let texts = |value: &Expr| match value {
        Expr::Identifier(word) => vec![crate::fold_identifier(word)],
        Expr::Nested(item) => option_values(std::slice::from_ref(item)),
        Expr::Tuple(items) => option_values(items),
        Expr::Value(value) if let Some(text) = value.value.clone().into_string() => vec![text],
        other => vec![other.to_string()],
    };
    values.iter().flat_map(texts).collect()
}
