//! Betweenness (Brandes, "A faster algorithm for betweenness centrality", 2001), in O(E) for each
//! source without weights, and with each thread on sources of its own.
//!
//! A vertex *fires* once the shortest paths to it are all counted, and passes the count to its
//! successors: level by level without weights, and otherwise, after Dijkstra's search, when its last
//! predecessor has. The firings are then replayed backwards, step for step, to add up the dependencies.

use std::sync::Arc;

use asterism_contract::*;

use crate::parts::dijkstra::{Dijkstra, Label, extended};
use crate::parts::path_arguments;
use crate::parts::path_arguments::Sample;
use crate::parts::searches::{Course, Distances, Lane, Mail, Plan, Post, Searches, owned_among};

pub(crate) struct Betweenness;

impl GraphFunction for Betweenness {
    fn declaration(&self) -> Declaration {
        let declaration = Declaration::new(
            "Betweenness",
            "Measures how many shortest paths run through each vertex.",
        );
        path_arguments::declare_sampled(declaration, "The share of the sources to use, chosen at random. The scores are scaled up to estimate the exact ones.")
            .description(
                "Each pair of a source and a target gives every vertex between them the share of their \
                 shortest paths that run through it. With `Directed('false')` a pair counts once. Loops \
                 are ignored, and of parallel edges all but the lightest. Paths tie when their weights \
                 add up to the same double, and an edge of weight 0 counts as very slightly longer than none.\n\n\
                 The time grows with the edges times the sources, so on a large graph give `SampleRate`.",
            )
            .result::<f64>("betweenness", "The sum of those shares. It is not normalised.")
            .example("SELECT * FROM Betweenness(ON calls) ORDER BY betweenness DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Simple);
        let (plan, sample) = (Plan::of(contract)?, Sample::of(contract)?);
        Ok(Program::partition(Brandes { plan, sample, directed: contract.is_directed() }))
    }
}

/// A number, and the power of two to multiply it by. A grid of 520 by 520 has more shortest paths than
/// a double can count.
type Count = [f64; 2];

#[inline(always)]
fn scaled(number: f64, power: f64) -> f64 {
    if power == 0.0 { number } else { number * power.exp2() }
}

#[inline(always)]
fn plus([a, a_power]: Count, [b, b_power]: Count) -> Count {
    if a_power == b_power {
        return [a + b, a_power];
    }
    let power = a_power.max(b_power);
    [scaled(a, a_power - power) + scaled(b, b_power - power), power]
}

#[inline(always)]
fn reduced([number, power]: Count) -> Count {
    const STEP: f64 = 256.0;
    if number > STEP.exp2() { [number / STEP.exp2(), power + STEP] } else { [number, power] }
}

const UNREACHED: u32 = u32::MAX;

struct Ends {
    is_source: Arc<Buffer<bool>>,
    is_target: Arc<Buffer<bool>>,
    /// Without directions: the targets, in order.
    targets: Vec<VertexId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Measure,
    Remeasure,
    Count,
    Replay,
}

struct Search {
    ends: Arc<Ends>,
    max_distance: f64,
    phase: Phase,
    source: Option<u32>,
    /// Whether a target that is a source too will find the same pair from its own side.
    is_also_target: bool,
    dijkstra: Option<Dijkstra>,
    /// The labels that other partitions have offered. A count follows each one that turns out the best.
    offers: Post<Label>,
    offered: Vec<(u32, Label)>,
    /// For each local vertex: without weights its level, and with them how many counts it awaits.
    marks: Buffer<u32>,
    /// For each local vertex, its shortest paths. Once replayed, its dependency for each of them,
    /// with the power to divide by.
    counts: Buffer<Count>,
    /// For each owned vertex, the places of its successors.
    spans: Buffer<[usize; 2]>,
    successors: Buffer<u32>,
    successor_count: usize,
    /// The vertices in the order of their firing, and where each step ended in that.
    order: Vec<u32>,
    step_ends: Vec<usize>,
    scores: Buffer<f64>,
}

type Message = (Label, (f64, f64));

impl Search {
    fn label(&self, vertex: u32) -> Label {
        self.dijkstra
            .as_ref()
            .map_or((0, self.marks[vertex as usize]), |search| search.label(vertex))
    }

