//! Graph functions. The guest is a partition program: it is called once for each superstep, and takes its
//! messages and sends others in batches.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use asterism_contract::arrow::array::{ArrayRef, AsArray};
use asterism_contract::arrow::datatypes::UInt32Type;
use asterism_contract::*;
use asterism_graph::{BATCH_ROWS, bytes_of};

use crate::columns::Readable;
use crate::instance::{Instance, Limits, Phase};
use crate::manifest::{Fold, Type, with_type};
use crate::memory::Memory;
use crate::negotiation::{Agreed, numbered};
use crate::{Guest, abi, breach, columns};

/// A message waits here, and again in the engine.
const MESSAGE_BYTES: usize = 2 * size_of::<(u32, i64)>();

/// Messages cross the ABI as 64 bits, whatever their type.
trait Message: Scalar + Summable + PartialOrd {
    fn from_bits(bits: i64) -> Self;
    fn into_bits(self) -> i64;
}

impl Message for i64 {
    fn from_bits(bits: i64) -> Self {
        bits
    }

    fn into_bits(self) -> i64 {
        self
    }
}

impl Message for f64 {
    fn from_bits(bits: i64) -> Self {
        f64::from_bits(bits.cast_unsigned())
    }

    fn into_bits(self) -> i64 {
        self.to_bits().cast_signed()
    }
}

impl Fold {
    fn label(self) -> &'static str {
        ["sum", "min", "max"][self as usize]
    }
}

impl<M: Message> Combiner<M> for Fold {
    fn name(&self) -> &str {
        self.label()
    }

    #[inline]
    fn combine(&self, into: &mut M, other: M) {
        match self {
            Self::Sum => Sum.combine(into, other),
            Self::Min => Min.combine(into, other),
            Self::Max => Max.combine(into, other),
        }
    }
}

impl Aggregator<f64> for Fold {
    type Value = f64;

    fn name(&self) -> &str {
        self.label()
    }

    fn start(&self, input: f64) -> f64 {
        input
    }

    fn merge(&self, into: &mut f64, other: f64) {
        self.combine(into, other);
    }
}

impl GraphFunction for Guest {
    fn declaration(&self) -> Declaration {
        self.described().declaration()
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let described = self.described();
        let offer = |name| Ok(contract.input(name)?.map(|input| (input, contract.columns(input))));
        let inputs = described.input_names().map(offer).collect::<Result<_>>()?;
        let mut agreed = self.negotiate_with(contract, inputs)?;
        for read in &mut agreed.terms.reads {
            read.column = with_type!(read.of, T => contract.read::<T>(read.input, &read.name))?;
        }
        agreed
            .terms
            .results
            .iter()
            .for_each(|(name, of)| with_type!(of, T => contract.result::<T>(name)));
        contract.build(EdgeView::Out);
        let reset = |continuous| if continuous { Reset::Continuous } else { Reset::Stepwise };
        let aggregates = described
            .aggregators
            .iter()
            .map(|each| contract.aggregator(&each.name, each.fold, reset(each.continuous)))
            .collect();
        Ok(match described.message {
            Some(Type::Double) => {
                Program::partition(Packaged::<f64>(agreed.into(), aggregates, PhantomData))
            }
            _ => Program::partition(Packaged::<i64>(agreed.into(), aggregates, PhantomData)),
        })
    }
}

struct Packaged<M>(Arc<Agreed>, Vec<Aggregate<Fold, f64>>, PhantomData<M>);

/// For each local vertex, what its neighbours have sent it.
struct Combined {
    fold: Fold,
    fold_bits: fn(Fold, i64, i64) -> i64,
    messages: Buffer<i64>,
    has_one: Buffer<bool>,
}

pub(crate) struct Run {
    agreed: Arc<Agreed>,
    partition: Partition,
    selected: Vec<u32>,
    is_emitting: bool,
    inbox: Vec<(u32, i64)>,
    outbox: Vec<(VertexId, i64)>,
    combined: Option<Combined>,
    receivers: Vec<u32>,
    globals: Vec<Option<f64>>,
    partials: Vec<Option<f64>>,
    halts: bool,
    rows: Vec<Rows>,
}

fn run_of(instance: &mut Instance) -> &mut Run {
    let Phase::Graph(run) = &mut instance.host().phase else {
        unreachable!("no import changes the phase")
    };
    run
}

impl<M: Message> Packaged<M> {
    fn take_in(&self, run: &mut Run, step: &mut Superstep<'_, M>) {
        run.inbox =
            step.messages().map(|(vertex, message)| (vertex, message.into_bits())).collect();
        run.globals = self.1.iter().map(|aggregate| step.aggregated(aggregate).copied()).collect();
    }
}

impl<M: Message> PartitionProgram for Packaged<M> {
    type State = Instance;
    type Message = M;

    const LEVEL: &str = "WebAssembly";

    fn combiner(&self) -> Option<impl Combiner<M>> {
        self.0.guest.described().combiner
    }

