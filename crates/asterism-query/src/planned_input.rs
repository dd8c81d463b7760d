//! An input that has been planned, and the columns of it that a contract reads.

use asterism_contract::planner::{InputRead, ROW_NUMBER, Source};
use asterism_error::Position;
use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema};
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{
    EmptyRelation, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Projection, cast,
};

/// An input's plan, and an expression for each of its fields.
pub(crate) struct PlannedInput {
    pub(crate) plan: LogicalPlan,
    pub(crate) columns: Vec<Expr>,
    pub(crate) fields: Fields,
    pub(crate) position: Option<Position>,
}

impl PlannedInput {
    pub(crate) fn typed(&self, index: usize, data_type: &DataType) -> Result<Expr> {
        let column = self.columns[index].clone();
        let is_typed = column.get_type(self.plan.schema())? == *data_type
            && self.fields[index].data_type() == data_type;
        Ok(if is_typed { column } else { cast(column, data_type.clone()) })
    }
}

fn plan_constants(arrays: &[datafusion::arrow::array::ArrayRef]) -> Result<PlannedInput> {
    let literal = |array, row| {
        ScalarValue::try_from_array(array, row).map(|value| Expr::Literal(value, None))
    };
    let row =
        |row| arrays.iter().map(|array| literal(array.as_ref(), row)).collect::<Result<Vec<_>>>();
    let plan = if arrays[0].is_empty() {
        let fields = arrays
            .iter()
            .enumerate()
            .map(|(index, array)| Field::new(index.to_string(), array.data_type().clone(), true));
        let schema = DFSchema::try_from(Schema::new(fields.collect::<Fields>()))?.into();
        LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema })
    } else {
        LogicalPlanBuilder::values((0..arrays[0].len()).map(row).collect::<Result<_>>()?)?
            .build()?
    };
    let (columns, fields) = (
        plan.schema().columns().into_iter().map(Expr::Column).collect(),
        plan.schema().fields().clone(),
    );
    Ok(PlannedInput { plan, columns, fields, position: None })
}

pub(crate) fn plan_read(read: &InputRead, inputs: &[PlannedInput]) -> Result<LogicalPlan> {
    const NUMBER: &str = "#number";
    let input = match &read.source {
        Source::Given(index) => &inputs[*index],
        Source::Constant(arrays) => &plan_constants(arrays)?,
    };
    let mut plan = input.plan.clone();
    if read.columns.iter().any(|(index, _)| *index == ROW_NUMBER) {
        plan = LogicalPlanBuilder::from(plan).window([row_number().alias(NUMBER)])?.build()?;
    }
    let column = |(place, (index, data_type)): (usize, &(usize, _))| {
        let column = if *index == ROW_NUMBER {
            Expr::Column(Column::from_name(NUMBER))
        } else {
            input.typed(*index, data_type)?
        };
        // Names that no output column has, so that no optimiser rule takes one for the other.
        Ok(column.alias(format!("#{}", place + 1)))
    };
    let columns = read.columns.iter().enumerate().map(column).collect::<Result<_>>()?;
    Ok(LogicalPlan::Projection(Projection::try_new(columns, plan.into())?))
}
