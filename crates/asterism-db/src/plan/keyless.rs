//! Plans each table in `FROM` [without notes on its keys](forget_keys), before the query around it can use them.

use std::sync::Arc;

use asterism_query::forget_keys;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{
    TableFactor, TableSample, TableSampleKind, TableSampleModifier,
};

/// It tries its planners in turn.
#[derive(Debug)]
pub(super) struct Keyless(pub(super) [Arc<dyn RelationPlanner>; 2]);

impl RelationPlanner for Keyless {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let keyless = |plan, alias| {
            Ok(RelationPlanning::Planned(PlannedRelation::new(forget_keys(plan)?, alias).into()))
        };
        // DataFusion offers a subquery here again, and ignores a sample, which no user can write.
        if let TableFactor::Derived { sample: mark @ None, .. } = &mut relation {
            *mark = Some(empty_sample());
            return keyless(context.plan(relation)?, None);
        }
        for planner in &self.0 {
            relation = match planner.plan_relation(relation, context)? {
                RelationPlanning::Planned(planned) => return keyless(planned.plan, planned.alias),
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
