//! Keeps built graphs, by the plans of their `edges` and `vertices` and the versions of what those read.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Weak};

use asterism_graph::{BuiltGraph, EdgeView, GraphSpec};
use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{plan_err, resources_err};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{
    GreedyMemoryPool, MemoryLimit, MemoryPool, MemoryReservation,
};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalTableSource, Volatility};
use parking_lot::Mutex;

const MOST_GRAPHS: usize = 32;

/// Gives text that is the same for two tables only if they have the same rows, if there is any.
type Identify = fn(&dyn TableProvider) -> Option<String>;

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
            let detach = |node| self.detached(node, &mut key.versions);
            key.plans.push(plan.clone().transform_down_with_subqueries(detach).ok()?.data);
        }
        Some(Slot { cache: Arc::clone(self), key: key.into() })
    }

    fn detached(
        &self,
        node: LogicalPlan,
        versions: &mut Vec<String>,
    ) -> Result<Transformed<LogicalPlan>> {
        node.apply_expressions(|expression| {
            // A stable function's value can depend on the connection and its role.
            let varies = |part: &Expr| Ok(matches!(part, Expr::ScalarFunction(call) if call.func.signature().volatility != Volatility::Immutable));
            if expression.exists(varies)? {
                plan_err!("volatile")
            } else {
                Ok(TreeNodeRecursion::Continue)
            }
        })?;
        match node {
            LogicalPlan::TableScan(mut scan) => {
                let version = (self.identify)(&*source_as_provider(&scan.source)?);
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
    fn evict(&self) -> bool {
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

/// A memory pool that evicts cached graphs before it refuses anyone.
#[derive(Debug)]
pub struct EvictingPool {
    pool: GreedyMemoryPool,
    /// Weak, since the cached graphs' reservations hold this pool.
    cache: Weak<GraphCache>,
}

impl EvictingPool {
    /// A pool of `limit` bytes.
    pub fn new(limit: usize, cache: &Arc<GraphCache>) -> Self {
        Self { pool: GreedyMemoryPool::new(limit), cache: Arc::downgrade(cache) }
    }

    /// A sort that has finished keeps its memory until those beside it have too, so one that took it all
    /// would starve them. Whoever can spill therefore gets at most half of what the others leave.
    fn check_share(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let (held, MemoryLimit::Finite(limit)) = (reservation.size(), self.pool.memory_limit())
        else {
            return Ok(());
        };
        let left = limit.saturating_sub(self.pool.reserved().saturating_sub(held));
        if held > 0 && reservation.consumer().can_spill() && held + bytes > left / 2 {
            return resources_err!("{} has had its share", reservation.consumer().name());
        }
        Ok(())
    }
}

impl fmt::Display for EvictingPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pool.fmt(f)
    }
}

impl MemoryPool for EvictingPool {
    fn name(&self) -> &'static str {
        "evicting"
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.pool.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.pool.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        loop {
            let outcome = self
                .check_share(reservation, bytes)
                .and_then(|()| self.pool.try_grow(reservation, bytes));
            if outcome.is_ok() || !self.cache.upgrade().is_some_and(|cache| cache.evict()) {
                return outcome;
            }
        }
    }

    fn reserved(&self) -> usize {
        self.pool.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.pool.memory_limit()
    }
}
