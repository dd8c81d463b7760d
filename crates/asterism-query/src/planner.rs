//! Plans a call: plans its inputs, negotiates its contract, and narrows each input to the columns
//! that were agreed.

use std::sync::Arc;

use asterism_contract::planner::{
    ArgumentFacts, Call, CallArgument, CallInput, Function, InputRead, KeyColumn, Partitioning,
    Registry, Source,
};
use asterism_dialect::{self as dialect, fold_identifier, position_of, read_stand_in};
use asterism_error::{Error, SqlState, same_name};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{Column, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Projection, cast,
};
use datafusion::sql::sqlparser::ast::{self, Query, Spanned, TableFactor};

use crate::node::GraphNode;
use crate::rewrites::{Rewrite, Tables};
use crate::{Inference, constants, external};

/// Plans the calls of one statement.
pub struct CallPlanner {
    /// The functions that can be called.
    pub registry: Arc<Registry>,
    /// The statement's calls, by the numbers in their stand-ins.
    pub calls: Vec<dialect::Call>,
    /// The values of `$1`, `$2` and so on.
    pub parameters: Vec<ScalarValue>,
    /// It is there while the parameters have types at most.
    pub inference: Option<Arc<Inference>>,
    /// The names of the table functions that are planned elsewhere.
    pub other_functions: Vec<String>,
}

impl std::fmt::Debug for CallPlanner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CallPlanner").field("calls", &self.calls).finish_non_exhaustive()
    }
}

impl RelationPlanner for CallPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let (name, arguments, alias) = match &relation {
            TableFactor::Table { name, args: Some(args), alias, .. } => (name, &args.args, alias),
            TableFactor::Function { name, args, alias, .. } => (name, args, alias),
            _ => return Ok(RelationPlanning::Original(Box::new(relation))),
        };
        let Some((number, queries)) = read_stand_in(arguments) else {
            self.check_other_function(name)
                .map_err(|error| external(error.at(position_of(name.span()))))?;
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let call = &self.calls[number];
        let function = self.registry.get(&call.name.text);
        let function = function.ok_or_else(|| {
            external(self.registry.unknown(&call.name.text, &[]).at(call.name.position))
        })?;
        let plan = self.plan_call(function, call, &queries, context)?;
        // As in PostgreSQL, a call with no alias goes by its function's name.
        let own_name = || ast::TableAlias {
            explicit: true,
            name: call.name.text.as_str().into(),
            columns: Vec::new(),
            at: None,
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(
            plan,
            Some(alias.clone().unwrap_or_else(own_name)),
        ))))
    }
}

/// An input's plan, and an expression for each of its [`CallInput::fields`].
pub(crate) struct PlannedInput {
    pub(crate) plan: LogicalPlan,
    pub(crate) columns: Vec<Expr>,
}

impl PlannedInput {
    pub(crate) fn typed(&self, index: usize, data_type: &DataType) -> Result<Expr> {
        let column = self.columns[index].clone();
        let is_typed = column.get_type(self.plan.schema())? == *data_type;
        Ok(if is_typed { column } else { cast(column, data_type.clone()) })
    }
}

impl CallPlanner {
    fn check_other_function(&self, name: &ast::ObjectName) -> Result<(), Error> {
        let name =
            name.0.last().and_then(|part| part.as_ident()).map(fold_identifier).unwrap_or_default();
        if self.other_functions.contains(&name) {
            return Ok(());
        }
        let Some(function) = self.registry.get(&name) else {
            return Err(self.registry.unknown(
                &name,
                &self.other_functions.iter().map(String::as_str).collect::<Vec<_>>(),
            ));
        };
        let name = &function.facts.name;
        Err(Error::new(SqlState::SYNTAX, format!("{name} takes its inputs by name"))
            .with_hint(format!("Write {name}(ON table) or {name}(edges => table).")))
    }

    fn plan_call(
        &self,
        function: &Function,
        written: &dialect::Call,
        queries: &[&Query],
        context: &mut dyn RelationPlannerContext,
    ) -> Result<LogicalPlan> {
        let mut call =
            Call { position: written.name.position, inputs: Vec::new(), arguments: Vec::new() };
        let mut inputs = Vec::new();
        for (input, query) in written.inputs.iter().zip(queries) {
            let (described, planned) = plan_input(input, query, context)?;
            call.inputs.push(described);
            inputs.push(planned);
        }
        for dialect::Argument { name, values } in &written.arguments {
            // An unknown name is the contract's to report, whatever its value is.
            let is_it =
                |declared: &&ArgumentFacts| declared.names().any(|n| same_name(n, &name.text));
            let declared = function.facts.arguments.iter().find(is_it);
            let stand_ins = declared
                .and_then(|it| self.inference.as_ref()?.stand_ins(it, values, &call.inputs));
            let values = match stand_ins {
                Some(none) if none.is_empty() => continue,
                Some(values) => values,
                None if declared.is_none() => Vec::new(),
                None => constants::evaluate(values, &self.parameters, context)
                    .map_err(|error| external(error.at(name.position)))?,
            };
            call.arguments.push(CallArgument {
                name: name.text.clone(),
                position: name.position,
                values,
            });
        }
        let mut agreement = function.negotiate(&call).map_err(external)?;
        if let Some(Ok(rewrite)) = agreement.rewrite.take().map(|any| any.downcast::<Rewrite>()) {
            return Tables::plan(&function.facts.name, &rewrite, agreement, &inputs, call.position);
        }
        let inputs =
            agreement.reads.iter().map(|read| plan_read(read, &inputs)).collect::<Result<_>>()?;
        GraphNode::plan(&function.facts.name, agreement.plan, inputs)
    }
}

