//! The forms in which a partition holds its edges, and how each is made from another.

use std::sync::Arc;

use asterism_error::{Error, Result};

use super::sorted::Merge;
use super::{Adjacency, EdgeList, End, PlacedEdges, Recipe, SortedEdges};
use crate::job::Job;
use crate::memory::Buffer;

/// A form of the edges that a function can ask for. Only what it asks for is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EdgeView {
    /// [`Partition::edge_list`](crate::Partition::edge_list). It costs nothing to build.
    List,
    /// [`Partition::out_edges`](crate::Partition::out_edges).
    Out,
    /// [`Partition::in_edges`](crate::Partition::in_edges).
    In,
    /// [`Partition::out_weights`](crate::Partition::out_weights).
    OutWeights,
    /// [`Partition::in_weights`](crate::Partition::in_weights).
    InWeights,
    /// [`Partition::simple_edges`](crate::Partition::simple_edges).
    Simple,
    /// [`Partition::merged_edges`](crate::Partition::merged_edges).
    Merged,
    /// [`Partition::edge_sums`](crate::Partition::edge_sums).
    Sums,
}

impl EdgeView {
    /// Whether every other view can be made from this one.
    pub(crate) fn holds_every_edge(self) -> bool {
        matches!(self, Self::List | Self::Out | Self::In | Self::Sums)
    }
}

/// What the entries of a list stand for.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    /// Each is also its reverse.
    pub(crate) mirror: bool,
    /// Each one's weight says which way the input had it.
    pub(crate) directions: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Views {
    pub(crate) list: Option<EdgeList>,
    /// Whether `list` was made from adjacency, and so has both directions of an undirected edge.
    list_is_unpacked: bool,
    pub(crate) out: Option<Arc<Adjacency>>,
    pub(crate) into: Option<Arc<Adjacency>>,
    pub(crate) out_weights: Option<Arc<Buffer<f64>>>,
    pub(crate) in_weights: Option<Arc<Buffer<f64>>>,
    pub(crate) simple: Option<Arc<SortedEdges>>,
    pub(crate) merged: Option<Arc<SortedEdges>>,
    pub(crate) placed: Option<Arc<PlacedEdges>>,
}

impl Views {
    /// With a mirror, both directions share a view.
    pub(crate) fn build(mut list: EdgeList, wanted: &[EdgeView], reading: Reading) -> Result<Self> {
        use EdgeView::*;
        let wants = |views: &[EdgeView]| views.iter().any(|view| wanted.contains(view));
        let (by_source, by_target) = (wants(&[Out, Simple, Merged]), wants(&[In, Sums]));
        let both = reading.mirror && (by_source || by_target);
        let halves = if both { 4 } else { usize::from(by_source) + usize::from(by_target) };
        let fits = list.has_room_for(halves);
        if !fits {
            list = list.spilled()?;
        }
        let (mut views, job) = (Self::default(), Arc::clone(&list.job));
        let totals = |ends: &[End]| list.total_weights(ends).map(Arc::new);
        if !reading.mirror {
            views.out_weights = wants(&[OutWeights]).then(|| totals(&[End::Source])).transpose()?;
            views.in_weights = wants(&[InWeights]).then(|| totals(&[End::Target])).transpose()?;
        } else if wants(&[OutWeights, InWeights]) {
            views.out_weights = Some(totals(&[End::Source, End::Target])?);
            views.in_weights = views.out_weights.clone();
        }
        if !fits {
            return views.with_parts_of(list, wanted, reading);
        }

        // The list goes before the two halves are joined, or all three would be in memory at once.
        let (by_source, by_target) = (both || by_source, both || by_target);
        let (mut out, mut into) = (None, None);
        if by_source && by_target {
            out = Some(Adjacency::build(&mut list, End::Source)?);
        }
        let (last, end) =
            if by_target { (&mut into, End::Target) } else { (&mut out, End::Source) };
        match (by_source || by_target, wants(&[List])) {
            (true, false) => *last = Some(Adjacency::consuming(list, end)?),
            (true, true) => {
                (*last, views.list) = (Some(Adjacency::build(&mut list, end)?), Some(list))
            }
            (false, is_kept) => views.list = is_kept.then_some(list),
        }
        if let Some((out, into)) = out.as_mut().zip(into.take_if(|_| both)) {
            *out = out.concatenated(&into, &job)?;
        }

        if let Some(out) = out.as_mut().filter(|_| wants(&[Simple, Merged])) {
            views.merge(out, wanted, reading, &job)?;
        }
        let keeps_in = wants(&[In]) || both && wants(&[Out]);
        if wants(&[Sums]) {
            let rows = if both { &mut out } else { &mut into };
            let own = rows.take_if(|_| !keeps_in).map(Ok);
            if let Some(rows) = own.or_else(|| rows.as_ref().map(|rows| rows.copied(&job))) {
                views.placed = Some(Arc::new(PlacedEdges::new(rows?, &job)?));
            }
        }
        views.out = out.filter(|_| wants(&[Out]) || both && keeps_in).map(Arc::new);
        views.into = if both { views.out.clone() } else { into.map(Arc::new) };
        Ok(views)
    }

