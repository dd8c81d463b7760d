//! Parses statements. Queries, expressions and column definitions are left to sqlparser.

mod access;
mod alter;
mod create;
mod cursors;
mod library;
mod rows;
mod session;
mod workload;

use std::collections::HashSet;

use asterism_error::{Error, Result, SqlState, nearest};
use sqlparser::ast::{Expr, Ident, ObjectName, Query, VisitMut};
use sqlparser::parser::{IsOptional, Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::call::Vocabulary;
use crate::command::{Command, Kind};
use crate::grammar::{parse_part, parser};
use crate::normalize::normalize;
use crate::syntax_error::{expected, position_of};
use crate::words::is_word;

const STATEMENTS: [&str; 30] = [
    "SELECT",
    "WITH",
    "VALUES",
    "INSERT",
    "UPDATE",
    "DELETE",
    "TRUNCATE",
    "COPY",
    "CREATE",
    "ALTER",
    "DROP",
    "BEGIN",
    "COMMIT",
    "ROLLBACK",
    "VACUUM",
    "EXPLAIN",
    "DESCRIBE",
    "SET",
    "SHOW",
    "RESET",
    "GRANT",
    "REVOKE",
    "DECLARE",
    "FETCH",
    "CLOSE",
    "PREPARE",
    "EXECUTE",
    "DEALLOCATE",
    "INSTALL",
    "UNINSTALL",
];

/// PostgreSQL's statements that are no slips, but have no meaning here.
const MISSING: [&str; 11] = [
    "ANALYZE", "CALL", "CLUSTER", "COMMENT", "DO", "LISTEN", "LOCK", "MERGE", "NOTIFY", "REFRESH",
    "REINDEX",
];

pub(crate) struct Reader<'a> {
    parser: Parser<'static>,
    /// Holds no whitespace, so that the parser's index is always that of its next token.
    tokens: &'a [TokenWithSpan],
    /// The statement as written.
    text: &'a crate::tokens::Text,
    vocabulary: &'a dyn Vocabulary,
    /// The names that the statement's expressions use.
    pub(crate) names: HashSet<String>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(
        tokens: &'a [TokenWithSpan],
        text: &'a crate::tokens::Text,
        vocabulary: &'a dyn Vocabulary,
    ) -> Self {
        Self { parser: parser(tokens.to_vec()), tokens, text, vocabulary, names: HashSet::new() }
    }

    pub(crate) fn statement(&mut self) -> Result<Command> {
        let command = if self.is_done() { Command::Empty } else { self.command()? };
        for (clause, hint) in [
            ("RETURNING", "Run a SELECT after it, in the same transaction."),
            ("ON CONFLICT", "Keys are not enforced. Use INSERT ... SELECT ... WHERE NOT EXISTS."),
        ] {
            if self.is_at(clause) {
                return Err(self.unsupported(clause).with_hint(hint));
            }
        }
        if self.is_done() { Ok(command) } else { Err(self.expected("the end of the statement")) }
    }

    fn command(&mut self) -> Result<Command> {
        if let Some(command) = self.session_command()? {
            return Ok(command);
        }
        if let Some(command) = self.row_command()? {
            return Ok(command);
        }
        if let Some(command) = self.cursor_command()? {
            Ok(Command::Cursor(command))
        } else if let Some(command) = self.prepared_command()? {
            Ok(Command::Prepared(command))
        } else if let Some(command) = self.access_command()? {
            Ok(Command::Access(command))
        } else if let Some(command) = self.library_command()? {
            Ok(Command::Library(command))
        } else if let Some(command) = self.workload_command()? {
            Ok(Command::Workload(command))
        } else if self.is_at_query() {
            self.select()
        } else if self.is_at("TABLE") {
            Ok(Command::Query(self.query_or_table()?))
        } else if let Some(verb) = MISSING.iter().find(|verb| self.is_at(verb)) {
            Err(self
                .unsupported(verb)
                .with_hint(format!("The statements are {}.", STATEMENTS.join(", "))))
        } else if self.take("EXPLAIN") {
            self.explain()
        } else if self.take("DESCRIBE") || self.take("DESC") {
            Ok(Command::Describe(self.query_or_table()?))
        } else if self.take("CREATE") {
            self.create()
        } else if self.take("ALTER") {
            self.alter()
        } else if self.take("DROP") {
            self.drop_objects()
        } else if self.take("VACUUM") {
            let full = self.flags(&["FULL"])?[0];
            let is_next = |word: &&str| is_word(&self.peek().token, word);
            if let Some(word) = ["ANALYZE", "FREEZE", "VERBOSE"].into_iter().find(is_next) {
                let hint = "Write VACUUM [FULL] alone. There are no statistics to gather.";
                return Err(self.unsupported(&format!("VACUUM {word}")).with_hint(hint));
            }
            let tables = if self.is_done() { Vec::new() } else { self.list(Self::object_name)? };
            Ok(Command::Vacuum { full, tables })
        } else {
            let best = nearest(&self.peek().token.to_string(), STATEMENTS).unwrap_or_default();
            Err(self.expected("a statement").with_hint(format!(
                "Did you mean {best}? The statements are {}.",
                STATEMENTS.join(", ")
            )))
        }
    }

    fn explain(&mut self) -> Result<Command> {
        let flags = self.flags(&["ANALYZE", "VERBOSE"])?;
        if !self.is_at_query() {
            let hint = "EXPLAIN takes a query. For another statement, explain the query in it.";
            return Err(self.expected("a query").with_hint(hint));
        }
        Ok(Command::Explain { query: self.query()?, analyze: flags[0], verbose: flags[1] })
    }

    /// Whether each of `known` is given, bare and in order or as `(NAME [boolean], ...)`.
    fn flags(&mut self, known: &[&str]) -> Result<Vec<bool>> {
        if self.is_at_query() || !self.take_token(&Token::LParen) {
            return Ok(known.iter().map(|flag| self.take(flag)).collect());
        }
        let mut flags = vec![false; known.len()];
        self.list(|reader| {
            let index = known.iter().position(|flag| reader.take(flag));
            let index = index.ok_or_else(|| reader.expected(&known.join(" or ")))?;
            flags[index] =
                reader.take("TRUE") || reader.take("ON") || !reader.take_any(&["FALSE", "OFF"]);
            Ok(())
        })?;
        self.expect_token(&Token::RParen)?;
        Ok(flags)
    }

    fn drop_objects(&mut self) -> Result<Command> {
        let kind = if self.take("SCHEMA") { Kind::Schema } else { self.relation_kind("DROP")? };
        let if_exists = self.take("IF EXISTS");
        let names = self.list(Self::object_name)?;
        Ok(Command::Drop { kind, names, if_exists, cascade: self.cascade() })
    }

    fn relation_kind(&mut self, verb: &str) -> Result<Kind> {
        if self.take("TABLE") || self.take("EXTERNAL TABLE") {
            Ok(Kind::Table)
        } else if self.take("VIEW") {
            Ok(Kind::View)
        } else {
            Err(self.unknown_object(verb))
        }
    }

    fn unknown_object(&self, verb: &str) -> Error {
        let hint = if self.is_at("INDEX") || self.is_at("UNIQUE") {
            "There are no indexes. CREATE TABLE ... ORDER BY (columns) lets scans skip rows."
        } else if self.is_at("FUNCTION") {
            "CREATE GRAPH FUNCTION stores a vertex program, and INSTALL FILE adds functions in WebAssembly."
        } else {
            "A database holds schemas, tables, external tables, views and roles."
        };
        match &self.peek().token {
            Token::Word(word) => {
                self.unsupported(&format!("{verb} {}", word.value.to_uppercase())).with_hint(hint)
            }
            _ => self.expected("TABLE or VIEW"),
        }
    }

    fn cascade(&mut self) -> bool {
        !self.take("RESTRICT") && self.take("CASCADE")
    }

    fn peek(&self) -> &TokenWithSpan {
        self.parser.peek_token_ref()
    }

    fn rest(&self) -> &'a [TokenWithSpan] {
        self.tokens.get(self.parser.index()..).unwrap_or_default()
    }

    fn is_done(&self) -> bool {
        self.rest().is_empty()
    }

    /// Whether these words, which have spaces between them, come next.
    fn is_at(&self, words: &str) -> bool {
        let mut rest = self.rest().iter();
        words.split(' ').all(|word| rest.next().is_some_and(|next| is_word(&next.token, word)))
    }

    fn is_at_query(&self) -> bool {
        let first = self.rest().iter().find(|token| token.token != Token::LParen);
        first.is_some_and(|first| STATEMENTS[..3].iter().any(|word| is_word(&first.token, word)))
    }

    fn take(&mut self, words: &str) -> bool {
        let is_there = self.is_at(words);
        words.split(' ').filter(|_| is_there).for_each(|_| self.parser.advance_token());
        is_there
    }

    fn take_any(&mut self, choices: &[&str]) -> bool {
        choices.iter().any(|words| self.take(words))
    }

    fn take_token(&mut self, token: &Token) -> bool {
        self.parser.consume_token(token)
    }

    fn expect(&mut self, words: &str) -> Result<()> {
        if self.take(words) { Ok(()) } else { Err(self.expected(words)) }
    }

    fn expect_token(&mut self, token: &Token) -> Result<()> {
        if self.take_token(token) { Ok(()) } else { Err(self.expected(&token.to_string())) }
    }

    fn expected(&self, what: &str) -> Error {
        expected(what, self.peek()).at(self.tokens.last().and_then(|last| position_of(last.span)))
    }

    fn unsupported(&self, what: &str) -> Error {
        Error::new(SqlState::NOT_SUPPORTED, format!("{what} is not supported"))
            .at(position_of(self.peek().span))
    }

    fn parse<T: VisitMut>(
        &mut self,
        parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
    ) -> Result<T> {
        parse_part(&mut self.parser, self.tokens, parse)
    }

    /// As [`Self::parse`], for a part that holds expressions.
    fn parse_normal<T: VisitMut>(
        &mut self,
        parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
    ) -> Result<T> {
        let mut part = self.parse(parse)?;
        normalize(&mut part, &mut self.names)?;
        Ok(part)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take_token(&Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn identifier(&mut self) -> Result<Ident> {
        match self.peek().token {
            Token::Word(_) => self.parse(Parser::parse_identifier),
            _ => Err(self.expected("a name")),
        }
    }

    fn object_name(&mut self) -> Result<ObjectName> {
        let mut parts = vec![self.identifier()?];
        while self.take_token(&Token::Period) {
            parts.push(self.identifier()?);
        }
        Ok(parts.into())
    }

    fn column_list(&mut self, is_optional: IsOptional) -> Result<Vec<Ident>> {
        self.parse(|parser| parser.parse_parenthesized_column_list(is_optional, false))
    }

    /// A string, which keeps its place by being an identifier.
    fn string(&mut self, what: &str) -> Result<Ident> {
        let span = self.peek().span;
        match self.peek().token.clone() {
            Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) => {
                self.parser.advance_token();
                Ok(Ident::with_quote_and_span('\'', span, text))
            }
            _ => Err(self.expected(what)),
        }
    }

    fn expression(&mut self) -> Result<Expr> {
        self.parse_normal(Parser::parse_expr)
    }

    fn query(&mut self) -> Result<Box<Query>> {
        self.parse_normal(Parser::parse_query)
    }

    fn query_or_table(&mut self) -> Result<Box<Query>> {
        if self.is_at_query() {
            return self.query();
        }
        let _ = self.take("TABLE");
        let relation = self.parse_normal(Parser::parse_table_factor)?;
        Ok(crate::compose::select_from(relation, &[]))
    }
}
