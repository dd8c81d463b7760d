//! Turns parsed SQL into DataFusion's logical plans.

mod aggregates;
mod ambiguity;
mod bags;
mod correlated_values;
mod decorrelation;
mod file_options;
mod files;
mod host;
mod inference;
mod lateral;
mod merged_names;
mod operators;
mod provider;
mod recursion;
mod relations;
mod settled;
mod size;
mod subqueries;
mod using;
mod views;

use std::sync::Arc;

use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState};
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, ScalarValue, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Spanned};

pub(crate) use file_options::refuse_descriptions;
use provider::Provider;

use crate::errors::translate;
use crate::exactness;
use crate::scope::Scope;

impl Scope {
    /// Fails at the first file that is not open yet. [`Scope::open_wanted`] then opens it.
    pub(crate) fn query(&self, query: &ast::Query) -> Result<LogicalPlan> {
        let (provider, known) = (Provider::new(self), self.naturals.lock().clone());
        let mut qualified = query.clone();
        merged_names::qualify(&mut qualified, &known);
        let statement = ast::Statement::Query(qualified.clone().into());
        let plan = SqlToRel::new(&provider)
            .sql_statement_to_plan_with_context(statement, &mut self.context());
        // Only planning tells which columns a NATURAL join merges.
        if self.naturals.lock().len() > known.len() {
            return self.query(query);
        }
        match plan
            .and_then(size::check)
            .and_then(|plan| ambiguity::resolve(plan, &qualified))
            .and_then(recursion::check)
            .and_then(using::unmarked)
            .and_then(bags::counting_copies)
            .map_err(translate)?
        {
            plan if self.parameters.is_empty() => Ok(plan),
            plan => {
                self.infer_in_plan(&plan);
                plan.with_param_values(self.parameters.clone()).map_err(translate)
            }
        }
    }

    /// Expressions over the columns of `schema`.
    pub(crate) fn expressions(
        &self,
        expressions: impl IntoIterator<Item = ast::Expr>,
        schema: &DFSchema,
    ) -> Result<Vec<Expr>> {
        let (provider, mut context) = (Provider::new(self), self.context());
        let planner = SqlToRel::new(&provider);
        let plan = |written| {
            let expression = planner.sql_to_expr(written, schema, &mut context)?;
            self.infer(&expression, schema);
            self.bound(expression)
        };
        expressions.into_iter().map(plan).collect::<Result<_, _>>().map_err(translate)
    }

    /// `expression` with the parameters' values in their places.
    fn bound(&self, expression: Expr) -> datafusion::error::Result<Expr> {
        let bind = |expression: Expr| {
            let Expr::Placeholder(placeholder) = &expression else {
                return Ok(Transformed::no(expression));
            };
            let number = placeholder.id[1..].parse::<usize>().ok();
            Ok(match number.and_then(|n| self.parameters.get(n.checked_sub(1)?)) {
                Some(value) => Transformed::yes(Expr::Literal(value.clone(), None)),
                None => Transformed::no(expression),
            })
        };
        Ok(expression.transform(bind)?.data)
    }

    pub(crate) fn expression(&self, written: &ast::Expr, schema: &DFSchema) -> Result<Expr> {
        Ok(self.expressions([written.clone()], schema)?.remove(0))
    }

    fn simplify_context(&self, schema: DFSchemaRef) -> SimplifyContext {
        SimplifyContext::builder()
            .with_schema(schema)
            .with_config_options(Arc::clone(self.state.config_options()))
            .with_query_execution_start_time(
                self.state.execution_props().query_execution_start_time,
            )
            .build()
    }

    /// An expression of no columns, with what can be worked out now worked out.
    pub(crate) fn simplified(&self, expression: Expr) -> Result<Expr> {
        let schema = DFSchema::empty();
        let simplifier = ExprSimplifier::new(self.simplify_context(schema.clone().into()));
        let exact = exactness::written(expression, &schema)
            .and_then(|written| simplifier.coerce(written.data, &schema))
            .and_then(|e| exactness::exact(e, &schema));
        exact.and_then(|exact| simplifier.simplify(exact.data)).map_err(translate)
    }

    pub(crate) fn constant(&self, written: &ast::Expr) -> Result<ScalarValue> {
        let simple = self.expression(written, &DFSchema::empty()).and_then(|e| self.simplified(e));
        match simple {
            Ok(Expr::Literal(value, _)) => Ok(value),
            Ok(_) => Err(Error::new(SqlState::INVALID_ARGUMENT, "this value must be a constant")),
            Err(error) => Err(error),
        }
        .map_err(|error| error.at(position_of(written.span())))
    }

    fn context(&self) -> PlannerContext {
        let field = |value: &ScalarValue| {
            let is_typed = self.inference.is_none() || *value != ScalarValue::Null;
            is_typed.then(|| arrow::datatypes::Field::new("", value.data_type(), true).into())
        };
        PlannerContext::new()
            .with_prepare_param_data_types(self.parameters.iter().map(field).collect())
    }
}

pub(crate) fn scan_of(label: &str, table: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let scan =
        LogicalPlanBuilder::scan(TableReference::bare(label), provider_as_source(table), None);
    scan.and_then(LogicalPlanBuilder::build).map_err(translate)
}