    fn initialize(&self, partition: &Partition, _: &mut Superstep<'_, M>) -> Result<Instance> {
        let fold_bits: fn(Fold, i64, i64) -> i64 = |fold, into, other| {
            let mut into = M::from_bits(into);
            fold.combine(&mut into, M::from_bits(other));
            into.into_bits()
        };
        let combined = |fold| {
            let (messages, has_one) =
                (partition.buffer(partition.len())?, partition.buffer(partition.len())?);
            Ok(Combined { fold, fold_bits, messages, has_one })
        };
        let (selected, inbox, outbox, receivers, globals, rows) = Default::default();
        let run = Run {
            agreed: Arc::clone(&self.0),
            partition: partition.clone(),
            combined: self.0.guest.described().combiner.map(combined).transpose()?,
            partials: vec![None; self.1.len()],
            is_emitting: false,
            halts: false,
            selected,
            inbox,
            outbox,
            receivers,
            globals,
            rows,
        };
        self.0.start(partition.job(), Phase::Graph(run))
    }

    fn compute(
        &self,
        instance: &mut Instance,
        partition: &Partition,
        step: &mut Superstep<'_, M>,
    ) -> Result<()> {
        self.take_in(run_of(instance), step);
        step.note_activity(run_of(instance).inbox.len(), Traversal::Push);
        instance.call(abi::COMPUTE, (self.0.guest.1, step.number()))?;
        let run = run_of(instance);
        if let Some(Combined { messages, has_one, .. }) = &mut run.combined {
            for vertex in run.receivers.drain(..) {
                has_one[vertex as usize] = false;
                step.send(partition.id(vertex), M::from_bits(messages[vertex as usize]));
            }
        }
        run.outbox.drain(..).for_each(|(to, bits)| step.send(to, M::from_bits(bits)));
        self.1.iter().zip(&mut run.partials).for_each(|(aggregate, partial)| {
            partial.take().into_iter().for_each(|value| step.aggregate(aggregate, value))
        });
        run.rows.drain(..).for_each(|rows| step.emit(rows));
        if run.halts {
            step.halt_all();
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        mut instance: Instance,
        partition: Arc<Partition>,
        step: &mut Superstep<'_, M>,
    ) -> Result<RowStream> {
        self.take_in(run_of(&mut instance), step);
        run_of(&mut instance).is_emitting = true;
        let rows = (0..partition.owned()).step_by(BATCH_ROWS).flat_map(move |first| {
            let called = instance.call(
                abi::EMIT,
                (self.0.guest.1, first, (partition.owned() - first).min(BATCH_ROWS as u32)),
            );
            Vec::from_iter(
                run_of(&mut instance).rows.drain(..).map(Ok).chain(called.err().map(Err)),
            )
        });
        Ok(Box::new(rows))
    }
}

impl Run {
    fn vertices(&self, first: u32, count: u32) -> Result<Range<u32>> {
        let end = first.checked_add(count).filter(|&end| end <= self.partition.owned());
        Ok(first..end.ok_or_else(|| {
            breach(format!("it named a vertex beyond the {} that it owns", self.partition.owned()))
        })?)
    }

    fn id(&self, id: u32) -> Result<VertexId> {
        if (id as usize) < self.partition.vertex_count() {
            Ok(VertexId::from_bits(id))
        } else {
            Err(breach(format!("the graph has no vertex with the id {id}")))
        }
    }

    fn in_superstep(&self) -> Result<()> {
        if self.is_emitting { Err(breach("the loop has ended")) } else { Ok(()) }
    }

