//! `CREATE`, with Aster's clauses for tables.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Ident, SetExpr};
use sqlparser::parser::{IsOptional, Parser};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::Reader;
use crate::command::{Command, CreateTable, CreateView, Distribution, File, Head, Retention};
use crate::grammar::{parse_part, parser};
use crate::normalize::normalize;
use crate::respell::narrow_integers;
use crate::syntax_error::position_of;
use crate::words::{is_word, nesting};

fn bare_table(head: Head) -> CreateTable {
    CreateTable {
        head,
        columns: Vec::new(),
        constraints: Vec::new(),
        like: None,
        names: Vec::new(),
        query: None,
        with_data: true,
        distribution: None,
        order_by: Vec::new(),
        retention: None,
    }
}

impl Reader<'_> {
    pub(super) fn create(&mut self) -> Result<Command> {
        if self.take("SCHEMA") {
            let if_not_exists = self.take("IF NOT EXISTS");
            let name = (!self.is_at("AUTHORIZATION")).then(|| self.identifier()).transpose()?;
            let owner = self.take("AUTHORIZATION").then(|| self.identifier()).transpose()?;
            let name = name.or(owner.clone()).ok_or_else(|| self.expected("a name"))?;
            return Ok(Command::CreateSchema { name, if_not_exists, owner });
        }
        let or_replace = self.take("OR REPLACE");
        let temporary = self.take_any(&["TEMP", "TEMPORARY", "LOCAL TEMP", "LOCAL TEMPORARY"]);
        let kinds = ["TABLE", "FACT TABLE", "DIMENSION TABLE", "EXTERNAL TABLE", "VIEW"];
        let kind = kinds.into_iter().find(|kind| self.take(kind));
        let kind = kind.ok_or_else(|| self.unknown_object("CREATE"))?;
        let if_not_exists = !or_replace && self.take("IF NOT EXISTS");
        let head = Head { name: self.object_name()?, or_replace, temporary, if_not_exists };
        match kind {
            "VIEW" => self.view(head),
            "EXTERNAL TABLE" => self.external(head),
            _ => Ok(Command::CreateTable(self.table(head, kind)?.into())),
        }
    }

    fn view(&mut self, head: Head) -> Result<Command> {
        let names = self.column_list(IsOptional::Optional)?;
        self.expect("AS")?;
        let text = self.text.from(self.peek().span.start).to_owned();
        Ok(Command::CreateView(CreateView { head, names, query: self.query()?, text }))
    }

    fn external(&mut self, head: Head) -> Result<Command> {
        let mut columns = Vec::new();
        if self.take_token(&Token::LParen) {
            columns = self.list(|reader| reader.parse_normal(Parser::parse_column_def))?;
            self.expect_token(&Token::RParen)?;
        }
        let (mut location, mut options) = (None, Vec::new());
        loop {
            if self.take("STORED AS") {
                options.push(self.format()?);
            } else if location.is_none() && self.take("LOCATION") {
                location = Some(self.string("a path or URL in single quotes")?);
            } else if self.take_any(&["OPTIONS", "WITH"]) {
                options.extend(self.options()?);
            } else {
                let location = location.ok_or_else(|| self.expected("LOCATION 'path'"))?;
                return Ok(Command::CreateExternal {
                    head,
                    columns,
                    file: File { location, options },
                });
            }
        }
    }

    /// A query or, if it has `INTO`, the table that it makes.
    pub(super) fn select(&mut self) -> Result<Command> {
        let mut query = self.parse(Parser::parse_query)?;
        let into =
            if let SetExpr::Select(select) = &mut *query.body { select.into.take() } else { None };
        normalize(&mut query, &mut self.names)?;
        narrow_integers(&mut query);
        let Some(into) = into else { return Ok(Command::Query(query)) };
        let head = Head {
            name: into.name,
            or_replace: false,
            temporary: into.temporary,
            if_not_exists: false,
        };
        Ok(Command::CreateTable(CreateTable { query: Some(query), ..bare_table(head) }.into()))
    }

    fn table(&mut self, head: Head, kind: &str) -> Result<CreateTable> {
        let mut table = bare_table(head);
        self.elements(&mut table)?;
        let is_fact = kind == "FACT TABLE";
        self.layout(&mut table, is_fact)?;
        if table.columns.is_empty() && table.like.is_none() {
            if !self.take("AS") {
                return Err(self.expected("columns with their types, or AS and a query"));
            }
            self.table_query(&mut table)?;
            table.with_data = self.take("WITH DATA") || !self.take("WITH NO DATA");
            self.layout(&mut table, is_fact)?;
        }
        if kind == "DIMENSION TABLE" {
            table.distribution.get_or_insert(Distribution::Replication);
        }
        Ok(table)
    }

    fn elements(&mut self, table: &mut CreateTable) -> Result<()> {
        let third = self.rest().get(2).map(|token| &token.token);
        if matches!(third, Some(Token::Comma | Token::RParen)) {
            table.names = self.column_list(IsOptional::Optional)?;
            return Ok(());
        }
        if !self.take_token(&Token::LParen) {
            return Ok(());
        }
        if self.take("LIKE") {
            table.like = Some(self.object_name()?);
        } else {
            self.list(|reader| {
                match reader.constraint()? {
                    Some(constraint) => table.constraints.push(constraint),
                    None => table.columns.push(reader.parse_normal(Parser::parse_column_def)?),
                }
                Ok(())
            })?;
        }
        self.expect_token(&Token::RParen)
    }

    /// sqlparser alone would take a column named `key` or `index` for a constraint.
    pub(super) fn constraint(&mut self) -> Result<Option<sqlparser::ast::TableConstraint>> {
        let starts = ["CONSTRAINT", "PRIMARY KEY", "FOREIGN KEY", "UNIQUE", "CHECK"];
        if starts.iter().any(|start| self.is_at(start)) {
            self.parse(Parser::parse_optional_table_constraint)
        } else {
            Ok(None)
        }
    }

    /// The query ends where the table's own clauses start, which sqlparser would read on into.
    fn table_query(&mut self, table: &mut CreateTable) -> Result<()> {
        let (rest, mut depth) = (self.rest(), 0);
        let is_clause = |pair: &[TokenWithSpan]| {
            depth += nesting(&pair[0].token);
            let is = |(a, b)| is_word(&pair[0].token, a) && is_word(&pair[1].token, b);
            depth == 0 && [("DISTRIBUTE", "BY"), ("WITH", "NO")].into_iter().any(is)
        };
        let tokens = &rest[..rest.windows(2).position(is_clause).unwrap_or(rest.len())];
        let mut inner = parser(tokens.to_vec());
        let mut query = parse_part(&mut inner, self.tokens, Parser::parse_query)?;
        normalize(&mut query, &mut self.names)?;
        (0..inner.index().min(tokens.len())).for_each(|_| self.parser.advance_token());
        table.query = Some(query);
        Ok(())
    }

    fn layout(&mut self, table: &mut CreateTable, is_fact: bool) -> Result<()> {
        loop {
            if table.distribution.is_none() && self.take("DISTRIBUTE BY") {
                table.distribution = Some(self.distribution(is_fact)?);
            } else if table.order_by.is_empty() && self.take("ORDER BY") {
                table.order_by = self.column_list(IsOptional::Mandatory)?;
            } else if table.retention.is_none() && self.take("WITH") {
                table.retention = Some(self.retention_option()?);
            } else if self.is_at("ON COMMIT") {
                if !table.head.temporary || !self.take("ON COMMIT PRESERVE ROWS") {
                    let hint = "A temporary table keeps its rows until it is dropped or the connection ends.";
                    return Err(self.unsupported("this ON COMMIT").with_hint(hint));
                }
            } else {
                return Ok(());
            }
        }
    }

    fn distribution(&mut self, is_fact: bool) -> Result<Distribution> {
        if self.take("HASH") {
            Ok(Distribution::Hash(self.column_list(IsOptional::Mandatory)?))
        } else if is_fact && self.is_at("REPLICATION") {
            Err(Error::new(SqlState::SYNTAX, "a FACT table cannot be replicated")
                .with_hint("Use DISTRIBUTE BY HASH (columns), or make it a DIMENSION table.")
                .at(position_of(self.peek().span)))
        } else if self.take("REPLICATION") {
            Ok(Distribution::Replication)
        } else {
            Err(self.expected("HASH (columns) or REPLICATION"))
        }
    }

    /// `(retention = value)`.
    pub(super) fn retention_option(&mut self) -> Result<Retention> {
        self.expect_token(&Token::LParen)?;
        let retention = self.retention()?;
        self.expect_token(&Token::RParen)?;
        Ok(retention)
    }

    pub(super) fn retention(&mut self) -> Result<Retention> {
        if !self.take("RETENTION") {
            return Err(self.expected("retention, which is the only option"));
        }
        if !self.take("TO") {
            self.expect_token(&Token::Eq)?;
        }
        Ok(Retention(Ident::with_span(self.peek().span, self.plain_value()?)))
    }
}
