//! A [`Scope`] as DataFusion's SQL planner asks about it.

use std::sync::Arc;

use arrow::datatypes::{DataType, IntervalUnit, SchemaRef, TimeUnit};
use asterism_query::CallPlanner;
use datafusion::catalog::TableFunctionArgs;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DFSchema, ScalarValue, TableReference, plan_datafusion_err, plan_err};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    ContextProvider, ExprPlanner, RelationPlanner, TypePlanner,
};
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, HigherOrderUDF, ScalarUDF, TableSource, WindowUDF, cast, lit,
};

use super::aggregates::Aggregates;
use super::files::READERS;
use super::operators::Operators;
use super::relations::Relations;
use super::settled::Settled;
use super::size::checked;
use crate::errors::external;
use crate::scope::Scope;
use crate::types::Types;
use crate::{functions, system};

pub(super) struct Provider<'a> {
    scope: &'a Scope,
    relations: [Arc<dyn RelationPlanner>; 1],
    expressions: Vec<Arc<dyn ExprPlanner>>,
}

impl<'a> Provider<'a> {
    pub(super) fn new(scope: &'a Scope) -> Self {
        let readers = READERS.iter().map(|(name, _)| (*name).to_owned());
        let calls = CallPlanner {
            registry: Arc::clone(&scope.functions.0),
            calls: scope.calls.clone(),
            parameters: scope.parameters.clone(),
            inference: scope.inference.clone(),
            other_functions: scope.state.table_functions().keys().cloned().chain(readers).collect(),
            host: Box::new(scope.clone()),
            planned: Default::default(),
        };
        let expressions = [
            &[Arc::new(Operators) as _, Arc::new(Aggregates::default()) as _],
            scope.state.expr_planners(),
        ]
        .concat();
        let planners = [checked(Relations(scope.clone())), checked(calls)];
        let relations = Settled { scope: scope.clone(), planners };
        Self { scope, expressions, relations: [Arc::new(relations)] }
    }
}

impl ContextProvider for Provider<'_> {
    /// [`Relations`] plans every name but those of `WITH` queries.
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        plan_err!("{name} is not a WITH query")
    }

    fn get_table_function_source(
        &self,
        name: &str,
        args: Vec<Expr>,
    ) -> Result<Arc<dyn TableSource>> {
        let function = self.scope.state.table_functions().get(&name.to_lowercase());
        let function =
            function.ok_or_else(|| plan_datafusion_err!("there is no table function {name}"))?;
        let types = args.iter().map(|argument| argument.get_type(&DFSchema::empty()));
        let types = types.collect::<Result<Vec<_>>>()?;
        // A series of times takes only nanoseconds. One of dates has a zone, as in PostgreSQL.
        let times =
            functions::reading_type(&types[..types.len().min(2)]).and_then(|own| match own {
                DataType::Timestamp(_, None) => Some(None),
                DataType::Timestamp(..) | DataType::Date32 => {
                    Some(Some(self.scope.context.zone.name().into()))
                }
                _ => None,
            });
        let simplify = |(index, mut argument): (usize, Expr)| {
            let data_type = &types[index];
            if let Some(zone) = &times
                && !data_type.is_numeric()
            {
                let time = DataType::Timestamp(TimeUnit::Nanosecond, zone.clone());
                let step = DataType::Interval(IntervalUnit::MonthDayNano);
                argument = cast(argument, if index < 2 { time } else { step });
            } else if data_type.is_integer() || data_type.is_null() {
                argument = cast(argument, DataType::Int64);
            }
            self.scope.infer(&argument, &DFSchema::empty());
            match self.scope.simplified(self.scope.bound(argument)?).map_err(external)? {
                // DataFusion's series take no NULL of a type.
                Expr::Literal(value, _) if value.is_null() => {
                    Result::<_>::Ok(lit(ScalarValue::Null))
                }
                other => Ok(other),
            }
        };
        let arguments = args.into_iter().enumerate().map(simplify).collect::<Result<Vec<_>>>()?;
        let arguments = TableFunctionArgs::new(&arguments, &*self.scope.state);
        function.create_table_provider_with_args(arguments).map(provider_as_source)
    }

    fn create_cte_work_table(&self, name: &str, schema: SchemaRef) -> Result<Arc<dyn TableSource>> {
        Ok(provider_as_source(Arc::new(CteWorkTable::new(name, schema))))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        &self.expressions
    }

    fn get_relation_planners(&self) -> &[Arc<dyn RelationPlanner>] {
        &self.relations
    }

    fn get_type_planner(&self) -> Option<Arc<dyn TypePlanner>> {
        Some(Arc::new(Types(self.scope.context.zone.clone())))
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        self.scope.scalar_function(name)
    }

    fn get_higher_order_meta(&self, name: &str) -> Option<Arc<HigherOrderUDF>> {
        self.scope.state.higher_order_functions().get(name).cloned()
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        self.scope.state.aggregate_functions().get(name).cloned()
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        self.scope.state.window_functions().get(name).cloned()
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        self.scope.state.config_options()
    }

    fn udf_names(&self) -> Vec<String> {
        self.scope
            .state
            .scalar_functions()
            .keys()
            .cloned()
            .chain(system::function_names().map(str::to_owned))
            .collect()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        self.scope.state.higher_order_functions().keys().cloned().collect()
    }

    fn udaf_names(&self) -> Vec<String> {
        self.scope.state.aggregate_functions().keys().cloned().collect()
    }

    fn udwf_names(&self) -> Vec<String> {
        self.scope.state.window_functions().keys().cloned().collect()
    }
}