    /// Adds the wanted forms of a list that leaves no room to build them in memory.
    fn with_parts_of(
        mut self,
        list: EdgeList,
        wanted: &[EdgeView],
        reading: Reading,
    ) -> Result<Self> {
        use EdgeView::*;
        let (wants, mirror) = (|view| wanted.contains(&view), reading.mirror);
        let rows =
            |by, in_arrays| list.rows_in_parts(Recipe { mirror, in_arrays, ..Recipe::by(by) });
        if wants(Simple) || wants(Merged) {
            self.merge(&mut rows(End::Source, true)?, wanted, reading, &list.job)?;
        }
        if wants(Sums) {
            self.placed = Some(PlacedEdges::in_parts(&list, mirror)?.into());
        }
        if wants(Out) || mirror && wants(In) {
            self.out = Some(rows(End::Source, false)?.into());
        }
        self.into = match mirror {
            true => self.out.clone(),
            false => wants(In).then(|| rows(End::Target, false).map(Arc::new)).transpose()?,
        };
        self.list = wants(List).then_some(list);
        Ok(self)
    }

    fn merge(
        &mut self,
        out: &mut Adjacency,
        wanted: &[EdgeView],
        reading: Reading,
        job: &Job,
    ) -> Result<()> {
        out.sort(job)?;
        let merged = |view, merge| {
            wanted
                .contains(&view)
                .then(|| SortedEdges::merged(out, merge, job).map(Arc::new))
                .transpose()
        };
        let simply = if reading.directions { Merge::Kinds } else { Merge::Lightest };
        self.simple = merged(EdgeView::Simple, simply)?;
        self.merged = merged(EdgeView::Merged, Merge::Total)?;
        Ok(())
    }

    /// These for another job, with those of `wanted` that they lack built from what they have.
    pub(crate) fn completed(
        &self,
        wanted: &[EdgeView],
        reading: Reading,
        job: &Arc<Job>,
    ) -> Result<Self> {
        let list = self.list.clone().map(|list| EdgeList { job: Arc::clone(job), ..list });
        let kept = Self { list, ..self.clone() };
        let missing: Vec<_> = wanted.iter().copied().filter(|&view| !kept.has(view)).collect();
        let list = match (&kept.list, &kept.out, &kept.into, &kept.placed) {
            _ if missing.is_empty() => return Ok(kept),
            (Some(list), ..) => list.clone(),
            (_, Some(out), ..) => out.unpacked(End::Source, out.lanes(), job)?,
            (_, _, Some(into), _) => into.unpacked(End::Target, into.lanes(), job)?,
            (.., Some(placed)) => placed.unpacked(job)?,
            _ => return Err(Error::internal("a graph was kept without its edges")),
        };
        let list_is_unpacked = kept.list_is_unpacked || kept.list.is_none();
        let reading = Reading { mirror: reading.mirror && !list_is_unpacked, ..reading };
        let new = Self::build(list, &missing, reading)?;
        Ok(Self {
            list: kept.list.or(new.list),
            list_is_unpacked,
            out: kept.out.or(new.out),
            into: kept.into.or(new.into),
            out_weights: kept.out_weights.or(new.out_weights),
            in_weights: kept.in_weights.or(new.in_weights),
            simple: kept.simple.or(new.simple),
            merged: kept.merged.or(new.merged),
            placed: kept.placed.or(new.placed),
        })
    }

    fn has(&self, view: EdgeView) -> bool {
        match view {
            EdgeView::List => self.list.is_some(),
            EdgeView::Out => self.out.is_some(),
            EdgeView::In => self.into.is_some(),
            EdgeView::OutWeights => self.out_weights.is_some(),
            EdgeView::InWeights => self.in_weights.is_some(),
            EdgeView::Simple => self.simple.is_some(),
            EdgeView::Merged => self.merged.is_some(),
            EdgeView::Sums => self.placed.is_some(),
        }
    }

    /// Those of the edges, counting once the adjacency that both directions share.
    pub(crate) fn bytes(&self) -> usize {
        let mut rows: Vec<&Adjacency> =
            self.out.iter().chain(&self.into).map(Arc::as_ref).collect();
        rows.dedup_by(|a, b| std::ptr::eq(*a, *b));
        rows.extend(self.simple.iter().chain(&self.merged).map(|sorted| &sorted.0));
        rows.extend(self.placed.iter().map(|placed| &placed.rows));
        let listed = self.list.as_ref().map_or(0, EdgeList::bytes);
        listed
            + rows.iter().map(|rows| rows.edge_count() * (4 + rows.lanes().bytes())).sum::<usize>()
    }
}
