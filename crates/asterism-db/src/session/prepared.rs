//! Statements that are parsed once and run many times. Each run is planned anew.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::datatypes::DataType;
use asterism_dialect::command::{Command, CursorCommand, PreparedCommand, SettingCommand};
use asterism_dialect::{Statement, Unparsed, keep_digits};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_query::Inference;
use asterism_storage::{Name, Relation};
use asterism_values::{PgType, convert};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{Expr, Value};
use parking_lot::Mutex;

use super::transaction::Unfinished;
use super::{Finished, Session};
use crate::Parameter;
use crate::description::Description;
use crate::errors::translate;
use crate::execute::{Execution, Outcome};
use crate::parameter::parameter;
use crate::run::Run;
use crate::scope::Scope;
use crate::types::sql_type;

const MOST_STATEMENTS: usize = 10_000;

/// A parsed statement.
pub struct Prepared {
    pub(crate) statement: Statement,
    pub(crate) shown: String,
    /// The text that its errors point into.
    pub sql: Arc<str>,
    /// The type of each parameter.
    pub parameters: Vec<PgType>,
    /// The types of its columns, once its client has been told them.
    pub described: Mutex<Option<Vec<PgType>>>,
}

/// A stored table that a query reads.
#[expect(missing_docs, reason = "the names say it")]
pub struct InputTable {
    pub schema: String,
    pub name: String,
    pub latest_version: u64,
    /// In microseconds since 1970.
    pub committed_at: i64,
    pub is_read_by_view: bool,
}

impl Prepared {
    /// What it does.
    pub fn command(&self) -> &Command {
        &self.statement.command
    }

    /// Fails unless it takes so many parameters.
    pub fn check_count(&self, given: usize) -> Result<()> {
        let wanted = self.parameters.len();
        if given == wanted {
            return Ok(());
        }
        Err(Error::new(
            SqlState::UNDEFINED_PARAMETER,
            format!("the statement takes {wanted} parameter(s), and was given {given}"),
        ))
    }
}

impl Session {
    /// Its parameters are text until [`Self::infer`] finds better.
    pub(crate) fn parse(&self, statement: Result<Unparsed>, sql: Arc<str>) -> Result<Prepared> {
        let mut unfinished = Unfinished(self.failure());
        let (functions, statement) =
            (self.engine.libraries.functions(self.work().main.catalog().library()), statement?);
        let (shown, statement) = (statement.shown().to_owned(), statement.parse(&functions)?);
        let is_prepare =
            matches!(statement.command, Command::Prepared(PreparedCommand::Prepare { .. }));
        let parameters = vec![PgType::TEXT; if is_prepare { 0 } else { statement.parameters }];
        unfinished.0 = None;
        Ok(Prepared { statement, shown, sql, parameters, described: Mutex::default() })
    }

    /// Gives each parameter its `declared` type, or else the one that its place calls for.
    pub(crate) async fn infer(
        &self,
        prepared: &mut Prepared,
        mut declared: Vec<Option<PgType>>,
        run: &Arc<Run>,
    ) {
        declared.resize(declared.len().max(prepared.parameters.len()), None);
        let inference = Arc::default();
        if declared.contains(&None) {
            // What is wrong with the statement is reported when it is described or run.
            let _ = self.plan_without_values(prepared, &declared, &inference, run).await;
        }
        let found = |number| {
            inference.get(number).map_or(PgType::TEXT, |found| match found {
                DataType::LargeUtf8 => PgType::TEXT,
                found => PgType::in_catalog(&found),
            })
        };
        prepared.parameters = declared
            .into_iter()
            .zip(1..)
            .map(|(own, number)| own.unwrap_or_else(|| found(number)))
            .collect();
    }

    /// The columns that it gives or, for `COPY FROM STDIN`, takes.
    pub(crate) async fn describe(
        &mut self,
        prepared: &Prepared,
        run: &Arc<Run>,
    ) -> Result<Option<Description>> {
        self.check_not_failed(prepared.command())?;
        let inner;
        let prepared = match prepared.command() {
            Command::Cursor(CursorCommand::Fetch { name, is_move: false, .. }) => {
                return Ok(Some(Description::new(&*self.cursor_schema(name)?, false)));
            }
            Command::Setting(show @ (SettingCommand::Show(_) | SettingCommand::ShowAll)) => {
                let Outcome::Rows(rows) = self.setting(show)? else { return Ok(None) };
                return Ok(Some(Description::new(&rows.schema(), false)));
            }
            Command::Prepared(PreparedCommand::Execute { name, .. }) => {
                inner = self.statement(name)?;
                &inner
            }
            _ => prepared,
        };
        let types: Vec<_> = prepared.parameters.iter().copied().map(Some).collect();
        let planned = self.plan_without_values(prepared, &types, &Arc::default(), run).await;
        planned.map_err(|error| with_stand_in_hint(error, &prepared.statement))
    }

