//! Checkpoints of a graph on the workers. The server keeps them, so that they outlast any worker.
//!
//! The first part is the while subtask's own state. Each of the others is a part of one partition's, followed by
//! that partition's number, and the last is empty.

use std::sync::Arc;

use asterism_error::{Error, Result};
use asterism_graph::{Job, Leader, Vault};
use asterism_query::GraphExec;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

use crate::attempt::{Attempt, is_the_network, unexpected};
use crate::semantics::bug;
use crate::wire::{Head, Letter, Order, Values, read, write};

/// Tells them from those of one process.
const FORMAT: &[u8] = b"workers";

#[derive(Serialize, Deserialize)]
struct Header {
    partitions: usize,
    supersteps: u64,
    globals: Values,
}

pub(super) struct Checkpoints {
    /// Its methods wait.
    vault: Option<Box<dyn Vault>>,
    job: Arc<Job>,
    latest: Option<Header>,
    is_saving: bool,
}

impl Checkpoints {
    pub(super) fn open(call: &GraphExec, job: &Arc<Job>, may_resume: bool) -> Self {
        let mut this = Self {
            vault: call.vault(FORMAT, job),
            job: Arc::clone(job),
            latest: None,
            is_saving: true,
        };
        let first = if may_resume { this.next_part() } else { Ok(None) };
        match first.and_then(|part| part.map(|bytes| read(&bytes)).transpose()) {
            Ok(header) => this.latest = header,
            Err(error) => this.give_up(&error),
        }
        this
    }

    /// How many the latest has.
    pub(super) fn partitions(&self) -> Option<usize> {
        self.latest.as_ref().map(|header| header.partitions)
    }

    pub(super) fn clear(&mut self) {
        self.vault.iter_mut().for_each(|vault| block_in_place(|| vault.clear()));
    }

    fn give_up(&mut self, error: &Error) {
        self.job.notice(&format!(
            "started afresh, as its checkpoint cannot be used: {}",
            error.message()
        ));
        self.clear();
    }

    fn next_part(&mut self) -> Result<Option<Vec<u8>>> {
        self.vault.as_mut().map_or(Ok(None), |vault| block_in_place(|| vault.next_part()))
    }

    /// To be called once the program is initialised. False if the partitions' state is now of no use.
    pub(super) async fn restore(
        &mut self,
        attempt: &Attempt<'_>,
        leader: &mut Leader,
    ) -> Result<bool> {
        let Some(header) = self.latest.take() else { return Ok(true) };
        let restored = async {
            while let Some(part) = self.next_part()?
                && let Some((part, task)) = part.split_last_chunk()
            {
                let mut orders = vec![Order::Report; header.partitions];
                let order = orders.get_mut(u32::from_le_bytes(*task) as usize);
                *order.ok_or_else(|| bug("it names an unknown partition"))? =
                    Order::Part(part.to_vec().into());
                attempt.tell_each(orders, unexpected).await?;
            }
            attempt.tell(Order::Restore, unexpected).await?;
            leader.resume(header.supersteps, &header.globals.read()?)
        };
        match restored.await {
            Err(error) if !is_the_network(&error) => {
                self.give_up(&error);
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// One that cannot be written does not fail the query.
    pub(super) async fn save_if_due(
        &mut self,
        attempt: &Attempt<'_>,
        leader: &Leader,
        has_rows: bool,
    ) -> Result<()> {
        let Some(vault) = self.vault.as_mut().filter(|_| self.is_saving) else { return Ok(()) };
        if has_rows {
            self.job.notice("it has given rows, and so writes no checkpoints from here on");
            self.is_saving = false;
        }
        if has_rows || !vault.is_due(leader.supersteps()) {
            return Ok(());
        }
        let mut put = |part, is_last| block_in_place(|| vault.put(part, is_last));
        let saved = async {
            let (partitions, globals) = (attempt.circuit.tasks, Values::new(&leader.globals())?);
            put(
                write(&Header { partitions, supersteps: leader.supersteps(), globals })?.into(),
                false,
            )?;
            let heed = |letter: Letter| match letter.head {
                Head::Part => put([&letter.cargo, &letter.from.to_le_bytes()[..]].concat(), false)
                    .map(|()| true),
                _ => unexpected(letter),
            };
            attempt.tell(Order::Save, heed).await?;
            put(Vec::new(), true)
        };
        match saved.await {
            Ok(()) => leader.saved(),
            Err(error) if is_the_network(&error) => return Err(error),
            Err(error) => {
                self.job.notice(&format!("it writes no more checkpoints: {}", error.message()));
                self.is_saving = false;
            }
        }
        Ok(())
    }
}
