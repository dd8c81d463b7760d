//! Graph functions. The guest is a partition program: it is called once for each superstep, and takes its
//! messages and sends others in batches.

use std::marker::PhantomData;
use std::sync::Arc;

use asterism_contract::*;
use asterism_graph::BATCH_ROWS;

use crate::graph_run::{Combined, Run};
use crate::host::Phase;
use crate::instance::Instance;
use crate::manifest::{Fold, Type, with_type};
use crate::negotiation::Agreed;
use crate::{Guest, abi};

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
