//! A connection's state between statements.

mod cursors;
mod prepared;
mod transaction;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use asterism_dialect::command::{Command, Control, SettingCommand};
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::Store;
use datafusion::common::ScalarValue;

pub use prepared::{InputTable, Prepared};
use transaction::{Block, Unfinished, no_transaction};

use crate::Parameter;
use crate::engine::Engine;
use crate::execute::{Batches, Execution, Outcome, text_rows};
use crate::roster::{Failure, Presence};
use crate::run::Run;
use crate::scope::{Context, OpenFiles, Scope};
use crate::settings::{READ_ONLY, Settings};

/// How often a statement that is a transaction of its own is run again after a write conflict.
const MOST_RETRIES: usize = 100;

pub(crate) struct Session {
    engine: Arc<Engine>,
    presence: Arc<Presence>,
    settings: Settings,
    temporary: Option<Arc<Store>>,
    block: Option<Block>,
    cursors: BTreeMap<String, cursors::Cursor>,
    statements: HashMap<String, Arc<Prepared>>,
}

pub(crate) struct Finished {
    pub(crate) command: &'static str,
    pub(crate) outcome: Outcome,
    pub(crate) reads_catalog: bool,
    /// Whether it is a query of system tables, and of no others.
    pub(crate) is_introspection: bool,
    pub(crate) failure: Option<Failure>,
}

impl Finished {
    fn new(command: &'static str, outcome: Outcome) -> Self {
        Self { command, outcome, reads_catalog: false, is_introspection: false, failure: None }
    }
}

impl Session {
    pub(crate) fn new(engine: Arc<Engine>, presence: Arc<Presence>) -> Self {
        let settings = Settings::new(&presence.user, engine.store.catalog().access());
        let (cursors, statements) = Default::default();
        Self { engine, presence, settings, temporary: None, block: None, cursors, statements }
    }

    /// Sets what a client has asked for at login.
    pub(crate) fn start_with(&mut self, settings: &[(String, String)]) -> Result<()> {
        settings.iter().try_for_each(|(name, value)| self.set(name, Some(value), false))?;
        self.settings.settle();
        Ok(())
    }

    /// Takes in what `set_config` has set, and shows others the session's state.
    pub(crate) fn settings(&mut self) -> &Settings {
        let pending = std::mem::take(&mut self.presence.facts.lock().pending_settings);
        for (name, value, is_local) in pending {
            // Each was valid. A local one fails outside a transaction, where it has already lapsed.
            let _ = self.set(&name, value.as_deref(), is_local);
        }
        let mut facts = self.presence.facts.lock();
        self.settings.text("application_name").clone_into(&mut facts.application);
        facts.drops_notices =
            matches!(self.settings.text("client_min_messages"), "warning" | "error");
        facts.transaction = self.failure();
        &self.settings
    }

    /// `input` holds the rows of a `COPY FROM STDIN`.
    pub(crate) async fn run(
        &mut self,
        prepared: &Prepared,
        parameters: Vec<Parameter>,
        input: Option<Batches>,
        run: &Arc<Run>,
    ) -> Result<Finished> {
        let mut unfinished = Unfinished(self.failure());
        let parameters: Vec<_> = parameters.into_iter().map(|parameter| parameter.0).collect();
        prepared.check_count(parameters.len())?;
        let command = &prepared.statement.command;
        let named = |outcome| Finished::new(command.name(), outcome);
        self.check_not_failed(command)?;
        let finished = match command {
            Command::Control(Control::Commit) if self.has_failed() => {
                self.notice("the transaction had failed, so it is rolled back");
                self.control(&Control::Rollback)
                    .await
                    .map(|outcome| Finished::new("ROLLBACK", outcome))
            }
            Command::Control(control) => self.control(control).await.map(named),
            Command::Setting(setting) => self.setting(setting).map(named),
            Command::Cursor(cursor) => {
                self.cursor(cursor, prepared, parameters, run).await.map(named)
            }
            Command::Prepared(statement) => {
                self.prepared(statement, prepared, parameters, run).await
            }
            &Command::Discard { all } => self.discard(all).map(named),
            Command::Unlisten | Command::Empty => Ok(named(Outcome::Done)),
            _ => self.in_transaction(command, prepared, parameters, input, run).await,
        };
        self.settings();
        Ok(Finished { failure: unfinished.0.take_if(|_| finished.is_ok()), ..finished? })
    }

    fn notice(&self, text: &str) {
        self.presence.activity.notice(text.to_owned());
    }

