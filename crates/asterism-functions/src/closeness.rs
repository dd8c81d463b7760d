//! Closeness, as in section 6 of "Large-Scale Graph Analytics in Aster 6", in O(E) for each search.
//!
//! Searches run in groups that are sized from memory. Without weights, a vertex keeps one bit for each
//! search, and its distance is the number of the step. Targets can be sampled (Eppstein and Wang, 2001).
//! Unless the sources are fewer, the searches start at the targets and go against the edges. A source
//! then adds up its own distances, for all the searches of a lane at once.

use std::marker::PhantomData;
use std::sync::Arc;

use asterism_contract::*;

use crate::parts::dijkstra::Dijkstra;
use crate::parts::errors::weights_overflow;
use crate::parts::hops::Hops;
use crate::parts::path_arguments;
use crate::parts::path_arguments::Sample;
use crate::parts::searches::{Course, Distances, Lane, Mail, Plan, Post, Searches, owned_among};
use crate::parts::vector_sum::{VectorSum, add};
use crate::parts::{bits, stream};

pub(crate) struct Closeness;

impl GraphFunction for Closeness {
    fn declaration(&self) -> Declaration {
        let declaration =
            Declaration::new("Closeness", "Measures how near each vertex is to the others.");
        path_arguments::declare_sampled(declaration, "The share of the targets to use, chosen at random.")
            .description(
                "Each source has a row, from its distances to the targets that it can reach, other than \
                 itself. One that reaches none has three NULLs and 0. A distance of 0 has the inverse \
                 `Infinity`.\n\n\
                 The time grows with the edges times the lesser of the sources and the targets, so on a \
                 large graph give `SampleRate`. The results then count the sampled targets alone: \
                 `inv_avg_dist` estimates its exact value, and the other three keep their order.",
            )
            .result::<f64>("inv_sum_dist", "1 over the sum of the distances.")
            .result::<f64>("inv_avg_dist", "1 over their mean: the classic closeness.")
            .result::<f64>("sum_inv_dist", "The sum of 1 over each: the harmonic closeness.")
            .result::<i64>("target_count", "How many targets it reaches.")
            .example("SELECT * FROM Closeness(ON calls) ORDER BY sum_inv_dist DESC NULLS LAST LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Out);
        contract.build(EdgeView::In);
        match contract.is_weighted() {
            true => Nearness::<Dijkstra>::program(contract),
            false => Nearness::<Hops>::program(contract),
        }
    }
}

/// The sum of the distances, the sum of their inverses, and their number.
type Totals = [f64; 3];

struct Nearness<D> {
    plan: Plan,
    sample: Sample,
    /// When the searches start at the sources, the totals of each.
    totals: Aggregate<VectorSum, Vec<f64>>,
    search: PhantomData<fn() -> D>,
}

struct Adder<D> {
    search: D,
    reversed: bool,
    is_end: Arc<Buffer<bool>>,
    first_start: usize,
    /// For each source: by local index when reversed, and otherwise by its place among the starts.
    totals: Buffer<Totals>,
}

impl<D: Distances> Lane for Adder<D> {
    type Message = D::Message;
    const WIDTH: usize = D::WIDTH;

    fn start(&mut self, partition: &Partition, first: usize, starts: &[VertexId]) {
        self.first_start = first;
        self.search.start(partition, first, starts);
    }

    fn step(&mut self, partition: &Partition, post: &mut Post<D::Message>) -> Result<bool> {
        let is_busy = self.search.step(partition, post)?;
        for &vertex in self.search.found().iter().filter(|&&vertex| self.is_end[vertex as usize]) {
            let (starts, distance) = self.search.reached(vertex);
            let (count, one) = (f64::from(bits::count(&starts)), [distance, 1.0 / distance, 1.0]);
            if !self.reversed {
                bits::members(&starts)
                    .for_each(|bit| add(&mut self.totals[self.first_start + bit], &one));
            } else if count > 0.0 {
                add(&mut self.totals[vertex as usize], &one.map(|value| value * count));
            }
        }
        Ok(is_busy)
    }