    fn post(&self, vertex: u32, post: &mut Post<Message>) {
        post.outbox.push((vertex, (self.label(vertex), self.counts[vertex as usize].into())));
    }

    /// Records the successors of `vertex`, and returns their places.
    #[inline]
    fn link(
        &mut self,
        vertex: u32,
        others: &[u32],
        follows: impl Fn(&Self, usize) -> bool,
    ) -> std::ops::Range<usize> {
        let (first, mut end) = (self.successor_count, self.successor_count);
        for (place, &other) in others.iter().enumerate() {
            self.successors[end] = other;
            end += usize::from(follows(self, place));
        }
        (self.spans[vertex as usize], self.successor_count) = ([first, end], end);
        first..end
    }

    fn count_level(&mut self, partition: &Partition, post: &mut Post<Message>) -> bool {
        let (first, level) =
            (self.step_ends.last().copied().unwrap_or(0), self.step_ends.len() as u32);
        for (vertex, (_, count)) in post.inbox.drain(..) {
            if self.marks[vertex as usize] >= level {
                self.reach(vertex, level, count.into());
            }
        }
        let end = self.order.len();
        self.step_ends.push(end);
        let goes_on = f64::from(level + 1) <= self.max_distance;
        for place in first..end {
            let vertex = self.order[place];
            let count = reduced(self.counts[vertex as usize]);
            self.counts[vertex as usize] = count;
            let others = if goes_on { partition.simple_edges().neighbours(vertex) } else { &[] };
            for place in self
                .link(vertex, others, |search, place| search.marks[others[place] as usize] > level)
            {
                self.reach(self.successors[place], level + 1, count);
            }
        }
        let ghosts = self.order[end..].iter().filter(|&&vertex| vertex >= partition.owned());
        ghosts.for_each(|&ghost| self.post(ghost, post));
        self.order.len() > end
    }

    #[inline(always)]
    fn reach(&mut self, vertex: u32, level: u32, count: Count) {
        let total = &mut self.counts[vertex as usize];
        if std::mem::replace(&mut self.marks[vertex as usize], level) == UNREACHED {
            self.order.push(vertex);
            *total = count;
        } else {
            *total = plus(*total, count);
        }
    }

    fn measure(&mut self, partition: &Partition, post: &mut Post<Message>) -> Result<()> {
        let (edges, Some(search)) = (partition.simple_edges(), &mut self.dijkstra) else {
            return Ok(());
        };
        self.offers.inbox.extend(post.inbox.drain(..).map(|(vertex, (label, _))| (vertex, label)));
        self.offered.extend(&self.offers.inbox);
        search.settle(partition, &mut self.offers, |vertex, visit| {
            visit(edges.neighbours(vertex), edges.weights(vertex))
        })?;
        post.outbox.extend(
            self.offers.outbox.drain(..).map(|(ghost, label)| (ghost, (label, (0.0, 0.0)))),
        );
        Ok(())
    }

    /// Once the distances are known, finds each vertex's successors, and how many counts it awaits.
    fn link_all(&mut self, partition: &Partition) {
        let (edges, Some(search)) = (partition.simple_edges(), self.dijkstra.take()) else {
            return;
        };
        for &vertex in search.visited() {
            (self.marks[vertex as usize], self.counts[vertex as usize]) = (0, [0.0; 2]);
        }
        for &vertex in search.visited() {
            let (label, others, weights) =
                (search.label(vertex), edges.neighbours(vertex), edges.weights(vertex));
            for place in self.link(vertex, others, |_, place| {
                search.label(others[place]) == extended(label, weights[place])
            }) {
                self.marks[self.successors[place] as usize] += 1;
            }
        }
        for (vertex, label) in self.offered.drain(..) {
            self.marks[vertex as usize] += u32::from(search.label(vertex) == label);
        }
        self.source.into_iter().for_each(|source| self.counts[source as usize] = [1.0, 0.0]);
        self.order.extend(self.source);
        self.dijkstra = Some(search);
    }

