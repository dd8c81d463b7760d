//! Runs the subqueries that DataFusion cannot turn into joins: once for each row, with that row's
//! values in the places of its columns.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, ListArray, StructArray, UInt32Array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{concat, concat_batches, take};
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use asterism_dialect::ARRAY_OF;
use asterism_error::{Error, SqlState};
use asterism_query::{any_expression, any_step};
use asterism_storage::WantsEstimates;
use asterism_values::convert;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, DFSchemaRef, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr::SetQuantifier;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, Volatility,
    binary_expr, lit,
};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;
use parking_lot::Mutex;

use super::correlated_values::Namer;
use super::decorrelation::{can_join_all, with_unknowns};
use super::lateral::lateral_query;
use crate::description::relabelled;
use crate::errors::{external, translate};
use crate::exactness::with_keys_below;
use crate::functions::Native;
use crate::rewriting::keeping_names;
use crate::scope::Scope;

const MOST_REMEMBERED: usize = 4096;

impl Scope {
    pub(crate) async fn physical(
        &self,
        plan: &LogicalPlan,
    ) -> Result<Arc<dyn ExecutionPlan>, Error> {
        if !any_step(plan, |step| matches!(step, LogicalPlan::Subquery(_))) {
            return self.optimised(plan).await.map_err(translate);
        }
        let has_array = any_expression(plan, |part| array_query(part).is_some());
        // Catalogs are small, and clients' queries on them defeat the optimiser in many ways.
        let is_catalog = self.context.reads_catalog.load(Relaxed);
        if !is_catalog && !has_array && can_join_all(plan) {
            let mut namer = Namer::default();
            let joined = plan
                .clone()
                .transform_up_with_subqueries(|node| {
                    self.lateral(node, false)?.transform_data(with_unknowns)
                })
                .and_then(|plan| {
                    plan.data.transform_up_with_subqueries(|node| namer.set_apart(node))
                })
                .map_err(translate)?;
            if let Ok(physical) = self.optimised(&joined.data).await {
                return Ok(physical);
            }
        }
        let physical = self.by_row(plan.clone()).await?;
        if !is_catalog && !has_array {
            self.context.run.activity.notice(
                "a subquery runs once for each row; on large tables a join is faster".into(),
            );
        }
        Ok(physical)
    }

    async fn optimised(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        let mut state = self.placing_state();
        let plan = state.optimize(plan)?;
        if any_step(&plan, |step| matches!(step, LogicalPlan::Join(_))) {
            Arc::make_mut(&mut state).config_mut().set_extension(Arc::new(WantsEstimates));
        }
        state.query_planner().create_physical_plan(&plan, &*state).await
    }

    async fn by_row(&self, plan: LogicalPlan) -> Result<Arc<dyn ExecutionPlan>, Error> {
        let plan = plan.transform_down(|node| {
            self.lateral(node, true)?.transform_data(with_keys_below)?.transform_data(|node| {
                let schema = merge_schema(&node.inputs());
                keeping_names(node, |whole| self.without_subqueries(whole, &schema))
            })
        });
        self.placing_state()
            .create_physical_plan(&plan.map_err(translate)?.data)
            .await
            .map_err(translate)
    }

    fn without_subqueries(&self, whole: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
        let from = |query: &Subquery| LogicalPlanBuilder::from(Arc::clone(&query.subquery));
        let any = |left: Expr, op, query: &Subquery, is_negated: bool| {
            let column = Column::from_name("$left");
            let value = Expr::OuterReferenceColumn(left.to_field(schema)?.1, column.clone());
            let test = binary_expr(value, op, query.subquery.schema().qualified_field(0).into());
            let tests = from(query)
                .project([if is_negated { !test } else { test }.alias("test")])?
                .distinct()?;
            Result::<_>::Ok(any_true().call(vec![self.rows(tests.build()?, Some((column, left)))?]))
        };
        let negated = |value: Expr, is_negated| if is_negated { !value } else { value };
        whole.transform_down(|part| {
            Ok(Transformed::yes(match part {
                _ if let Some(query) = array_query(&part) => {
                    self.rows(from(query).build()?, None)?
                }
                Expr::ScalarSubquery(query) => {
                    only().call(vec![self.rows(from(&query).limit(0, Some(2))?.build()?, None)?])
                }
                Expr::Exists(exists) => {
                    let first =
                        from(&exists.subquery).limit(0, Some(1))?.project([lit(true)])?.build()?;
                    negated(any_true().call(vec![self.rows(first, None)?]), exists.negated)
                }
                Expr::InSubquery(test) => {
                    negated(any(*test.expr, Operator::Eq, &test.subquery, false)?, test.negated)
                }
                Expr::SetComparison(test) => {
                    let is_all = test.quantifier == SetQuantifier::All;
                    negated(any(*test.expr, test.op, &test.subquery, is_all)?, is_all)
                }
                other => return Ok(Transformed::no(other)),
            }))
        })
    }