    fn scope(&self, prepared: &Prepared, parameters: Vec<ScalarValue>, run: &Arc<Run>) -> Scope {
        let context = Context {
            engine: Arc::clone(&self.engine),
            presence: Arc::clone(&self.presence),
            run: Arc::clone(run),
            zone: self.settings.zone(),
            settings: self.settings.clone(),
            cursors: self
                .cursors
                .iter()
                .map(|(name, cursor)| (name.clone(), cursor.is_held))
                .collect(),
            reads_catalog: false.into(),
            reads_upload: false.into(),
            reads_data: false.into(),
            relations: Default::default(),
            oids: Default::default(),
        };
        let work = self.work();
        Scope {
            context: context.into(),
            state: self
                .engine
                .state(&self.settings, work.main.catalog(), &run.activity, &run.allowance)
                .into(),
            functions: self.engine.libraries.functions(work.main.catalog().library()),
            work,
            role: self.settings.role().to_owned(),
            search_path: self.settings.search_path(),
            calls: prepared.statement.calls.clone(),
            names: prepared.statement.names.clone().into(),
            parameters,
            inference: None,
            files: OpenFiles::default(),
            named: Arc::default(),
            naturals: Arc::default(),
            view: None,
        }
    }

    async fn in_transaction(
        &mut self,
        command: &Command,
        prepared: &Prepared,
        parameters: Vec<ScalarValue>,
        mut input: Option<Batches>,
        run: &Arc<Run>,
    ) -> Result<Finished> {
        let is_vacuum = matches!(command, Command::Vacuum { .. });
        if command.writes() && self.settings.is_on(READ_ONLY) {
            let message = format!("{} cannot run in a read-only transaction", command.name());
            return Err(Error::new(SqlState::READ_ONLY, message));
        } else if is_vacuum {
            self.check_no_block("VACUUM")?;
        }
        // One for all tries, since a pipe can be read only once.
        let files = OpenFiles::default();
        let mut retries = 0..if self.block.is_some() || input.is_some() { 0 } else { MOST_RETRIES };
        loop {
            let scope =
                Scope { files: files.clone(), ..self.scope(prepared, parameters.clone(), run) };
            let context = Arc::clone(&scope.context);
            let execution = Execution::new(&context, scope);
            let executed = run.unless_stopped(execution.run(command, input.take())).await;
            let outcome = match (executed, &mut self.block) {
                (Ok((outcome, work)), Some(block)) => {
                    block.now.work = Some(work);
                    Ok(outcome)
                }
                (Ok((outcome, work)), None) => self.commit(work).await.map(|()| outcome),
                (Err(error), _) => Err(error),
            };
            if is_vacuum || outcome.is_err() {
                self.sweep().await;
            }
            let is_conflict = |error: &Error| error.sql_state() == SqlState::SERIALIZATION_FAILURE;
            if !outcome.as_ref().is_err_and(is_conflict) || retries.next().is_none() {
                let reads_catalog = context.reads_catalog.load(Relaxed);
                let is_introspection =
                    matches!(command, Command::Query(_)) && context.reads_only_system_tables();
                let finished = Finished::new(command.name(), outcome?);
                return Ok(Finished { reads_catalog, is_introspection, ..finished });
            }
        }
    }

    fn set(&mut self, name: &str, value: Option<&str>, is_local: bool) -> Result<()> {
        let (work, is_local) = (self.work(), is_local || name.eq_ignore_ascii_case(READ_ONLY));
        if is_local && self.block.is_none() {
            return Err(no_transaction());
        }
        let lasting = self.block.as_mut().filter(|_| !is_local).map(|block| &mut block.now.lasting);
        [&mut self.settings]
            .into_iter()
            .chain(lasting)
            .try_for_each(|settings| settings.set(name, value, work.main.catalog().access()))
    }

    fn setting(&mut self, command: &SettingCommand) -> Result<Outcome> {
        match command {
            SettingCommand::Set { name, values, local } => {
                let value = |text: &String| {
                    if name.value == "search_path" { quote_identifier(text) } else { text.clone() }
                };
                let text = values.iter().map(value).collect::<Vec<_>>().join(", ");
                let set = self.set(&name.value, (!values.is_empty()).then_some(&text), *local);
                set.map_err(|error| error.at(position_of(name.span)))?;
            }
            SettingCommand::Reset(Some(name)) => {
                self.set(&name.value, None, false)
                    .map_err(|error| error.at(position_of(name.span)))?;
            }
            SettingCommand::Reset(None) => {
                let lasting = self.block.as_mut().map(|block| &mut block.now.lasting);
                lasting.into_iter().chain([&mut self.settings]).for_each(Settings::reset_all);
            }
            SettingCommand::Show(name) => {
                let (name, value) = self
                    .settings
                    .get(&name.value)
                    .map_err(|error| error.at(position_of(name.span)))?;
                return text_rows([name], [[value.to_owned()]]);
            }
            SettingCommand::ShowAll => {
                return text_rows(
                    ["name", "setting", "description"],
                    self.settings.all().map(|row| row.map(str::to_owned)),
                );
            }
        }
        Ok(Outcome::Done)
    }

    fn discard(&mut self, all: bool) -> Result<Outcome> {
        self.check_no_block("DISCARD")?;
        self.temporary = None;
        if all {
            self.set("role", None, false)?;
            self.settings.reset_all();
            (self.cursors, self.statements) = Default::default();
        }
        Ok(Outcome::Done)
    }
}
