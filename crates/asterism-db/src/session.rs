//! A connection's state between statements: its settings, and its transaction.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_dialect::command::{Command, Control, SettingCommand};
use asterism_dialect::{Statement, Unparsed};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_query::Activity;
use asterism_storage::{Store, Thoroughness};

use crate::Parameter;
use crate::engine::Engine;
use crate::errors::translate;
use crate::execute::{Execution, Outcome};
use crate::monitor::cancelled;
use crate::plan::{Functions, OpenFiles, Scope};
use crate::settings::Settings;
use crate::system::text_rows;
use crate::work::Work;

/// How often a statement that is a transaction of its own is run again after a write conflict.
const MOST_RETRIES: usize = 100;

type Stop<'a> = Pin<&'a mut (dyn Future<Output = ()> + Send)>;

pub(crate) struct Session {
    engine: Arc<Engine>,
    activity: Arc<Activity>,
    settings: Settings,
    temporary: Option<Arc<Store>>,
    block: Option<Block>,
}

/// A transaction that `BEGIN` opened.
struct Block {
    now: Point,
    savepoints: Vec<(String, Point, Settings)>,
    settings_before: Settings,
    failure: Failure,
}

#[derive(Clone)]
struct Point {
    /// The snapshot is taken by the first statement that needs one.
    work: Option<Work>,
    read_only: bool,
    /// The settings without those of `SET LOCAL`.
    lasting: Settings,
}

/// Set once a statement of a block has failed, which a query can do while its rows are read.
#[derive(Clone, Default)]
pub(crate) struct Failure(Arc<AtomicBool>);

impl Failure {
    pub(crate) fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Raises a failure unless it is disarmed, and so also when a statement panics.
struct Unfinished(Option<Failure>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.iter().for_each(Failure::raise);
    }
}

pub(crate) struct Finished {
    pub(crate) command: &'static str,
    pub(crate) outcome: Outcome,
    pub(crate) failure: Option<Failure>,
}

impl Session {
    pub(crate) fn new(engine: Arc<Engine>, activity: Arc<Activity>) -> Self {
        Self { engine, activity, settings: Settings::default(), temporary: None, block: None }
    }

    pub(crate) fn is_in_transaction(&self) -> bool {
        self.block.is_some()
    }

    pub(crate) async fn run(
        &mut self,
        statement: Result<Unparsed>,
        parameters: Vec<Parameter>,
        stop: Stop<'_>,
    ) -> Result<Finished> {
        let mut unfinished = Unfinished(self.block.as_ref().map(|block| block.failure.clone()));
        let functions = Functions(Arc::clone(&self.engine.registry.read()));
        let statement = statement?.parse(&functions)?;
        if statement.parameters != parameters.len() {
            let (wanted, given) = (statement.parameters, parameters.len());
            let message =
                format!("the statement takes {wanted} parameter(s), and was given {given}");
            return Err(Error::new(SqlState::UNDEFINED_PARAMETER, message));
        }
        let mut command = statement.command.name();
        let has_failed = unfinished.0.as_ref().is_some_and(Failure::is_raised);
        let outcome = match &statement.command {
            Command::Control(Control::Commit) if has_failed => {
                command = "ROLLBACK";
                self.activity.notice("the transaction had failed, so it is rolled back".into());
                self.control(&Control::Rollback).await?
            }
            Command::Control(end @ (Control::Rollback | Control::RollbackTo(_))) => {
                self.control(end).await?
            }
            _ if has_failed => {
                let message = "the transaction has failed, so nothing more runs in it";
                return Err(Error::new(SqlState::FAILED_TRANSACTION, message)
                    .with_hint("Run ROLLBACK, or ROLLBACK TO a savepoint."));
            }
            Command::Control(control) => self.control(control).await?,
            Command::Setting(setting) => self.setting(setting)?,
            _ => self.in_transaction(statement, functions, parameters, stop).await?,
        };
        Ok(Finished { command, outcome, failure: unfinished.0.take() })
    }

    fn begin(&self) -> Work {
        Work {
            main: self.engine.store.begin(),
            temporary: self.temporary.as_ref().map(Store::begin),
        }
    }

    async fn in_transaction(
        &mut self,
        statement: Statement,
        functions: Functions,
        parameters: Vec<Parameter>,
        mut stop: Stop<'_>,
    ) -> Result<Outcome> {
        let Statement { command, calls, names, .. } = statement;
        let is_vacuum = matches!(command, Command::Vacuum { .. });
        match &self.block {
            Some(block) if block.now.read_only && command.writes() => {
                let message = format!("{} cannot run in a read-only transaction", command.name());
                return Err(Error::new(SqlState::READ_ONLY, message));
            }
            Some(_) if is_vacuum => {
                let message = "VACUUM cannot run inside a transaction";
                return Err(Error::new(SqlState::ACTIVE_TRANSACTION, message));
            }
            _ => {}
        }
        // One for all tries, since a pipe can be read only once.
        let files = OpenFiles::default();
        let mut retries = 0..MOST_RETRIES;
        loop {
            let work = self.block.as_ref().and_then(|block| block.now.work.clone());
            let scope = Scope {
                state: self.engine.state(&self.settings, &self.activity).into(),
                work: work.unwrap_or_else(|| self.begin()),
                search_path: self.settings.search_path.clone(),
                functions: functions.clone(),
                calls: calls.clone(),
                names: names.clone().into(),
                parameters: parameters.iter().map(|parameter| parameter.0.clone()).collect(),
                files: files.clone(),
                named: Arc::default(),
                naturals: Arc::default(),
                view: None,
            };
            let execution = Execution { engine: &self.engine, activity: &self.activity, scope };
            let executed = tokio::select! {
                biased;
                () = &mut stop => Err(cancelled()),
                executed = execution.run(&command) => executed,
            };
            let outcome = match (executed, &mut self.block) {
                (Ok((outcome, work)), Some(block)) => {
                    block.now.work = Some(work);
                    return Ok(outcome);
                }
                (Ok((outcome, work)), None) => self.commit(work).await.map(|()| outcome),
                (Err(error), _) => Err(error),
            };
            if is_vacuum || outcome.is_err() {
                self.sweep().await;
            }
            let is_conflict = |error: &Error| error.sql_state() == SqlState::SERIALIZATION_FAILURE;
            if self.block.is_some()
                || !outcome.as_ref().is_err_and(is_conflict)
                || retries.next().is_none()
            {
                return outcome;
            }
        }
    }

