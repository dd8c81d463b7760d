//! The aggregates and window functions whose results differ from PostgreSQL's in type or digits, or whose
//! names would clash.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::functions_aggregate::{count::count_udaf, sum::sum_udaf};
use datafusion::logical_expr::expr::{AggregateFunction, WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFunctionDefinition, cast};
use parking_lot::Mutex;

use crate::functions::{apart, average};

#[derive(Debug, Default)]
pub(super) struct Aggregates {
    /// The different calls so far, by DataFusion's name for their columns. That leaves out casts, parentheses
    /// and subqueries.
    namesakes: Mutex<HashMap<String, Vec<Expr>>>,
}

impl Aggregates {
    /// If `call` has the name of another, changes that through `part`, which is one of its own.
    fn set_apart(&self, call: Expr, part: Option<&mut Expr>) {
        let mut all = self.namesakes.lock();
        let namesakes = all.entry(call.schema_name().to_string()).or_default();
        let number = namesakes.iter().position(|other| *other == call).unwrap_or_else(|| {
            namesakes.push(call);
            namesakes.len() - 1
        });
        if let Some(part) = part.filter(|_| number > 0) {
            *part = apart(std::mem::take(part), number);
        }
    }

    /// That of an `avg`, which may clash with one that is written.
    fn count(&self, mut value: Expr, call: impl Fn(Expr) -> Expr) -> Expr {
        self.set_apart(call(value.clone()), Some(&mut value));
        call(value)
    }
}

fn aggregate(raw: &RawAggregateExpr, function: Arc<AggregateUDF>, arguments: Vec<Expr>) -> Expr {
    let (filter, order, nulls) = (raw.filter.clone(), raw.order_by.clone(), raw.null_treatment);
    let call = AggregateFunction::new_udf(function, arguments, raw.distinct, filter, order, nulls);
    Expr::AggregateFunction(call)
}

fn window(raw: &RawWindowExpr, fun: WindowFunctionDefinition, args: Vec<Expr>) -> Expr {
    let params = WindowFunctionParams {
        args,
        partition_by: raw.partition_by.clone(),
        order_by: raw.order_by.clone(),
        window_frame: raw.window_frame.clone(),
        filter: raw.filter.clone(),
        null_treatment: raw.null_treatment,
        distinct: raw.distinct,
    };
    Expr::from(WindowFunction { fun, params })
}

/// DataFusion's counts are unsigned, so that a difference of two could not be negative.
fn signed_type(function: &str) -> Option<DataType> {
    match function {
        "row_number" | "rank" | "dense_rank" | "regr_count" => Some(DataType::Int64),
        "ntile" => Some(DataType::Int32),
        _ => None,
    }
}

impl ExprPlanner for Aggregates {
    fn plan_aggregate(&self, mut raw: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        let whole = aggregate(&raw, Arc::clone(&raw.func), raw.args.clone());
        let key = raw.order_by.first_mut().map(|sort| &mut sort.expr);
        self.set_apart(whole, raw.filter.as_deref_mut().or(key).or(raw.args.first_mut()));
        Ok(PlannerResult::Planned(match (raw.func.name(), &raw.args[..]) {
            ("avg", [value]) => average(
                value.clone(),
                |term| aggregate(&raw, sum_udaf(), vec![term]),
                |value| self.count(value, |value| aggregate(&raw, count_udaf(), vec![value])),
            ),
            (name, _) if let Some(signed) = signed_type(name) => {
                cast(aggregate(&raw, Arc::clone(&raw.func), raw.args.clone()), signed)
            }
            _ => return Ok(PlannerResult::Original(raw)),
        }))
    }

    fn plan_window(&self, mut raw: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        let whole = window(&raw, raw.func_def.clone(), raw.args.clone());
        let key = raw.order_by.first_mut().map(|sort| &mut sort.expr);
        let part = raw.filter.as_deref_mut().or(key).or(raw.partition_by.first_mut());
        self.set_apart(whole, part.or(raw.args.first_mut()));
        Ok(PlannerResult::Planned(match (raw.func_def.name(), &raw.args[..]) {
            ("avg", [value]) => average(
                value.clone(),
                |term| window(&raw, sum_udaf().into(), vec![term]),
                |value| self.count(value, |value| window(&raw, count_udaf().into(), vec![value])),
            ),
            (name, _) if let Some(signed) = signed_type(name) => {
                cast(window(&raw, raw.func_def.clone(), raw.args.clone()), signed)
            }
            _ => return Ok(PlannerResult::Original(raw)),
        }))
    }
}

#[cfg(test)]
mod tests {
    use asterism_dialect::{is_aggregate, is_window_function};
    use datafusion::execution::SessionStateBuilder;

    #[test]
    fn the_dialect_knows_every_aggregate_and_window_function() {
        let state = SessionStateBuilder::new_with_default_features().build();
        let aggregates = state.aggregate_functions().keys().filter(|name| !is_aggregate(name));
        let windows = state.window_functions().keys().filter(|name| !is_window_function(name));
        let scalars = state.scalar_functions().keys().filter(|name| is_aggregate(name));
        assert_eq!(aggregates.chain(windows).chain(scalars).collect::<Vec<_>>(), [""; 0]);
    }
}