    /// Plans a query, for the stored tables that it reads.
    pub(crate) async fn inputs(
        &self,
        prepared: &Prepared,
        parameters: Vec<Parameter>,
        run: &Arc<Run>,
    ) -> Result<Vec<InputTable>> {
        prepared.check_count(parameters.len())?;
        let scope = self.scope(prepared, parameters.into_iter().map(|own| own.0).collect(), run);
        let (context, work) = (Arc::clone(&scope.context), scope.work.clone());
        run.unless_stopped(Execution::new(&context, scope).foresee(prepared.command())).await?;
        let input = |(name, &is_read_by_view): (&Name, _)| {
            let Relation::Table(table) = work.get(name)? else { return None };
            let (Name { schema, name }, latest) = (name.clone(), table.versions().next_back()?);
            let (latest_version, committed_at) = (latest.number, latest.committed_at());
            Some(InputTable { schema, name, latest_version, committed_at, is_read_by_view })
        };
        Ok(context.relations.lock().iter().filter_map(input).collect())
    }

    async fn plan_without_values(
        &self,
        prepared: &Prepared,
        types: &[Option<PgType>],
        inference: &Arc<Inference>,
        run: &Arc<Run>,
    ) -> Result<Option<Description>> {
        let zone = self.settings.zone();
        let null = |known: &Option<PgType>| {
            ScalarValue::try_from(
                known.map_or(DataType::Null, |known| zone.localize(&known.data_type())),
            )
        };
        let nulls = types.iter().map(null).collect::<Result<_, _>>().map_err(translate)?;
        let scope =
            Scope { inference: Some(Arc::clone(inference)), ..self.scope(prepared, nulls, run) };
        let context = Arc::clone(&scope.context);
        let schema =
            run.unless_stopped(Execution::new(&context, scope).foresee(prepared.command())).await?;
        Ok(schema.map(|schema| Description::new(&schema, context.reads_catalog.load(Relaxed))))
    }

    pub(crate) fn statement(&self, name: &str) -> Result<Arc<Prepared>> {
        let missing = || {
            Error::new(
                SqlState::UNDEFINED_STATEMENT,
                format!("there is no prepared statement {}", quote_identifier(name)),
            )
        };
        self.statements.get(name).cloned().ok_or_else(missing)
    }

    pub(crate) fn keep_statement(&mut self, name: &str, prepared: Arc<Prepared>) -> Result<()> {
        let (state, message) = if self.statements.contains_key(name) {
            (
                SqlState::DUPLICATE_STATEMENT,
                format!("prepared statement {} exists already", quote_identifier(name)),
            )
        } else if self.statements.len() == MOST_STATEMENTS {
            (
                SqlState::LIMIT_EXCEEDED,
                format!("a connection can have at most {MOST_STATEMENTS} prepared statements"),
            )
        } else {
            self.statements.insert(name.to_owned(), prepared);
            return Ok(());
        };
        Err(Error::new(state, message).with_hint("DEALLOCATE frees a statement."))
    }

    pub(crate) fn forget_statement(&mut self, name: &str) {
        self.statements.remove(name);
    }

    pub(super) async fn prepared(
        &mut self,
        command: &PreparedCommand,
        outer: &Prepared,
        parameters: Vec<ScalarValue>,
        run: &Arc<Run>,
    ) -> Result<Finished> {
        match command {
            PreparedCommand::Prepare { name, types, command } => {
                let mut inner = Prepared {
                    statement: outer.statement.clone(),
                    shown: outer.shown.clone(),
                    sql: Arc::clone(&outer.sql),
                    parameters: vec![PgType::TEXT; outer.statement.parameters],
                    described: Mutex::default(),
                };
                inner.statement.command = Command::clone(command);
                let declared =
                    types.iter().map(|written| Ok(Some(PgType::of(&sql_type(written)?))));
                self.infer(&mut inner, declared.collect::<Result<_>>()?, run).await;
                self.describe(&inner, run).await?;
                self.keep_statement(name, inner.into())?;
            }
            PreparedCommand::Execute { name, values } => {
                let (inner, scope) = (self.statement(name)?, self.scope(outer, parameters, run));
                inner.check_count(values.len())?;
                let typed = |(written, to): (&Expr, &PgType)| {
                    let mut written = written.clone();
                    if to.item().unwrap_or(*to) == PgType::NUMERIC {
                        keep_digits(&mut written);
                    }
                    let mut value = scope.constant(&written)?.to_array().map_err(translate)?;
                    if *to == PgType::NUMERIC {
                        value = convert(&value, &DataType::Utf8View)?;
                    }
                    parameter(&value, *to, &scope.context.zone).map(|own| own.0)
                };
                let values =
                    values.iter().zip(&inner.parameters).map(typed).collect::<Result<_>>()?;
                let finished =
                    self.in_transaction(inner.command(), &inner, values, None, run).await;
                return finished.map_err(|error| error.reworded(""));
            }
            PreparedCommand::Deallocate(Some(name)) => {
                self.statement(name).map(|_| self.forget_statement(name))?
            }
            PreparedCommand::Deallocate(None) => self.statements.clear(),
        }
        Ok(Finished::new(outer.command().name(), Outcome::Done))
    }
}

/// Such an error may come of the default that stands for a parameter.
fn with_stand_in_hint(error: Error, statement: &Statement) -> Error {
    let is_parameter = |value: &Expr| matches!(value, Expr::Value(own) if matches!(own.value, Value::Placeholder(_)));
    let mut arguments = statement.calls.iter().flat_map(|call| &call.arguments);
    if !arguments.any(|argument| argument.values.iter().any(is_parameter)) {
        return error;
    }
    let ours = "A call is prepared as if its $n arguments were left out. Write in those that it cannot do without.";
    let hint = error.hint().map_or(ours.to_owned(), |hint| format!("{hint} {ours}"));
    error.with_hint(hint)
}
