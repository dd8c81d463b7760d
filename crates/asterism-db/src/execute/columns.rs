//! Columns as statements define, name and fill them.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::DataType;
use asterism_dialect::{
    fold_identifier, keep_digits, position_of, read_expression, shown_name, text_length,
    write_expression,
};
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use asterism_storage::{Column, Definition, Name, ROW_ID, storable};
use asterism_values::{can_convert, sql_type_name};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::sql::sqlparser::ast::{self, ColumnDef, ColumnOption, Ident, Spanned};

use futures::StreamExt;

use super::{Batches, Execution};
use crate::errors::{external, translate};
use crate::exactness::converted;
use crate::scope::Scope;
use crate::types::sql_type;

/// The index of the column that `written` names.
pub(super) fn find(table: &Name, columns: &[Column], written: &Ident) -> Result<usize> {
    let name = fold_identifier(written);
    columns.iter().position(|column| column.name == name).ok_or_else(|| {
        let best = nearest(&name, columns.iter().map(|column| column.name.as_str()));
        let message = format!("{table} has no column {}", quote_identifier(&name));
        Error::new(SqlState::UNDEFINED_COLUMN, message)
            .with_hint(format!("Did you mean {}?", quote_identifier(best.unwrap_or_default())))
            .at(position_of(written.span))
    })
}

/// The same for a list, in which no column may stand twice.
pub(super) fn find_all<'a>(
    table: &Name,
    columns: &[Column],
    written: impl IntoIterator<Item = &'a Ident>,
) -> Result<Vec<usize>> {
    let mut indexes = Vec::new();
    for name in written {
        let index = find(table, columns, name)?;
        if indexes.contains(&index) {
            return Err(repeated(&columns[index].name).at(position_of(name.span)));
        }
        indexes.push(index);
    }
    Ok(indexes)
}

/// The same, but all the columns if the list is empty.
pub(super) fn targets(table: &Name, columns: &[Column], written: &[Ident]) -> Result<Vec<usize>> {
    if written.is_empty() {
        Ok((0..columns.len()).collect())
    } else {
        find_all(table, columns, written)
    }
}

fn repeated(name: &str) -> Error {
    let message = format!("column {} is named more than once", quote_identifier(name));
    Error::new(SqlState::DUPLICATE_COLUMN, message)
}

/// Fails unless a column of this name can stand beside `columns`.
pub(super) fn check_free(columns: &[Column], name: &str) -> Result<()> {
    if columns.len() == asterism_dialect::MOST_COLUMNS {
        return Err(asterism_dialect::too_many_columns());
    }
    if name == ROW_ID {
        let message = format!("the name {ROW_ID} is kept for the ids of rows");
        return Err(Error::new(SqlState::DUPLICATE_COLUMN, message).with_hint("Choose another."));
    }
    if columns.iter().any(|column| column.name == name) {
        return Err(repeated(name).with_hint("Give each column a name of its own."));
    }
    Ok(())
}

/// Columns for a query's result. The first of them take `names`.
pub(super) fn of_query(schema: &DFSchema, names: &[Ident]) -> Result<Vec<Column>> {
    let width = schema.fields().len();
    if let Some(extra) = names.get(width) {
        let message = format!("{} names are given for the query's {width} column(s)", names.len());
        return Err(Error::new(SqlState::SYNTAX, message).at(position_of(extra.span)));
    }
    let mut columns = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        let name =
            names.get(index).map_or_else(|| shown_name(field.name()).to_owned(), fold_identifier);
        check_free(&columns, &name)?;
        columns.push(Column::new(&name, storable(field.data_type())?));
    }
    Ok(columns)
}

/// Gives `column` the type that is `written`.
pub(super) fn set_type(column: &mut Column, written: &ast::DataType) -> Result<()> {
    column.data_type = storable(&sql_type(written)?)?;
    column.max_length = text_length(written).map(|length| length.try_into().unwrap_or(u32::MAX));
    Ok(())
}

