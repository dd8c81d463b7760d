//! A program's state on its way to a checkpoint, or back.

use asterism_error::Result;

use crate::job::Job;
use crate::memory::{List, Zeroed};
use crate::record::Record;
use crate::record_bytes::{damaged, read_bytes, read_records, write_bytes, write_records};

/// How many items of a long array are converted at a time.
const RUN: usize = 8192;

/// Where the checkpoints of one call are kept. Each is a sequence of parts.
pub trait Vault: Send {
    /// Whether to write one, now that so many supersteps are done.
    fn is_due(&mut self, supersteps: u64) -> bool;
    /// Adds a part. With the last, the checkpoint takes the place of any earlier one.
    fn put(&mut self, part: Vec<u8>, is_last: bool) -> Result<()>;
    /// The next part of the latest whole checkpoint that an earlier run has left.
    fn next_part(&mut self) -> Result<Option<Vec<u8>>>;
    /// Removes them all.
    fn clear(&mut self);
}

/// Saves what it is shown, or else overwrites that with what was saved. So one function that shows
/// it each part of a program's state, always in the same order, does for both.
pub struct Archive<'a> {
    vault: &'a mut dyn Vault,
    job: &'a Job,
    part: Vec<u8>,
    part_bytes: usize,
    /// While restoring, how much of `part` has been read.
    read: Option<usize>,
}

impl<'a> Archive<'a> {
    pub(crate) fn saving(vault: &'a mut dyn Vault, job: &'a Job) -> Self {
        let part_bytes = (job.memory.limit() / 32).clamp(64 << 10, 16 << 20);
        Self { vault, job, part: Vec::new(), part_bytes, read: None }
    }

    /// `None` if there is no checkpoint.
    pub(crate) fn restoring(vault: &'a mut dyn Vault, job: &'a Job) -> Result<Option<Self>> {
        Ok(vault.next_part()?.map(|part| Self { vault, job, part, part_bytes: 0, read: Some(0) }))
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self.read {
            None => self.vault.put(self.part, true),
            Some(read) if read == self.part.len() => Ok(()),
            Some(_) => Err(damaged()),
        }
    }

    /// Whether it overwrites.
    pub fn is_restoring(&self) -> bool {
        self.read.is_some()
    }

    pub(crate) fn write(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.job.check()?;
        if self.part.len() >= self.part_bytes {
            self.vault.put(std::mem::take(&mut self.part), false)?;
        }
        let mut entry = Vec::new();
        fill(&mut entry);
        write_bytes(&entry, &mut self.part);
        Ok(())
    }

    /// What one call of `write` filled.
    pub(crate) fn read(&mut self) -> Result<&[u8]> {
        self.job.check()?;
        let read = self.read.as_mut().ok_or_else(damaged)?;
        if *read == self.part.len() {
            (self.part, *read) = (self.vault.next_part()?.ok_or_else(damaged)?, 0);
        }
        let mut rest = &self.part[*read..];
        let entry = read_bytes(&mut rest)?;
        *read = self.part.len() - rest.len();
        Ok(entry)
    }

    /// An array, whose length does not change.
    pub fn array<T: Zeroed>(&mut self, items: &mut [T]) -> Result<()> {
        for items in items.chunks_mut(RUN) {
            if !self.is_restoring() {
                self.write(|out| items.iter_mut().for_each(|item| item.save(out)))?;
                continue;
            }
            let bytes = Some(self.read()?).filter(|bytes| bytes.len() == size_of_val(items));
            let own = bytes.ok_or_else(damaged)?.chunks(size_of::<T>());
            items.iter_mut().zip(own).for_each(|(item, own)| item.restore(own));
        }
        Ok(())
    }

    /// A list, with its length.
    pub fn list<T: Zeroed + Copy>(&mut self, list: &mut List<T>) -> Result<()> {
        let len = self.count(list.len())?;
        if self.is_restoring() {
            list.clear();
            list.extend(std::iter::repeat_n(T::zeroed(), len))?;
        }
        self.array(list)
    }

    /// Returns `count` when saving, and otherwise the one that was saved.
    pub fn count(&mut self, count: usize) -> Result<usize> {
        let mut counts = [count];
        self.array(&mut counts).map(|()| counts[0])
    }

    /// Some records, whose number does not change.
    pub fn records<R: Record>(&mut self, records: &mut [R]) -> Result<()> {
        for records in records.chunks_mut(RUN) {
            if !self.is_restoring() {
                self.write(|out| write_records(&*records, out))?;
                continue;
            }
            let saved = Some(read_records(&mut self.read()?)?);
            let mut saved =
                saved.filter(|saved| saved.len() == records.len()).ok_or_else(damaged)?;
            records.swap_with_slice(&mut saved);
        }
        Ok(())
    }

    /// One record.
    pub fn record<R: Record>(&mut self, record: &mut R) -> Result<()> {
        self.records(std::slice::from_mut(record))
    }

    pub(crate) fn vec<R: Record>(&mut self, records: &mut Vec<R>) -> Result<()> {
        records.resize_with(self.count(records.len())?, R::default);
        self.records(records)
    }
}
