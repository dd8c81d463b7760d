//! Turns parsed SQL into DataFusion's logical plans.

mod aggregates;
mod bags;
mod coercion;
mod decorrelation;
mod exactness;
mod file_options;
mod files;
mod guards;
mod host;
mod inference;
mod lateral;
mod merged_names;
mod operators;
mod provider;
mod relations;
mod size;
mod subqueries;
mod types;
mod using;
mod views;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use asterism_dialect::{Call, position_of};
use asterism_error::{Error, Result, SqlState};
use asterism_query::Inference;
use asterism_storage::{Name, View};
use asterism_values::Zone;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, ScalarValue, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Spanned};
use parking_lot::Mutex;

pub(crate) use exactness::{analyzer_rules, converted, exact_function, is_exact};
pub(crate) use files::OpenFiles;
use provider::Provider;
pub(crate) use types::sql_type;

use crate::engine::Engine;
use crate::errors::translate;
use crate::library::Functions;
use crate::roster::Presence;
use crate::run::Run;
use crate::settings::Settings;
use crate::system::{self, Oids};
use crate::work::Work;

/// A statement's surroundings.
pub(crate) struct Context {
    pub(crate) engine: Arc<Engine>,
    pub(crate) presence: Arc<Presence>,
    pub(crate) run: Arc<Run>,
    pub(crate) settings: Settings,
    pub(crate) zone: Zone,
    /// Each one's name, and whether it is held.
    pub(crate) cursors: Vec<(String, bool)>,
    /// Whether the statement has named a table of `pg_catalog`.
    pub(crate) reads_catalog: AtomicBool,
    pub(crate) reads_upload: AtomicBool,
    /// Whether it reads a file, or any version of a stored table.
    pub(crate) reads_data: AtomicBool,
    /// Those whose present rows it reads, and whether it reads each within a view.
    pub(crate) relations: Mutex<BTreeMap<Name, bool>>,
    pub(crate) oids: OnceLock<Oids>,
}

impl Context {
    pub(crate) fn reads_only_system_tables(&self) -> bool {
        let relations = self.relations.lock();
        let are_system = !relations.is_empty() && relations.keys().all(system::exists);
        are_system && !self.reads_data.load(Relaxed)
    }
}

/// All that the names in one text can refer to. The text is a statement, or a view's query.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) context: Arc<Context>,
    pub(crate) state: Arc<SessionState>,
    pub(crate) work: Work,
    /// The role whose privileges the text has: the statement's, or the view's owner.
    pub(crate) role: String,
    pub(crate) search_path: Vec<String>,
    pub(crate) functions: Functions,
    pub(crate) calls: Vec<Call>,
    /// The names that the text may use for columns.
    pub(crate) names: Arc<HashSet<String>>,
    pub(crate) parameters: Vec<ScalarValue>,
    /// It is there while the parameters are NULLs that only stand for their types.
    pub(crate) inference: Option<Arc<Inference>>,
    pub(crate) files: OpenFiles,
    /// The relations that the text has named so far.
    pub(crate) named: Arc<Mutex<BTreeSet<Name>>>,
    pub(crate) naturals: Arc<Mutex<merged_names::Naturals>>,
    /// The view, and how many views deep it is.
    pub(crate) view: Option<(Arc<View>, usize)>,
}

impl Scope {
    pub(crate) fn task_context(&self) -> Result<Arc<TaskContext>> {
        crate::engine::task_context(&self.state)
    }

    /// Fails at the first file that is not open yet. [`Scope::open_wanted`] then opens it.
    pub(crate) fn query(&self, query: &ast::Query) -> Result<LogicalPlan> {
        let (provider, known) = (Provider::new(self), self.naturals.lock().clone());
        let mut qualified = query.clone();
        merged_names::qualify(&mut qualified, &known);
        let statement = ast::Statement::Query(qualified.into());
        let plan = SqlToRel::new(&provider)
            .sql_statement_to_plan_with_context(statement, &mut self.context());
        // Only planning tells which columns a NATURAL join merges.
        if self.naturals.lock().len() > known.len() {
            return self.query(query);
        }
        match plan
            .and_then(size::check)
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
