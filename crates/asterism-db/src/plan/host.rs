//! A [`Scope`] as the planner of calls asks about it.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::{DataType, Schema};
use asterism_error::{Error, Result, SqlState, nearest};
use asterism_files::{ReadOptions, Setting};
use asterism_query::{Compiled, Host};
use asterism_storage::{FileRequest, storable};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, DFSchemaRef, ScalarValue};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan, Projection};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::sqlparser::ast;

use crate::errors::translate;
use crate::scope::Scope;
use crate::types::sql_type;

impl Scope {
    pub(crate) fn no_installed_file(&self, name: &str) -> Error {
        let best =
            nearest(name, self.work.main.catalog().library().files.keys().map(String::as_str));
        let guess = best.map(|best| format!("Did you mean '{best}'? ")).unwrap_or_default();
        Error::new(SqlState::UNDEFINED_FILE, format!("there is no installed file '{name}'"))
            .with_hint(format!(
                "{guess}INSTALL FILE adds one, and asterism.installed_files lists them."
            ))
    }

    fn compiled(&self, expression: Expr, scope: &DFSchema) -> datafusion::error::Result<Compiled> {
        let mut uses = expression
            .column_refs()
            .into_iter()
            .map(|column| scope.index_of_column(column))
            .collect::<Result<Vec<_>, _>>()?;
        uses.sort_unstable();
        let columns = Arc::new(Schema::new(
            uses.iter().map(|&place| Arc::clone(scope.field(place))).collect::<Vec<_>>(),
        ));
        let schema = Arc::new(DFSchema::try_from(Arc::clone(&columns))?);
        // As a plan, so that it gets the same coercions and exact arithmetic as any other expression.
        let input = LogicalPlan::EmptyRelation(EmptyRelation {
            produce_one_row: false,
            schema: Arc::clone(&schema),
        });
        let plan = LogicalPlan::Projection(Projection::try_new(
            vec![expression.alias("#value")],
            input.into(),
        )?);
        let analyzed = self.state.analyzer().execute_and_check(
            plan,
            self.state.config_options(),
            |_, _| {},
        )?;
        let simplifier = ExprSimplifier::new(self.simplify_context(Arc::clone(&schema)));
        let physical = self.state.create_physical_expr(
            simplifier.simplify(analyzed.expressions().remove(0).unalias())?,
            &schema,
        )?;
        Ok(Compiled { expression: physical, columns, uses, translate })
    }
}

impl Host for Scope {
    fn expression(
        &self,
        written: &ast::Expr,
        schema: &DFSchema,
        parameters: Option<&[ScalarValue]>,
    ) -> Result<Expr> {
        let own = parameters.map(|values| Self {
            parameters: values.to_vec(),
            inference: None,
            ..self.clone()
        });
        let expression = own.as_ref().unwrap_or(self).expression(written, schema)?;
        let mut fault = None;
        let _ = expression.exists(|part| {
            fault = match part {
                Expr::AggregateFunction(_) => Some(Error::new(SqlState::GROUPING, "an aggregate cannot stand here")),
                Expr::WindowFunction(_) | Expr::Unnest(_) => {
                    Some(Error::new(SqlState::NOT_SUPPORTED, "a window function or unnest cannot stand here").with_hint("Make its value a column of the input."))
                }
                Expr::Placeholder(parameter) => Some(Error::new(SqlState::UNDEFINED_PARAMETER, format!("there is no parameter {}", parameter.id))
                    .with_hint("A parameter of the statement can stand in an expression only if that is written without quotes.")),
                _ => None,
            };
            Ok(fault.is_some())
        });
        fault.map_or(Ok(expression), Err)
    }

    fn compile(&self, expression: Expr, schema: &DFSchema) -> Result<Compiled> {
        self.compiled(expression, schema).map_err(translate)
    }

    fn coerced_schema(&self, plan: &LogicalPlan) -> DFSchemaRef {
        Arc::clone(self.analyzed(plan.clone()).schema())
    }

    fn data_type(&self, written: &ast::DataType) -> Result<DataType> {
        Ok(self.context.zone.localize(&storable(&sql_type(written)?)?))
    }

    fn stored_file(
        &self,
        path: &str,
        options: &[(&str, String)],
        columns: Vec<(String, DataType)>,
    ) -> Result<LogicalPlan> {
        let setting = |(name, value): &(&str, String)| Setting {
            name: (*name).to_owned(),
            values: vec![value.clone()],
        };
        let mut options = ReadOptions::new(&options.iter().map(setting).collect::<Vec<_>>())?;
        options.columns = Some(columns);
        let is_from_top =
            self.context.presence.remote.as_ref().is_some_and(|remote| !remote.files.holds(path));
        self.file_as(FileRequest {
            locations: vec![
                if is_from_top { path.trim_start_matches('/') } else { path }.to_owned(),
            ],
            options,
        })
    }

    fn installed_file(&self, name: &str) -> Result<Arc<[u8]>> {
        self.work
            .main
            .catalog()
            .library()
            .files
            .get(name)
            .map(|file| Arc::clone(&file.contents))
            .ok_or_else(|| self.no_installed_file(name))
    }

    fn package_of(&self, function: &str) -> Option<(Arc<[u8]>, String)> {
        let libraries = &self.context.engine.libraries;
        let mut files = self.work.main.catalog().library().files.values();
        let file =
            files.find(|file| libraries.names_in(file).iter().any(|name| name == function))?;
        Some((Arc::clone(&file.contents), file.manifest.clone()?))
    }

    fn package_timeout(&self) -> Option<Duration> {
        self.context.settings.duration("package_timeout")
    }

    fn note_function(&self, name: &str) {
        self.context.run.activity.note_function(name);
    }

    fn notice(&self, text: String) {
        if self.inference.is_none() {
            self.context.run.activity.notice_once(text);
        }
    }

    fn translate(&self, error: DataFusionError) -> Error {
        translate(error)
    }
}