    fn next_phase(&mut self, partition: &Partition) -> bool {
        self.search.next_phase(partition)
    }
}

struct Progress<D: Distances> {
    searches: Searches<Adder<D>>,
    is_source: Arc<Buffer<bool>>,
    reversed: bool,
    has_ended: bool,
}

impl<D: Distances> Nearness<D> {
    fn program(contract: &mut Contract<'_>) -> Result<Program> {
        let (plan, sample) = (Plan::of(contract)?, Sample::of(contract)?);
        let totals = contract.aggregator("totals", VectorSum, Reset::Continuous);
        Ok(Program::partition(Self { plan, sample, totals, search: PhantomData }))
    }

    fn begin(&self, partition: &Partition, step: &Superstep<'_, Mail<D>>) -> Result<Progress<D>> {
        let [sources, targets] = self.plan.ends(partition, step);
        let (targets, is_source) = (self.sample.from(&targets), owned_among(partition, &sources)?);
        let reversed = targets.len() <= sources.len();
        let (is_end, rows) = match reversed {
            true => (Arc::clone(&is_source), partition.owned() as usize),
            false => (owned_among(partition, &targets)?, sources.len()),
        };
        let course = Course { reversed, max_distance: self.plan.max_distance };
        let searches =
            Searches::new(&self.plan, step, if reversed { targets } else { sources }, || {
                let (search, totals) = (D::new(partition, course)?, partition.buffer(rows)?);
                Ok(Adder { search, reversed, is_end: Arc::clone(&is_end), first_start: 0, totals })
            })?;
        Ok(Progress { searches, is_source, reversed, has_ended: false })
    }
}

impl<D: Distances> PartitionProgram for Nearness<D> {
    type State = Option<Progress<D>>;
    type Message = Mail<D>;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<D>>,
    ) -> Result<Self::State> {
        self.plan.announce(
            partition,
            step,
            partition.len() * (D::BYTES_PER_VERTEX + size_of::<Totals>()),
        );
        Ok(None)
    }

    fn compute(
        &self,
        state: &mut Self::State,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<D>>,
    ) -> Result<()> {
        let progress = match state {
            Some(Progress { has_ended: true, .. }) => return Ok(()),
            Some(progress) => progress,
            None => state.insert(self.begin(partition, step)?),
        };
        progress.has_ended = !progress.searches.advance(&self.plan, partition, step)?;
        for lane in progress.searches.lanes().filter(|_| progress.has_ended && !progress.reversed) {
            step.aggregate(&self.totals, lane.totals.as_flattened().to_vec());
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        state: Self::State,
        partition: Arc<Partition>,
        step: &mut Superstep<'_, Mail<D>>,
    ) -> Result<RowStream> {
        let Progress { searches, is_source, reversed, .. } =
            state.ok_or_else(|| Error::internal("the search ended before it began"))?;
        let mut totals: Buffer<Totals> = partition.buffer(partition.owned() as usize)?;
        if reversed {
            searches
                .lanes()
                .for_each(|lane| add(totals.as_flattened_mut(), lane.totals.as_flattened()));
        }
        let by_start = step.aggregated(&self.totals).map_or(&[][..], |all| all.as_chunks::<3>().0);
        for (&id, &found) in searches.starts().iter().zip(by_start) {
            if let Some(vertex) = partition.local(id).filter(|&vertex| vertex < partition.owned()) {
                totals[vertex as usize] = found;
            }
        }
        if let Some(vertex) = totals.iter().position(|[sum, ..]| sum.is_infinite()) {
            return Err(weights_overflow(&partition, vertex as u32));
        }
        Ok(stream::for_vertices(partition, move |vertex, rows| {
            let [sum, inverses, count] = totals[vertex as usize];
            let [a, b, c] =
                [1.0 / sum, count / sum, inverses].map(|value| (count > 0.0).then_some(value));
            rows.extend(is_source[vertex as usize].then_some((a, b, c, count as i64)));
        }))
    }
}
