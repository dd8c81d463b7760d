//! The imports of a table function: one task's rows, as the guest reads and writes them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use asterism_contract::arrow::array::ArrayRef;
use asterism_contract::*;

use crate::columns::Readable;
use crate::limits::Limits;
use crate::manifest::{Kind, Type};
use crate::memory::Memory;
use crate::negotiation::{Agreed, numbered};
use crate::{breach, columns};

pub(crate) struct Run {
    pub(crate) agreed: Arc<Agreed>,
    pub(crate) task: Task,
    /// For each input, its last batch and the part of that which the guest was last given.
    pub(crate) inputs: Vec<Option<(Batch, Range<usize>)>>,
    pub(crate) in_partition: bool,
}

/// Time spent waiting on the query is not the guest's, and a row is progress.
fn waiting<T>(
    limits: &mut Limits,
    work: impl FnOnce() -> Result<T>,
    is_progress: impl Fn(&T) -> bool,
) -> Result<T> {
    let started = Instant::now();
    let outcome = work()?;
    limits.idle_since =
        if is_progress(&outcome) { Instant::now() } else { limits.idle_since + started.elapsed() };
    Ok(outcome)
}

impl Run {
    fn is_keyed(&self, input: u32) -> bool {
        let described = self.agreed.guest.described();
        described.kind == Kind::Partition && !described.is_dimension(input)
    }

    pub(crate) fn next_partition(
        &mut self,
        _: &Memory<'_>,
        limits: &mut Limits,
        (): (),
    ) -> Result<u32> {
        if !self.is_keyed(0) {
            return Err(breach("a row function has no partitions"));
        }
        for input in 0..self.inputs.len() {
            if self.is_keyed(input as u32) {
                self.inputs[input] = None;
            }
        }
        self.in_partition = waiting(limits, || self.task.next_partition(), |&found| found)?;
        Ok(self.in_partition.into())
    }

    pub(crate) fn next_batch(
        &mut self,
        _: &Memory<'_>,
        limits: &mut Limits,
        (number, most): (u32, u32),
    ) -> Result<u32> {
        let Some(&(input, _)) = numbered(&self.agreed.terms.inputs, number, "input")?.as_ref()
        else {
            return Ok(0);
        };
        if most == 0 || self.is_keyed(number) && !self.in_partition {
            return Err(breach("it asked for no rows, or for rows outside a partition"));
        }
        let current = &mut self.inputs[number as usize];
        let next = || match current.clone().filter(|(batch, given)| given.end < batch.rows().end) {
            Some((batch, given)) => Ok(Some((given.end, batch))),
            None => Ok(self.task.next_batch(input)?.map(|batch| (batch.rows().start, batch))),
        };
        // At the end the last rows stay, so that a result can still be emitted for one of them.
        let Some((first, batch)) = waiting(limits, next, Option::is_some)? else { return Ok(0) };
        let rows = first..batch.rows().end.min(first + most as usize);
        Ok(current.insert((batch, rows)).1.len() as u32)
    }

    fn current(&self, input: Input) -> Result<&(Batch, Range<usize>)> {
        let number = self
            .agreed
            .terms
            .inputs
            .iter()
            .position(|offer| offer.as_ref().is_some_and(|(known, _)| *known == input));
        number
            .and_then(|number| self.inputs[number].as_ref())
            .ok_or_else(|| breach("it has no batch of that input"))
    }

    pub(crate) fn emit(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (rows, descriptors, origins): (u32, u32, u32),
    ) -> Result<()> {
        let results = columns::store(memory, descriptors, rows, &self.agreed.result_types())?;
        if rows == 0 {
            return Ok(());
        } else if self.agreed.terms.carries_keys && !self.in_partition {
            return Err(breach("it carries keys, and is outside a partition"));
        }
        let emit = || match (self.agreed.terms.carried.is_empty(), results.is_empty()) {
            (true, true) => (0..rows).try_for_each(|_| self.task.emit(())),
            (true, false) => self.task.emit_columns(results),
            (false, _) => {
                let (batch, given) = self.current(Input::at(0))?.clone();
                let place = |row: u32| {
                    given
                        .clone()
                        .nth(row as usize)
                        .ok_or_else(|| breach(format!("its batch has no row {row}")))
                };
                let places = if origins == 0 {
                    (0..rows).map(place).collect()
                } else {
                    memory.read(origins, rows)?.map(place).collect::<Result<Vec<_>>>()
                };
                self.task.emit_columns_for(&batch, &places?, results)
            }
        };
        waiting(limits, emit, |()| true)
    }
}

impl Readable for Run {
    fn column(&self, column: u32) -> Result<(ArrayRef, (&str, Type))> {
        let read = numbered(&self.agreed.terms.reads, column, "column")?;
        let (batch, rows) = self.current(read.input)?;
        Ok((batch.columns()[read.column].slice(rows.start, rows.len()), (&read.name, read.of)))
    }
}
