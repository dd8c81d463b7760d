//! Groups one shard's messages by vertex.

use std::ops::Range;

use asterism_error::Result;

use super::outbox::Log;
use crate::combine::{Combiner, sort_and_combine};
use crate::edges::{counts_to_starts, scatter};
use crate::memory::Reservation;

/// One thread's scratch space for delivery, reused from shard to shard.
pub(super) struct Delivery<M> {
    /// The vertices that have messages, in order, and where theirs lie in `messages`.
    pub(super) runs: Vec<(u32, Range<usize>)>,
    pub(super) messages: Vec<M>,
    few: Log<M>,
    folded: Vec<Option<M>>,
    cursors: Vec<usize>,
    room: Reservation,
}

impl<M: Default> Delivery<M> {
    pub(super) fn new(room: Reservation) -> Self {
        let (runs, messages, few, folded, cursors) = Default::default();
        Self { runs, messages, few, folded, cursors, room }
    }

    /// Empties `logs`, whose targets are among the `span` slots from `first`.
    pub(super) fn group(
        &mut self,
        logs: &mut [Log<M>],
        first: u32,
        span: usize,
        combiner: Option<&impl Combiner<M>>,
    ) -> Result<()> {
        self.runs.clear();
        let count: usize = logs.iter().map(Vec::len).sum();
        match combiner {
            // A sort costs nothing for each idle vertex, which matters when the frontier is tiny.
            _ if count < span / 16 => self.sort(logs, combiner),
            Some(combiner) => self.fold(logs, first, span, combiner),
            None => self.count_and_place(logs, first, span, count)?,
        }
        Ok(())
    }

    fn sort(&mut self, logs: &mut [Log<M>], combiner: Option<&impl Combiner<M>>) {
        logs.iter_mut().for_each(|log| self.few.append(log));
        sort_and_combine(&mut self.few, combiner);
        self.messages.clear();
        for (index, (slot, message)) in self.few.drain(..).enumerate() {
            self.messages.push(message);
            match self.runs.last_mut() {
                Some((last, run)) if *last == slot => run.end += 1,
                _ => self.runs.push((slot, index..index + 1)),
            }
        }
    }

    fn fold(&mut self, logs: &mut [Log<M>], first: u32, span: usize, combiner: &impl Combiner<M>) {
        self.folded.resize_with(span, || None);
        for (slot, message) in logs.iter_mut().flat_map(|log| log.drain(..)) {
            match &mut self.folded[(slot - first) as usize] {
                Some(folded) => combiner.combine(folded, message),
                empty => *empty = Some(message),
            }
        }
        self.messages.clear();
        for (offset, folded) in (0..).zip(&mut self.folded) {
            if let Some(message) = folded.take() {
                self.runs.push((first + offset, self.messages.len()..self.messages.len() + 1));
                self.messages.push(message);
            }
        }
    }

    fn count_and_place(
        &mut self,
        logs: &mut [Log<M>],
        first: u32,
        span: usize,
        count: usize,
    ) -> Result<()> {
        if let Some(more) = count.checked_sub(self.messages.len()) {
            self.room.make_room(&mut self.messages, more)?;
            self.messages.resize_with(count, M::default);
        }
        self.cursors.clear();
        self.cursors.resize(span, 0);
        let cursors = &mut self.cursors[..];
        for log in logs.iter() {
            log.iter().for_each(|(slot, _)| cursors[(slot - first) as usize] += 1);
        }
        counts_to_starts(cursors);
        for log in logs {
            let items = log.drain(..).map(|(slot, message)| ((slot - first) as usize, message));
            scatter(items, cursors, &mut self.messages);
        }
        let mut start = 0;
        for (offset, &end) in (0..).zip(&*cursors) {
            self.runs.extend((end > start).then_some((first + offset, start..end)));
            start = end;
        }
        Ok(())
    }
}
