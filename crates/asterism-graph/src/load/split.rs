//! Deals the edges out to partitions, and builds in each the views that the contract asked for.

use std::sync::Arc;

use asterism_error::{Error, Result};
use rayon::prelude::*;

use crate::edges::{Adjacency, BlockWriter, EdgeList, EdgeView, End};
use crate::job::Job;
use crate::keys::VertexId;
use crate::partition::{Graph, Layout, Partition, Views};

pub(super) fn into_partitions(
    graph: &Arc<Graph>,
    list: EdgeList,
    count: usize,
    views: &[EdgeView],
) -> Result<Vec<Arc<Partition>>> {
    let spec = &graph.plan.graph;
    let partition = |layout, views| Arc::new(Partition { graph: Arc::clone(graph), layout, views });
    if count <= 1 {
        let layout = Layout::new(0, 1, list.vertices, graph.job.buffer(0)?);
        return Ok(vec![partition(layout, build_views(list, views, !spec.directed)?)]);
    }
    let build = |index: usize| {
        let (layout, list) = share_of(&list, index, count, spec.directed)?;
        Ok(partition(layout, build_views(list, views, false)?))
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
    let job = &all.job;
    let owns = |id: u32| id as usize % count == index;
    let mut writer = BlockWriter::new(all.lanes, Arc::clone(job));
    let mut is_ghost = job.buffer::<bool>(all.vertices)?;
    for block in &all.blocks {
        job.check()?;
        for (edge, &[a, b]) in block.pairs().iter().enumerate() {
            for &[source, target] in &[[a, b], [b, a]][..if directed { 1 } else { 2 }] {
                if owns(source) {
                    is_ghost[target as usize] = !owns(target);
                    writer.push([source, target], block.lanes_at(edge))?;
                }
            }
        }
    }
    let ghost_ids = || (0..all.vertices as u32).filter(|&id| is_ghost[id as usize]);
    let mut ghosts = job.buffer(ghost_ids().count())?;
    ghosts.iter_mut().zip(ghost_ids()).for_each(|(ghost, id)| *ghost = id);
    let layout = Layout::new(index, count, all.vertices, ghosts);

    let mut locals = job.buffer::<u32>(all.vertices)?;
    for local in 0..layout.len() as u32 {
        let VertexId(id) = layout.id(local);
        locals[id as usize] = local;
    }
    for block in &mut writer.blocks {
        let ends = block.pairs[..block.len].as_flattened_mut();
        ends.iter_mut().for_each(|end| *end = locals[*end as usize]);
    }
    let (blocks, vertices) = (writer.blocks, layout.len());
    Ok((layout, EdgeList::new(blocks, all.lanes, vertices, job)))
}

/// `kept` for another job, with those of `wanted` that it lacks built from what it has.
pub(super) fn completed(
    kept: &Views,
    wanted: &[EdgeView],
    mirror: bool,
    job: &Arc<Job>,
) -> Result<Views> {
    let list = kept.list.clone().map(|list| EdgeList { job: Arc::clone(job), ..list });
    let kept = Views { list, ..kept.clone() };
    let missing: Vec<_> = wanted.iter().copied().filter(|&view| !kept.has(view)).collect();
    // Mirrored adjacency holds both directions already, and so does a list that was made from it.
    let mirror = mirror && kept.out.is_none();
    let list = match (&kept.list, &kept.out, &kept.into) {
        _ if missing.is_empty() => return Ok(kept),
        (Some(list), None, _) => list.clone(),
        (_, Some(out), _) => out.unpacked(End::Source, out.lanes(), job)?,
        (_, _, Some(into)) => into.unpacked(End::Target, into.lanes(), job)?,
        _ => return Err(Error::internal("a graph was kept without its edges")),
    };
    let new = build_views(list, &missing, mirror)?;
    Ok(Views {
        list: kept.list.or(new.list),
        out: kept.out.or(new.out),
        into: kept.into.or(new.into),
        out_weights: kept.out_weights.or(new.out_weights),
        in_weights: kept.in_weights.or(new.in_weights),
    })
}

/// With `mirror`, each edge of `list` also stands for its reverse, and both directions share a view.
fn build_views(mut list: EdgeList, wanted: &[EdgeView], mirror: bool) -> Result<Views> {
    let wants = |view| wanted.contains(&view);
    let mut views = Views::default();
    let totals = |ends: &[End]| list.total_weights(ends).map(Arc::new);
    if !mirror {
        views.out_weights =
            wants(EdgeView::OutWeights).then(|| totals(&[End::Source])).transpose()?;
        views.in_weights =
            wants(EdgeView::InWeights).then(|| totals(&[End::Target])).transpose()?;
    } else if wants(EdgeView::OutWeights) || wants(EdgeView::InWeights) {
        views.out_weights = Some(totals(&[End::Source, End::Target])?);
        views.in_weights = views.out_weights.clone();
    }

    let both = mirror && (wants(EdgeView::Out) || wants(EdgeView::In));
    let mut rows_by = |view, end| (both || wants(view)).then(|| Adjacency::build(&mut list, end));
    let out = rows_by(EdgeView::Out, End::Source).transpose()?;
    let into = rows_by(EdgeView::In, End::Target).transpose()?;
    // The list goes before the two halves are joined, or all three would be in memory at once.
    let job = Arc::clone(&list.job);
    views.list = wants(EdgeView::List).then_some(list);
    (views.out, views.into) = match (out, into) {
        (Some(out), Some(into)) if mirror => {
            let both = Arc::new(out.concatenated(&into, &job)?);
            (Some(Arc::clone(&both)), Some(both))
        }
        (out, into) => (out.map(Arc::new), into.map(Arc::new)),
    };
    Ok(views)
}
