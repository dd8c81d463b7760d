//! Transactions of several statements, and their savepoints.

use std::sync::Arc;

use asterism_dialect::command::{Command, Control};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{Store, Thoroughness};

use super::Session;
use crate::errors::translate;
use crate::execute::Outcome;
use crate::roster::Failure;
use crate::settings::{READ_ONLY, Settings};
use crate::work::Work;

pub(super) struct Block {
    pub(super) now: Point,
    savepoints: Vec<(String, Point, Settings)>,
    settings_before: Settings,
    failure: Failure,
    /// Whether it is only there because a client sent several statements at once.
    is_implicit: bool,
}

#[derive(Clone)]
pub(super) struct Point {
    /// The snapshot is taken by the first statement that needs one.
    pub(super) work: Option<Work>,
    /// The settings without those of `SET LOCAL`.
    pub(super) lasting: Settings,
    /// The cursors that were declared before it, by their statements' ids.
    cursors: Vec<u64>,
}

/// Raises a failure unless it is disarmed, and so also when a statement panics.
pub(super) struct Unfinished(pub(super) Option<Failure>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.iter().for_each(Failure::raise);
    }
}

pub(super) fn no_transaction() -> Error {
    Error::new(SqlState::NO_TRANSACTION, "this statement has a meaning only in a transaction")
        .with_hint("Run BEGIN first.")
}

impl Session {
    pub(crate) fn is_in_transaction(&self) -> bool {
        self.block.is_some()
    }

    pub(crate) fn failure(&self) -> Option<Failure> {
        self.block.as_ref().map(|block| block.failure.clone())
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.block.as_ref().is_some_and(|block| block.failure.is_raised())
    }

    pub(crate) fn check_not_failed(&self, command: &Command) -> Result<()> {
        let is_way_out = matches!(
            command,
            Command::Empty
                | Command::Control(Control::Commit | Control::Rollback | Control::RollbackTo(_))
        );
        if is_way_out || !self.has_failed() {
            return Ok(());
        }
        let message = "the transaction has failed, so nothing more runs in it";
        Err(Error::new(SqlState::FAILED_TRANSACTION, message)
            .with_hint("Run ROLLBACK, or ROLLBACK TO a savepoint."))
    }

    pub(super) fn check_no_block(&self, statement: &str) -> Result<()> {
        let Some(block) = &self.block else { return Ok(()) };
        let error = Error::new(
            SqlState::ACTIVE_TRANSACTION,
            format!("{statement} cannot run inside a transaction"),
        );
        Err(if block.is_implicit { error.with_hint("Send it on its own.") } else { error })
    }

    /// The transaction so far, or a new one.
    pub(super) fn work(&self) -> Work {
        self.block.as_ref().and_then(|block| block.now.work.clone()).unwrap_or_else(|| Work {
            main: self.engine.store.begin(),
            temporary: self.temporary.as_ref().map(Store::begin),
        })
    }

    /// Opens an implicit block, unless some block is open.
    pub(crate) fn begin_implicit(&mut self) {
        let cursors = self.cursor_ids();
        self.block.get_or_insert_with(|| Block {
            now: Point { work: None, lasting: self.settings.clone(), cursors },
            savepoints: Vec::new(),
            settings_before: self.settings.clone(),
            failure: Failure::default(),
            is_implicit: true,
        });
    }

    pub(crate) fn is_implicit(&self) -> bool {
        self.block.as_ref().is_some_and(|block| block.is_implicit)
    }

    /// Ends the open block. Its changes are kept if that is wanted and it has not failed.
    pub(crate) async fn end(&mut self, keep: bool) -> Result<()> {
        let keep = keep && !self.has_failed();
        self.settings();
        let Some(Block { now, savepoints, settings_before, .. }) = self.block.take() else {
            return Ok(());
        };
        drop(savepoints);
        self.settings = settings_before;
        let committed = match now.work.filter(|_| keep) {
            Some(work) => self.commit(work).await,
            None => Ok(()),
        };
        let is_kept = keep && committed.is_ok();
        self.cursors
            .retain(|_, cursor| cursor.is_held && (is_kept || now.cursors.contains(&cursor.id)));
        if is_kept {
            self.settings = now.lasting;
        }
        self.sweep().await;
        committed
    }

