//! Searches from many vertices, in groups that are sized from memory (Aster 6, section 6).
//!
//! A *lane* searches from a few starts, on one thread and with arrays of its own. With the whole graph,
//! each lane goes at its own pace and takes more starts when it is done. With several partitions, all
//! lanes take one step in each superstep, and the next group starts when all are quiet.

use std::sync::Arc;
use std::time::Instant;

use asterism_contract::*;
use rayon::prelude::*;

use super::path_arguments::max_distance;
use super::stream::{Queue, TURN, TURN_BATCHES};

/// The most memory that a partition's lanes take, unless one alone needs more.
const MOST_BYTES: usize = 2 << 30;
/// With several partitions, this many lanes share the cost of each barrier.
const MOST_LANES_IN_STEP: usize = 64;

/// A lane's mail, by local index. What it posts for a ghost goes to the owner, and what it posts for
/// an owned vertex goes to the partitions that have that as a ghost.
#[derive(Default)]
pub(crate) struct Post<M> {
    pub(crate) inbox: Vec<(u32, M)>,
    pub(crate) outbox: Vec<(u32, M)>,
}

pub(crate) trait Lane: Send + 'static {
    type Message: Record;
    /// The most starts that it takes at once.
    const WIDTH: usize;
    /// `first` is the place of the first of these among all starts.
    fn start(&mut self, partition: &Partition, first: usize, starts: &[VertexId]);
    /// Says whether this phase has more to do here. It is also called when there is nothing to do.
    fn step(&mut self, partition: &Partition, post: &mut Post<Self::Message>) -> Result<bool>;
    /// Called when the phase has ended everywhere. Says whether there is another.
    fn next_phase(&mut self, partition: &Partition) -> bool;
    /// A batch of rows from the last step, until there are too few left for one.
    fn drain(&mut self, _partition: &Partition) -> Option<Rows> {
        None
    }
}

/// Which way a search goes, and how far.
#[derive(Clone, Copy)]
pub(crate) struct Course {
    /// Against the edges, so from targets to sources.
    pub(crate) reversed: bool,
    pub(crate) max_distance: f64,
}

impl Course {
    /// Whether what a search learns of this vertex is needed in another partition.
    #[inline]
    pub(crate) fn posts(self, partition: &Partition, vertex: u32) -> bool {
        !partition.is_whole() && (vertex < partition.owned()) == self.reversed
    }

    pub(crate) fn edges(self, partition: &Partition) -> &Adjacency {
        if self.reversed { partition.in_edges() } else { partition.out_edges() }
    }
}

/// A bit for each start of a lane.
pub(crate) type Starts = [u64; 4];

/// A lane that finds distances.
pub(crate) trait Distances: Lane + Sized {
    const BYTES_PER_VERTEX: usize;
    fn new(partition: &Partition, course: Course) -> Result<Self>;
    /// The vertices whose distances the last step made final. Some may be ghosts.
    fn found(&self) -> &[u32];
    /// For one of those, the starts that it has just been reached from, and the distance. A start
    /// does not reach itself.
    fn reached(&self, vertex: u32) -> (Starts, f64);
}

struct Collect;

impl Aggregator<Vec<VertexId>> for Collect {
    type Value = Vec<VertexId>;

    fn name(&self) -> &str {
        "collect"
    }

    fn start(&self, ids: Vec<VertexId>) -> Vec<VertexId> {
        ids
    }

    fn merge(&self, into: &mut Vec<VertexId>, other: Vec<VertexId>) {
        into.extend(other);
    }
}

type Chosen = Option<(Input, Aggregate<Collect, Vec<VertexId>>)>;

/// What a call has agreed about its searches.
pub(crate) struct Plan {
    /// `sources` and `targets`.
    ends: [Chosen; 2],
    pub(crate) max_distance: f64,
    group_size: usize,
    lanes: Aggregate<Min, u64>,
    busy: Aggregate<Or, bool>,
    /// Whether some partition has rows left from its last step. Nobody takes another until then.
    backlog: Aggregate<Or, bool>,
}

