//! The options of the readers and of `COPY`, as the user wrote them.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::DataType;
use asterism_dialect::{Grammar, fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_files::{ReadOptions, Setting};
use asterism_storage::storable;
use asterism_values::text_at;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, Ident, Spanned};
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;

use crate::errors::translate;
use crate::scope::Scope;
use crate::types::sql_type;

/// Fails on an option that names or types the file's columns, since `owner` does that.
pub(crate) fn refuse_descriptions<'a>(
    options: impl IntoIterator<Item = &'a (Ident, Vec<ast::Expr>)>,
    owner: &str,
) -> Result<()> {
    let known =
        ["all_text", "all_varchar", "column_names", "column_types", "columns", "names", "types"];
    let mut names = options.into_iter().map(|(name, _)| name);
    let Some(name) = names.find(|own| known.iter().any(|known| same_name(known, &own.value)))
    else {
        return Ok(());
    };
    let message = format!("{name} has no effect, since {owner} gives the columns' names and types");
    Err(Error::new(SqlState::INVALID_ARGUMENT, message).at(position_of(name.span)))
}

impl Scope {
    pub(crate) fn read_options(&self, written: &[(Ident, Vec<ast::Expr>)]) -> Result<ReadOptions> {
        let is_typed = |(name, values): &&(Ident, Vec<ast::Expr>)| {
            let is_it =
                ["types", "column_types", "columns"].iter().any(|n| same_name(n, &name.value));
            is_it && matches!(values[..], [ast::Expr::Dictionary(_)])
        };
        let plain: Vec<_> = written.iter().filter(|option| !is_typed(option)).cloned().collect();
        let mut options =
            ReadOptions::new(&self.settings(&plain, |one| ReadOptions::new(one).map(drop))?)?;
        for (name, values) in written.iter().filter(is_typed) {
            let [ast::Expr::Dictionary(fields)] = &values[..] else { continue };
            if fields.is_empty() {
                let error =
                    Error::new(SqlState::INVALID_ARGUMENT, format!("{name} names no column"));
                let error =
                    error.with_hint("Write them as {id: 'bigint'}, or leave the option out.");
                return Err(error.at(position_of(name.span)));
            }
            let typed =
                fields.iter().map(|field| self.typed_column(field)).collect::<Result<Vec<_>>>()?;
            if same_name(&name.value, "columns") {
                let others = written.iter().filter(|(other, _)| !std::ptr::eq(other, name));
                refuse_descriptions(others, "columns")?;
                options.columns = Some(typed);
            } else {
                options.types.extend(typed);
            }
        }
        let (mut names, described) = (HashSet::new(), options.columns.iter().flatten());
        if let Some((name, _)) =
            described.chain(&options.types).find(|(name, _)| !names.insert(name))
        {
            return Err(Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("column {name} is given two types"),
            ));
        }
        Ok(options)
    }

    fn typed_column(&self, field: &ast::DictionaryField) -> Result<(String, DataType)> {
        let text = self.texts(&field.value)?.join(" ");
        let tokens =
            datafusion::sql::sqlparser::tokenizer::Tokenizer::new(&Grammar, &text).tokenize();
        let mut parser = Parser::new(&Grammar).with_tokens(tokens.unwrap_or_default());
        let written =
            parser.parse_data_type().ok().filter(|_| parser.peek_token().token == Token::EOF);
        let invalid = || Error::new(SqlState::UNDEFINED_OBJECT, format!("'{text}' is not a type"));
        let data_type =
            written.ok_or_else(invalid).and_then(|written| storable(&sql_type(&written)?));
        let data_type = data_type.map_err(|error| error.at(position_of(field.value.span())))?;
        Ok((fold_identifier(&field.key), data_type))
    }

    /// Options as text. Each is first put to `check` alone, so that an error can point at it.
    pub(crate) fn settings(
        &self,
        written: &[(Ident, Vec<ast::Expr>)],
        check: impl Fn(&[Setting]) -> Result<()>,
    ) -> Result<Vec<Setting>> {
        let setting = |(name, values): &(Ident, Vec<ast::Expr>)| {
            let values =
                values.iter().map(|value| self.texts(value)).collect::<Result<Vec<_>>>()?;
            let setting = Setting { name: name.value.to_lowercase(), values: values.concat() };
            check(std::slice::from_ref(&setting))
                .map_err(|error| error.at(position_of(name.span)))?;
            Ok(setting)
        };
        written.iter().map(setting).collect()
    }

    /// A word, a constant, or each item of a list of them.
    pub(super) fn texts(&self, written: &ast::Expr) -> Result<Vec<String>> {
        let items = match written {
            ast::Expr::Identifier(word) => return Ok(vec![fold_identifier(word)]),
            ast::Expr::Nested(item) => return self.texts(item),
            ast::Expr::Tuple(items) | ast::Expr::Array(ast::Array { elem: items, .. }) => {
                return Ok(items
                    .iter()
                    .map(|item| self.texts(item))
                    .collect::<Result<Vec<_>>>()?
                    .concat());
            }
            _ => match self.constant(written)? {
                ScalarValue::List(list) => Arc::clone(list.values()),
                value => value.to_array().map_err(translate)?,
            },
        };
        let null = || Error::new(SqlState::INVALID_ARGUMENT, "this value cannot be NULL");
        let text =
            |row| text_at(&items, row)?.ok_or_else(|| null().at(position_of(written.span())));
        (0..items.len()).map(text).collect()
    }
}
