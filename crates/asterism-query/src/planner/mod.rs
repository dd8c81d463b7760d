//! Plans a call: plans its inputs, negotiates its contract, and narrows each input to the columns
//! that were agreed.

mod inputs;
mod stored;

use std::collections::HashMap;
use std::sync::Arc;

use asterism_contract::planner::{
    Agreed, Agreement, ArgumentFacts, Call, CallArgument, Family, Function, Registry,
    TableAgreement,
};
use asterism_dialect::{
    self as dialect, EMITTED, fold_identifier, nested_call, position_of, read_final_query,
    read_stand_in,
};
use asterism_error::{Error, SqlState, same_name};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{self, Query, Spanned, TableFactor};
use parking_lot::Mutex;

pub use stored::{stored_definition, stored_function};

use crate::inference::Key;
use crate::map_reduce::Origin;
use crate::node::CallNode;
use crate::planned_input::{PlannedInput, plan_read};
use crate::recipe::{Answers, Recipe};
use crate::rewrites::{Matrix, Rewrite, TableRewrite, Tables};
use crate::services::{CallServices, Host};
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
    /// The statement's database.
    pub host: Box<dyn Host>,
    /// It starts as the default.
    pub planned: Mutex<Planned>,
}

/// What the planning of one call leaves for that of the query around it.
#[derive(Default)]
pub struct Planned {
    /// By the numbers of their calls.
    matrices: HashMap<usize, Matrix>,
    emitted: Option<LogicalPlan>,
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
        if name.0[0].as_ident().is_some_and(|name| name.value == EMITTED)
            && let Some(emitted) = self.planned.lock().emitted.take()
        {
            return Ok(RelationPlanning::Planned(
                PlannedRelation::new(emitted, alias.clone()).into(),
            ));
        }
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
        self.host.note_function(&function.facts.name);
        let plan = self.plan_call(function, number, &queries, context)?;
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
        let (name, input) = (&function.facts.name, &function.facts.inputs[0].name);
        Err(Error::new(SqlState::SYNTAX, format!("{name} takes its inputs by name"))
            .with_hint(format!("Write {name}(ON table) or {name}({input} => table).")))
    }

    fn plan_call(
        &self,
        function: &Function,
        number: usize,
        queries: &[&Query],
        context: &mut dyn RelationPlannerContext,
    ) -> Result<LogicalPlan> {
        let written = &self.calls[number];
        let mut call =
            Call { position: written.name.position, inputs: Vec::new(), arguments: Vec::new() };
        let (mut inputs, mut nested) = (Vec::new(), Vec::new());
        for (input, query) in written.inputs.iter().zip(queries) {
            let (described, planned) = inputs::plan_input(input, query, &*self.host, context)?;
            nested.push(
                nested_call(query).and_then(|inner| self.planned.lock().matrices.remove(&inner)),
            );
            call.inputs.push(described);
            inputs.push(planned);
        }
        let (callee, parameters) = match function.definition::<stored::Definition>() {
            Some(definition) => (
                &*definition.base,
                Some(definition.bind(function, written, &mut call, self, context)?),
            ),
            None => {
                add_arguments(
                    &mut call,
                    function,
                    &written.arguments,
                    &self.parameters,
                    self.inference.as_deref(),
                    &*self.host,
                    context,
                )?;
                (function, None)
            }
        };
        let answers =
            Answers { package_timeout: self.host.package_timeout(), ..Answers::default() };
        let (host, answers) = (&*self.host, answers.into());
        let services = CallServices { host, parameters, varies: false.into(), answers };
        let agreed = callee.negotiate(&call, &services).map_err(external)?;
        let (name, position) = (&callee.facts.name, call.position);
        let (package, answers) = (host.package_of(name), services.answers.take());
        let recipe = Recipe { function: name.clone(), package, call, answers };
        match agreed {
            Agreed::Graph(agreement) => {
                let arguments = format!("{:?} {:?}", services.parameters, self.parameters);
                let arguments = Some(arguments).filter(|_| !services.varies.get());
                plan_graph(function, agreement, &inputs, recipe, arguments)
            }
            Agreed::Table(agreement) => self
                .plan_table(number, agreement, recipe, (&inputs, &nested), &services, context)
                .map_err(|error| external(self.host.translate(error).at(position))),
        }
    }

    fn plan_table(
        &self,
        number: usize,
        TableAgreement { plan, reads, then, rewrite }: TableAgreement,
        recipe: Recipe,
        (inputs, nested): (&[PlannedInput], &[Option<Matrix>]),
        services: &CallServices<'_>,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<LogicalPlan> {
        let rewritten = match rewrite.and_then(|any| any.downcast().ok()).map(|rewrite| *rewrite) {
            Some(TableRewrite::Plan(rewrite)) => Some(rewrite(inputs, nested, services)?),
            Some(TableRewrite::Matrix(rewrite)) => {
                let matrix = rewrite(inputs, nested, services)?;
                self.planned.lock().matrices.insert(number, matrix.clone());
                Some(matrix.summed()?)
            }
            None => None,
        };
        if let Some(rewritten) = rewritten {
            plan.notices
                .iter()
                .for_each(|notice| self.host.notice(format!("{}: {notice}", plan.name)));
            return Ok(rewritten);
        }
        let emitted = CallNode::table(
            plan,
            Origin::Call(recipe),
            reads.iter().map(|read| plan_read(read, inputs)).collect::<Result<_>>()?,
        )?;
        let Some(query) = then else { return Ok(emitted) };
        let subquery = read_final_query(&query).map_err(external)?;
        self.planned.lock().emitted = Some(emitted);
        context.plan(TableFactor::Derived { lateral: false, subquery, alias: None, sample: None })
    }
}

