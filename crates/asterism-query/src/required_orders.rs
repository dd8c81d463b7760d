//! Stands in for DataFusion 55's last check of a plan, which refuses one if it cannot prove that an operator's
//! input is in order. Its own rules lose that proof at a join or a projection, and it has none for a key such as
//! `length(s) > 3`. This module can go once it keeps them.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::sanity_checker::check_plan_sanity;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

type Plan = Arc<dyn ExecutionPlan>;

/// The rule. It sorts where an order is in doubt, and checks the other operators.
#[derive(Debug)]
pub(crate) struct SupplyOrders;

impl PhysicalOptimizerRule for SupplyOrders {
    fn name(&self) -> &'static str {
        "SupplyOrders"
    }

    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let supply = |node: Plan| {
            let (mut inputs, mut is_proved) = (Vec::new(), true);
            for (input, required) in node.children().into_iter().zip(node.required_input_ordering())
            {
                inputs.push(match required.map(|any| any.into_single()) {
                    Some(keys)
                        if !input
                            .equivalence_properties()
                            .ordering_satisfy_requirement(keys.clone())? =>
                    {
                        is_proved = false;
                        sorted(input, keys.into())
                    }
                    _ => Arc::clone(input),
                });
            }
            if is_proved {
                check_plan_sanity(&node, &options.optimizer)?;
                return Ok(Transformed::no(node));
            }
            replace_children_if_necessary(node, inputs).map(Transformed::yes)
        };
        plan.transform_up(supply).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn sorted(input: &Plan, keys: LexOrdering) -> Plan {
    if input.output_ordering().is_some_and(|own| own.starts_with(&keys)) {
        return Arc::clone(input);
    }
    Arc::new(SortExec::new(keys, Arc::clone(input)).with_preserve_partitioning(true))
}
