//! Once every input is in: settles which vertices exist, gives them their final ids, and matches
//! the other inputs' rows to them.

use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use rayon::prelude::*;

use super::groups::Groups;
use super::split::into_partitions;
use super::{
    BatchKeys, BuiltGraph, GraphLoader, GraphSpec, InputKind, InputSpec, Loaded, MissingVertices,
};
use crate::buffer::Buffer;
use crate::edges::{Block, EdgeList, EdgeView};
use crate::engine::{Iteration, Run};
use crate::job::Job;
use crate::keys::{Directory, NO_VERTEX, VertexId, describe_key};
use crate::partition::{Graph, KeyedRows};
use crate::table::RowAddress;

impl GraphLoader {
    /// Builds the graph as this many partitions, once every sink has finished, ready to iterate.
    /// It computes on the current rayon pool. With `keep`, it also gives the graph for later calls.
    pub fn build(
        self: Arc<Self>,
        partitions: usize,
        keep: bool,
    ) -> Result<(Box<dyn Run>, Option<BuiltGraph>)> {
        let Self { plan, job, dictionary, grouper, loaded, started } = self.finished()?;
        let Loaded { tables, keys, mut blocks, null_edges } = loaded.into_inner();
        let spec = &plan.graph;
        let vertices = spec.input_of(InputKind::Vertices);

        let list_rows =
            |input: usize| job.buffer(dictionary.len()).map(|rows| Listed::new(&keys[input], rows));
        let listed = vertices.map(list_rows);
        let listed = listed.transpose()?;
        let dropping = listed.as_ref().filter(|_| spec.missing_vertices == MissingVertices::Drop);
        let sorted = dictionary.sorted(|number| dropping.is_none_or(|l| l.rows[number] != 0))?;
        drop(dictionary);
        let directory = Directory::new(spec.key.clone(), sorted.columns, &job.memory)?;
        let mut vertex_rows = None;
        if let (Some(listed), Some(input)) = (&listed, vertices) {
            let mut rows = job.buffer(directory.len())?;
            listed.place(&sorted.ids, &mut rows);
            listed.check_distinct(&sorted.ids, &directory, &spec.inputs[input])?;
            if spec.missing_vertices == MissingVertices::Error {
                check_all_listed(&rows, &directory, &spec.inputs[input])?;
            }
            vertex_rows = Some(Arc::new(rows));
        }

        let read: usize = blocks.iter().map(|block| block.len).sum();
        let (ids, any_dropped) = (&*sorted.ids, directory.len() < sorted.ids.len());
        blocks.par_iter_mut().try_for_each(|block| {
            let ends = block.pairs[..block.len].as_flattened_mut();
            ends.iter_mut().for_each(|end| *end = ids[*end as usize]);
            if any_dropped {
                block.retain(|pair| !pair.contains(&NO_VERTEX));
            }
            if spec.counts_directions {
                mark_directions(block, &job)?;
            }
            job.check()
        })?;
        drop((sorted.ids, listed));
        let list = EdgeList::new(blocks, spec.built_lanes(), directory.len(), &job);
        let dropped =
            [(null_edges, "a NULL key"), (read - list.len(), "an end that is not in vertices")];
        let notices: Vec<_> = (dropped.into_iter().filter(|(count, _)| *count > 0))
            .map(|(count, fault)| format!("dropped {} with {fault}", counted(count, "edge")))
            .collect();
        notices.iter().for_each(|notice| job.notice(notice));

        let keyed = match_inputs(spec, keys, &directory, &job)?;
        let tables = tables.into_iter().map(Arc::new).collect();
        let (plan, group) = (Arc::clone(&plan), Vec::new());
        let graph = Arc::new(Graph { plan, job, directory, tables, vertex_rows, keyed, group });
        let note_time = || graph.job.statistics.lock().build_time = started.elapsed();
        if let Some(grouper) = grouper {
            let groups = Groups::new(Arc::clone(&graph), list, grouper, partitions)?;
            note_time();
            return Ok((Box::new(groups), None));
        }
        let mut views = spec.views.clone();
        if keep && !views.iter().any(|view| view.holds_every_edge()) {
            views.push(EdgeView::List);
        }
        let partitions = into_partitions(&graph, list, partitions, &views)?;
        let built = keep.then(|| BuiltGraph::of(&graph, &partitions, notices)).flatten();
        note_time();
        Ok((Box::new(Iteration::new(graph, partitions)), built))
    }
}

