//! What the partitions tell the while subtask at a barrier.

use std::mem::take;

use crate::job::Job;
use crate::program::{Report, Traversal};

/// The three halt bits and the figures of one superstep, on one partition or on all.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Not zero is the "messages sent" bit.
    pub messages: u64,
    /// The "aggregators updated" bit.
    pub aggregators_updated: bool,
    /// The "global halt" bit.
    pub global_halt: bool,
    /// Messages for other partitions, after combining.
    pub exchanged: u64,
    /// Vertices that ran.
    pub active: u64,
    /// Whether any partition pushed.
    pub pushed: bool,
    /// Whether any pulled.
    pub pulled: bool,
}

impl Tally {
    /// To be called before the report's parcels and partial values are taken.
    pub(crate) fn take_from(report: &mut Report) -> Self {
        let traversal = report.traversal.take();
        Self {
            messages: take(&mut report.messages),
            aggregators_updated: report.partials.updated,
            global_halt: report.halt,
            exchanged: report.parcels.iter().map(|parcel| parcel.columns[0].len() as u64).sum(),
            active: take(&mut report.active),
            pushed: traversal == Some(Traversal::Push),
            pulled: traversal == Some(Traversal::Pull),
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.messages += other.messages;
        self.aggregators_updated |= other.aggregators_updated;
        self.global_halt |= other.global_halt;
        self.exchanged += other.exchanged;
        self.active += other.active;
        self.pushed |= other.pushed;
        self.pulled |= other.pulled;
    }

    /// Whether there is another superstep after this one. Superstep 0 needs no messages, since
    /// every vertex starts active.
    pub(crate) fn goes_on(&self, supersteps: u64) -> bool {
        (supersteps == 0 || self.messages > 0 || self.aggregators_updated) && !self.global_halt
    }

    pub(crate) fn record(&self, job: &Job, supersteps: u64) {
        let mut statistics = job.statistics.lock();
        statistics.supersteps += u64::from(supersteps > 0);
        statistics.active = self.active;
        statistics.messages += self.messages;
        statistics.exchanged += self.exchanged;
        statistics.pushes += u64::from(self.pushed);
        statistics.pulls += u64::from(self.pulled);
    }
}
