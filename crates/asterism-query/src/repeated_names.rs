//! DataFusion 55 moves a physical filter down by the names of its columns, and so can test another table's column
//! of the same name. This module can go once it goes by their places.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

type Plan = Arc<dyn ExecutionPlan>;

/// A rule that sees only the parts of a plan in which no operator gives two columns of one name.
#[derive(Debug)]
pub(crate) struct WhereNamesDiffer(pub(crate) Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for WhereNamesDiffer {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let repeats_a_name = |node: &Plan| {
            let (schema, mut seen) = (node.schema(), HashSet::new());
            Ok(schema.fields().iter().any(|field| !seen.insert(field.name())))
        };
        let rewrite = |part: Plan| {
            Ok(match part.exists(repeats_a_name)? {
                true => Transformed::no(part),
                false => {
                    Transformed::new(self.0.optimize(part, options)?, true, TreeNodeRecursion::Jump)
                }
            })
        };
        plan.transform_down(rewrite).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}