    fn count_as_ready(&mut self, partition: &Partition, post: &mut Post<Message>) {
        for (vertex, (label, count)) in post.inbox.drain(..) {
            if label == self.label(vertex) {
                self.deliver(vertex, count.into());
            }
        }
        let mut place = self.step_ends.last().copied().unwrap_or(0);
        while let Some(&vertex) = self.order.get(place) {
            let (count, [first, end]) =
                (reduced(self.counts[vertex as usize]), self.spans[vertex as usize]);
            self.counts[vertex as usize] = count;
            (first..end).for_each(|place| self.deliver(self.successors[place], count));
            if vertex >= partition.owned() {
                self.post(vertex, post);
            }
            place += 1;
        }
        self.step_ends.push(place);
    }

    #[inline]
    fn deliver(&mut self, vertex: u32, count: Count) {
        self.counts[vertex as usize] = plus(self.counts[vertex as usize], count);
        self.marks[vertex as usize] -= 1;
        if self.marks[vertex as usize] == 0 {
            self.order.push(vertex);
        }
    }

    fn replay(&mut self, partition: &Partition, post: &mut Post<Message>) -> bool {
        for (ghost, (label, dependency)) in post.inbox.drain(..) {
            if label == self.label(ghost) {
                self.counts[ghost as usize] = dependency.into();
            }
        }
        let Some(end) = self.step_ends.pop() else { return false };
        for place in (self.step_ends.last().copied().unwrap_or(0)..end).rev() {
            let vertex = self.order[place];
            if vertex >= partition.owned() || Some(vertex) == self.source {
                continue;
            }
            let ([paths, power], [first, end]) =
                (self.counts[vertex as usize], self.spans[vertex as usize]);
            let of_successors =
                self.successors[first..end].iter().map(|&other| self.counts[other as usize]);
            let dependency =
                paths * of_successors.map(|[share, own]| scaled(share, power - own)).sum::<f64>();
            self.scores[vertex as usize] += dependency;
            let is_found_twice = self.is_also_target && self.ends.is_source[vertex as usize];
            let own_pair = f64::from(u8::from(self.ends.is_target[vertex as usize]))
                * if is_found_twice { 0.5 } else { 1.0 };
            self.counts[vertex as usize] = [(own_pair + dependency) / paths, power];
            if !partition.is_whole() {
                self.post(vertex, post);
            }
        }
        !self.step_ends.is_empty()
    }
}

impl Lane for Search {
    type Message = Message;
    const WIDTH: usize = 1;

    fn start(&mut self, partition: &Partition, first: usize, starts: &[VertexId]) {
        self.order.drain(..).for_each(|vertex| self.marks[vertex as usize] = UNREACHED);
        self.source = partition.local(starts[0]).filter(|&source| source < partition.owned());
        self.successor_count = 0;
        self.is_also_target = self.ends.targets.binary_search(&starts[0]).is_ok();
        self.phase = if self.dijkstra.is_some() { Phase::Measure } else { Phase::Count };
        match &mut self.dijkstra {
            Some(search) => search.start(partition, first, starts),
            None => self.source.into_iter().for_each(|source| self.reach(source, 0, [1.0, 0.0])),
        }
    }

    fn step(&mut self, partition: &Partition, post: &mut Post<Message>) -> Result<bool> {
        match (self.phase, &self.dijkstra) {
            (Phase::Measure | Phase::Remeasure, _) => self.measure(partition, post)?,
            (Phase::Count, None) => return Ok(self.count_level(partition, post)),
            (Phase::Count, Some(search)) => {
                if self.step_ends.is_empty() {
                    search.check_finite(partition)?;
                }
                self.count_as_ready(partition, post);
            }
            (Phase::Replay, _) => return Ok(self.replay(partition, post)),
        }
        Ok(false)
    }

