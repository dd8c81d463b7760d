//! Decides which parts of a plan run on the workers.

use std::fmt;
use std::sync::Arc;

use asterism_query::{GraphExec, has_known_keys};
use asterism_storage::Reach;
use datafusion::common::extensions_options;
use datafusion::config::{ConfigExtension, ConfigOptions};
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};

use crate::Plan;
use crate::graph::{OnServer, OnWorkers};
use crate::remote::RemoteExec;
use crate::roll::Cluster;
use crate::shipment::{Shipment, file_scan, rows_of};

/// Each of their rows is one of their input's, whichever those are.
const RELAYS: [&str; 6] = [
    "CoalescePartitionsExec",
    "CooperativeExec",
    "GlobalLimitExec",
    "LocalLimitExec",
    "ProjectionExec",
    "RepartitionExec",
];

extensions_options! {
    /// A statement's setting.
    pub struct Threshold {
        /// Work that reads fewer rows stays on the server. With none, all does.
        pub rows: Option<usize>, default = None
    }
}

impl ConfigExtension for Threshold {
    const PREFIX: &'static str = "cluster";
}

/// The rule. It comes after DataFusion's own, and before any that adds operators which cannot travel.
pub struct Distribute(pub Arc<Cluster>);

impl fmt::Debug for Distribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl PhysicalOptimizerRule for Distribute {
    fn name(&self) -> &'static str {
        "Distribute"
    }

    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        match options.extensions.get::<Threshold>().and_then(|threshold| threshold.rows) {
            Some(least) => {
                let plan = Splitter { cluster: &self.0, least }.split(plan, None)?;
                // Nothing counts on the partitions of the whole plan.
                let dealt = plan
                    .downcast_ref()
                    .map(RepartitionExec::input)
                    .filter(|input| input.is::<RemoteExec>());
                Ok(Arc::clone(dealt.unwrap_or(&plan)))
            }
            None => Ok(plan),
        }
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Splitter<'a> {
    cluster: &'a Arc<Cluster>,
    least: usize,
}

/// How many rows a plan reads from tables, files and series. `None` if it reads none of those.
fn rows_read(plan: &Plan) -> Option<usize> {
    if Reach::of(plan).is_some() || file_scan(plan).is_some() || plan.name() == "LazyMemoryExec" {
        return Some(rows_of(plan).unwrap_or(0));
    }
    plan.children().into_iter().filter_map(rows_read).reduce(usize::saturating_add)
}

fn only_reads(plan: &Plan) -> bool {
    plan.children().iter().all(|child| RELAYS.contains(&plan.name()) && only_reads(child))
}

impl Splitter<'_> {
    fn is_large(&self, plan: &Plan) -> bool {
        rows_read(plan).is_some_and(|rows| rows >= self.least)
    }

    fn remote(&self, plan: &Plan) -> Option<Plan> {
        let shipment =
            self.is_large(plan).then(|| Shipment::of(plan, self.cluster.semantics))??;
        Some(RemoteExec::plan(shipment, Arc::clone(self.cluster)))
    }

    /// `wanted` is how many of the plan's rows will do, if any that many will.
    fn split(&self, plan: Plan, wanted: Option<usize>) -> Result<Plan> {
        if let Some(call) = plan.downcast_ref::<GraphExec>() {
            return self.graph(call, self.least == 0 || self.is_large(&plan), wanted);
        }
        // A recursive query runs its plan again for each step. Rows that are only read are best read where they are wanted.
        if plan.name() == "RecursiveQueryExec" || self.least > 0 && only_reads(&plan) {
            return Ok(plan);
        }
        if let Some(remote) = self.remote(&plan) {
            return partitioned_as(remote, plan.output_partitioning());
        }
        let skipped = plan.downcast_ref().map_or(0, GlobalLimitExec::skip);
        let wanted = plan.fetch().or(wanted).filter(|_| RELAYS.contains(&plan.name()));
        let wanted = wanted.map(|rows| rows.saturating_add(skipped));
        let inputs = plan.children().into_iter().map(|input| self.split(Arc::clone(input), wanted));
        let inputs = inputs.collect::<Result<_>>()?;
        replace_children_if_necessary(plan, inputs)
    }

    fn graph(&self, call: &GraphExec, is_large: bool, wanted: Option<usize>) -> Result<Plan> {
        let venue = OnWorkers::new(call, self.cluster, is_large, wanted);
        let input = |input: &Plan| match venue.as_ref().ok().and_then(|_| self.remote(input)) {
            Some(remote) => Ok(remote),
            None => self.split(Arc::clone(input), None),
        };
        let inputs = call.inputs.iter().map(input).collect::<Result<_>>()?;
        let mut call = match venue {
            Ok(venue) => call.at(Arc::new(venue)),
            Err(reason) => call.at(Arc::new(OnServer(reason))),
        };
        call.inputs = inputs;
        Ok(Arc::new(call))
    }
}

/// Deals out rows that have been gathered, since the operator above may count on how they were partitioned.
fn partitioned_as(gathered: Plan, before: &Partitioning) -> Result<Plan> {
    let again = match before {
        _ if before.partition_count() == 1 => return Ok(gathered),
        _ if has_known_keys(before) => before.clone(),
        _ => Partitioning::RoundRobinBatch(before.partition_count()),
    };
    Ok(Arc::new(RepartitionExec::try_new(gathered, again)?))
}
