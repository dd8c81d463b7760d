//! What a worker's tasks do for the server.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use asterism_error::{Error, Result, SqlState};
use asterism_graph::{Freight, Phase};
use asterism_query::external;
use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::{StreamExt, TryStreamExt, stream};
use tokio::sync::mpsc::Sender;
use tokio::task::block_in_place;

use super::resident::Lease;
use super::{Resident, Site};
use crate::Plan;
use crate::semantics::{broken, bug};
use crate::spool::Batches;
use crate::task::extension;
use crate::wire::{Head, LETTERS, Letter, Order, Values, read_batch, write_batch, write_columns};

/// How many letters a task may be ahead of the shuffle.
const LEAD: usize = 4;

#[derive(Clone)]
struct Outbox {
    resident: Arc<Resident>,
    sender: Sender<datafusion::error::Result<RecordBatch>>,
}

fn unwanted<T>(_: T) -> Error {
    Error::new(SqlState::CANCELLED, "the server wants no more")
}

/// Runs `work`, and gives the letters that it sends.
fn letters_of<F>(resident: Arc<Resident>, work: impl FnOnce(Outbox) -> F) -> Batches
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    let mut letters = RecordBatchReceiverStreamBuilder::new(Arc::clone(&LETTERS), LEAD);
    let work = work(Outbox { resident, sender: letters.tx() });
    letters.spawn(async move { work.await.map_err(external) });
    letters.build().boxed()
}

impl Outbox {
    /// One for the server goes to this task's own place, which passes it on.
    fn letter(&self, to: Option<u32>, head: Head, cargo: Bytes) -> Result<RecordBatch> {
        let Resident { index, routes, .. } = &*self.resident;
        Letter { from: *index, head, cargo: cargo.into() }
            .into_batch(routes[to.unwrap_or(*index) as usize])
    }

    /// For kernel threads, which may wait.
    fn reply(&self, head: Head, cargo: Bytes) -> Result<()> {
        self.sender.blocking_send(Ok(self.letter(None, head, cargo)?)).map_err(unwanted)
    }

    fn post(&self, to: u32, freight: Freight, columns: &[ArrayRef]) -> Result<()> {
        let cargo = write_columns(columns)?;
        self.resident.sent_bytes.fetch_add(cargo.len(), Relaxed);
        self.sender
            .blocking_send(Ok(self.letter(Some(to), Head::Freight(freight), cargo)?))
            .map_err(unwanted)
    }

    fn reply_rows(&self, batches: &[RecordBatch]) -> Result<()> {
        batches.iter().try_for_each(|batch| self.reply(Head::Rows, write_batch(batch)?))
    }

    async fn finish(&self) -> Result<()> {
        let done = self.letter(None, Head::Done(self.resident.usage()), Bytes::new())?;
        self.sender.send(Ok(done)).await.map_err(unwanted)
    }

    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (own, Resident { environment, job, .. }) = (self.clone(), &*self.resident);
        environment.compute(job, move || work(&own)).await
    }

    /// An order for a graph's partition, on the kernel threads.
    fn carry_out(&self, order: Order) -> Result<()> {
        let (member, post) =
            (self.resident.member()?, |to, freight, columns: &[_]| self.post(to, freight, columns));
        match order {
            Order::Rows { input, batches } => {
                let mut sink = member.sink(input)?;
                for batch in batches.into_iter().map(read_batch) {
                    batch.and_then(|batch| sink.push(batch.columns(), batch.num_rows()))?;
                }
                sink.finish()
            }
            Order::SendKeys => member.send_keys(&post),
            Order::SendEdges => self.reply(Head::Dealt(member.send_edges(&post)?), Bytes::new()),
            Order::Build => self.reply(Head::Built { vertices: member.build()? }, Bytes::new()),
            Order::Step { phase, superstep, globals } => {
                let stepped = member.step(phase, superstep, &globals.read()?, &post)?;
                self.reply_rows(&stepped.rows)?;
                let (partials, has_new_keys) =
                    (Values::new(&stepped.partials)?, stepped.has_new_keys);
                self.reply(
                    Head::Stepped { tally: stepped.tally, partials, has_new_keys },
                    Bytes::new(),
                )
            }
            Order::Save => member.save(&|part| self.reply(Head::Part, part.into())),
            Order::Part(part) => member.keep_part(part.into()),
            Order::Restore => member.restore(),
            Order::Status | Order::Open(_) | Order::Report => {
                Err(bug("the order is not for a graph"))
            }
        }
    }

    async fn obey(self, order: Order) -> Result<()> {
        let mut has_rows = matches!(order, Order::Step { phase: Phase::Emit, .. });
        if !matches!(order, Order::Report) {
            self.compute(|outbox| outbox.carry_out(order)).await?;
        }
        // In turns, so that other queries have the threads too.
        while has_rows {
            let turn = |outbox: &Self| {
                outbox
                    .resident
                    .member()?
                    .advance()?
                    .map(|rows| outbox.reply_rows(&rows))
                    .transpose()
            };
            has_rows = self.compute(turn).await?.is_some();
        }
        self.finish().await
    }
}