/// Gives the edges that lead to a greater key one weight, and those that lead back another.
fn mark_directions(block: &mut Block, job: &Job) -> Result<()> {
    let mut marks = job.buffer(block.len)?;
    for (mark, [source, target]) in marks.iter_mut().zip(block.pairs()) {
        *mark = f64::from(u8::from(source < target));
    }
    block.weights = Some(marks);
    Ok(())
}

pub(super) fn match_inputs(
    spec: &GraphSpec,
    keys: Vec<Vec<(BatchKeys, RowAddress)>>,
    directory: &Directory,
    job: &Job,
) -> Result<Vec<KeyedRows>> {
    let matched = |(input, batches): (&InputSpec, Vec<_>)| match input.kind {
        // An empty graph gives no rows, whatever the other inputs name.
        InputKind::Keyed { must_exist } if directory.len() > 0 => {
            match_rows(input, must_exist, &batches, directory, job)
        }
        _ => job.buffer(0),
    };
    spec.inputs.iter().zip(keys).map(matched).collect()
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The rows of the `vertices` input, by the dictionary's numbers.
struct Listed {
    /// Zero for a key that only edges have.
    rows: Buffer<RowAddress>,
    repeated: Vec<u32>,
}

impl Listed {
    fn new(batches: &[(BatchKeys, RowAddress)], mut rows: Buffer<RowAddress>) -> Self {
        let mut repeated = Vec::new();
        for (keys, first_row) in batches {
            let BatchKeys::Numbers(numbers) = keys else { continue };
            for (row, &number) in (*first_row..).zip(numbers.iter()) {
                if std::mem::replace(&mut rows[number as usize], row) != 0 {
                    repeated.push(number);
                }
            }
        }
        Self { rows, repeated }
    }

    fn place(&self, ids: &[u32], by_id: &mut [RowAddress]) {
        for (&id, &row) in ids.iter().zip(self.rows.iter()).filter(|(_, row)| **row != 0) {
            by_id[id as usize] = row;
        }
    }

    fn check_distinct(&self, ids: &[u32], directory: &Directory, input: &InputSpec) -> Result<()> {
        let Some(id) = self.repeated.iter().map(|&number| ids[number as usize]).min() else {
            return Ok(());
        };
        let message =
            format!("key {} is in vertices more than once", directory.describe(VertexId(id)));
        Err(Error::new(SqlState::REPEATED_VERTEX, message)
            .with_hint("Give each vertex one row, with SELECT DISTINCT or GROUP BY.")
            .at(input.position))
    }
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

fn match_rows(
    input: &InputSpec,
    must_exist: bool,
    batches: &[(BatchKeys, RowAddress)],
    directory: &Directory,
    job: &Job,
) -> Result<KeyedRows> {
    let find = |(keys, first_row): &(BatchKeys, RowAddress)| {
        job.check()?;
        let BatchKeys::Columns(keys, _) = keys else { return Ok(Vec::new()) };
        let ids = directory.find(keys)?;
        if let Some(row) = ids.iter().position(|&id| id == NO_VERTEX).filter(|_| must_exist) {
            let (key, name) = (describe_key(keys, row), &input.name);
            let message = format!("{key} in {name} is not a vertex of the graph");
            return Err(Error::new(SqlState::MISSING_VERTEX, message)
                .with_hint("Check the key. A vertex with no edges exists only if a vertices input lists it.")
                .at(input.position));
        }
        Ok(ids.into_iter().zip(*first_row..).map(|(id, row)| [id.into(), row]).collect())
    };
    let found: Vec<Vec<[u64; 2]>> = batches.par_iter().map(find).collect::<Result<_>>()?;
    let known = || found.iter().flatten().filter(|[id, _]| *id != u64::from(NO_VERTEX));
    let mut rows: KeyedRows = job.buffer(known().count())?;
    rows.iter_mut().zip(known()).for_each(|(to, from)| *to = *from);
    rows.par_sort_unstable();
    let skipped = found.iter().map(Vec::len).sum::<usize>() - rows.len();
    if skipped > 0 {
        let (rows, name) = (counted(skipped, "row"), &input.name);
        job.notice(&format!("skipped {rows} of {name} whose key is not a vertex of the graph"));
    }
    Ok(rows)
}
