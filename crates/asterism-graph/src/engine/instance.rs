//! A graph engine instance: one program on one partition, behind a trait that hides the program's
//! types from the while subtask. The only dynamic calls are these, a few for each superstep.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::UInt32Type;
use asterism_error::{Error, Result};

use crate::aggregate::Values;
use crate::checkpoint::Archive;
use crate::combine::{Combiner, sort_and_combine};
use crate::memory::Reservation;
use crate::output::RowStream;
use crate::partition::{Partition, Stripe};
use crate::program::{Contents, Mail, Parcel, PartitionProgram, Report, Superstep};
use crate::record::{ColumnType, Record, columns_of};
use crate::vertex_id::VertexId;

/// Which of a program's methods runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Once, before superstep 0.
    Initialize,
    /// A superstep.
    Compute,
    /// Once, after the last.
    Emit,
}

pub(crate) trait Instance: Send {
    fn run(&mut self, phase: Phase, superstep: u64, globals: &Values) -> Result<()>;
    fn report(&mut self) -> &mut Report;
    fn deliver(&mut self, parcel: Parcel);
    fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()>;
    fn into_rows(self: Box<Self>) -> Option<RowStream>;
}

/// A program of any type, from [`erase`].
#[expect(private_interfaces, reason = "only this crate starts instances")]
pub trait AnyProgram: Send + Sync {
    /// The level at which it is written: "vertex" or "partition".
    fn level(&self) -> &str;
    /// The columns of a message.
    fn message_types(&self) -> Vec<ColumnType>;
    /// The name of the combiner, if there is one.
    fn combiner_name(&self) -> Option<String>;
    /// Whether a run can be resumed.
    fn keeps_checkpoints(&self) -> bool;
    #[doc(hidden)]
    fn start(self: Arc<Self>, partition: Arc<Partition>, partials: Values) -> Box<dyn Instance>;
}

/// Hides a program's types.
pub fn erase(program: impl PartitionProgram) -> Arc<dyn AnyProgram> {
    Arc::new(program)
}

#[expect(private_interfaces, reason = "only this crate starts instances")]
impl<P: PartitionProgram> AnyProgram for P {
    fn level(&self) -> &str {
        P::LEVEL
    }

    fn message_types(&self) -> Vec<ColumnType> {
        P::Message::column_types()
    }

    fn keeps_checkpoints(&self) -> bool {
        P::KEEPS_CHECKPOINTS
    }

    fn combiner_name(&self) -> Option<String> {
        self.combiner().map(|combiner| combiner.name().to_owned())
    }

    fn start(self: Arc<Self>, partition: Arc<Partition>, partials: Values) -> Box<dyn Instance> {
        let (parcels, rows) = (Vec::new(), Vec::new());
        Box::new(TypedInstance {
            program: self,
            state: None,
            mail: Mail::default(),
            mail_room: partition.graph.job.memory.empty_reservation(),
            arrived: Vec::new(),
            report: Report {
                messages: 0,
                partials,
                halt: false,
                active: 0,
                traversal: None,
                parcels,
                rows,
            },
            rows: None,
            partition,
        })
    }
}

struct TypedInstance<P: PartitionProgram> {
    program: Arc<P>,
    partition: Arc<Partition>,
    state: Option<P::State>,
    mail: Mail<P::Message>,
    mail_room: Reservation,
    arrived: Vec<Parcel>,
    report: Report,
    rows: Option<RowStream>,
}

impl<P: PartitionProgram> TypedInstance<P> {
    fn open_parcels(&mut self) -> Result<()> {
        for parcel in self.arrived.drain(..) {
            if parcel.contents == Contents::Mutations {
                self.mail.mutations.push(parcel.columns);
                continue;
            }
            self.partition.check_cancelled()?;
            let (ids, layout) =
                (parcel.columns[0].as_primitive::<UInt32Type>().values(), &self.partition.layout);
            let messages = P::Message::read_all(&parcel.columns[1..], ids.len())?;
            let mail = ids.iter().map(|&id| VertexId(id)).zip(messages);
            if parcel.contents == Contents::Messages {
                self.mail
                    .inbox
                    .extend(mail.map(|(id, message)| (layout.stripe.locate(id).1, message)));
            } else {
                self.mail
                    .shared_in
                    .extend(mail.filter_map(|(id, message)| Some((layout.local(id)?, message))));
            }
        }
        Ok(())
    }

