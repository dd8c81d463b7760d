//! Once every input is in: settles which vertices exist, and gives them their final ids.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};

use super::groups::Groups;
use super::keyed::match_inputs;
use super::split::into_partitions;
use super::{BatchKeys, BuiltGraph, GraphLoader, Loaded, counted};
use crate::edges::{Block, EdgeList, EdgeView, Packing, Shelf};
use crate::engine::{Iteration, Run};
use crate::job::Job;
use crate::keys::{Directory, Keys, NO_VERTEX, SortedKeys};
use crate::memory::Buffer;
use crate::partition::Graph;
use crate::spec::{GraphSpec, InputKind, InputSpec, MissingVertices};
use crate::table::RowAddress;
use crate::vertex_id::VertexId;

impl GraphLoader {
    /// Builds the graph as this many partitions, once every sink has finished, ready to iterate.
    /// It computes on the current rayon pool. With `keep`, it also gives the graph for later calls.
    pub fn build(
        self: Arc<Self>,
        partitions: usize,
        keep: bool,
    ) -> Result<(Box<dyn Run>, Option<BuiltGraph>)> {
        let Self { plan, job, keys, edges, grouper, loaded, started } = self.finished()?;
        let (spec, loaded) = (&plan.graph, loaded.into_inner());
        let sorted = loaded.sort_keys(keys, &edges, spec, &job)?;
        let (graph, list, dealt) = loaded.settle(sorted, edges, spec, job)?;
        let (graph, notices) = (Arc::new(graph), dealt.notices());
        notices.iter().for_each(|notice| graph.job.notice(notice));
        let note_time = || graph.job.statistics.lock().build_time = started.elapsed();
        if let Some(grouper) = grouper {
            let groups = Groups::new(plan, Arc::clone(&graph), list, grouper, partitions)?;
            note_time();
            return Ok((Box::new(groups), None));
        }
        let mut views = spec.views.clone();
        let keep = keep && !graph.job.memory.has_spilled();
        if keep && !views.iter().any(|view| view.holds_every_edge()) {
            views.push(EdgeView::List);
        }
        let partitions = into_partitions(&graph, list, partitions, &views)?;
        let built = keep.then(|| BuiltGraph::of(&graph, &partitions, notices)).flatten();
        note_time();
        Ok((Box::new(Iteration::new(plan, graph, partitions)), built))
    }
}

/// How many edge rows were read, and how many of all were left out.
#[derive(Clone, Copy, Default)]
pub struct Dealt {
    /// Those whose keys are not NULL.
    pub edges: u64,
    /// The others.
    pub null_edges: usize,
    /// Those with an end that is not among the `vertices`.
    pub unlisted_edges: usize,
}

impl Dealt {
    pub(crate) fn notices(&self) -> Vec<String> {
        let dropped = [
            (self.null_edges, "a NULL key"),
            (self.unlisted_edges, "an end that is not in vertices"),
        ];
        (dropped.into_iter().filter(|(count, _)| *count > 0))
            .map(|(count, fault)| format!("dropped {} with {fault}", counted(count, "edge")))
            .collect()
    }
}

impl GraphSpec {
    /// The `vertices` input, if edges with other ends are left out.
    fn dropping(&self) -> Option<usize> {
        self.input_of(InputKind::Vertices)
            .filter(|_| self.missing_vertices == MissingVertices::Drop)
    }
}

impl Loaded {
    pub(super) fn sort_keys(
        &self,
        known: Keys,
        edges: &Shelf,
        spec: &GraphSpec,
        job: &Job,
    ) -> Result<SortedKeys> {
        let listed = spec.dropping().map(|input| mark_listed(&self.keys[input], &known, job));
        let listed = listed.transpose()?;
        let is_kept = |generation: usize, number: usize| {
            listed.as_ref().is_none_or(|listed| listed[generation][number])
        };
        known.sorted(is_kept, || edges.spill())
    }

