//! Each vertex's combined message.
//!
//! The vertices are cut into a band for each thread. Senders sort their messages by band, and each band
//! then folds its own, so no value is shared between threads.

use asterism_contract::{Archive, Buffer, List, Partition, Result};
use rayon::prelude::*;

use super::carrier::{Carrier, Fold, overflow};

/// Fewer messages than this are not worth waking other threads for.
const FEW: usize = 4096;

/// What one task sends, by band.
pub(super) struct Outbox<M> {
    shift: u32,
    bands: Vec<Vec<(u32, M)>>,
}

impl<M> Outbox<M> {
    #[inline]
    pub(super) fn send(&mut self, target: u32, message: M) {
        self.bands[target as usize >> self.shift].push((target, message));
    }

    pub(super) fn len(&self) -> usize {
        self.bands.iter().map(Vec::len).sum()
    }
}

pub(super) struct Inbox<M> {
    fold: Fold,
    shift: u32,
    /// For each local vertex.
    pub(super) messages: Buffer<Option<M>>,
    /// For each band, the vertices that have one.
    receivers: Vec<List<u32>>,
}

impl<M: Carrier> Inbox<M> {
    pub(super) fn new(partition: &Partition, fold: Fold) -> Result<Self> {
        let count = partition.len().max(1);
        let shift = count.div_ceil(2 * rayon::current_num_threads()).next_power_of_two().ilog2();
        Ok(Self {
            fold,
            shift,
            messages: partition.buffer_of(count, None)?,
            receivers: (0..count.div_ceil(1 << shift)).map(|_| partition.list()).collect(),
        })
    }

    pub(super) fn outbox(&self) -> Outbox<M> {
        Outbox { shift: self.shift, bands: vec![Vec::new(); self.receivers.len()] }
    }

    /// Leaves the outboxes empty.
    pub(super) fn deliver(&mut self, outboxes: &mut [Outbox<M>]) -> Result<()> {
        let bands_in_task =
            if outboxes.iter().map(Outbox::len).sum::<usize>() < FEW { usize::MAX } else { 1 };
        let mut mail: Vec<Vec<_>> = self.receivers.iter().map(|_| Vec::new()).collect();
        for outbox in outboxes {
            mail.iter_mut().zip(&mut outbox.bands).for_each(|(mail, band)| mail.push(band));
        }
        let (fold, size) = (self.fold, 1 << self.shift);
        let bands = self
            .messages
            .par_chunks_mut(size)
            .zip(&mut self.receivers)
            .zip(mail)
            .with_min_len(bands_in_task);
        bands.try_for_each(|((messages, receivers), mail)| {
            let mut fits = true;
            for sent in mail {
                for (target, message) in sent.drain(..) {
                    let combined = &mut messages[target as usize & (size - 1)];
                    if combined.is_none() {
                        receivers.push(target)?;
                    }
                    fits &= message.fold_into(fold, combined);
                }
            }
            if fits { Ok(()) } else { Err(overflow()) }
        })
    }

    /// Takes the messages of the vertices from `first` on.
    pub(super) fn take_from(&mut self, first: u32, mut take: impl FnMut(u32, M)) {
        for band in &mut self.receivers {
            for &vertex in band.iter().filter(|&&vertex| vertex >= first) {
                self.messages[vertex as usize]
                    .take()
                    .into_iter()
                    .for_each(|message| take(vertex, message));
            }
            band.retain(|vertex| vertex < first);
        }
    }

    /// Lists the vertices that have a message, in order. Each is to be [cleared](Self::clear) once it has read it.
    pub(super) fn take_receivers(&mut self, vertices: &mut List<u32>) -> Result<()> {
        vertices.clear();
        if self.receivers.iter().map(|band| band.len()).sum::<usize>() * 16 < self.messages.len() {
            self.receivers.iter().try_for_each(|band| vertices.extend_from_slice(band))?;
            vertices.sort_unstable();
        } else {
            vertices.extend(
                self.messages
                    .iter()
                    .zip(0..)
                    .filter_map(|(message, vertex)| message.as_ref().and(Some(vertex))),
            )?;
        }
        self.receivers.iter_mut().for_each(List::clear);
        Ok(())
    }

    pub(super) fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        for some in self.messages.chunks_mut(FEW) {
            let mut own = Vec::from_iter(
                some.iter().map(|one| (one.is_some(), one.clone().unwrap_or_default())),
            );
            archive.records(&mut own)?;
            some.iter_mut()
                .zip(own)
                .for_each(|(to, (is_there, one))| *to = is_there.then_some(one));
        }
        let bands = self
            .messages
            .chunks(1 << self.shift)
            .zip(&mut self.receivers)
            .zip((0..).step_by(1 << self.shift));
        for ((messages, receivers), first) in bands.filter(|_| archive.is_restoring()) {
            receivers.extend(
                messages
                    .iter()
                    .zip(first..)
                    .filter_map(|(one, vertex)| one.as_ref().and(Some(vertex))),
            )?;
        }
        Ok(())
    }

    pub(super) fn clear(&mut self, vertices: &[u32]) {
        vertices.iter().for_each(|&vertex| self.messages[vertex as usize] = None);
    }
}
