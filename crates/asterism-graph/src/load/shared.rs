//! Builds one partition of a graph whose other partitions are in other processes.
//!
//! Each process loads any share of the edges, and all the rows of the other inputs. Then all take three
//! steps together: they tell each other their keys, so that ids come out the same everywhere; they send
//! each edge to the owner of its source; and they build their views.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, UInt32Array};
use arrow::datatypes::{Float64Type, UInt32Type};
use asterism_error::{Error, Result};
use parking_lot::{Mutex, RwLock};

use super::split::localized;
use super::{Dealt, GraphLoader, Loaded, Sink};
use crate::edges::{Block, BlockWriter, Shelf, Views, block_edges};
use crate::engine::GraphPlan;
use crate::job::Job;
use crate::keys::{Keys, NO_VERTEX, SortedKeys};
use crate::memory::Buffer;
use crate::partition::{Graph, Partition, Stripe};
use crate::spec::InputKind;
use crate::table::Table;

pub(crate) struct SharedBuild {
    plan: Arc<GraphPlan>,
    job: Arc<Job>,
    stripe: Stripe,
    edges_input: usize,
    /// The edges that were loaded here.
    loaded_edges: Arc<Shelf>,
    stage: Mutex<Stage>,
    /// Those of every process. They may arrive before this one has sent its own, as may edges.
    all_keys: RwLock<Option<Keys>>,
    own_edges: Arc<Shelf>,
    intake: Mutex<Option<(BlockWriter, Table)>>,
}

enum Stage {
    Loading(Arc<GraphLoader>),
    KeysSent {
        loaded: Loaded,
        /// For each generation and number of the loader's dictionary, the key's place among those sent.
        places: Vec<Buffer<u32>>,
        /// For each of those places, the key's generation and number among all keys.
        numbers: Buffer<[u32; 2]>,
    },
    EdgesSent(Graph),
    Between,
}

fn out_of_step() -> Error {
    Error::internal("the partitions of a graph are out of step")
}

impl SharedBuild {
    pub(crate) fn new(plan: &Arc<GraphPlan>, job: &Arc<Job>, stripe: Stripe) -> Result<Self> {
        let (spec, loader) = (&plan.graph, GraphLoader::new(Arc::clone(plan), Arc::clone(job))?);
        let edges_input = spec.input_of(InputKind::Edges).ok_or_else(out_of_step)?;
        let own_edges = Shelf::new(spec.built_lanes(), job);
        let table = Table::new(&spec.inputs[edges_input].columns, &job.memory);
        Ok(Self {
            plan: Arc::clone(plan),
            job: Arc::clone(job),
            stripe,
            edges_input,
            loaded_edges: Arc::clone(&loader.edges),
            stage: Stage::Loading(loader).into(),
            all_keys: Some(Keys::new(&spec.key, job)?).into(),
            intake: Some((own_edges.writer(), table)).into(),
            own_edges,
        })
    }

    fn take_stage(&self) -> Stage {
        std::mem::replace(&mut self.stage.lock(), Stage::Between)
    }

    pub(crate) fn sink(&self, input: usize) -> Result<Sink> {
        match &*self.stage.lock() {
            Stage::Loading(loader) if input < self.plan.graph.inputs.len() => {
                Ok(loader.sink(input))
            }
            _ => Err(out_of_step()),
        }
    }

    /// Gives `post` the keys that were loaded here, for all the other partitions.
    pub(crate) fn send_keys(&self, post: impl Fn(&[ArrayRef]) -> Result<()>) -> Result<()> {
        let Stage::Loading(loader) = self.take_stage() else { return Err(out_of_step()) };
        let GraphLoader { keys, edges, loaded, .. } = loader.finished()?;
        let loaded = loaded.into_inner();
        let sorted = loaded.sort_keys(keys, &edges, &self.plan.graph, &self.job)?;
        let (mut numbers, most) = (self.job.buffer(sorted.columns.len())?, block_edges(&self.job));
        let mut unfilled = numbers.iter_mut();
        for chunk in (0..sorted.columns.chunk_count()).map(|number| sorted.columns.chunk(number)) {
            for first in (0..chunk[0].len()).step_by(most) {
                let part = |column: &ArrayRef| column.slice(first, most.min(column.len() - first));
                let keys = Vec::from_iter(chunk.iter().map(part));
                post(&keys)?;
                let (generation, given) = self.receive_keys(&keys)?;
                let pairs = given.into_iter().zip(&mut unfilled);
                pairs.for_each(|(number, slot)| *slot = [generation, number as u32]);
            }
        }
        *self.stage.lock() = Stage::KeysSent { loaded, places: sorted.ids, numbers };
        Ok(())
    }

