//! Plans reads of users' files.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::datatypes::DataType;
use asterism_cluster::Threshold;
use asterism_dialect::position_of;
use asterism_error::{Error, Position, Result, SqlState, quote_identifier};
use asterism_files::{Format, ReadOptions};
use asterism_storage::{External, FileRequest};
use datafusion::common::{Column, TableReference};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, Ident, Spanned};

use super::scan_of;
use crate::errors::translate;
use crate::exactness::converted;
use crate::scope::Scope;
use crate::uploads::{self, Uploads};

pub(super) const READERS: [(&str, Format); 5] = [
    ("read_csv", Format::Csv),
    ("read_csv_auto", Format::Csv),
    ("read_json", Format::Json),
    ("read_json_auto", Format::Json),
    ("read_parquet", Format::Parquet),
];

impl Scope {
    /// Says whether planning failed for want of a file, which stands at `position`.
    pub(crate) async fn open_wanted(&self, position: Option<Position>) -> Result<bool> {
        let Some(request) = self.files.take_wanted() else { return Ok(false) };
        let is_upload = |path: &String| self.uploads().is_some_and(|own| own.has_path(path));
        let store = self.context.presence.remote.as_ref().map(|remote| &remote.files);
        let within = store.filter(|_| !request.locations.iter().all(is_upload));
        let table = self
            .context
            .engine
            .files
            .open(&request, within, &*self.state)
            .await
            .map_err(|error| error.at(position))?;
        let notices = table.notices().iter().filter(|_| self.inference.is_none());
        notices.for_each(|notice| self.context.run.activity.notice(notice.clone()));
        self.files.add(request, table);
        Ok(true)
    }

    fn file(&self, mut request: FileRequest) -> Result<LogicalPlan> {
        let locate = |location: &String| match self.uploads() {
            Some(own) if location.starts_with(uploads::PREFIX) => {
                self.context.reads_upload.store(true, Relaxed);
                let path = own.path_of(location).filter(|_| self.view.is_none());
                path.ok_or_else(|| uploads::no_upload(location))
            }
            _ => self.locate(location, false),
        };
        self.context.reads_data.store(true, Relaxed);
        request.locations = request.locations.iter().map(locate).collect::<Result<_>>()?;
        self.file_scan(request)
    }

    fn file_scan(&self, request: FileRequest) -> Result<LogicalPlan> {
        let (label, table) = self.files.labelled(request)?;
        scan_of(&label, table)
    }

    fn uploads(&self) -> Option<&Uploads> {
        self.context.presence.remote.as_ref()?.uploads.as_deref()
    }

    /// The state that places operators. No worker can read an upload.
    pub(super) fn placing_state(&self) -> Arc<SessionState> {
        let mut state = Arc::clone(&self.state);
        if self.context.reads_upload.load(Relaxed) {
            let options = Arc::make_mut(&mut state).config_mut().options_mut();
            options.extensions.insert(Threshold::default());
        }
        state
    }

    /// `FROM 'path'`, which goes by the file's name up to its first dot.
    pub(super) fn path(&self, path: &Ident) -> Result<LogicalPlan> {
        let name = Path::new(&path.value).file_name().unwrap_or_default().to_string_lossy();
        let alias = name.split('.').next().unwrap_or_default().to_lowercase();
        let request =
            FileRequest { locations: vec![path.value.clone()], options: ReadOptions::default() };
        self.respelt(self.file(request)?, &alias)
    }