fn is_assignable(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Date64, Dictionary, LargeList, List, Timestamp};
    match (from, to) {
        (Dictionary(_, from), _) => is_assignable(from, to),
        (List(from) | LargeList(from), List(to)) => is_assignable(from.data_type(), to.data_type()),
        _ if from.is_null() || from.is_string() || to.is_string() => true,
        (Date32 | Date64 | Timestamp(..), Date32 | Timestamp(..)) => true,
        // Arrow would take a number for a date, or a boolean for a number.
        _ => from.is_numeric() == to.is_numeric() && from.is_temporal() == to.is_temporal(),
    }
}

/// Fails unless values of a type can be stored in `column`.
pub(super) fn check_type(column: &Column, from: &DataType) -> Result<()> {
    if is_assignable(from, &column.data_type) && can_convert(from, &column.data_type) {
        return Ok(());
    }
    let (name, to, from) =
        (quote_identifier(&column.name), column.type_name(), sql_type_name(from));
    Err(Error::new(
        SqlState::TYPE_MISMATCH,
        format!("column {name} is {to}, and the value is {from}"),
    )
    .with_hint("Cast the value, or check the order of the columns."))
}

/// What is `written` for `column`, with `DEFAULT` replaced and a number's digits kept.
pub(super) fn value_for(column: &Column, written: Option<&ast::Expr>) -> Result<ast::Expr> {
    let is_default = |value: &&ast::Expr| matches!(value, ast::Expr::Identifier(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("default"));
    let mut value = match (written.filter(|value| !is_default(value)), &column.default) {
        (Some(value), _) => value.clone(),
        (None, Some(default)) => read_expression(default)?,
        (None, None) => ast::Expr::value(ast::Value::Null),
    };
    let mut item = &column.data_type;
    while let DataType::List(inner) = item {
        item = inner.data_type();
    }
    if item.is_decimal() {
        keep_digits(&mut value);
    }
    Ok(value)
}

impl Scope {
    /// Takes the times without a zone that are bound for a column with one for the connection's.
    pub(super) fn on_own_clocks(&self, definition: &Definition, rows: Batches) -> Batches {
        let local = |column: &Column| {
            Some(self.context.zone.localize(&column.data_type))
                .filter(|local| *local != column.data_type)
        };
        let types: Vec<_> = definition.columns.iter().map(local).collect();
        if types.iter().all(Option::is_none) {
            return rows;
        }
        Box::pin(rows.map(move |batch| {
            let column = |(index, values): (usize, &ArrayRef)| match types.get(index) {
                Some(Some(local)) => {
                    Ok(("", asterism_values::convert(values, local).map_err(external)?, true))
                }
                _ => Ok(("", values.clone(), true)),
            };
            let columns: datafusion::error::Result<Vec<_>> =
                batch?.columns().iter().enumerate().map(column).collect();
            Ok(RecordBatch::try_from_iter_with_nullable(columns?)?)
        }))
    }

    /// `value` as the type of `column`.
    pub(super) fn assigned(&self, column: &Column, value: Expr, schema: &DFSchema) -> Result<Expr> {
        check_type(column, &value.get_type(schema).map_err(translate)?)?;
        converted(
            converted(value, schema, &self.context.zone.localize(&column.data_type))?,
            schema,
            &column.data_type,
        )
    }

    pub(super) fn default_of(&self, column: &Column) -> Result<Expr> {
        if column.default.is_none() {
            return Ok(Expr::Literal(
                ScalarValue::try_from(&column.data_type).map_err(translate)?,
                None,
            ));
        }
        let no_columns = DFSchema::empty();
        self.assigned(column, self.expression(&value_for(column, None)?, &no_columns)?, &no_columns)
    }

    /// Gives `column` a default, which must be sound now so that no later insert fails for it.
    pub(super) fn set_default(&self, column: &mut Column, written: &ast::Expr) -> Result<()> {
        let is_plain = ast::visit_expressions(written, |part| match part {
            ast::Expr::Subquery(_) | ast::Expr::Exists { .. } | ast::Expr::InSubquery { .. } => {
                std::ops::ControlFlow::Break(())
            }
            ast::Expr::Value(value) if matches!(value.value, ast::Value::Placeholder(_)) => {
                std::ops::ControlFlow::Break(())
            }
            _ => std::ops::ControlFlow::Continue(()),
        });
        column.default = Some(write_expression(written));
        let checked = if is_plain.is_break() {
            Err(Error::new(
                SqlState::NOT_SUPPORTED,
                "a default cannot hold a subquery or a parameter",
            ))
        } else {
            self.check_default(column)
        };
        checked.map_err(|error| error.at(position_of(written.span())))
    }

    pub(super) fn check_default(&self, column: &Column) -> Result<()> {
        let no_columns = DFSchema::empty();
        let value = self.simplified(self.expression(&value_for(column, None)?, &no_columns)?)?;
        check_type(column, &value.get_type(&no_columns).map_err(translate)?)?;
        match value {
            Expr::Literal(value, _) => {
                asterism_values::convert(&value.to_array().map_err(translate)?, &column.data_type)
                    .map(drop)
            }
            _ => Ok(()),
        }
    }
}

impl Execution<'_> {
    /// The column that `written` defines, to stand beside `others`.
    pub(super) fn define(&self, written: &ColumnDef, others: &[Column]) -> Result<Column> {
        let here = |error: Error| error.at(position_of(written.name.span));
        let mut column = Column::new(&fold_identifier(&written.name), DataType::Null);
        check_free(others, &column.name).map_err(here)?;
        set_type(&mut column, &written.data_type).map_err(here)?;
        let count = |test: fn(&ColumnOption) -> bool| {
            written.options.iter().filter(|own| test(&own.option)).count()
        };
        if count(|own| matches!(own, ColumnOption::Default(_))) > 1
            || count(|own| *own == ColumnOption::Null) > 0
                && count(|own| matches!(own, ColumnOption::NotNull | ColumnOption::PrimaryKey(_)))
                    > 0
        {
            let message = "a column cannot have two defaults, or be both NULL and NOT NULL";
            return Err(here(Error::new(SqlState::SYNTAX, message)));
        }
        for option in &written.options {
            match &option.option {
                ColumnOption::Null => {}
                ColumnOption::NotNull => column.not_null = true,
                ColumnOption::Default(value) => {
                    self.scope.set_default(&mut column, value).map_err(here)?
                }
                constraint @ (ColumnOption::PrimaryKey(_)
                | ColumnOption::Unique(_)
                | ColumnOption::ForeignKey(_)
                | ColumnOption::Check(_)) => {
                    column.not_null |= matches!(constraint, ColumnOption::PrimaryKey(_));
                    self.not_enforced(&format!(
                        "{constraint} on {}",
                        quote_identifier(&column.name)
                    ));
                }
                other => {
                    let message = format!("{other} is not supported on a column");
                    return Err(here(Error::new(SqlState::NOT_SUPPORTED, message)));
                }
            }
        }
        Ok(column)
    }

    /// Returns the indexes of the columns that the constraint makes `NOT NULL`.
    pub(super) fn constrain(
        &self,
        table: &Name,
        columns: &[Column],
        constraint: &ast::TableConstraint,
    ) -> Result<Vec<usize>> {
        self.not_enforced(&constraint.to_string());
        let ast::TableConstraint::PrimaryKey(key) = constraint else { return Ok(Vec::new()) };
        let names = key.columns.iter().filter_map(|column| match &column.column.expr {
            ast::Expr::Identifier(name) => Some(name),
            _ => None,
        });
        find_all(table, columns, names)
    }

    fn not_enforced(&self, constraint: &str) {
        self.activity
            .notice(format!("{constraint} is not enforced: of the constraints, only NOT NULL is"));
    }
}
