//! Each vertex's combined message.
//!
//! The vertices are cut into a band for each thread. Senders sort their messages by band, and each band
//! then folds its own, so no value is shared between threads.

use asterism_contract::{Partition, Reservation, Result};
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
    pub(super) messages: Vec<Option<M>>,
    /// For each band, the vertices that have one.
    receivers: Vec<Vec<u32>>,
    _room: Reservation,
}

impl<M: Carrier> Inbox<M> {
    pub(super) fn new(partition: &Partition, fold: Fold) -> Result<Self> {
        let (count, mut room) = (partition.len().max(1), partition.reservation());
        // A vertex can also be in two lists: of those that receive, and of those that are active.
        room.grow(count * (size_of::<Option<M>>() + 2 * size_of::<u32>()))?;
        let shift = count.div_ceil(2 * rayon::current_num_threads()).next_power_of_two().ilog2();
        Ok(Self {
            fold,
            shift,
            messages: vec![None; count],
            receivers: vec![Vec::new(); count.div_ceil(1 << shift)],
            _room: room,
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
                        receivers.push(target);
                    }
                    fits &= message.fold_into(fold, combined);
                }
            }
            if fits { Ok(()) } else { Err(overflow()) }
        })
    }

    /// Takes the messages of the vertices from `first` on.
    pub(super) fn take_from(&mut self, first: u32) -> Vec<(u32, M)> {
        let vertices = self
            .receivers
            .iter_mut()
            .flat_map(|band| band.extract_if(.., |vertex| *vertex >= first));
        vertices
            .filter_map(|vertex| Some((vertex, self.messages[vertex as usize].take()?)))
            .collect()
    }

    /// The vertices that have a message, in order. Each is to be [cleared](Self::clear) once it has read it.
    pub(super) fn take_receivers(&mut self) -> Vec<u32> {
        let mut vertices: Vec<_> =
            self.receivers.iter_mut().flat_map(|band| band.drain(..)).collect();
        if vertices.len() * 16 < self.messages.len() {
            vertices.sort_unstable();
        } else {
            vertices.clear();
            vertices.extend(
                self.messages
                    .iter()
                    .zip(0..)
                    .filter(|(message, _)| message.is_some())
                    .map(|(_, vertex)| vertex),
            );
        }
        vertices
    }

    pub(super) fn clear(&mut self, vertices: &[u32]) {
        vertices.iter().for_each(|&vertex| self.messages[vertex as usize] = None);
    }
}