    /// `read_csv(paths, option => value, ...)` and its like. DuckDB's `option = value` serves too.
    pub(super) fn reader(
        &self,
        name: &str,
        format: Format,
        arguments: &[FunctionArg],
    ) -> Result<LogicalPlan> {
        let misplaced = |position| {
            Error::new(SqlState::SYNTAX, format!("{name} takes a path, and then options by name"))
                .with_hint(format!("Write {name}('path', option => value)."))
                .at(position)
        };
        let [FunctionArg::Unnamed(FunctionArgExpr::Expr(paths)), options @ ..] = arguments else {
            return Err(misplaced(None));
        };
        let option = |argument: &FunctionArg| match argument {
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. } => {
                Ok((name.clone(), vec![value.clone()]))
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(ast::Expr::BinaryOp {
                left,
                op: ast::BinaryOperator::Eq,
                right,
            })) if let ast::Expr::Identifier(name) = &**left => {
                Ok((name.clone(), vec![*right.clone()]))
            }
            other => Err(misplaced(position_of(other.span()))),
        };
        let mut options =
            self.read_options(&options.iter().map(option).collect::<Result<Vec<_>>>()?)?;
        if options.format.replace(format).is_some_and(|stated| stated != format) {
            return Err(Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("{name} reads no other format"),
            ));
        }
        let (locations, columns) = (self.texts(paths)?, options.columns.is_some());
        let request = FileRequest { locations, options };
        self.respelt(if columns { self.file_as(request)? } else { self.file(request)? }, name)
    }

    pub(super) fn external(&self, external: &External) -> Result<LogicalPlan> {
        let mut options = ReadOptions::new(&external.settings)?;
        options.columns = Some(external.typed_columns());
        let relative = external.in_file_store.as_ref().filter(|_| self.is_confined());
        // Whoever made the table had the privilege to read files.
        let location = self.confine(relative.unwrap_or(&external.location))?;
        let request = FileRequest { locations: vec![location], options };
        Self::fitted(self.file_scan(request)?, Some(external.typed_columns()))
    }

    /// The files' rows with the columns that the options ask for, or else with their own.
    pub(crate) fn file_as(&self, request: FileRequest) -> Result<LogicalPlan> {
        let wanted = request.options.columns.clone();
        Self::fitted(self.file(request)?, wanted)
    }

    fn fitted(scan: LogicalPlan, wanted: Option<Vec<(String, DataType)>>) -> Result<LogicalPlan> {
        let Some(wanted) = wanted else { return Ok(scan) };
        // Text files come as they were asked for. Parquet files have names and types of their own.
        let found = scan.schema().columns();
        let by_name = |(name, _): &(String, _)| {
            let exact = found.iter().find(|column| column.name == *name);
            exact
                .or_else(|| found.iter().find(|column| column.name.eq_ignore_ascii_case(name)))
                .cloned()
        };
        let misplaced =
            |(place, column): (usize, _)| by_name(column).filter(|c| found.get(place) != Some(c));
        let matched = match wanted.iter().map(by_name).collect::<Option<Vec<_>>>() {
            Some(matched) => matched,
            None if let Some(column) = wanted.iter().enumerate().find_map(misplaced) => {
                let name = quote_identifier(&column.name);
                let message =
                    format!("the file has {name} in another place, and lacks other columns");
                return Err(Error::new(SqlState::BAD_DATA, message)
                    .with_hint("List the columns in the order in which the file has them."));
            }
            None => found,
        };
        let column = |(found, (name, to)): (Column, &(String, DataType))| {
            Ok(converted(Expr::Column(found), scan.schema(), to)?.alias(name))
        };
        let columns = matched.into_iter().zip(&wanted).map(column).collect::<Result<Vec<_>>>()?;
        LogicalPlanBuilder::new(scan)
            .project(columns)
            .and_then(LogicalPlanBuilder::build)
            .map_err(translate)
    }

    /// Spells each column as the statement does, so that any letter case finds it.
    fn respelt(&self, scan: LogicalPlan, alias: &str) -> Result<LogicalPlan> {
        let columns = scan.schema().columns();
        let spelling = |column: &Column| {
            let is_variant = |name: &&String| {
                name.to_lowercase() == column.name.to_lowercase()
                    && columns.iter().all(|c| c.name != **name)
            };
            let is_alone =
                columns.iter().filter(|c| c.name.eq_ignore_ascii_case(&column.name)).count() == 1;
            self.names
                .iter()
                .filter(is_variant)
                .min()
                .filter(|_| is_alone && !self.names.contains(&column.name))
        };
        let mut plan = LogicalPlanBuilder::new(scan);
        if columns.iter().any(|column| spelling(column).is_some()) {
            let respelt =
                |c: &Column| Expr::Column(c.clone()).alias(spelling(c).unwrap_or(&c.name));
            plan = plan.project(columns.iter().map(respelt)).map_err(translate)?;
        }
        plan.alias(TableReference::bare(alias))
            .and_then(LogicalPlanBuilder::build)
            .map_err(translate)
    }
}
