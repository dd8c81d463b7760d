//! Deals the edges out to partitions, and builds in each the views that the contract asked for.

use std::sync::Arc;

use asterism_error::Result;
use rayon::prelude::*;

use crate::edges::{EdgeList, EdgeView, Packing, Shelf, Views};
use crate::partition::{Graph, Layout, Partition};
use crate::vertex_id::VertexId;

pub(super) fn into_partitions(
    graph: &Arc<Graph>,
    list: EdgeList,
    count: usize,
    views: &[EdgeView],
) -> Result<Vec<Arc<Partition>>> {
    let spec = &graph.spec;
    let partition = |layout, views| Arc::new(Partition { graph: Arc::clone(graph), layout, views });
    let reading = spec.reading(count);
    if count <= 1 {
        let layout = Layout::new(0, 1, list.vertices, graph.job.buffer(0)?);
        return Ok(vec![partition(layout, Views::build(list, views, reading)?)]);
    }
    let build = |index: usize| {
        let (layout, list) = share_of(&list, index, count, spec.directed)?;
        Ok(partition(layout, Views::build(list, views, reading)?))
    };
    (0..count).into_par_iter().map(build).collect()
}

/// The edges whose source partition `index` owns, in its local indexes. An undirected edge becomes
/// two directed ones, so that the owner of each end sees it.
fn share_of(
    all: &EdgeList,
    index: usize,
    count: usize,
    directed: bool,
) -> Result<(Layout, EdgeList)> {
    let owns = |id: u32| id as usize % count == index;
    let shelf = Shelf::new(all.lanes, &all.job);
    let mut writer = shelf.writer();
    for block in all.blocks() {
        let block = block?;
        for (edge, [a, b]) in block.pairs().enumerate() {
            for &[source, target] in &[[a, b], [b, a]][..if directed { 1 } else { 2 }] {
                if owns(source) {
                    writer.push([source, target], block.lanes_at(edge))?;
                }
            }
        }
    }
    writer.finish()?;
    localized(shelf.list(all.vertices), index, count)
}

/// Finds the ghosts of a partition from its own edges, and puts those in its local indexes.
pub(super) fn localized(own: EdgeList, index: usize, count: usize) -> Result<(Layout, EdgeList)> {
    let (job, vertices, lanes) = (&own.job, own.vertices, own.lanes);
    let mut is_ghost = job.buffer::<bool>(vertices)?;
    for block in own.blocks() {
        block?.pairs().for_each(|[_, target]| is_ghost[target as usize] = true);
    }
    is_ghost.iter_mut().skip(index).step_by(count).for_each(|owned| *owned = false);
    let ghost_ids = || (0..vertices as u32).filter(|&id| is_ghost[id as usize]);
    let mut ghosts = job.buffer(ghost_ids().count())?;
    ghosts.iter_mut().zip(ghost_ids()).for_each(|(ghost, id)| *ghost = id);
    let layout = Layout::new(index, count, vertices, ghosts);

    let mut locals = job.buffer::<u32>(vertices)?;
    for local in 0..layout.len() as u32 {
        let VertexId(id) = layout.id(local);
        locals[id as usize] = local;
    }
    let (packing, job) = (Packing::of_vertices(layout.len()), Arc::clone(job));
    let list = own.edited(lanes, layout.len(), |block, _| {
        block.rename(packing, &job, |pair| pair.map(|end| locals[end as usize]))
    })?;
    Ok((layout, list))
}
