//! Finds a statement's service class, by the predicates of the workloads.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema};
use asterism_dialect::{fold_identifier, read_expression};
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_storage::{ServiceClass, Workload};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, visit_expressions_mut};

use crate::errors::translate;
use crate::scope::Scope;

const VARIABLES: [&str; 3] = ["user_name", "application_name", "function_name"];

impl Scope {
    /// Whether a predicate holds for this statement with any of the functions that it calls, or with NULL if it calls none.
    pub(crate) fn matches(&self, predicate: &ast::Expr) -> Result<bool> {
        let schema = Arc::new(Schema::new(
            VARIABLES.map(|name| Field::new(name, DataType::Utf8View, true)).to_vec(),
        ));
        let known = DFSchema::try_from(Arc::clone(&schema)).map_err(translate)?;
        let called = self.context.run.activity.functions();
        let condition = self.expression(&respelt(predicate, &called), &known)?;
        let is_foreign = |part: &Expr| {
            Ok(matches!(
                part,
                Expr::Exists(_)
                    | Expr::InSubquery(_)
                    | Expr::ScalarSubquery(_)
                    | Expr::Placeholder(_)
            ))
        };
        if condition.exists(is_foreign).map_err(translate)?
            || condition.get_type(&known).map_err(translate)? != DataType::Boolean
        {
            return Err(Error::new(
                SqlState::TYPE_MISMATCH,
                "a workload needs a condition, with no subquery or parameter",
            )
            .with_hint(format!("It can use {}.", VARIABLES.join(", "))));
        }
        let mut functions: Vec<_> = called.into_iter().map(Some).collect();
        functions.extend(functions.is_empty().then_some(None));
        let same =
            |text: &str| Arc::new(StringViewArray::from(vec![text; functions.len()])) as ArrayRef;
        let (user, application) =
            (same(&self.context.run.user), same(self.context.settings.text("application_name")));
        let columns = vec![user, application, Arc::new(StringViewArray::from(functions))];
        let holds = || -> datafusion::error::Result<_> {
            let rows = RecordBatch::try_new(schema, columns)?;
            let values = self.state.create_physical_expr(condition, &known)?.evaluate(&rows)?;
            Ok(values.into_array(rows.num_rows())?.as_boolean().true_count() > 0)
        };
        holds().map_err(translate)
    }

    /// A workload that fails must not fail every statement, or nobody could mend it.
    pub(super) fn service_class(&self) -> (String, ServiceClass) {
        let catalog = self.context.engine.store.catalog();
        let matches = |workload: &&Workload| {
            read_expression(&workload.predicate)
                .and_then(|predicate| self.matches(&predicate))
                .unwrap_or_else(|error| {
                    let (name, cause) = (&workload.name, error.message());
                    self.context
                        .run
                        .activity
                        .notice_once(format!("workload {name} was skipped: {cause}"));
                    false
                })
        };
        let workloads = catalog.workloads();
        let name = workloads
            .rules
            .iter()
            .find(matches)
            .map_or(ServiceClass::DEFAULT_NAME, |workload| &workload.class);
        (name.to_owned(), workloads.class(name).unwrap_or(ServiceClass::DEFAULT))
    }
}

/// `predicate`, with the names that it compares `function_name` to spelt as in `called`. So case and
/// underscores count as little as they do in a call.
fn respelt(predicate: &ast::Expr, called: &[String]) -> ast::Expr {
    let is_variable = |side: &ast::Expr| matches!(side, ast::Expr::Identifier(name) if fold_identifier(name) == "function_name");
    let respell = |side: &mut ast::Expr| {
        if let ast::Expr::Value(literal) = side
            && let ast::Value::SingleQuotedString(text) = &mut literal.value
            && let Some(name) = called.iter().find(|name| same_name(name, text.as_str()))
        {
            text.clone_from(name);
        }
    };
    let mut predicate = predicate.clone();
    let _ = visit_expressions_mut(&mut predicate, |part| {
        match part {
            ast::Expr::BinaryOp { left, op: BinaryOperator::Eq | BinaryOperator::NotEq, right }
                if is_variable(left) || is_variable(right) =>
            {
                respell(left);
                respell(right);
            }
            ast::Expr::InList { expr, list, .. } if is_variable(expr) => {
                list.iter_mut().for_each(respell);
            }
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    predicate
}
