//! A graph that outlives its call, so that another call over the same rows can skip the build.

use std::sync::Arc;

use asterism_error::Result;

use super::GraphLoader;
use super::keyed::match_inputs;
use crate::edges::Views;
use crate::engine::{Iteration, Run};
use crate::keys::Directory;
use crate::memory::{Buffer, Chunks};
use crate::partition::{Graph, Layout, Partition};
use crate::spec::{InputKind, InputSpec};
use crate::table::{RowAddress, Table};

/// All that came of a call's `edges` and `vertices`. It shares the call's arrays, which stay
/// reserved in the memory pool.
pub struct BuiltGraph {
    keys: Arc<Chunks>,
    tables: Vec<(InputKind, Arc<Table>)>,
    vertex_rows: Option<Arc<Buffer<RowAddress>>>,
    partitions: Vec<(Layout, Views)>,
    edges: u64,
    notices: Vec<String>,
}

impl BuiltGraph {
    /// `None` if any of it has spilled.
    pub(super) fn of(
        graph: &Graph,
        partitions: &[Arc<Partition>],
        notices: Vec<String>,
    ) -> Option<Self> {
        let kinds = graph.spec.inputs.iter().map(|input| input.kind);
        let tables = kinds.zip(graph.tables.iter().cloned());
        (!graph.job.memory.has_spilled()).then(|| Self {
            keys: Arc::clone(&graph.directory.columns),
            tables: tables.filter(|(kind, _)| kind.defines_graph()).collect(),
            vertex_rows: graph.vertex_rows.clone(),
            partitions: partitions.iter().map(|p| (p.layout.clone(), p.views.clone())).collect(),
            edges: graph.job.statistics().edges,
            notices,
        })
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let tables: usize = self.tables.iter().map(|(_, table)| table.bytes()).sum();
        let views: usize = self.partitions.iter().map(|(_, views)| views.bytes()).sum();
        self.keys.bytes() + tables + views
    }
}

impl GraphLoader {
    /// As [`build`](Self::build), when only the inputs that `built` lacks have been loaded. The
    /// graph that it returns also has the views that this call added.
    pub fn build_from(
        self: Arc<Self>,
        built: &BuiltGraph,
    ) -> Result<(Box<dyn Run>, Option<BuiltGraph>)> {
        let Self { plan, job, loaded, started, .. } = self.finished()?;
        let (spec, loaded) = (&plan.graph, loaded.into_inner());
        built.notices.iter().for_each(|notice| job.notice(notice));
        let directory = Directory::new(spec.key.clone(), Arc::clone(&built.keys), &job.memory)?;
        let keyed = match_inputs(spec, loaded.keys, &directory, &job)?;
        let table = |(input, own): (&InputSpec, Table)| {
            let kept = built.tables.iter().find(|(kind, _)| *kind == input.kind);
            kept.map_or_else(|| Arc::new(own), |(_, table)| Arc::clone(table))
        };
        let tables = spec.inputs.iter().zip(loaded.tables).map(table).collect();
        let vertex_rows = built.vertex_rows.clone();
        let group = Vec::new();
        let graph = Arc::new(Graph {
            spec: spec.clone().into(),
            job,
            directory,
            tables,
            vertex_rows,
            keyed,
            group,
        });
        let partition = |(layout, views): &(Layout, Views)| {
            let views =
                views.completed(&spec.views, spec.reading(built.partitions.len()), &graph.job)?;
            Ok(Arc::new(Partition { graph: Arc::clone(&graph), layout: layout.clone(), views }))
        };
        let partitions = built.partitions.iter().map(partition).collect::<Result<Vec<_>>>()?;
        let mut statistics = graph.job.statistics.lock();
        (statistics.edges, statistics.was_cached) = (built.edges, true);
        statistics.build_time = started.elapsed();
        drop(statistics);
        let grown = BuiltGraph::of(&graph, &partitions, built.notices.clone());
        Ok((Box::new(Iteration::new(plan, graph, partitions)), grown))
    }
}