    fn post(&mut self) -> Result<()> {
        let Mail { inbox, outbox, shared_in, shared_out, .. } = &mut self.mail;
        let slots =
            [inbox.capacity(), outbox.capacity(), shared_in.capacity(), shared_out.capacity()];
        let (slots, stripe) = (slots.iter().sum::<usize>(), self.partition.layout.stripe);
        self.mail_room.grow_to(slots * size_of::<(u32, P::Message)>())?;
        inbox.clear();
        shared_in.clear();
        if !shared_out.is_empty() {
            let columns = columns_of(shared_out);
            let parcel = |to| Parcel { to, contents: Contents::Shared, columns: columns.clone() };
            self.report
                .parcels
                .extend((0..stripe.count).filter(|&to| to != stripe.index).map(parcel));
            shared_out.clear();
        }
        if outbox.is_empty() {
            return Ok(());
        }
        if let Some(combiner) = self.program.combiner() {
            sort_and_combine(outbox, Some(&combiner));
        }
        let keep = |local, message| inbox.push((local, message));
        pack(outbox.drain(..), Contents::Messages, stripe, keep, &mut self.report.parcels);
        Ok(())
    }
}

/// Gives `keep` the items for this partition, and packs the others into a parcel for each owner.
pub(crate) fn pack<T: Record>(
    items: impl Iterator<Item = (VertexId, T)>,
    contents: Contents,
    stripe: Stripe,
    mut keep: impl FnMut(u32, T),
    parcels: &mut Vec<Parcel>,
) {
    let mut by_owner = Vec::new();
    for (to, item) in items {
        match stripe.locate(to) {
            (owner, local) if owner == stripe.index => keep(local, item),
            (owner, _) => {
                by_owner.resize_with(stripe.count as usize, Vec::new);
                by_owner[owner as usize].push((to, item));
            }
        }
    }
    for (to, items) in (0..).zip(by_owner).filter(|(_, items)| !items.is_empty()) {
        parcels.push(Parcel { to, contents, columns: columns_of(&items) });
    }
}

impl<P: PartitionProgram> Instance for TypedInstance<P> {
    fn run(&mut self, phase: Phase, number: u64, globals: &Values) -> Result<()> {
        self.open_parcels()?;
        let Self { program, partition, mail, report, .. } = self;
        let step = &mut Superstep { number, globals, mail, report };
        let out_of_order = || Error::internal("a graph engine ran before it was initialised");
        match phase {
            Phase::Initialize => self.state = Some(program.initialize(partition, step)?),
            Phase::Compute => {
                program.compute(self.state.as_mut().ok_or_else(out_of_order)?, partition, step)?;
            }
            Phase::Emit => {
                let state = self.state.take().ok_or_else(out_of_order)?;
                self.rows = Some(Arc::clone(program).emit(state, Arc::clone(partition), step)?);
            }
        }
        self.post()
    }

    fn report(&mut self) -> &mut Report {
        &mut self.report
    }

    fn deliver(&mut self, parcel: Parcel) {
        self.arrived.push(parcel);
    }

    fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        let job = Arc::clone(self.partition.job());
        // The run goes on after a checkpoint that fails, but it cannot without this mail.
        let fail = |error: &Error| job.fail(error.clone());
        self.open_parcels().inspect_err(fail)?;
        let Mail { inbox, shared_in, mutations, .. } = &mut self.mail;
        let Some(state) = &mut self.state else { return Ok(()) };
        self.program
            .take_mutations(state, &self.partition, std::mem::take(mutations))
            .inspect_err(fail)?;
        archive.vec(inbox)?;
        archive.vec(shared_in)?;
        self.program.checkpoint(state, &self.partition, archive)
    }

    fn into_rows(self: Box<Self>) -> Option<RowStream> {
        self.rows
    }
}
