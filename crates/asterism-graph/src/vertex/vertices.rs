//! The states of one shard's vertices, in pages. A page that the memory limit has no room for goes to
//! the block store when its turn is over, with any edges that its vertices have changed.

use std::mem::needs_drop;
use std::ops::Range;
use std::sync::Arc;

use asterism_error::Result;

use super::VertexProgram;
use super::handle::{EdgeRow, EditedEdges, Status, Vertex};
use crate::checkpoint::Archive;
use crate::edges::EdgeReader;
use crate::memory::{Blocks, Buffer, Claim, Reservation};
use crate::partition::Partition;
use crate::record::Record;
use crate::record_bytes::{damaged, read_bytes, read_records, write_bytes, write_records};
use crate::spec::InputKind;
use crate::table::Row;

/// Changing one vertex rewrites this many, and a pass over all pays for a read and a write each time.
const PAGE_VERTICES: usize = 128;

struct Page<P: VertexProgram> {
    states: Vec<P::State>,
    statuses: Vec<Status>,
    edited: Vec<Option<Box<EditedEdges<P::Edge>>>>,
    heap_bytes: usize,
    room: Reservation,
}

enum Kept<P: VertexProgram> {
    Resident(Box<Page<P>>),
    Stored(u64),
}

pub(super) struct Vertices<P: VertexProgram> {
    /// Their indexes in the partition.
    slots: Range<u32>,
    pages: Vec<Kept<P>>,
    /// The page that is in use. It is in memory, and may have grown past its room.
    open: Option<usize>,
    /// The states of the built edges, in the adjacency's order from `first_edge`.
    edge_states: Buffer<P::Edge>,
    first_edge: usize,
    blocks: Arc<Blocks>,
}

impl<P: VertexProgram> Page<P> {
    fn new(blocks: &Blocks) -> Box<Self> {
        let (room, (states, statuses, edited)) =
            (blocks.memory.empty_reservation(), Default::default());
        Box::new(Self { states, statuses, edited, heap_bytes: 0, room })
    }

    fn extend_to(&mut self, len: usize, status: Status) {
        self.states.resize_with(len, P::State::default);
        self.statuses.resize(len, status);
        self.edited.resize_with(len, || None);
    }

    fn bytes(&self) -> usize {
        self.statuses.capacity() * (size_of::<P::State>() + 1 + 8) + self.heap_bytes
    }

    #[inline(always)]
    fn heap_bytes_of(&self, offset: usize) -> usize {
        let edges = self.edited[offset].as_ref().map_or(0, |edited| {
            size_of::<EditedEdges<P::Edge>>()
                + edited.targets.capacity() * size_of::<(u32, P::Edge)>()
                + edited.states.iter().map(Record::heap_bytes).sum::<usize>()
        });
        self.states[offset].heap_bytes() + edges
    }

    fn write(&self, out: &mut Vec<u8>) {
        write_bytes(&Vec::from_iter(self.statuses.iter().map(|&status| status as u8)), out);
        write_records(&self.states, out);
        let edited =
            || self.edited.iter().zip(0..).filter_map(|(own, at)| Some((own.as_ref()?, at)));
        let degrees: Vec<(u32, u64)> =
            edited().map(|(own, at)| (at, own.targets.len() as u64)).collect();
        write_records(&degrees, out);
        write_records(edited().flat_map(|(own, _)| &own.targets), out);
        write_records(edited().flat_map(|(own, _)| &own.states), out);
    }

    fn read(mut bytes: &[u8], blocks: &Blocks) -> Result<Box<Self>> {
        let (mut page, bytes) = (Self::new(blocks), &mut bytes);
        let status = |&code: &u8| Status::ALL.get(code as usize).copied().ok_or_else(damaged);
        page.statuses = read_bytes(bytes)?.iter().map(status).collect::<Result<_>>()?;
        page.states = read_records(bytes)?;
        page.edited.resize_with(page.states.len(), || None);
        let degrees = read_records::<(u32, u64)>(bytes)?;
        let mut targets = read_records(bytes)?.into_iter();
        let mut states = read_records(bytes)?.into_iter();
        for (offset, degree) in degrees {
            *page.edited.get_mut(offset as usize).ok_or_else(damaged)? =
                Some(Box::new(EditedEdges {
                    targets: targets.by_ref().take(degree as usize).collect(),
                    states: states.by_ref().take(degree as usize).collect(),
                }));
        }
        page.heap_bytes = (0..page.states.len()).map(|offset| page.heap_bytes_of(offset)).sum();
        Ok(page)
    }
}

