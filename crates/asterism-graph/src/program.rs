//! Partition programs: the lower of the two levels at which an algorithm can be written.

use std::sync::Arc;

use arrow::array::ArrayRef;
use asterism_error::Result;

use crate::aggregate::{Aggregate, Aggregator, Values};
use crate::checkpoint::Archive;
use crate::combine::{Combiner, NoCombiner};
use crate::output::{RowStream, Rows};
use crate::partition::Partition;
use crate::record::Record;
use crate::vertex_id::VertexId;

/// An algorithm that gets a whole partition at a time, and may use every thread on it.
///
/// The engine calls [`initialize`](Self::initialize), then [`compute`](Self::compute) once for each
/// superstep, on every partition. It stops after a superstep in which no partition sent a message
/// or updated an aggregator, or in which one called [`Superstep::halt_all`]. Then it calls
/// [`emit`](Self::emit). A graph with no vertices gives no rows, and none of them is called.
pub trait PartitionProgram: Send + Sync + 'static {
    /// What one partition keeps between supersteps.
    type State: Send + 'static;
    /// What a partition sends to a vertex.
    type Message: Record;

    /// What kind of program `EXPLAIN` says that it is.
    const LEVEL: &str = "partition";

    /// Folds the messages for one vertex before they leave a partition.
    fn combiner(&self) -> Option<impl Combiner<Self::Message>> {
        None::<NoCombiner>
    }

    /// Sets a partition up. What it sends and aggregates is seen in superstep 0.
    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Self::Message>,
    ) -> Result<Self::State>;

    /// Runs one superstep on a partition.
    fn compute(
        &self,
        state: &mut Self::State,
        partition: &Partition,
        step: &mut Superstep<'_, Self::Message>,
    ) -> Result<()>;

    /// Whether it has a [`checkpoint`](Self::checkpoint).
    const KEEPS_CHECKPOINTS: bool = false;

    /// Shows `archive` all of the state that supersteps change, between two of them. A run that
    /// resumes is initialised as usual, and then has this called to restore its state. The order of
    /// a vertex's edges may differ from one run to the next.
    fn checkpoint(
        &self,
        _state: &mut Self::State,
        _partition: &Partition,
        _archive: &mut Archive<'_>,
    ) -> Result<()> {
        Ok(())
    }

    #[doc(hidden)]
    fn take_mutations(
        &self,
        _: &mut Self::State,
        _: &Partition,
        _: Vec<Vec<ArrayRef>>,
    ) -> Result<()> {
        Ok(())
    }

    /// A partition's final rows. They are drawn as the query asks for them. `step` has the last
    /// values of the aggregators, and any messages that a halt left unread.
    fn emit(
        self: Arc<Self>,
        state: Self::State,
        partition: Arc<Partition>,
        step: &mut Superstep<'_, Self::Message>,
    ) -> Result<RowStream>;
}

/// How a superstep moved values along edges. `EXPLAIN ANALYZE` counts them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Traversal {
    /// From a list of vertices, along their out-edges.
    Push,
    /// To every vertex, along its in-edges.
    Pull,
}

/// Columns on their way to another partition. The first holds the ids of the addressees.
pub(crate) struct Parcel {
    pub(crate) to: u32,
    pub(crate) contents: Contents,
    pub(crate) columns: Vec<ArrayRef>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contents {
    Messages,
    /// Values of vertices, for the partitions that have them as ghosts.
    Shared,
    /// Changes to the graph's shape, which only the vertex adapter sends and reads.
    Mutations,
}

/// What a partition tells the while subtask at the barrier.
pub(crate) struct Report {
    /// Not zero is the "messages sent" halt bit.
    pub(crate) messages: u64,
    /// Its `updated` is the "aggregators updated" halt bit.
    pub(crate) partials: Values,
    /// The "global halt" bit.
    pub(crate) halt: bool,
    pub(crate) active: u64,
    pub(crate) traversal: Option<Traversal>,
    pub(crate) parcels: Vec<Parcel>,
    pub(crate) rows: Vec<Rows>,
}

/// A partition's mail, kept from one superstep to the next to reuse its room.
#[derive(Default)]
pub(crate) struct Mail<M> {
    pub(crate) inbox: Vec<(u32, M)>,
    pub(crate) outbox: Vec<(VertexId, M)>,
    pub(crate) shared_in: Vec<(u32, M)>,
    pub(crate) shared_out: Vec<(VertexId, M)>,
    pub(crate) mutations: Vec<Vec<ArrayRef>>,
}

/// A partition's dealings with the others during one superstep.
pub struct Superstep<'a, M> {
    pub(crate) number: u64,
    pub(crate) globals: &'a Values,
    pub(crate) mail: &'a mut Mail<M>,
    pub(crate) report: &'a mut Report,
}

impl<M> Superstep<'_, M> {
    /// The number of this superstep, from 0. In `emit`, how many there were.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Takes the messages of the superstep before, each with the local index of its owned vertex.
    /// They are in no order, and a vertex may have several even with a combiner.
    pub fn messages(&mut self) -> impl Iterator<Item = (u32, M)> {
        self.mail.inbox.drain(..)
    }

    /// Sends a message, which the owner of `to` gets in the next superstep.
    #[inline]
    pub fn send(&mut self, to: VertexId, message: M) {
        self.report.messages += 1;
        self.mail.outbox.push((to, message));
    }

    /// Tells something about an owned vertex to every partition that has it as a ghost, in the
    /// next superstep. It counts as a message. A [whole](Partition::is_whole) partition has no use for it.
    #[inline]
    pub fn share(&mut self, about: VertexId, message: M) {
        self.report.messages += 1;
        self.mail.shared_out.push((about, message));
    }

    /// Takes what was [shared](Self::share) in the superstep before, each with the local index of
    /// its ghost. No combiner applies.
    pub fn shared(&mut self) -> impl Iterator<Item = (u32, M)> {
        self.mail.shared_in.drain(..)
    }

    /// Counts messages that the program passed within its partition by its own means, such as a
    /// frontier. They keep the loop going as sent ones do.
    pub fn count_local_messages(&mut self, count: usize) {
        self.report.messages += count as u64;
    }

    /// Notes how many vertices ran and by which plan, for progress and `EXPLAIN ANALYZE`.
    pub fn note_activity(&mut self, active: usize, traversal: Traversal) {
        self.report.active += active as u64;
        self.report.traversal = Some(traversal);
    }

    /// Adds `input` to an aggregator.
    pub fn aggregate<T: 'static, A: Aggregator<T>>(&mut self, to: &Aggregate<A, T>, input: T) {
        self.report.partials.add(to, input);
    }

    /// An aggregator's global value at the last barrier. `None` if it had no input.
    pub fn aggregated<T: 'static, A: Aggregator<T>>(
        &self,
        of: &Aggregate<A, T>,
    ) -> Option<&A::Value> {
        self.globals.get(of)
    }

    /// Sends intermediate rows to the function's output.
    pub fn emit(&mut self, rows: Rows) {
        self.report.rows.push(rows);
    }

    /// Ends the loop after this superstep, on every partition.
    pub fn halt_all(&mut self) {
        self.report.halt = true;
    }
}