pub(super) fn obey(order: Order, context: Arc<TaskContext>) -> Result<Batches> {
    let site = extension::<Site>(&context)?;
    let only =
        |head| Letter { from: 0, head, cargo: Bytes::new().into() }.into_batch(0).map_err(external);
    Ok(match order {
        Order::Status => stream::iter([only(Head::Status(site.status()))]).boxed(),
        Order::Open(opening) => {
            let opened = async move {
                let lease = Lease(Resident::open(site, opening, &context).await.map_err(external)?);
                let done = stream::iter([only(Head::Done(Default::default()))]);
                datafusion::error::Result::<_>::Ok(
                    done.chain(stream::pending()).inspect(move |_| _ = &lease),
                )
            };
            stream::once(opened).try_flatten().boxed()
        }
        order => letters_of(Resident::of(&context)?, |outbox| outbox.obey(order)),
    })
}

/// The letter that ends this task's order is held back until every task's letters are in, so that the server can
/// take those for the barrier.
pub(super) fn deliver(input: &Plan, context: Arc<TaskContext>) -> Result<Batches> {
    let (resident, semantics) = (Resident::of(&context)?, extension::<Site>(&context)?.semantics);
    let mut batches = input.execute(0, context).map_err(bug)?;
    Ok(letters_of(resident, async move |outbox: Outbox| {
        let member = outbox.resident.member()?;
        let mut last = None;
        while let Some(batch) = batches.try_next().await.map_err(|error| semantics.error(error))? {
            for row in 0..batch.num_rows() {
                let Letter { head, cargo, .. } = Letter::at(&batch, row)?;
                let receive = |freight| member.receive(freight, read_batch(cargo)?.columns());
                match head {
                    Head::Freight(mail @ Freight::Mail { .. }) => receive(mail)?,
                    // These take a while, in which health checks must be answered.
                    Head::Freight(freight) => block_in_place(|| receive(freight))?,
                    Head::Done(_) => last = Some(batch.slice(row, 1)),
                    _ => outbox.sender.send(Ok(batch.slice(row, 1))).await.map_err(unwanted)?,
                }
            }
        }
        let last = last.ok_or_else(|| broken("a task's letters were cut short"))?;
        outbox.sender.send(Ok(last)).await.map_err(unwanted)
    }))
}

pub(super) fn load(index: usize, input: Plan, context: Arc<TaskContext>) -> Result<Batches> {
    let semantics = extension::<Site>(&context)?.semantics;
    Ok(letters_of(Resident::of(&context)?, async move |outbox: Outbox| {
        let (member, inputs) = (outbox.resident.member()?, [(index, input)]);
        let loaded = asterism_query::load(|index| member.sink(index), &inputs, &context).await;
        loaded.map_err(|error| semantics.error(error))?;
        outbox.finish().await
    }))
}