impl Plan {
    pub(crate) fn of(contract: &mut Contract<'_>) -> Result<Self> {
        let mut chosen = |name: &str| {
            let input = contract.input(name)?;
            Ok::<_, Error>(
                input.map(|input| (input, contract.aggregator(name, Collect, Reset::Stepwise))),
            )
        };
        Ok(Self {
            ends: [chosen("sources")?, chosen("targets")?],
            max_distance: max_distance(contract)?,
            group_size: contract
                .argument::<Option<u64>>("GroupSize")?
                .map_or(usize::MAX, |size| size as usize),
            lanes: contract.aggregator("lanes", Min, Reset::Stepwise),
            busy: contract.aggregator("busy", Or, Reset::Stepwise),
            backlog: contract.aggregator("backlog", Or, Reset::Stepwise),
        })
    }

    /// Tells every partition of this one's sources and targets, and how many lanes it has room for.
    pub(crate) fn announce<M>(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, M>,
        lane_bytes: usize,
    ) {
        for (input, ids) in self.ends.iter().flatten() {
            step.aggregate(
                ids,
                partition.vertices_in(*input).into_iter().map(|v| partition.id(v)).collect(),
            );
        }
        let wanted =
            if partition.is_whole() { rayon::current_num_threads() } else { MOST_LANES_IN_STEP };
        let room = (partition.spare_memory() / 2).min(MOST_BYTES) / lane_bytes.max(1);
        step.aggregate(&self.lanes, room.clamp(1, wanted) as u64);
    }

    /// In superstep 0: the sources and the targets, each in order.
    pub(crate) fn ends<M>(
        &self,
        partition: &Partition,
        step: &Superstep<'_, M>,
    ) -> [Vec<VertexId>; 2] {
        self.ends.each_ref().map(|chosen| match chosen {
            None => (0..partition.vertex_count() as u32).map(VertexId::from_bits).collect(),
            Some((_, ids)) => {
                let mut ids = step.aggregated(ids).cloned().unwrap_or_default();
                ids.par_sort_unstable();
                ids
            }
        })
    }
}

/// For each local vertex, whether it is owned and among `ids`.
pub(crate) fn owned_among(partition: &Partition, ids: &[VertexId]) -> Result<Arc<Buffer<bool>>> {
    let mut is_among = partition.buffer(partition.len())?;
    for local in ids.iter().filter_map(|&id| partition.local(id)) {
        is_among[local as usize] = local < partition.owned();
    }
    Ok(Arc::new(is_among))
}

#[derive(Clone, Copy, PartialEq)]
enum Pace {
    Idle,
    Busy,
    Quiet,
}

struct Slot<L: Lane> {
    lane: L,
    post: Post<L::Message>,
    pace: Pace,
}

/// A message, and the number of its lane.
pub(crate) type Mail<L> = (u32, <L as Lane>::Message);

pub(crate) struct Searches<L: Lane> {
    slots: Vec<Slot<L>>,
    starts: Vec<VertexId>,
    width: usize,
    /// Of the chunks of `starts`.
    queue: Queue,
}

impl<L: Lane> Searches<L> {
    /// In superstep 0.
    pub(crate) fn new(
        plan: &Plan,
        step: &Superstep<'_, Mail<L>>,
        starts: Vec<VertexId>,
        mut lane: impl FnMut() -> Result<L>,
    ) -> Result<Self> {
        let at_once = starts.len().min(plan.group_size).max(1);
        let room = step.aggregated(&plan.lanes).map_or(1, |&lanes| lanes as usize);
        // A word of starts costs no more than one start, so no lane gets less if that can be helped.
        let count = room.min(at_once.div_ceil(L::WIDTH.min(64)));
        let width = at_once.div_ceil(count).min(plan.group_size / count).min(L::WIDTH);
        let slot = |_| Ok(Slot { lane: lane()?, post: Post::default(), pace: Pace::Idle });
        let (slots, queue) = (
            (0..count).map(slot).collect::<Result<_>>()?,
            Queue::new(starts.len().div_ceil(width)),
        );
        Ok(Self { slots, starts, width, queue })
    }