    async fn sweep(&self) {
        for store in [&self.engine.store].into_iter().chain(&self.temporary) {
            store.sweep().await;
        }
    }

    /// The temporary tables go second, since nothing can conflict with them.
    async fn commit(&mut self, work: Work) -> Result<()> {
        let Work { main, temporary } = work;
        let mut written = vec![(Arc::clone(main.store()), main.commit().await?)];
        if let Some(temporary) = temporary {
            self.temporary = Some(Arc::clone(temporary.store()));
            written.push((Arc::clone(temporary.store()), temporary.commit().await?));
        }
        for (store, tables) in written {
            for table in tables {
                let context = self.engine.state(&self.settings, &self.activity).task_ctx();
                if let Err(error) = store.compact(&table, Thoroughness::Routine, &context).await {
                    let error = translate(error);
                    let cause = error.message();
                    self.activity
                        .notice(format!("committed, but {table} was not compacted: {cause}"));
                }
            }
        }
        Ok(())
    }

    async fn control(&mut self, control: &Control) -> Result<Outcome> {
        let Some(block) = &mut self.block else { return self.control_outside_block(control) };
        let find = |block: &Block, name: &str| {
            block.savepoints.iter().rposition(|(known, ..)| known == name).ok_or_else(|| {
                let message = format!("there is no savepoint {}", quote_identifier(name));
                Error::new(SqlState::UNDEFINED_SAVEPOINT, message)
            })
        };
        match control {
            Control::Begin { .. } => self.activity.notice("a transaction is open already".into()),
            Control::SetTransaction { read_only } => {
                block.now.read_only = read_only.unwrap_or(block.now.read_only);
            }
            Control::Savepoint(name) => {
                let work = block.now.work.take().unwrap_or_else(|| Work {
                    main: self.engine.store.begin(),
                    temporary: self.temporary.as_ref().map(Store::begin),
                });
                block.now.work = Some(work);
                block.savepoints.push((name.clone(), block.now.clone(), self.settings.clone()));
            }
            Control::Release(name) => block.savepoints.truncate(find(block, name)?),
            Control::RollbackTo(name) => {
                let index = find(block, name)?;
                block.savepoints.truncate(index + 1);
                (_, block.now, self.settings) = block.savepoints[index].clone();
                block.failure = Failure::default();
            }
            Control::Commit | Control::Rollback => {
                let (work, lasting) = (block.now.work.take(), block.now.lasting.clone());
                self.settings = block.settings_before.clone();
                self.block = None;
                let work = work.filter(|_| matches!(control, Control::Commit));
                let committed = match work {
                    Some(work) => self.commit(work).await,
                    None => Ok(()),
                };
                self.sweep().await;
                committed?;
                if let Control::Commit = control {
                    self.settings = lasting;
                }
            }
        }
        Ok(Outcome::Done)
    }

    fn control_outside_block(&mut self, control: &Control) -> Result<Outcome> {
        match control {
            &Control::Begin { read_only } => {
                self.block = Some(Block {
                    now: Point { work: None, read_only, lasting: self.settings.clone() },
                    savepoints: Vec::new(),
                    settings_before: self.settings.clone(),
                    failure: Failure::default(),
                });
            }
            Control::Commit | Control::Rollback => {
                self.activity.notice("no transaction is open".into());
            }
            _ => return Err(no_transaction()),
        }
        Ok(Outcome::Done)
    }

    fn setting(&mut self, command: &SettingCommand) -> Result<Outcome> {
        let lasting = self.block.as_mut().map(|block| &mut block.now.lasting);
        match command {
            SettingCommand::Set { local: true, .. } if lasting.is_none() => {
                return Err(no_transaction());
            }
            SettingCommand::Set { name, values, local } => {
                self.settings.set(name, values)?;
                lasting.filter(|_| !local).map_or(Ok(()), |lasting| lasting.set(name, values))?;
            }
            SettingCommand::ResetAll => {
                lasting
                    .into_iter()
                    .chain([&mut self.settings])
                    .for_each(|s| *s = Settings::default());
            }
            SettingCommand::Show(name) => {
                return text_rows([&name.value], [[self.settings.get(name)?]]);
            }
            SettingCommand::ShowAll => {
                let row =
                    |(name, value, meaning): (&str, _, &str)| [name.into(), value, meaning.into()];
                return text_rows(["name", "setting", "description"], self.settings.all().map(row));
            }
        }
        Ok(Outcome::Done)
    }
}

fn no_transaction() -> Error {
    Error::new(SqlState::NO_TRANSACTION, "this statement has a meaning only in a transaction")
        .with_hint("Run BEGIN first.")
}