    /// An array of the rows of `query`: of records, unless it has one column. `extra` gives the value
    /// of an outer column that no table has.
    pub(super) fn rows(&self, query: LogicalPlan, extra: Option<(Column, Expr)>) -> Result<Expr> {
        let mut outer = Vec::new();
        let query = map_outer(query, &[], &mut |column| {
            outer.extend((!outer.contains(column)).then(|| column.clone()));
            None
        })?;
        let value = |column: &Column| {
            extra
                .as_ref()
                .filter(|(own, _)| own == column)
                .map_or_else(|| column.clone().into(), |(_, value)| value.clone())
        };
        let arguments = outer.iter().map(value).collect();
        let field = |(index, field): (usize, &FieldRef)| {
            Field::new(index.to_string(), field.data_type().clone(), true)
        };
        let typed = self.analyzed(query.clone());
        let fields: Vec<_> = typed.schema().fields().iter().enumerate().map(field).collect();
        let schema = Arc::new(Schema::new(fields));
        let item = match &schema.fields()[..] {
            [only] => only.data_type().clone(),
            _ => DataType::Struct(schema.fields().clone()),
        };
        // As in PostgreSQL, a query that names no outer column runs once, even if it is volatile.
        let room = if !outer.is_empty() && is_volatile(&query) { 0 } else { MOST_REMEMBERED };
        let remembered = Mutex::default();
        let runner = Runner { scope: self.clone(), query, outer, schema, remembered, room };
        let result = DataType::new_list(item.clone(), true);
        let native = Native::new("subquery", result, move |columns, count| {
            let rows =
                (0..count).map(|row| runner.rows_for(columns, row)).collect::<Result<Vec<_>>>()?;
            let parts: Vec<_> = rows.iter().map(AsRef::as_ref).collect();
            let items = if parts.is_empty() {
                arrow::array::new_empty_array(&item)
            } else {
                concat(&parts)?
            };
            let offsets = OffsetBuffer::from_lengths(parts.iter().map(|part| part.len()));
            Ok(Arc::new(ListArray::try_new(
                Field::new_list_field(item.clone(), true).into(),
                offsets,
                items,
                None,
            )?))
        });
        Ok(native.varying(Volatility::Volatile).unique().call(arguments))
    }
}

struct Runner {
    scope: Scope,
    query: LogicalPlan,
    outer: Vec<Column>,
    schema: Arc<Schema>,
    remembered: Mutex<HashMap<Vec<ScalarValue>, ArrayRef>>,
    /// How many answers may be remembered.
    room: usize,
}

impl Runner {
    fn rows_for(&self, columns: &[ArrayRef], row: usize) -> Result<ArrayRef> {
        let values = columns
            .iter()
            .map(|column| ScalarValue::try_from_array(column, row))
            .collect::<Result<Vec<_>>>()?;
        if let Some(rows) = self.remembered.lock().get(&values) {
            return Ok(Arc::clone(rows));
        }
        let value = |column: &Column| {
            self.outer
                .iter()
                .position(|known| known == column)
                .map(|index| lit(values[index].clone()))
        };
        let query = map_outer(self.query.clone(), &[], &mut { value })?;
        let batches = self.scope.context.run.block_on(async {
            let rows = execute_stream(self.scope.by_row(query).await?, self.scope.task_context()?);
            rows.map_err(translate)?.try_collect::<Vec<_>>().await.map_err(translate)
        });
        let typed = |batch: arrow::array::RecordBatch| {
            // With values in the places of its outer columns, the query may have other types.
            let cast = |(column, field): (&ArrayRef, &FieldRef)| {
                Ok(("", convert(column, field.data_type()).map_err(external)?))
            };
            let columns = batch
                .columns()
                .iter()
                .zip(self.schema.fields())
                .map(cast)
                .collect::<Result<Vec<_>>>()?;
            relabelled(arrow::array::RecordBatch::try_from_iter(columns)?, &self.schema)
        };
        let batches =
            batches.map_err(external)?.into_iter().map(typed).collect::<Result<Vec<_>>>()?;
        let batch = concat_batches(&self.schema, &batches)?;
        let rows = if let [only] = batch.columns() {
            Arc::clone(only)
        } else {
            Arc::new(StructArray::from(batch))
        };
        let mut remembered = self.remembered.lock();
        if remembered.len() < self.room {
            remembered.insert(values, Arc::clone(&rows));
        }
        Ok(rows)
    }
}