fn plan_input(
    input: &dialect::Input,
    query: &Query,
    context: &mut dyn RelationPlannerContext,
) -> Result<(CallInput, PlannedInput)> {
    let subquery = Box::new(query.clone());
    let plan = context.plan(TableFactor::Derived {
        lateral: false,
        subquery,
        alias: None,
        sample: None,
    })?;
    if !plan.all_out_ref_exprs().is_empty() {
        let message = "a function's input cannot use columns of an outer query";
        let hint = "Call the function once, and join its result to the outer query.";
        return Err(external(
            Error::new(SqlState::NOT_SUPPORTED, message).with_hint(hint).at(input.position),
        ));
    }
    let schema = plan.schema();
    let mut fields = schema.fields().to_vec();
    let mut columns: Vec<_> =
        schema.iter().map(|field| Expr::Column(Column::from(field))).collect();
    let mut key_column = |key: &ast::Expr| {
        let position = position_of(key.span());
        match key {
            ast::Expr::Identifier(name) => {
                return Ok(KeyColumn::Named(fold_identifier(name), position));
            }
            ast::Expr::CompoundIdentifier(names) if is_of_alias(names, input) => {
                return Ok(KeyColumn::Named(fold_identifier(&names[1]), position));
            }
            _ => {}
        }
        let expression = context.sql_to_expr(key.clone(), schema)?;
        fields.push(Arc::new(Field::new(key.to_string(), expression.get_type(schema)?, true)));
        columns.push(expression);
        Ok(KeyColumn::Computed(columns.len() - 1))
    };
    let mut partitioning = |written: &dialect::Partitioning| {
        Result::<_>::Ok(match written {
            dialect::Partitioning::Any => Partitioning::Any,
            dialect::Partitioning::Dimension => Partitioning::Dimension,
            dialect::Partitioning::By(keys) if matches!(keys[..], [ast::Expr::Value(_)]) => {
                Partitioning::Single
            }
            dialect::Partitioning::By(keys) => {
                Partitioning::By(keys.iter().map(&mut key_column).collect::<Result<_>>()?)
            }
        })
    };
    let partitioning =
        input.partitioning.as_ref().map(|(written, at)| partitioning(written).map(|p| (p, *at)));
    let described = CallInput {
        alias: input.alias.as_ref().map(|alias| (alias.text.clone(), alias.position)),
        position: input.position,
        partitioning: partitioning.transpose()?,
        fields: fields.into(),
        width: schema.fields().len(),
        order_by: input.order_by.first().map(|first| position_of(first.expr.span())),
    };
    Ok((described, PlannedInput { plan, columns }))
}

/// Whether `names` is a column qualified by the input's own alias, as in `edges.caller`.
fn is_of_alias(names: &[ast::Ident], input: &dialect::Input) -> bool {
    matches!((names, &input.alias), ([qualifier, _], Some(alias)) if same_name(&qualifier.value, &alias.text))
}

pub(crate) fn plan_read(read: &InputRead, inputs: &[PlannedInput]) -> Result<LogicalPlan> {
    let constants;
    let input = match &read.source {
        Source::Given(index) => &inputs[*index],
        Source::Constant(arrays) => {
            let literal = |array, row| {
                ScalarValue::try_from_array(array, row).map(|value| Expr::Literal(value, None))
            };
            let row = |row| {
                arrays.iter().map(|array| literal(array.as_ref(), row)).collect::<Result<Vec<_>>>()
            };
            let plan =
                LogicalPlanBuilder::values((0..arrays[0].len()).map(row).collect::<Result<_>>()?)?
                    .build()?;
            let columns = plan.schema().columns().into_iter().map(Expr::Column).collect();
            constants = PlannedInput { plan, columns };
            &constants
        }
    };
    let column = |(place, (index, data_type)): (usize, &(usize, _))| {
        // Names that no output column has, so that no optimiser rule takes one for the other.
        Ok(input.typed(*index, data_type)?.alias(format!("#{}", place + 1)))
    };
    let columns = read.columns.iter().enumerate().map(column).collect::<Result<_>>()?;
    Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(input.plan.clone()))?))
}
