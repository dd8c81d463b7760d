//! Groups one shard's messages by vertex.

use std::ops::Range;

use asterism_error::Result;

use super::logs::Inbox;
use crate::combine::{Combiner, sort_and_combine};
use crate::edges::{counts_to_starts, scatter};
use crate::memory::{Buffer, Memory};
use crate::record::Record;

/// One thread's scratch space for delivery, reused from shard to shard.
pub(super) struct Delivery<M> {
    /// The vertices that have messages, in order, and where theirs lie in `messages`.
    pub(super) runs: Vec<(u32, Range<usize>)>,
    pub(super) messages: Buffer<M>,
    few: Vec<(u32, M)>,
    folded: Vec<Option<M>>,
    cursors: Vec<usize>,
    memory: Memory,
}

impl<M: Record> Delivery<M> {
    pub(super) fn new(memory: &Memory) -> Self {
        let (runs, messages, few, folded, cursors) = Default::default();
        Self { runs, messages, few, folded, cursors, memory: memory.clone() }
    }

    fn make_room(&mut self, count: usize) -> Result<()> {
        if count > self.messages.len() {
            self.messages = Buffer::default();
            self.messages = Buffer::filled(count + count / 4, &self.memory, M::default)?;
        }
        Ok(())
    }

    /// Empties `logs`, whose targets are among the `span` slots from `first`.
    pub(super) fn group(
        &mut self,
        logs: &mut Inbox<M>,
        first: u32,
        span: usize,
        combiner: Option<&impl Combiner<M>>,
    ) -> Result<()> {
        self.runs.clear();
        let count = logs.len();
        self.make_room(if combiner.is_some() { count.min(span) } else { count })?;
        match combiner {
            // A sort costs nothing for each idle vertex, which matters when the frontier is tiny.
            _ if count < span / 16 => self.sort(logs, combiner),
            Some(combiner) => self.fold(logs, first, span, combiner),
            None => self.count_and_place(logs, first, span),
        }
    }

    fn sort(&mut self, logs: &mut Inbox<M>, combiner: Option<&impl Combiner<M>>) -> Result<()> {
        logs.drain(|some| self.few.extend(some))?;
        sort_and_combine(&mut self.few, combiner);
        for (index, (slot, message)) in self.few.drain(..).enumerate() {
            self.messages[index] = message;
            match self.runs.last_mut() {
                Some((last, run)) if *last == slot => run.end += 1,
                _ => self.runs.push((slot, index..index + 1)),
            }
        }
        Ok(())
    }

    fn fold(
        &mut self,
        logs: &mut Inbox<M>,
        first: u32,
        span: usize,
        combiner: &impl Combiner<M>,
    ) -> Result<()> {
        self.folded.resize_with(span, || None);
        logs.drain(|some| {
            for (slot, message) in some {
                match &mut self.folded[(slot - first) as usize] {
                    Some(folded) => combiner.combine(folded, message),
                    empty => *empty = Some(message),
                }
            }
        })?;
        for (offset, folded) in (0..).zip(&mut self.folded) {
            if let Some(message) = folded.take() {
                let index = self.runs.len();
                self.runs.push((first + offset, index..index + 1));
                self.messages[index] = message;
            }
        }
        Ok(())
    }

    fn count_and_place(&mut self, logs: &mut Inbox<M>, first: u32, span: usize) -> Result<()> {
        self.cursors.clear();
        self.cursors.resize(span, 0);
        let cursors = &mut self.cursors[..];
        logs.scan(|some| {
            some.iter().for_each(|(slot, _)| cursors[(slot - first) as usize] += 1);
            Ok(())
        })?;
        counts_to_starts(cursors);
        logs.drain(|some| {
            let items = some.map(|(slot, message)| ((slot - first) as usize, message));
            scatter(items, cursors, &mut self.messages);
        })?;
        let mut start = 0;
        for (offset, &end) in (0..).zip(&*cursors) {
            self.runs.extend((end > start).then_some((first + offset, start..end)));
            start = end;
        }
        Ok(())
    }
}