    /// The graph, and its edges in their final ids.
    pub(super) fn settle(
        self,
        sorted: SortedKeys,
        edges: Arc<Shelf>,
        spec: &GraphSpec,
        job: Arc<Job>,
    ) -> Result<(Graph, EdgeList, Dealt)> {
        let Self { tables, keys, null_edges } = self;
        let directory = Directory::new(spec.key.clone(), sorted.columns.into(), &job.memory)?;
        let mut vertex_rows = None;
        if let Some(input) = spec.input_of(InputKind::Vertices) {
            let rows =
                place_rows(&keys[input], &sorted.ids, &directory, &spec.inputs[input], &job)?;
            if spec.missing_vertices == MissingVertices::Error {
                check_all_listed(&rows, &directory, &spec.inputs[input])?;
            }
            vertex_rows = Some(Arc::new(rows));
        }

        let numbered = edges.list(0);
        drop(edges);
        let read = numbered.len();
        let list =
            numbered.edited(spec.built_lanes(), directory.len(), |block, [generation, _]| {
                let ids = &*sorted.ids[generation as usize];
                let renamed = |pair: [u32; 2]| pair.map(|end| ids[end as usize]);
                if spec.dropping().is_some() {
                    block.retain(|pair| !renamed(pair).contains(&NO_VERTEX));
                }
                block.rename(Packing::of_vertices(directory.len()), &job, renamed)?;
                if spec.counts_directions { mark_directions(block, &job) } else { Ok(()) }
            })?;
        drop(sorted.ids);
        let dealt = Dealt { edges: read as u64, null_edges, unlisted_edges: read - list.len() };

        let keyed = match_inputs(spec, keys, &directory, &job)?;
        let tables = tables.into_iter().map(Arc::new).collect();
        let (spec, group) = (spec.clone().into(), Vec::new());
        Ok((Graph { spec, job, directory, tables, vertex_rows, keyed, group }, list, dealt))
    }
}

/// Gives the edges that lead to a greater key one weight, and those that lead back another.
fn mark_directions(block: &mut Block, job: &Job) -> Result<()> {
    let mut marks = job.scratch(block.len)?;
    for (mark, [source, target]) in marks.iter_mut().zip(block.pairs()) {
        *mark = f64::from(u8::from(source < target));
    }
    block.weights = Some(marks);
    Ok(())
}

/// For each generation and number, whether the `vertices` input has that key.
fn mark_listed(batches: &[BatchKeys], known: &Keys, job: &Job) -> Result<Vec<Buffer<bool>>> {
    let mut listed =
        known.counts().into_iter().map(|count| job.buffer(count)).collect::<Result<Vec<_>>>()?;
    for batch in batches {
        let listed = &mut listed[batch.generation as usize];
        batch.numbers().iter().for_each(|&number| listed[number as usize] = true);
    }
    Ok(listed)
}

/// For each id, its row of the `vertices` input, or zero for a key that only edges have.
fn place_rows(
    batches: &[BatchKeys],
    ids: &[Buffer<u32>],
    directory: &Directory,
    input: &InputSpec,
    job: &Job,
) -> Result<Buffer<RowAddress>> {
    let (mut rows, mut repeated) = (job.buffer(directory.len())?, NO_VERTEX);
    for batch in batches {
        job.check()?;
        for (row, &number) in (batch.first_row..).zip(batch.numbers()) {
            let id = ids[batch.generation as usize][number as usize];
            if std::mem::replace(&mut rows[id as usize], row) != 0 {
                repeated = repeated.min(id);
            }
        }
    }
    if repeated == NO_VERTEX {
        return Ok(rows);
    }
    let key = directory.describe(VertexId(repeated));
    Err(Error::new(SqlState::REPEATED_VERTEX, format!("key {key} is in vertices more than once"))
        .with_hint("Give each vertex one row, with SELECT DISTINCT or GROUP BY.")
        .at(input.position))
}

fn check_all_listed(rows: &[RowAddress], directory: &Directory, input: &InputSpec) -> Result<()> {
    let Some(id) = rows.iter().position(|&row| row == 0) else { return Ok(()) };
    let key = directory.describe(VertexId(id as u32));
    let others = match rows.iter().filter(|&&row| row == 0).count() - 1 {
        0 => String::new(),
        others => format!(" (and {} like it)", counted(others, "other key")),
    };
    let message = format!("an edge ends at {key}, which is not in vertices{others}");
    Err(Error::new(SqlState::MISSING_VERTEX, message)
        .with_hint("MissingVertices('drop') drops such edges; MissingVertices('create') adds the vertices.")
        .at(input.position))
}