impl<P: VertexProgram> Vertices<P> {
    /// Those of the `span` slots from `first` that the graph was built with.
    pub(super) fn new(
        program: &P,
        partition: &Partition,
        first: usize,
        span: usize,
        blocks: &Arc<Blocks>,
    ) -> Result<Self> {
        let (out, owned) = (partition.out_edges(), partition.owned() as usize);
        let built = first.min(owned)..(first + span).min(owned);
        let places = out.offsets[built.start]..out.offsets[built.end];
        // Only a page can take what a state holds on the heap to the disk with it.
        let is_flat = !needs_drop::<P::Edge>();
        let count = if is_flat { places.len() } else { 0 };
        let mut all = Self {
            slots: first as u32..first as u32,
            pages: Vec::new(),
            open: None,
            edge_states: Buffer::filled(count, &blocks.memory, P::Edge::default)?,
            first_edge: places.start,
            blocks: Arc::clone(blocks),
        };
        all.extend_to((first + built.len()) as u32, Status::Active)?;
        let mut edges = out.reader();
        if is_flat {
            let mut states = all.edge_states.iter_mut();
            let set =
                |_, state| states.next().into_iter().zip([state]).for_each(|(to, own)| *to = own);
            initialize_edges(program, partition, &mut edges, places, set)?;
        }
        for slot in all.slots().filter(|_| !is_flat) {
            let mut own = EditedEdges::default();
            initialize_edges(program, partition, &mut edges, out.range(slot), |target, state| {
                own.targets.push(partition.id(target).0);
                own.states.push(state);
            })?;
            all.with(slot, partition, &mut edges, |vertex| {
                *vertex.edited = Some(own.into());
                Ok(())
            })?;
        }
        all.close().map(|()| all)
    }

    pub(super) fn slots(&self) -> Range<u32> {
        self.slots.clone()
    }

    #[inline(always)]
    fn open(&mut self, index: usize) -> Result<&mut Page<P>> {
        if self.open != Some(index) {
            self.turn_to(index)?;
        }
        match &mut self.pages[index] {
            Kept::Resident(page) => Ok(page),
            Kept::Stored(_) => unreachable!("the open page is in memory"),
        }
    }

    #[inline(never)]
    fn turn_to(&mut self, index: usize) -> Result<()> {
        self.close()?;
        if let Kept::Stored(block) = self.pages[index] {
            let mut bytes = Vec::new();
            self.blocks.store()?.take(block, &mut bytes)?;
            self.pages[index] = Kept::Resident(Page::read(&bytes, &self.blocks)?);
        }
        self.open = Some(index);
        Ok(())
    }

    /// Pays for the open page, or stores it. A visit to the shard ends with this.
    pub(super) fn close(&mut self) -> Result<()> {
        let Some(kept) = self.open.take().map(|index| &mut self.pages[index]) else {
            return Ok(());
        };
        let Kept::Resident(page) = kept else { return Ok(()) };
        let bytes = page.bytes();
        page.room.shrink_to(bytes);
        if !page.room.try_grow_to(bytes, Claim::Spillable) {
            let mut bytes = Vec::new();
            page.write(&mut bytes);
            *kept = Kept::Stored(self.blocks.store()?.add(&bytes)?);
        }
        Ok(())
    }

    #[inline(always)]
    fn locate(&self, slot: u32) -> (usize, usize) {
        let offset = (slot - self.slots.start) as usize;
        (offset / PAGE_VERTICES, offset % PAGE_VERTICES)
    }

    #[inline(always)]
    pub(super) fn status(&mut self, slot: u32) -> Result<Status> {
        if slot >= self.slots.end {
            return Ok(Status::Absent);
        }
        let (index, offset) = self.locate(slot);
        Ok(self.open(index)?.statuses[offset])
    }

