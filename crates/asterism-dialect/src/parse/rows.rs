//! The statements that change or copy rows.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::helpers::attached_token::AttachedToken;
use sqlparser::ast::{Expr, Ident, Query, With};
use sqlparser::parser::{IsOptional, Parser};
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::command::{Command, File, Insert, Modify, Options};
use crate::compose::{select_from, table_named, under};
use crate::joins::check_conditions;
use crate::syntax_error::position_of;
use crate::words::{is_word, nesting};

impl Reader<'_> {
    pub(super) fn row_command(&mut self) -> Result<Option<Command>> {
        let with = self.with_before_change()?;
        Ok(Some(if self.take("INSERT") {
            Command::Insert(self.insert(with)?)
        } else if self.is_at("UPDATE") || self.is_at("DELETE") {
            Command::Modify(self.modify(with)?.into())
        } else if self.take("TRUNCATE") {
            let _ = self.take("TABLE");
            let names = self.list(Self::object_name)?;
            // No table is tied to another, so both come to the same.
            self.cascade();
            Command::Truncate(names)
        } else if self.take("COPY") {
            self.copy()?
        } else {
            return Ok(None);
        }))
    }

    /// A `WITH` clause, unless it belongs to a query.
    fn with_before_change(&mut self) -> Result<Option<With>> {
        let mut depth = 0;
        let is_change =
            |token: &Token| ["INSERT", "UPDATE", "DELETE"].iter().any(|verb| is_word(token, verb));
        let mut outer = self.rest().windows(2).filter(|pair| {
            depth += nesting(&pair[0].token);
            depth == 0 && pair[0].token == Token::RParen
        });
        if !self.is_at("WITH") || !outer.any(|pair| is_change(&pair[1].token)) {
            return Ok(None);
        }
        let with_token = AttachedToken(self.parser.next_token());
        let recursive = self.take("RECURSIVE");
        let cte_tables = self.list(|reader| reader.parse_normal(Parser::parse_cte))?;
        Ok(Some(With { with_token, recursive, cte_tables }))
    }

    fn insert(&mut self, with: Option<With>) -> Result<Insert> {
        self.expect("INTO")?;
        let table = self.object_name()?;
        let columns =
            if self.is_at_query() { Vec::new() } else { self.column_list(IsOptional::Optional)? };
        let source = if self.take("DEFAULT VALUES") { None } else { Some(self.query()?) };
        Ok(Insert { table, columns, source: source.map(|query| under(with, query)) })
    }

    fn modify(&mut self, with: Option<With>) -> Result<Modify> {
        let is_update = self.take("UPDATE");
        if !is_update {
            self.expect("DELETE")?;
            self.expect("FROM")?;
        }
        let table = self.object_name()?;
        let is_clause = ["SET", "USING", "WHERE", "RETURNING"].iter().any(|word| self.is_at(word));
        let has_alias = self.take("AS") || !is_clause && !self.is_done();
        let alias = has_alias.then(|| self.identifier()).transpose()?;
        let mut assignments = Vec::new();
        if is_update {
            self.expect("SET")?;
            assignments = self.list(Self::assignment)?.concat();
        }
        let mut others = Vec::new();
        if self.take(if is_update { "FROM" } else { "USING" }) {
            others = self.list(|reader| reader.parse_normal(Parser::parse_table_and_joins))?;
            others.iter().try_for_each(check_conditions)?;
        }
        let filter = self.take("WHERE").then(|| self.expression()).transpose()?;
        Ok(Modify { with, table, alias, assignments, others, filter })
    }

    fn assignment(&mut self) -> Result<Vec<(Ident, Expr)>> {
        let names = self.column_list(IsOptional::Optional)?;
        let names = if names.is_empty() { vec![self.identifier()?] } else { names };
        if self.peek().token == Token::Period {
            return Err(self.expected("=").with_hint("Name the column without its table."));
        }
        self.expect_token(&Token::Eq)?;
        let position = position_of(self.peek().span);
        match self.expression()? {
            value if names.len() == 1 => Ok(names.into_iter().zip([value]).collect()),
            Expr::Tuple(values) if values.len() == names.len() => {
                Ok(names.into_iter().zip(values).collect())
            }
            _ => {
                let message = format!("{0} columns need a list of {0} values", names.len());
                Err(Error::new(SqlState::SYNTAX, message).at(position))
            }
        }
    }

    fn copy(&mut self) -> Result<Command> {
        if self.take_token(&Token::LParen) {
            let query = self.query()?;
            self.expect_token(&Token::RParen)?;
            self.expect("TO")?;
            return self.copy_to(query);
        }
        let (table, columns) = (self.object_name()?, self.column_list(IsOptional::Optional)?);
        if self.take("FROM STDIN") {
            Ok(Command::CopyIn { table, columns, options: self.copy_options()? })
        } else if self.take("FROM") {
            Ok(Command::CopyFrom { table, columns, file: self.copied_file("STDIN")? })
        } else if self.take("TO") {
            self.copy_to(select_from(table_named(table), &columns))
        } else {
            Err(self.expected("FROM or TO"))
        }
    }

    fn copy_to(&mut self, query: Box<Query>) -> Result<Command> {
        Ok(if self.take("STDOUT") {
            Command::CopyOut { query, options: self.copy_options()? }
        } else {
            Command::CopyTo { query, file: self.copied_file("STDOUT")? }
        })
    }

    fn copied_file(&mut self, stream: &str) -> Result<File> {
        let location = self.string(&format!("{stream} or a file's name in single quotes"))?;
        Ok(File { location, options: self.copy_options()? })
    }

    fn copy_options(&mut self) -> Result<Options> {
        let _ = self.take("WITH");
        let mut options = self.options()?;
        // PostgreSQL's older form, which has no parentheses.
        while matches!(self.peek().token, Token::Word(_)) {
            if self.is_at("CSV") || self.is_at("BINARY") {
                options.push(self.format()?);
                continue;
            }
            let span = self.peek().span;
            if let Some(words) = ["FORCE QUOTE", "FORCE NOT NULL", "FORCE NULL"]
                .iter()
                .find(|words| self.take(words))
            {
                let columns = if self.take_token(&Token::Mul) {
                    vec!["*".into()]
                } else {
                    self.list(Self::identifier)?
                };
                options.push((
                    Ident::with_span(span, words.replace(' ', "_")),
                    columns.into_iter().map(Expr::Identifier).collect(),
                ));
                continue;
            }
            let name = self.identifier()?;
            let _ = self.take("AS");
            let has_value = !self.is_done() && !matches!(self.peek().token, Token::Word(_));
            let value = has_value.then(|| self.parse(Parser::parse_value)).transpose()?;
            options.push((name, value.into_iter().map(Expr::Value).collect()));
        }
        Ok(options)
    }

    /// A format's name, as the option that it stands for.
    pub(super) fn format(&mut self) -> Result<(Ident, Vec<Expr>)> {
        let format = self.identifier()?;
        Ok((Ident::with_span(format.span, "format"), vec![Expr::Identifier(format)]))
    }

    /// `(name [=] [value], ...)`, if that comes next.
    pub(super) fn options(&mut self) -> Result<Vec<(Ident, Vec<Expr>)>> {
        if !self.take_token(&Token::LParen) {
            return Ok(Vec::new());
        }
        let options = self.list(|reader| {
            let name = reader.parse(Parser::parse_identifier)?;
            let _ = reader.take_token(&Token::Eq) || reader.take_token(&Token::RArrow);
            let is_bare = matches!(reader.peek().token, Token::Comma | Token::RParen);
            if reader.take_token(&Token::Mul) {
                return Ok((name, vec![Expr::Identifier("*".into())]));
            }
            Ok((name, if is_bare { Vec::new() } else { vec![reader.expression()?] }))
        })?;
        self.expect_token(&Token::RParen)?;
        Ok(options)
    }
}
