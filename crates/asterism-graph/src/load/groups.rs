//! `GroupBy`: an independent run of the program on each group of the edges.
//!
//! The inputs are loaded and checked once, as one graph. Its edges are then sorted by group, and
//! each group in turn becomes a graph of its own, whose ids keep the order of the keys.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, Field, Float32Type, Float64Type};
use asterism_error::Result;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::BatchKeys;
use super::sink::held_numbers;
use super::split::into_partitions;
use crate::arrow_bug;
use crate::edges::{Block, EdgeList, Packing, Shelf, counts_to_starts};
use crate::engine::{GraphPlan, Iteration, MOST_BATCHES, Run, TURN};
use crate::job::Job;
use crate::keys::{Directory, Keys, NO_VERTEX};
use crate::memory::{Buffer, Chunks, List};
use crate::output::BATCH_ROWS;
use crate::partition::{Graph, KeyedRows};
use crate::table::{RowAddress, split};
use crate::vertex_id::VertexId;

/// Groups run side by side while they have fewer edges and vertices than this together. A larger
/// one keeps the threads busy by itself.
const SIDE_BY_SIDE_SIZE: usize = 1 << 18;

/// Numbers the groups as batches of edges stream in.
pub(super) struct Grouper {
    keys: Keys,
    /// For each batch of the edges' table, the number of each row's group.
    numbers: Mutex<Vec<Option<BatchKeys>>>,
    job: Arc<Job>,
}

impl Grouper {
    pub(super) fn new(fields: &[Field], job: &Arc<Job>) -> Result<Self> {
        let types = fields.iter().map(|field| field.data_type().clone()).collect();
        Ok(Self {
            keys: Keys::of_rows(types, job)?,
            numbers: Mutex::default(),
            job: Arc::clone(job),
        })
    }

    pub(super) fn push(
        &self,
        columns: &[ArrayRef],
        first_row: RowAddress,
        scratch: &mut Vec<u64>,
    ) -> Result<()> {
        let columns: Vec<_> = columns.iter().map(without_negative_zeros).collect();
        let generation = self.keys.encode(&mut [(&columns, scratch)], || Ok(false))?;
        let numbers =
            BatchKeys { columns: held_numbers(scratch, &self.job)?, generation, first_row };
        let (batch, batches) = (split(first_row).0, &mut *self.numbers.lock());
        batches.resize_with(batches.len().max(batch + 1), || None);
        batches[batch] = Some(numbers);
        Ok(())
    }
}

/// To SQL, -0 and 0 are one value.
fn without_negative_zeros(column: &ArrayRef) -> ArrayRef {
    match column.data_type() {
        DataType::Float32 => {
            Arc::new(column.as_primitive::<Float32Type>().unary::<_, Float32Type>(|x| x + 0.0))
        }
        DataType::Float64 => {
            Arc::new(column.as_primitive::<Float64Type>().unary::<_, Float64Type>(|x| x + 0.0))
        }
        _ => Arc::clone(column),
    }
}

pub(super) struct Groups {
    plan: Arc<GraphPlan>,
    all: Arc<Graph>,
    partitions: usize,
    /// A row for each group.
    values: Chunks,
    /// In order of group.
    edges: Block,
    /// Where each group's edges end.
    ends: Buffer<usize>,
    /// The vertices that the `vertices` input lists. Every group has them.
    listed: Vec<u32>,
    /// For each vertex, its id in the group that is being made. Otherwise [`NO_VERTEX`].
    ids: Buffer<u32>,
    waiting: Range<usize>,
    /// Each with its size.
    running: Vec<(Iteration, usize)>,
}

impl Groups {
    pub(super) fn new(
        plan: Arc<GraphPlan>,
        all: Arc<Graph>,
        list: EdgeList,
        grouper: Grouper,
        partitions: usize,
    ) -> Result<Self> {
        let (job, sorted) = (&all.job, grouper.keys.sorted(|_, _| true, || Ok(false))?);
        let numbers = grouper.numbers.into_inner();
        let numbers: Vec<_> = (numbers.iter().map(Option::as_ref))
            .map(|batch| {
                batch.map(|batch| (&sorted.ids[batch.generation as usize], batch.numbers()))
            })
            .collect();
        let group_of = |row: RowAddress| {
            let (batch, index) = split(row);
            numbers[batch].map_or(0, |(ids, numbers)| ids[numbers[index] as usize] as usize)
        };
        let mut ends: Buffer<usize> = job.buffer(sorted.columns.len())?;
        for block in list.blocks() {
            let block = block?;
            (0..block.len).for_each(|edge| ends[group_of(block.lanes_at(edge).1)] += 1);
        }
        counts_to_starts(&mut ends);
        let packing = Packing::of_vertices(list.vertices);
        let mut edges = Block::new(list.len(), packing, all.spec.read_lanes(), job)?;
        for block in list.blocks() {
            let block = block?;
            for (edge, pair) in block.pairs().enumerate() {
                let lanes = block.lanes_at(edge);
                let end = &mut ends[group_of(lanes.1)];
                edges.set(*end, pair, lanes);
                *end += 1;
            }
        }
        let mut ids = job.buffer(all.directory.len())?;
        ids.fill(NO_VERTEX);
        let listed =
            (0..ids.len() as u32).filter(|&id| all.vertex_row(VertexId(id)) != 0).collect();
        let (values, waiting, running) = (sorted.columns, 0..ends.len(), Vec::new());
        Ok(Self { plan, all, partitions, values, edges, ends, listed, ids, waiting, running })
    }

    fn edges_of(&self, group: usize) -> Range<usize> {
        group.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[group]
    }