    /// Returns their generation and numbers.
    pub(crate) fn receive_keys(&self, keys: &[ArrayRef]) -> Result<(u32, Vec<u64>)> {
        self.job.check()?;
        let (all, mut numbers) = (self.all_keys.read(), Vec::new());
        let all = all.as_ref().ok_or_else(out_of_step)?;
        let generation = all.encode(&mut [(keys, &mut numbers)], || self.loaded_edges.spill())?;
        Ok((generation, numbers))
    }

    /// Gives `post` the edges for each other partition: their ends, their weights if they have any, and
    /// the columns that the function reads.
    pub(crate) fn send_edges(
        &self,
        post: impl Fn(u32, &[ArrayRef]) -> Result<()> + Sync,
    ) -> Result<Dealt> {
        let Stage::KeysSent { loaded, mut places, numbers } = self.take_stage() else {
            return Err(out_of_step());
        };
        let all = self.all_keys.write().take().ok_or_else(out_of_step)?;
        let all = all.sorted(|_, _| true, || self.loaded_edges.spill())?;
        for place in places.iter_mut().flat_map(|run| &mut **run).filter(|id| **id != NO_VERTEX) {
            let [generation, number] = numbers[*place as usize];
            *place = all.ids[generation as usize][number as usize];
        }
        drop((numbers, all.ids));
        let (sorted, edges) =
            (SortedKeys { columns: all.columns, ids: places }, Arc::clone(&self.loaded_edges));
        let (graph, list, dealt) =
            loaded.settle(sorted, edges, &self.plan.graph, Arc::clone(&self.job))?;
        list.drain(|block| {
            (0..).zip(self.deal(block)).filter(|(_, edges)| !edges.is_empty()).try_for_each(
                |(to, edges)| {
                    let columns = self.columns_of(&edges, block, &graph)?;
                    if to == self.stripe.index {
                        self.receive_edges(&columns)
                    } else {
                        post(to, &columns)
                    }
                },
            )
        })?;
        *self.stage.lock() = Stage::EdgesSent(graph);
        Ok(dealt)
    }

    /// For each partition, its edges as source, target and place in the block. An undirected edge
    /// becomes two directed ones.
    fn deal(&self, block: &Block) -> Vec<Vec<[u32; 3]>> {
        let count = self.stripe.count;
        let mut dealt = vec![Vec::new(); count as usize];
        for (place, [a, b]) in (0..).zip(block.pairs()) {
            dealt[(a % count) as usize].push([a, b, place]);
            if !self.plan.graph.directed {
                dealt[(b % count) as usize].push([b, a, place]);
            }
        }
        dealt
    }

    fn columns_of(
        &self,
        edges: &[[u32; 3]],
        block: &Block,
        graph: &Graph,
    ) -> Result<Vec<ArrayRef>> {
        let ends = |end: usize| UInt32Array::from_iter_values(edges.iter().map(|edge| edge[end]));
        let lanes = || edges.iter().map(|edge| block.lanes_at(edge[2] as usize));
        let mut columns: Vec<ArrayRef> = vec![Arc::new(ends(0)), Arc::new(ends(1))];
        if block.weights.is_some() {
            columns.push(Arc::new(Float64Array::from_iter_values(lanes().map(|lanes| lanes.0))));
        }
        let read = 0..self.plan.graph.inputs[self.edges_input].columns.len();
        columns.extend(graph.tables[self.edges_input].gather(read, lanes().map(|lanes| lanes.1))?);
        Ok(columns)
    }

    pub(crate) fn receive_edges(&self, columns: &[ArrayRef]) -> Result<()> {
        self.job.check()?;
        let lanes = self.plan.graph.built_lanes();
        let ends = [0, 1].map(|end| &columns[end].as_primitive::<UInt32Type>().values()[..]);
        let (weights, read) = columns[2..].split_at(lanes.weights.into());
        let weights =
            weights.first().map_or(&[][..], |own| own.as_primitive::<Float64Type>().values());
        let mut intake = self.intake.lock();
        let (writer, table) = intake.as_mut().ok_or_else(out_of_step)?;
        let first_row = if lanes.rows { table.push(read, ends[0].len())? } else { 0 };
        writer.extend(ends, weights, first_row)
    }

    pub(crate) fn build(&self) -> Result<Partition> {
        let (Stage::EdgesSent(mut graph), Some((writer, table))) =
            (self.take_stage(), self.intake.lock().take())
        else {
            return Err(out_of_step());
        };
        writer.finish()?;
        graph.tables[self.edges_input] = table.into();
        let (spec, count) = (&self.plan.graph, self.stripe.count as usize);
        let own = self.own_edges.list(graph.directory.len());
        let (layout, list) = localized(own, self.stripe.index as usize, count)?;
        let views = Views::build(list, &spec.views, spec.reading(count))?;
        Ok(Partition { graph: graph.into(), layout, views })
    }
}