    fn next_phase(&mut self, partition: &Partition) -> bool {
        self.phase = match (self.phase, &mut self.dijkstra) {
            (Phase::Measure, Some(search)) if !partition.is_whole() => {
                search.recount_idle_edges();
                self.offered.clear();
                Phase::Remeasure
            }
            (Phase::Measure | Phase::Remeasure, _) => {
                self.link_all(partition);
                Phase::Count
            }
            (Phase::Count, _) => {
                // A ghost counts for nothing, unless its owner confirms the label that it has here.
                let ghosts = self.order.iter().filter(|&&vertex| vertex >= partition.owned());
                ghosts.for_each(|&ghost| self.counts[ghost as usize][0] = 0.0);
                Phase::Replay
            }
            (Phase::Replay, _) => return false,
        };
        true
    }
}

struct Brandes {
    plan: Plan,
    sample: Sample,
    directed: bool,
}

/// The searches, and how many sources each stands for.
type Progress = Option<(Searches<Search>, f64)>;

impl Brandes {
    fn search(&self, partition: &Partition, ends: &Arc<Ends>) -> Result<Search> {
        let (edges, count, max_distance) =
            (partition.simple_edges(), partition.len(), self.plan.max_distance);
        let dijkstra = edges
            .is_weighted()
            .then(|| Dijkstra::new(partition, Course { reversed: false, max_distance }));
        let mut marks = partition.buffer(count)?;
        marks.fill(UNREACHED);
        Ok(Search {
            ends: Arc::clone(ends),
            max_distance,
            phase: Phase::Count,
            source: None,
            is_also_target: false,
            dijkstra: dijkstra.transpose()?,
            offers: Post::default(),
            offered: Vec::new(),
            marks,
            counts: partition.buffer(count)?,
            spans: partition.buffer(count)?,
            successors: partition.buffer(edges.edge_count() + 1)?,
            successor_count: 0,
            order: Vec::new(),
            step_ends: Vec::new(),
            scores: partition.buffer(partition.owned() as usize)?,
        })
    }
}

impl PartitionProgram for Brandes {
    type State = Progress;
    type Message = Mail<Search>;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<Search>>,
    ) -> Result<Progress> {
        let per_vertex = 48 + Dijkstra::BYTES_PER_VERTEX;
        self.plan.announce(
            partition,
            step,
            partition.len() * per_vertex + 4 * partition.simple_edges().edge_count(),
        );
        Ok(None)
    }

    fn compute(
        &self,
        state: &mut Progress,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<Search>>,
    ) -> Result<()> {
        let (searches, _) = match state {
            Some(progress) => progress,
            None => {
                let [sources, targets] = self.plan.ends(partition, step);
                let (is_source, is_target) =
                    (owned_among(partition, &sources)?, owned_among(partition, &targets)?);
                let ends = Arc::new(Ends {
                    is_source,
                    is_target,
                    targets: if self.directed { Vec::new() } else { targets },
                });
                let starts = self.sample.from(&sources);
                let scale = sources.len() as f64 / starts.len().max(1) as f64;
                state.insert((
                    Searches::new(&self.plan, step, starts, || self.search(partition, &ends))?,
                    scale,
                ))
            }
        };
        searches.advance(&self.plan, partition, step).map(drop)
    }

    fn emit(
        self: Arc<Self>,
        state: Progress,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, Mail<Search>>,
    ) -> Result<RowStream> {
        let (searches, scale) =
            state.ok_or_else(|| Error::internal("the search ended before it began"))?;
        Ok(Rows::per_vertex(partition, move |vertex| {
            scale * searches.lanes().map(|lane| lane.scores[vertex as usize]).sum::<f64>()
        }))
    }
}