    pub(crate) fn starts(&self) -> &[VertexId] {
        &self.starts
    }

    pub(crate) fn lanes(&self) -> impl Iterator<Item = &L> {
        self.slots.iter().map(|slot| &slot.lane)
    }

    /// Runs a superstep, and says whether there is more to do. All partitions say the same.
    pub(crate) fn advance(
        &mut self,
        plan: &Plan,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<L>>,
    ) -> Result<bool> {
        let Self { slots, starts, width, queue } = self;
        let move_on = |slot: &mut Slot<L>| {
            if slot.pace == Pace::Quiet && slot.lane.next_phase(partition) {
                slot.pace = Pace::Busy;
            } else if let Some(first) = queue.take().map(|chunk| chunk as usize * *width) {
                slot.lane.start(partition, first, &starts[first..starts.len().min(first + *width)]);
                slot.pace = Pace::Busy;
            } else {
                slot.pace = Pace::Idle;
            }
        };
        let batches: Vec<Vec<Rows>> = if partition.is_whole() {
            let started = Instant::now();
            slots
                .par_iter_mut()
                .map(|slot| slot.run_freely(partition, started, move_on))
                .collect::<Result<_>>()?
        } else {
            step.messages().for_each(|(vertex, (lane, message))| {
                slots[lane as usize].post.inbox.push((vertex, message))
            });
            step.shared().for_each(|(ghost, (lane, message))| {
                slots[lane as usize].post.inbox.push((ghost, message))
            });
            let waits = step.aggregated(&plan.backlog) == Some(&true);
            if !waits && step.aggregated(&plan.busy) != Some(&true) {
                slots.iter_mut().for_each(move_on);
            }
            slots
                .par_iter_mut()
                .map(|slot| slot.run_in_step(partition, waits))
                .collect::<Result<_>>()?
        };
        for (slot, lane) in slots.iter_mut().zip(0..) {
            for (vertex, message) in slot.post.outbox.drain(..) {
                match vertex < partition.owned() {
                    true => step.share(partition.id(vertex), (lane, message)),
                    false => step.send(partition.id(vertex), (lane, message)),
                }
            }
        }
        let goes_on = slots.iter().any(|slot| slot.pace != Pace::Idle);
        if goes_on {
            step.aggregate(&plan.busy, slots.iter().any(|slot| slot.pace == Pace::Busy));
            step.aggregate(
                &plan.backlog,
                batches.iter().any(|batches| batches.len() == TURN_BATCHES),
            );
        }
        batches.into_iter().flatten().for_each(|rows| step.emit(rows));
        Ok(goes_on)
    }
}

impl<L: Lane> Slot<L> {
    fn step(&mut self, partition: &Partition) -> Result<()> {
        partition.check_cancelled()?;
        let is_busy = self.lane.step(partition, &mut self.post)? || !self.post.outbox.is_empty();
        self.pace = if is_busy { Pace::Busy } else { Pace::Quiet };
        Ok(())
    }

    fn run_freely(
        &mut self,
        partition: &Partition,
        started: Instant,
        move_on: impl Fn(&mut Self),
    ) -> Result<Vec<Rows>> {
        let mut batches = Vec::new();
        while batches.len() < TURN_BATCHES {
            if let Some(rows) = self.lane.drain(partition) {
                batches.push(rows);
                continue;
            }
            if self.pace != Pace::Busy {
                move_on(self);
            }
            if self.pace == Pace::Idle || started.elapsed() > TURN {
                break;
            }
            self.step(partition)?;
        }
        Ok(batches)
    }

    fn run_in_step(&mut self, partition: &Partition, waits: bool) -> Result<Vec<Rows>> {
        if !waits && self.pace != Pace::Idle {
            self.step(partition)?;
        }
        Ok(std::iter::from_fn(|| self.lane.drain(partition)).take(TURN_BATCHES).collect())
    }
}