    pub(super) async fn sweep(&self) {
        for store in [&self.engine.store].into_iter().chain(&self.temporary) {
            store.sweep().await;
        }
    }

    /// The temporary tables go second, since nothing can conflict with them.
    pub(super) async fn commit(&mut self, work: Work) -> Result<()> {
        let Work { main, temporary } = work;
        let mut written = vec![(Arc::clone(main.store()), main.commit().await?)];
        self.engine.queue.follow(self.engine.store.catalog().workloads());
        if let Some(temporary) = temporary {
            self.temporary = Some(Arc::clone(temporary.store()));
            written.push((Arc::clone(temporary.store()), temporary.commit().await?));
        }
        for (store, tables) in written {
            for table in tables {
                let (engine, catalog) = (&self.engine, store.catalog());
                let state = engine.state(
                    &self.settings,
                    &catalog,
                    &Arc::default(),
                    &engine.budget.allowance(),
                );
                let context = crate::engine::task_context(&state)?;
                if let Err(error) = store.compact(&table, Thoroughness::Routine, &context).await {
                    let error = translate(error);
                    let cause = error.message();
                    self.notice(&format!("committed, but {table} was not compacted: {cause}"));
                }
            }
        }
        Ok(())
    }

    pub(super) async fn control(&mut self, control: &Control) -> Result<Outcome> {
        let is_open = self.block.is_some() && !self.is_implicit();
        match control {
            Control::Begin { .. } if is_open => self.notice("a transaction is open already"),
            Control::Begin { read_only } => {
                self.begin_implicit();
                self.block.iter_mut().for_each(|block| block.is_implicit = false);
                self.set_read_only(*read_only)?;
            }
            Control::Commit | Control::Rollback => {
                if !is_open {
                    self.notice("no transaction is open");
                }
                self.end(matches!(control, Control::Commit)).await?;
            }
            Control::SetTransaction { read_only } if self.block.is_some() => {
                self.set_read_only(*read_only)?
            }
            _ => self.savepoint(control)?,
        }
        Ok(Outcome::Done)
    }

    fn set_read_only(&mut self, read_only: Option<bool>) -> Result<()> {
        read_only
            .map_or(Ok(()), |read_only| self.set(READ_ONLY, Some(&read_only.to_string()), true))
    }

    fn savepoint(&mut self, control: &Control) -> Result<()> {
        let (work, cursors) = (self.work(), self.cursor_ids());
        let block =
            self.block.as_mut().filter(|block| !block.is_implicit).ok_or_else(no_transaction)?;
        let find = |block: &Block, name: &str| {
            block.savepoints.iter().rposition(|(known, ..)| known == name).ok_or_else(|| {
                let message = format!("there is no savepoint {}", quote_identifier(name));
                Error::new(SqlState::UNDEFINED_SAVEPOINT, message)
            })
        };
        match control {
            Control::Savepoint(name) => {
                block.now.work = Some(work);
                block.savepoints.push((
                    name.clone(),
                    Point { cursors, ..block.now.clone() },
                    self.settings.clone(),
                ));
            }
            Control::Release(name) => block.savepoints.truncate(find(block, name)?),
            Control::RollbackTo(name) => {
                let index = find(block, name)?;
                block.savepoints.truncate(index + 1);
                let (_, Point { work, lasting, cursors }, settings) =
                    block.savepoints[index].clone();
                (block.now.work, block.now.lasting, self.settings) = (work, lasting, settings);
                block.failure = Failure::default();
                self.cursors.retain(|_, cursor| cursors.contains(&cursor.id));
            }
            _ => {}
        }
        Ok(())
    }
}