    pub(crate) fn vertex_count(&self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<u32> {
        Ok(self.partition.vertex_count() as u32)
    }

    pub(crate) fn owned_count(&self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<u32> {
        Ok(self.partition.owned())
    }

    pub(crate) fn vertex_ids(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (first, count, ids): (u32, u32, u32),
    ) -> Result<()> {
        memory.write(
            ids,
            self.vertices(first, count)?.map(|vertex| self.partition.id(vertex).to_bits()),
        )
    }

    pub(crate) fn degrees(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (first, count, degrees): (u32, u32, u32),
    ) -> Result<()> {
        let degree =
            |vertex| u32::try_from(self.partition.out_edges().degree(vertex)).unwrap_or(u32::MAX);
        memory.write(degrees, self.vertices(first, count)?.map(degree))
    }

    pub(crate) fn edges(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (vertex, targets, weights): (u32, u32, u32),
    ) -> Result<()> {
        let mut edges = Vec::new();
        self.partition
            .out_edges()
            .reader()
            .for_each(self.vertices(vertex, 1)?.start, |target, weight| {
                edges.push((target, weight))
            });
        memory
            .write(targets, edges.iter().map(|&(target, _)| self.partition.id(target).to_bits()))?;
        if weights == 0 {
            Ok(())
        } else {
            memory.write(weights, edges.iter().map(|&(_, weight)| weight))
        }
    }

    pub(crate) fn select_vertices(
        &mut self,
        _: &Memory<'_>,
        _: &Limits,
        (first, count): (u32, u32),
    ) -> Result<()> {
        self.vertices(first, count).map(|vertices| self.selected = vertices.collect())
    }

    pub(crate) fn listed(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (input, vertices, most): (u32, u32, u32),
    ) -> Result<u32> {
        let offer = numbered(&self.agreed.terms.inputs, input, "input")
            .ok()
            .filter(|_| input > 0)
            .ok_or_else(|| breach(format!("input {input} is not one of its own")))?;
        let listed =
            offer.as_ref().map(|(input, _)| self.partition.vertices_in(*input)).unwrap_or_default();
        memory
            .write(vertices, listed.iter().copied().take(most as usize))
            .map(|()| listed.len() as u32)
    }

    pub(crate) fn receive(
        &mut self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (vertices, messages, most): (u32, u32, u32),
    ) -> Result<u32> {
        let taken = self.inbox.split_off(self.inbox.len().saturating_sub(most as usize));
        memory.write(vertices, taken.iter().map(|&(vertex, _)| vertex))?;
        memory.write(messages, taken.iter().map(|&(_, bits)| bits)).map(|()| taken.len() as u32)
    }

    pub(crate) fn send(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, ids, messages): (u32, u32, u32),
    ) -> Result<()> {
        self.in_superstep()?;
        let mut sent = memory.read(ids, count)?.zip(memory.read(messages, count)?);
        limits.hold(count as usize * MESSAGE_BYTES)?;
        sent.try_for_each(|(id, bits)| self.id(id).map(|to| self.outbox.push((to, bits))))
    }

    pub(crate) fn send_to_neighbours(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, vertices, messages): (u32, u32, u32),
    ) -> Result<()> {
        self.in_superstep()?;
        for (vertex, bits) in memory.read(vertices, count)?.zip(memory.read(messages, count)?) {
            let (vertex, edges) = (self.vertices(vertex, 1)?.start, self.partition.out_edges());
            // One call can name a hub any number of times, and a tick interrupts only the guest's own code.
            if edges.degree(vertex) > 256 {
                limits.check(false)?;
            }
            let Some(Combined { fold, fold_bits, messages, has_one }) = &mut self.combined else {
                limits.hold(edges.degree(vertex) * MESSAGE_BYTES)?;
                edges.reader().for_each(vertex, |target, _| {
                    self.outbox.push((self.partition.id(target), bits))
                });
                continue;
            };
            edges.reader().for_each(vertex, |target, _| {
                let (message, had_one) = (
                    &mut messages[target as usize],
                    std::mem::replace(&mut has_one[target as usize], true),
                );
                *message = if had_one { fold_bits(*fold, *message, bits) } else { bits };
                self.receivers.extend((!had_one).then_some(target));
            });
        }
        Ok(())
    }

    pub(crate) fn aggregate(
        &mut self,
        _: &Memory<'_>,
        _: &Limits,
        (aggregator, value): (u32, f64),
    ) -> Result<()> {
        self.in_superstep()?;
        let fold =
            numbered(&self.agreed.guest.described().aggregators, aggregator, "aggregator")?.fold;
        match &mut self.partials[aggregator as usize] {
            Some(partial) => fold.combine(partial, value),
            none => *none = Some(value),
        }
        Ok(())
    }

    pub(crate) fn aggregated(
        &self,
        _: &Memory<'_>,
        _: &Limits,
        (aggregator,): (u32,),
    ) -> Result<f64> {
        Ok(numbered(&self.globals, aggregator, "aggregator")?.unwrap_or(f64::NAN))
    }

    pub(crate) fn halt(&mut self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<()> {
        self.in_superstep().map(|()| self.halts = true)
    }

    pub(crate) fn emit(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, descriptors, origins): (u32, u32, u32),
    ) -> Result<()> {
        const BATCH_BYTES: usize = 512;
        let types = self.agreed.result_types();
        let results = columns::store(memory, descriptors, count, &types)?;
        if origins == 0 {
            return Err(breach("a graph function must say which vertex each row is for"));
        }
        let ids = memory
            .read(origins, count)?
            .map(|vertex| Ok(self.partition.id(self.vertices(vertex, 1)?.start)))
            .collect::<Result<Vec<_>>>()?;
        limits
            .hold(BATCH_BYTES * (1 + types.len()) + size_of_val(&ids[..]) + bytes_of(&results))?;
        let rows = results.into_iter().zip(types).try_fold(
            Rows::for_vertices::<()>(ids, &[]),
            |rows, (column, of)| {
                if of != Type::Vertex {
                    return Ok(rows.with_column(column));
                }
                column
                    .as_primitive::<UInt32Type>()
                    .iter()
                    .flatten()
                    .try_for_each(|id| self.id(id).map(drop))?;
                Ok(rows.with_vertex_column(column))
            },
        );
        rows.map(|rows| self.rows.push(rows))
    }
}

impl Readable for Run {
    fn column(&self, column: u32) -> Result<(ArrayRef, (&str, Type))> {
        let read = numbered(&self.agreed.terms.reads, column, "column")?;
        Ok((self.partition.vertex_column(read.column, &self.selected)?, (&read.name, read.of)))
    }
}