    fn graph_of(&mut self, group: usize) -> Result<(Arc<Graph>, EdgeList)> {
        let (edges, job) = (self.edges_of(group), &self.all.job);
        let (ends, mut members) = (self.edges.pairs.at(edges.clone()), Vec::new());
        for vertex in self.listed.iter().copied().chain(ends.clone().flatten()) {
            if std::mem::replace(&mut self.ids[vertex as usize], 0) == NO_VERTEX {
                members.push(vertex);
            }
        }
        members.sort_unstable();
        members.iter().zip(0..).for_each(|(&vertex, id)| self.ids[vertex as usize] = id);
        let lanes = self.all.spec.read_lanes();
        let shelf = Shelf::new(lanes, job);
        let mut writer = shelf.writer();
        for (edge, pair) in edges.zip(ends) {
            let pair = pair.map(|end| self.ids[end as usize]);
            writer.push(pair, self.edges.lanes_at(edge))?;
        }
        members.iter().for_each(|&vertex| self.ids[vertex as usize] = NO_VERTEX);
        writer.finish()?;
        let (list, (chunk, row)) = (shelf.list(members.len()), self.values.locate(group));
        let values = self.values.chunk(chunk).iter().map(|column| column.slice(row, 1)).collect();
        Ok((Arc::new(restricted(&self.all, members, values)?), list))
    }

    fn start_more(&mut self) -> Result<()> {
        let mut total: usize = self.running.iter().map(|(_, size)| size).sum();
        // Each that spills has a few files open.
        let most =
            if self.all.job.memory.has_spilled() { 16 } else { 16 * rayon::current_num_threads() };
        let mut graphs = Vec::new();
        while !self.waiting.is_empty() && self.running.len() + graphs.len() < most {
            let size = 1 + self.edges_of(self.waiting.start).len() + self.listed.len();
            if total > 0 && total + size > SIDE_BY_SIDE_SIZE {
                break;
            }
            total += size;
            graphs.push((self.graph_of(self.waiting.start)?, size));
            self.waiting.start += 1;
        }
        let (count, plan) = (self.partitions, &self.plan);
        let start = |((graph, list), size)| {
            let partitions = into_partitions(&graph, list, count, &plan.graph.views)?;
            Ok((Iteration::new(Arc::clone(plan), graph, partitions), size))
        };
        self.running.extend(graphs.into_par_iter().map(start).collect::<Result<Vec<_>>>()?);
        Ok(())
    }
}

/// `all` with only these vertices, which are in order.
fn restricted(all: &Graph, members: Vec<u32>, group: Vec<ArrayRef>) -> Result<Graph> {
    let job = &all.job;
    let vertex_rows = all.vertex_rows.as_ref().map(|all| {
        let mut rows = job.buffer(members.len())?;
        rows.iter_mut().zip(&members).for_each(|(row, &vertex)| *row = all[vertex as usize]);
        Ok(Arc::new(rows))
    });
    let keyed = |rows: &KeyedRows| {
        let rows_of = |(&vertex, id): (&u32, u64)| {
            let from = &rows[rows.partition_point(|row| row[0] < vertex.into())..];
            from.iter()
                .take_while(move |row| row[0] == u64::from(vertex))
                .map(move |row| [id, row[1]])
        };
        let mut kept = List::new(&job.memory);
        kept.extend(members.iter().zip(0..).flat_map(rows_of)).map(|()| kept)
    };
    let (vertex_rows, keyed) =
        (vertex_rows.transpose()?, all.keyed.iter().map(keyed).collect::<Result<_>>()?);
    let mut keys = Chunks::new(!job.memory.has_spilled(), &job.memory);
    for first in (0..=members.len()).step_by(keys.rows_each()) {
        let some = members[first..].iter().copied().take(keys.rows_each());
        keys.push(&all.directory.keys(&UInt32Array::from_iter_values(some))?, &job.memory)?;
    }
    Ok(Graph {
        spec: Arc::clone(&all.spec),
        job: Arc::clone(job),
        directory: Directory::new(all.directory.key.clone(), keys.into(), &job.memory)?,
        tables: all.tables.clone(),
        vertex_rows,
        keyed,
        group,
    })
}

impl Run for Groups {
    fn advance(&mut self) -> Result<Option<Vec<RecordBatch>>> {
        let (started, mut batches, mut rows) = (Instant::now(), Vec::new(), 0);
        while rows < MOST_BATCHES * BATCH_ROWS && started.elapsed() < TURN {
            self.start_more()?;
            if self.running.is_empty() && batches.is_empty() {
                return Ok(None);
            } else if self.running.is_empty() {
                break;
            }
            let turns = self.running.par_iter_mut().map(|(iteration, _)| iteration.advance());
            let turns: Vec<_> = turns.collect();
            let mut turns = turns.into_iter().collect::<Result<Vec<_>>>()?.into_iter();
            self.running.retain(|_| {
                let Some(Some(given)) = turns.next() else { return false };
                rows += given.iter().map(RecordBatch::num_rows).sum::<usize>();
                batches.extend(given);
                true
            });
        }
        // The stages above pay for each batch, however small.
        const MOST_JOINED: usize = 64;
        let is_small = |batch: &RecordBatch| batch.num_rows() <= BATCH_ROWS / MOST_JOINED;
        let (small, large): (Vec<_>, Vec<_>) = batches.into_iter().partition(is_small);
        let join = |some| concat_batches(self.plan.output.schema(), some).map_err(arrow_bug);
        small
            .chunks(MOST_JOINED)
            .map(join)
            .chain(large.into_iter().map(Ok))
            .collect::<Result<_>>()
            .map(Some)
    }
}
