//! Settles what is known of each table in `FROM`, before the query around it can use that: it gets its final
//! types, and loses the [notes on its keys](forget_keys).

use std::fmt;
use std::sync::Arc;

use asterism_query::forget_keys;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{
    TableFactor, TableSample, TableSampleKind, TableSampleModifier,
};

use crate::exactness::may_show_other_types;
use crate::rewriting::retyped;
use crate::scope::Scope;

pub(super) struct Settled {
    pub(super) scope: Scope,
    /// They are tried in turn.
    pub(super) planners: [Arc<dyn RelationPlanner>; 2],
}

impl fmt::Debug for Settled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Settled")
    }
}

impl Settled {
    fn with_final_types(&self, table: LogicalPlan) -> Result<LogicalPlan> {
        match table {
            // A lateral join is known by these two, so they stay on top.
            LogicalPlan::SubqueryAlias(_) | LogicalPlan::Subquery(_) => {
                let mut is_changed = false;
                let mut settle = |inner: LogicalPlan| {
                    let shown = Arc::clone(inner.schema());
                    let inner = self.with_final_types(inner)?;
                    is_changed = !Arc::ptr_eq(&shown, inner.schema());
                    Ok(Transformed::yes(inner))
                };
                let table = table.map_children(&mut settle)?.data;
                if is_changed { table.recompute_schema() } else { Ok(table) }
            }
            query if may_show_other_types(&query) => {
                let analyzed = self.scope.analyzed(query.clone());
                retyped(query, analyzed.schema().fields().iter().map(|own| own.data_type().clone()))
            }
            other => Ok(other),
        }
    }
}

impl RelationPlanner for Settled {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let settled = |plan, alias| {
            let plan = forget_keys(self.with_final_types(plan)?)?;
            Ok(RelationPlanning::Planned(PlannedRelation::new(plan, alias).into()))
        };
        // DataFusion offers a subquery here again, and ignores a sample, which no user can write.
        if let TableFactor::Derived { sample: mark @ None, .. } = &mut relation {
            *mark = Some(empty_sample());
            return settled(context.plan(relation)?, None);
        }
        for planner in &self.planners {
            relation = match planner.plan_relation(relation, context)? {
                RelationPlanning::Planned(planned) => return settled(planned.plan, planned.alias),
                RelationPlanning::Original(relation) => *relation,
            };
        }
        Ok(RelationPlanning::Original(relation.into()))
    }
}

fn empty_sample() -> TableSampleKind {
    TableSampleKind::AfterTableAlias(Box::new(TableSample {
        modifier: TableSampleModifier::Sample,
        name: None,
        quantity: None,
        seed: None,
        bucket: None,
        offset: None,
    }))
}
