//! Plans a call's inputs, with their `PARTITION BY` and `ORDER BY`.

use std::sync::Arc;

use asterism_contract::planner::{CallInput, KeyColumn, Partitioning};
use asterism_dialect::{self as dialect, fold_identifier, position_of};
use asterism_error::{Error, SqlState, same_name};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{Field, Fields};
use datafusion::common::Column;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::sql::sqlparser::ast::{self, Query, Spanned, TableFactor};

use crate::constants::depends_on_rows;
use crate::external;
use crate::planned_input::PlannedInput;
use crate::services::Host;

pub(super) fn plan_input(
    input: &dialect::Input,
    query: &Query,
    host: &dyn Host,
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
    // Until its types are coerced, a UNION shows those of its first branch.
    let (schema, coerced) = (plan.schema(), host.coerced_schema(&plan));
    let (mut fields, width) = (coerced.fields().to_vec(), schema.fields().len());
    let mut columns: Vec<_> =
        schema.iter().map(|field| Expr::Column(Column::from(field))).collect();
    let mut key_column = |clause: &str, key: &ast::Expr| {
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
        // It would leave the rows in one partition, or in no order.
        if !expression.exists(|part| Ok(depends_on_rows(part)))? {
            let message = format!("{clause} takes columns, and {key} names none");
            let hint = "Write the column's name. In the named form it may be in a plain string.";
            return Err(external(
                Error::new(SqlState::SYNTAX, message).with_hint(hint).at(position),
            ));
        }
        fields.push(Arc::new(Field::new(key.to_string(), expression.get_type(&coerced)?, true)));
        columns.push(expression);
        Ok(KeyColumn::Computed(columns.len() - 1))
    };
    let mut order_by = Vec::new();
    for ast::OrderByExpr { expr, options, .. } in &input.order_by {
        let (descending, position) = (options.asc == Some(false), position_of(expr.span()));
        let column = match (expr, expr.to_string().parse::<usize>()) {
            (ast::Expr::Value(_), Ok(number)) if (1..=width).contains(&number) => {
                KeyColumn::Computed(number - 1)
            }
            (ast::Expr::Value(_), _) => {
                let message = format!("ORDER BY takes columns, or their numbers from 1 to {width}");
                return Err(external(
                    Error::new(SqlState::SYNTAX, message)
                        .with_hint("Write the column's name, with no single quotes.")
                        .at(position),
                ));
            }
            _ => key_column("ORDER BY", expr)?,
        };
        order_by.push((
            column,
            SortOptions { descending, nulls_first: options.nulls_first.unwrap_or(descending) },
            position,
        ));
    }
    let partitioning = match &input.partitioning {
        None => None,
        Some((dialect::Partitioning::Any, at)) => Some((Partitioning::Any, *at)),
        Some((dialect::Partitioning::Dimension, at)) => Some((Partitioning::Dimension, *at)),
        Some((dialect::Partitioning::By(keys), at)) if let [ast::Expr::Value(only)] = &keys[..] => {
            if !matches!(&only.value, ast::Value::Number(number, _) if number == "1") {
                let error = Error::new(
                    SqlState::SYNTAX,
                    "PARTITION BY takes columns, or 1 for a single partition",
                );
                return Err(external(
                    error.with_hint("A column's name has no single quotes here.").at(*at),
                ));
            }
            Some((Partitioning::Single, *at))
        }
        Some((dialect::Partitioning::By(keys), at)) => {
            let keys = keys.iter().map(|key| key_column("PARTITION BY", key));
            Some((Partitioning::By(keys.collect::<Result<_>>()?), *at))
        }
    };
    let (alias, position) =
        (input.alias.as_ref().map(|alias| (alias.text.clone(), alias.position)), input.position);
    let fields = Fields::from(fields);
    let described =
        CallInput { alias, position, partitioning, fields: fields.clone(), width, order_by };
    Ok((described, PlannedInput { plan, columns, fields, position }))
}

/// Whether `names` is a column qualified by the input's own alias, as in `edges.caller`.
fn is_of_alias(names: &[ast::Ident], input: &dialect::Input) -> bool {
    matches!((names, &input.alias), ([qualifier, _], Some(alias)) if same_name(&qualifier.value, &alias.text))
}
