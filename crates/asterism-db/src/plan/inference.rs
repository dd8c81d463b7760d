//! Finds the types that parameters' places call for.

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion::Continue};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, LogicalPlan, cast};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::sqlparser::ast;

use crate::scope::Scope;

impl Scope {
    /// Notes that a value, which may be a parameter, is to have a type.
    pub(crate) fn expect(&self, written: &ast::Expr, data_type: &DataType) {
        self.inference.iter().for_each(|inference| inference.note_written(written, data_type));
    }

    pub(super) fn infer_in_plan(&self, plan: &LogicalPlan) {
        if self.inference.is_none() {
            return;
        }
        let _ = plan.apply_with_subqueries(|node| {
            let schema = merge_schema(&node.inputs());
            for expression in node.expressions() {
                let is_count = matches!(node, LogicalPlan::Limit(_));
                self.infer(
                    &if is_count { cast(expression, DataType::Int64) } else { expression },
                    &schema,
                );
            }
            Ok(Continue)
        });
    }

    /// DataFusion's planner types a parameter by what it is compared with. Its coercion then casts
    /// those that functions take.
    pub(super) fn infer(&self, expression: &Expr, schema: &DFSchema) {
        let Some(inference) = &self.inference else { return };
        let mut note = |part: &Expr| {
            match part {
                Expr::Cast(Cast { expr, field }) if let Expr::Placeholder(parameter) = &**expr => {
                    inference.note(&parameter.id, field.data_type());
                }
                Expr::Placeholder(parameter) if let Some(field) = &parameter.field => {
                    inference.note(&parameter.id, field.data_type())
                }
                // This is `= ANY`.
                Expr::ScalarFunction(call)
                    if let ("array_has", [Expr::Placeholder(array), item]) =
                        (call.name(), &call.args[..]) =>
                {
                    inference.note(&array.id, &DataType::new_list(item.get_type(schema)?, true));
                }
                _ => {}
            }
            Ok(Continue)
        };
        let written = crate::exactness::written(expression.clone(), schema);
        let expanded = written.as_ref().map_or(expression, |written| &written.data);
        let coerced =
            ExprSimplifier::new(SimplifyContext::default()).coerce(expanded.clone(), schema);
        [expression, expanded]
            .into_iter()
            .chain(&coerced)
            .for_each(|whole| _ = whole.apply(&mut note));
    }

    /// A plan with the types that it will run with, which coercion can change.
    pub(crate) fn analyzed(&self, plan: LogicalPlan) -> LogicalPlan {
        let mut rules = self.state.analyzer().rules.iter();
        let analyzed = rules
            .try_fold(plan.clone(), |plan, rule| rule.analyze(plan, self.state.config_options()));
        analyzed.unwrap_or(plan)
    }
}