    /// Lends `act` a vertex. `edges` reads the out-edges.
    #[inline(always)]
    pub(super) fn with<T>(
        &mut self,
        slot: u32,
        partition: &Partition,
        edges: &mut EdgeReader<'_>,
        act: impl FnOnce(&mut Vertex<'_, P>) -> Result<T>,
    ) -> Result<T> {
        let (index, offset) = self.locate(slot);
        let is_built = self.open(index)?.edited[offset].is_none()
            && slot < partition.owned()
            && !needs_drop::<P::Edge>();
        let first = self.first_edge;
        let places = if is_built { partition.out_edges().range(slot) } else { first..first };
        let Kept::Resident(page) = &mut self.pages[index] else {
            unreachable!("the open page is in memory")
        };
        let before = page.heap_bytes_of(offset);
        let outcome = act(&mut Vertex {
            partition,
            slot,
            state: &mut page.states[offset],
            status: &mut page.statuses[offset],
            built_states: &mut self.edge_states[places.start - first..places.end - first],
            built_targets: edges.whole(places)?,
            edited: &mut page.edited[offset],
        });
        page.heap_bytes = page.heap_bytes + page.heap_bytes_of(offset) - before;
        outcome
    }

    /// Adds vertices with this status, up to `end`.
    pub(super) fn extend_to(&mut self, end: u32, status: Status) -> Result<()> {
        while self.slots.end < end {
            let (index, offset) = self.locate(self.slots.end);
            if index == self.pages.len() {
                self.pages.push(Kept::Resident(Page::new(&self.blocks)));
            }
            let more = (PAGE_VERTICES - offset).min((end - self.slots.end) as usize);
            self.open(index)?.extend_to(offset + more, status);
            self.slots.end += more as u32;
        }
        Ok(())
    }

    pub(super) fn checkpoint(
        &mut self,
        partition: &Partition,
        archive: &mut Archive<'_>,
    ) -> Result<()> {
        let end = archive.count(self.slots.end as usize)?;
        self.extend_to(end as u32, Status::Absent)?;
        let blocks = Arc::clone(&self.blocks);
        for index in 0..self.pages.len() {
            // A page that failed to move is lost, and the run must not go on as after other failures here.
            let page = self.open(index).inspect_err(|error| partition.job().fail(error.clone()))?;
            match archive.is_restoring() {
                true => *page = *Page::read(archive.read()?, &blocks)?,
                false => archive.write(|out| page.write(out))?,
            }
        }
        self.close()?;
        if P::Edge::WIDTH == 0 || self.edge_states.is_empty() {
            return Ok(());
        }
        // Another build may order a vertex's edges otherwise, so their states go in the order of the targets.
        let (out, mut order) = (partition.out_edges(), Vec::new());
        let (mut edges, built) =
            (out.reader(), self.slots.start..self.slots.end.min(partition.owned()));
        for first in built.clone().step_by(PAGE_VERTICES) {
            order.clear();
            for slot in (first..built.end).take(PAGE_VERTICES) {
                let places = out.range(slot).map(|place| place - self.first_edge);
                order.extend(
                    edges
                        .whole(out.range(slot))?
                        .iter()
                        .zip(places)
                        .map(|(&to, at)| (slot, to, at)),
                );
            }
            order.sort_unstable();
            let mut states =
                Vec::from_iter(order.iter().map(|&(.., at)| self.edge_states[at].clone()));
            archive.records(&mut states)?;
            order.iter().zip(states).for_each(|(&(.., at), state)| self.edge_states[at] = state);
        }
        Ok(())
    }
}

/// Gives `take` the target and first state of each edge at `places`.
fn initialize_edges<P: VertexProgram>(
    program: &P,
    partition: &Partition,
    edges: &mut EdgeReader<'_>,
    mut places: Range<usize>,
    mut take: impl FnMut(u32, P::Edge),
) -> Result<()> {
    let table = partition.graph.table_of(InputKind::Edges);
    while !places.is_empty() {
        let run = edges.next_run(&mut places);
        for (edge, &target) in run.neighbours.iter().enumerate() {
            let weight = run.weights.map_or(1.0, |weights| weights[edge]);
            let row = run.rows.zip(table).map_or(Row::EMPTY, |(rows, table)| table.row(rows[edge]));
            take(target, program.initialize_edge(EdgeRow { weight, row })?);
        }
    }
    partition.check_cancelled()
}
