//! The aggregates and window functions whose results differ from PostgreSQL's in type or digits.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::functions_aggregate::{count::count_udaf, sum::sum_udaf};
use datafusion::logical_expr::expr::{AggregateFunction, WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFunctionDefinition, cast};

use crate::functions::average;

#[derive(Debug)]
pub(super) struct Aggregates;

/// DataFusion's counts are unsigned, so that a difference of two could not be negative.
fn signed_type(function: &str) -> Option<DataType> {
    match function {
        "row_number" | "rank" | "dense_rank" | "regr_count" => Some(DataType::Int64),
        "ntile" => Some(DataType::Int32),
        _ => None,
    }
}

impl ExprPlanner for Aggregates {
    fn plan_aggregate(&self, raw: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        let call = |function: Arc<AggregateUDF>, arguments| {
            let (filter, order) = (raw.filter.clone(), raw.order_by.clone());
            let nulls = raw.null_treatment;
            let call =
                AggregateFunction::new_udf(function, arguments, raw.distinct, filter, order, nulls);
            Expr::AggregateFunction(call)
        };
        Ok(PlannerResult::Planned(match (raw.func.name(), &raw.args[..]) {
            ("avg", [value]) => average(
                value.clone(),
                |term| call(sum_udaf(), vec![term]),
                |value| call(count_udaf(), vec![value]),
            ),
            (name, _) if let Some(signed) = signed_type(name) => {
                cast(call(Arc::clone(&raw.func), raw.args.clone()), signed)
            }
            _ => return Ok(PlannerResult::Original(raw)),
        }))
    }

    fn plan_window(&self, raw: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        let call = |fun: WindowFunctionDefinition, args| {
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
        };
        Ok(PlannerResult::Planned(match (raw.func_def.name(), &raw.args[..]) {
            ("avg", [value]) => average(
                value.clone(),
                |term| call(sum_udaf().into(), vec![term]),
                |value| call(count_udaf().into(), vec![value]),
            ),
            (name, _) if let Some(signed) = signed_type(name) => {
                cast(call(raw.func_def.clone(), raw.args.clone()), signed)
            }
            _ => return Ok(PlannerResult::Original(raw)),
        }))
    }
}