fn plan_graph(
    function: &Function,
    mut agreement: Agreement,
    inputs: &[PlannedInput],
    recipe: Recipe,
    mut arguments: Option<String>,
) -> Result<LogicalPlan> {
    let (name, call) = (&function.facts.name, &recipe.call);
    if let Some(Ok(rewrite)) = agreement.rewrite.take().map(|any| any.downcast::<Rewrite>()) {
        return Tables::plan(name, &rewrite, agreement, inputs, call.position);
    }
    let inputs =
        agreement.reads.iter().map(|read| plan_read(read, inputs)).collect::<Result<_>>()?;
    for CallArgument { name, values, .. } in &call.arguments {
        let values = values.iter().map(|value| ScalarValue::try_from_array(&value.constant, 0));
        let values: Vec<_> = values.collect::<Result<_>>()?;
        arguments.iter_mut().for_each(|text| *text += &format!(" {name}{values:?}"));
    }
    // Its rows are vertices, which every worker would have.
    let is_iterative = function.facts.family == Family::Iterative;
    let recipe = Some(recipe).filter(|_| !is_iterative);
    let plan = CallNode::graph(name, arguments, agreement.plan, recipe, inputs)?;
    if !is_iterative {
        return Ok(plan);
    }
    let all_but_row_number = plan.schema().columns().into_iter().skip(1).map(Expr::Column);
    LogicalPlanBuilder::from(plan).project(all_but_row_number)?.build()
}

fn add_arguments(
    call: &mut Call,
    function: &Function,
    written: &[dialect::Argument],
    parameters: &[ScalarValue],
    inference: Option<&Inference>,
    host: &dyn Host,
    context: &mut dyn RelationPlannerContext,
) -> Result<()> {
    let key = inference.and_then(|_| Key::of(&call.inputs, written)).unwrap_or_default();
    for dialect::Argument { name, values, .. } in written {
        // An unknown name is the contract's to report, whatever its value is.
        let is_it = |declared: &&ArgumentFacts| declared.names().any(|n| same_name(n, &name.text));
        let declared = function.facts.arguments.iter().find(is_it);
        let values = match declared.and_then(|it| inference?.stand_ins(it, values, &key, host)) {
            Some(none) if none.is_empty() => continue,
            Some(values) => values,
            None if declared.is_none() => Vec::new(),
            None => constants::evaluate(values, parameters, host, context)
                .map_err(|error| external(error.at(name.position)))?,
        };
        call.arguments.push(CallArgument {
            name: name.text.clone(),
            position: name.position,
            values,
        });
    }
    Ok(())
}
