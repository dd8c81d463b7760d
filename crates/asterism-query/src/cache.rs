//! Keeps built graphs, by the plans of their `edges` and `vertices` and the versions of what those read.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use asterism_graph::{BuiltGraph, EdgeView, GraphSpec};
use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalTableSource, Volatility};
use parking_lot::Mutex;

use crate::negotiated::Negotiated;

const MOST_GRAPHS: usize = 32;

/// Gives text that is the same for two tables only if they have the same rows, if there is any. The flag
/// asks for text that also holds in another process.
type Identify = fn(&dyn TableProvider, bool) -> Option<String>;

/// A database's built graphs.
pub struct GraphCache {
    capacity: usize,
    identify: Identify,
    /// The least recently used first.
    graphs: Mutex<VecDeque<(Arc<Key>, Arc<BuiltGraph>)>>,
}

#[derive(PartialEq)]
struct Key {
    rules: String,
    /// Without their sources, which would keep tables' files from being removed.
    plans: Vec<LogicalPlan>,
    versions: Vec<String>,
}

/// The place of one call's graph in the cache.
#[derive(Clone)]
pub(crate) struct Slot {
    cache: Arc<GraphCache>,
    key: Arc<Key>,
}

/// A stable function counts, since its value can depend on the time, the connection and its role.
pub(crate) fn varies(expression: &Expr) -> bool {
    let varies = |part: &Expr| {
        Ok(
            matches!(part, Expr::ScalarFunction(call) if call.func.signature().volatility != Volatility::Immutable),
        )
    };
    expression.exists(varies).unwrap_or(true)
}

impl GraphCache {
    /// A cache of at most `capacity` bytes.
    pub fn new(capacity: usize, identify: Identify) -> Self {
        Self { capacity, identify, graphs: Mutex::default() }
    }

    /// `None` if the same plans might give other rows another time, or make a graph for each group.
    pub(crate) fn slot(
        self: &Arc<Self>,
        spec: &GraphSpec,
        partitions: usize,
        inputs: &[&LogicalPlan],
    ) -> Option<Slot> {
        if !spec.groups.is_empty() {
            return None;
        }
        // In one partition, the edge list is the same either way.
        let directed = spec.directed || partitions == 1 && spec.views == [EdgeView::List];
        let rules = (
            &spec.key,
            spec.weight.is_some(),
            directed,
            spec.counts_directions,
            spec.missing_vertices,
        );
        let rules = format!("{rules:?} in {partitions}");
        let mut key = Key { rules, plans: Vec::new(), versions: Vec::new() };
        let mut defining: Vec<_> = spec.inputs.iter().zip(inputs).collect();
        defining.retain(|(input, _)| input.kind.defines_graph());
        defining.sort_by_key(|(input, _)| &input.name);
        for (_, &plan) in defining {
            let detach = |node| self.detached(node, false, &mut key.versions);
            key.plans.push(plan.clone().transform_down_with_subqueries(detach).ok()?.data);
        }
        Some(Slot { cache: Arc::clone(self), key: key.into() })
    }

    /// Bytes that are the same for two calls, in any process of this build, only if they give the same rows.
    pub(crate) fn fingerprint(
        &self,
        call: &Negotiated,
        partitions: usize,
        inputs: &[&LogicalPlan],
    ) -> Option<Vec<u8>> {
        let (mut transcript, mut versions) = (Transcript(Vec::new()), Vec::new());
        for (spec, &plan) in call.plan.graph.inputs.iter().zip(inputs) {
            let detach = |node| self.detached(node, true, &mut versions);
            let detached = plan.clone().transform_down_with_subqueries(detach).ok()?.data;
            (&spec.name, plan.display_indent_schema().to_string(), detached).hash(&mut transcript);
        }
        (&call.name, call.arguments.as_ref()?, partitions, versions).hash(&mut transcript);
        Some(transcript.0)
    }

    fn detached(
        &self,
        node: LogicalPlan,
        is_lasting: bool,
        versions: &mut Vec<String>,
    ) -> Result<Transformed<LogicalPlan>> {
        if node.expressions().iter().any(varies) {
            return plan_err!("volatile");
        }
        match node {
            LogicalPlan::TableScan(mut scan) => {
                let version = (self.identify)(&*source_as_provider(&scan.source)?, is_lasting);
                let Some(version) = version else { return plan_err!("no version") };
                versions.push(version);
                scan.source = Arc::new(LogicalTableSource::new(Schema::empty().into()));
                Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
            }
            LogicalPlan::Extension(_) => plan_err!("programs cannot be compared"),
            node => Ok(Transformed::no(node)),
        }
    }

    /// Says whether there was a graph to evict.
    pub fn evict(&self) -> bool {
        let oldest = self.graphs.lock().pop_front();
        oldest.is_some()
    }
}

impl Slot {
    pub(crate) fn get(&self) -> Option<Arc<BuiltGraph>> {
        let graphs = self.cache.graphs.lock();
        graphs.iter().find(|(key, _)| *key == self.key).map(|(_, graph)| Arc::clone(graph))
    }

    /// It takes the place of any graph from other versions of the same tables.
    pub(crate) fn put(self, graph: BuiltGraph) {
        let mut graphs = self.cache.graphs.lock();
        graphs.retain(|(key, _)| key.rules != self.key.rules || key.plans != self.key.plans);
        if graph.bytes() <= self.cache.capacity {
            graphs.push_back((self.key, graph.into()));
        }
        while graphs.len() > MOST_GRAPHS
            || graphs.iter().map(|(_, graph)| graph.bytes()).sum::<usize>() > self.cache.capacity
        {
            graphs.pop_front();
        }
    }
}

/// Keeps all that it is given.
struct Transcript(Vec<u8>);

impl Hasher for Transcript {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        self.0.len() as u64
    }
}
