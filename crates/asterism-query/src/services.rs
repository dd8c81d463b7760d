//! What the planner does for a function while it negotiates, and what it needs from the database for that.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use asterism_contract::Variable;
use asterism_contract::planner::{Evaluator, Services};
use asterism_dialect::{formula_tokens, parse_column_name, read_formula};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{DFSchema, DFSchemaRef, ScalarValue};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast;

use crate::recipe::{Answers, Compiled};

/// The database, as one statement sees it.
pub trait Host: Send + Sync {
    /// Plans an expression. `parameters` take the place of the statement's own.
    fn expression(
        &self,
        written: &ast::Expr,
        schema: &DFSchema,
        parameters: Option<&[ScalarValue]>,
    ) -> Result<Expr>;
    /// Readies an expression to run outside any plan.
    fn compile(&self, expression: Expr, schema: &DFSchema) -> Result<Compiled>;
    /// The columns that `plan` will have when it runs.
    fn coerced_schema(&self, plan: &LogicalPlan) -> DFSchemaRef;
    /// What the name of a type stands for.
    fn data_type(&self, written: &ast::DataType) -> Result<DataType>;
    /// The rows of a file in the file store, read with these options into these columns.
    fn stored_file(
        &self,
        path: &str,
        options: &[(&str, String)],
        columns: Vec<(String, DataType)>,
    ) -> Result<LogicalPlan>;
    /// The contents of an installed file.
    fn installed_file(&self, name: &str) -> Result<Arc<[u8]>>;
    /// The contents and the manifest of the package that has a function, if one does.
    fn package_of(&self, function: &str) -> Option<(Arc<[u8]>, String)>;
    /// The setting of that name.
    fn package_timeout(&self) -> Option<Duration>;
    /// Raises a notice, if the statement is being planned in order to run.
    fn notice(&self, text: String);
    /// Notes that the statement calls a function.
    fn note_function(&self, name: &str);
    /// One of DataFusion's errors in SQL's words.
    fn translate(&self, error: DataFusionError) -> Error;
}

/// The names and values of a stored function's parameters.
pub(crate) type Parameters = (Vec<String>, Vec<ScalarValue>);

pub(crate) struct CallServices<'a> {
    pub(crate) host: &'a dyn Host,
    pub(crate) parameters: Option<Parameters>,
    /// Whether any of the call's expressions might have another value another time.
    pub(crate) varies: Cell<bool>,
    pub(crate) answers: RefCell<Answers>,
}

impl CallServices<'_> {
    pub(crate) fn expression(&self, text: &str, schema: &DFSchema) -> Result<Expr> {
        let (names, values) = self
            .parameters
            .as_ref()
            .map_or((&[][..], None), |(names, values)| (names, Some(&values[..])));
        let is_both =
            |name: &String| names.contains(name) && schema.has_column_with_unqualified_name(name);
        if let Some(name) =
            formula_tokens(text)?.iter().map(|word| parse_column_name(word)).find(is_both)
        {
            let message = format!("{} is both a parameter and a column", quote_identifier(&name));
            return Err(
                Error::new(SqlState::AMBIGUOUS_COLUMN, message).with_hint("Rename one of them.")
            );
        }
        let expression = self.host.expression(&read_formula(text, names)?, schema, values)?;
        self.varies.update(|before| before || crate::cache::varies(&expression));
        Ok(expression)
    }

    fn compiled(&self, text: &str, scope: &[Variable]) -> Result<Compiled> {
        // DataFusion allows no `x` beside an `old.x`, so each name with a dot becomes one identifier.
        let field = |Variable { table, name, data_type, .. }: &Variable| {
            Field::new(
                table.as_ref().map_or(name.clone(), |table| format!("{table}.{name}")),
                data_type.clone(),
                true,
            )
        };
        let schema = DFSchema::from_unqualified_fields(
            scope.iter().map(field).collect(),
            Default::default(),
        );
        let (schema, mut tokens) =
            (schema.map_err(|error| self.host.translate(error))?, Vec::<String>::new());
        for token in formula_tokens(text)? {
            let is_table = |word: &str| {
                scope.iter().any(|variable| variable.table == Some(parse_column_name(word)))
            };
            let token = match &tokens[..] {
                [.., table, dot] if dot == "." && is_table(table) => {
                    let name = quote_identifier(&format!(
                        "{}.{}",
                        parse_column_name(table),
                        parse_column_name(&token)
                    ));
                    tokens.truncate(tokens.len() - 2);
                    name
                }
                _ => token,
            };
            tokens.push(token);
        }
        self.host.compile(self.expression(&tokens.join(" "), &schema)?, &schema)
    }
}

impl Services for CallServices<'_> {
    fn tokens(&self, text: &str) -> Result<Vec<String>> {
        formula_tokens(text)
    }

    fn compile(&self, text: &str, scope: &[Variable]) -> Result<Evaluator> {
        let compiled = self.compiled(text, scope);
        self.answers.borrow_mut().compiled.push(compiled.clone());
        compiled?.evaluator()
    }

    fn installed_file(&self, name: &str) -> Result<Arc<[u8]>> {
        let contents = self.host.installed_file(name);
        self.answers.borrow_mut().files.push(contents.clone());
        contents
    }

    fn package_timeout(&self) -> Option<Duration> {
        self.host.package_timeout()
    }
}