fn is_volatile(query: &LogicalPlan) -> bool {
    any_expression(query, |part| part.is_volatile_node() && array_query(part).is_none())
}

fn array_query(expression: &Expr) -> Option<&Subquery> {
    match expression {
        Expr::ScalarFunction(call)
            if let (ARRAY_OF, [Expr::ScalarSubquery(query)]) = (call.name(), &call.args[..]) =>
        {
            Some(query)
        }
        _ => None,
    }
}

/// Offers `replace` each column of an outer query that `plan` names, other than those of `inner`.
fn map_outer(
    plan: LogicalPlan,
    inner: &[DFSchemaRef],
    replace: &mut dyn FnMut(&Column) -> Option<Expr>,
) -> Result<LogicalPlan> {
    let with = |schema: DFSchemaRef| [inner, &[schema]].concat();
    let below = with(merge_schema(&plan.inputs()).into());
    let beside = if let LogicalPlan::Join(join) = &plan {
        with(Arc::clone(join.left.schema()))
    } else {
        inner.to_vec()
    };
    let mut seen = 0;
    let plan = plan.map_children(|child| {
        seen += 1;
        let inner = if seen > 1 && lateral_query(&child).is_some() { &beside } else { inner };
        Ok(Transformed::yes(match map_outer(child, inner, replace)? {
            LogicalPlan::Subquery(query) if query.outer_ref_columns.is_empty() => {
                Arc::unwrap_or_clone(query.subquery)
            }
            other => other,
        }))
    })?;
    let plan = plan
        .data
        .map_subqueries(|query| map_outer(query, &below, replace).map(Transformed::yes))?;
    let plan = keeping_names(plan.data, |whole| {
        whole.transform(|part| match &part {
            Expr::OuterReferenceColumn(_, column)
                if !inner.iter().any(|schema| schema.has_column(column)) =>
            {
                Ok(replace(column).map_or(Transformed::no(part), Transformed::yes))
            }
            _ => Ok(Transformed::no(part)),
        })
    })?;
    Ok(match plan.data {
        LogicalPlan::Subquery(query) => LogicalPlan::Subquery(Subquery {
            outer_ref_columns: query.subquery.all_out_ref_exprs(),
            ..query
        }),
        other => other,
    })
}

/// The item of an array that has one at most.
fn only() -> Native {
    let item = |types: &[DataType]| {
        Ok(if let [DataType::List(item)] = types {
            item.data_type().clone()
        } else {
            DataType::Null
        })
    };
    Native::typed("only", item, |columns, _| {
        let lists = columns[0].as_list::<i32>();
        let place = |ends: &[i32]| match ends[1] - ends[0] {
            2.. => Err(Error::new(
                SqlState::TOO_MANY_ROWS,
                "a subquery that stands for one value gave more than one row",
            )),
            count => Ok((count == 1).then_some(ends[0] as u32)),
        };
        let places = lists.offsets().windows(2).map(place).collect::<Result<UInt32Array, _>>();
        Ok(take(lists.values(), &places.map_err(external)?, None)?)
    })
}

/// The `OR` of an array's items.
fn any_true() -> Native {
    Native::new("any", DataType::Boolean, |columns, _| {
        let any = |tests: ArrayRef| {
            Some(tests.as_boolean().true_count() > 0).filter(|any| *any || tests.null_count() == 0)
        };
        Ok(Arc::new(
            columns[0].as_list::<i32>().iter().map(|tests| any(tests?)).collect::<BooleanArray>(),
        ))
    })
}
