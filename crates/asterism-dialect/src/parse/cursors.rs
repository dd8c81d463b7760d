//! Cursors and prepared statements.

use asterism_error::Result;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::command::{CursorCommand, PreparedCommand};
use crate::words::fold_identifier;

const FORWARD_ONLY: &str =
    "Cursors go forward only. Declare another, or page with LIMIT and OFFSET.";

impl Reader<'_> {
    pub(super) fn cursor_command(&mut self) -> Result<Option<CursorCommand>> {
        let is_move = self.is_at("MOVE");
        Ok(Some(if self.take("DECLARE") {
            let name = self.folded_name()?;
            while self.take_any(&["INSENSITIVE", "ASENSITIVE", "NO SCROLL"]) {}
            if self.is_at("SCROLL") {
                return Err(self.unsupported("SCROLL").with_hint(FORWARD_ONLY));
            }
            self.expect("CURSOR")?;
            let hold = !self.take("WITHOUT HOLD") && self.take("WITH HOLD");
            self.expect("FOR")?;
            CursorCommand::Declare { name, query: self.query()?, hold }
        } else if self.take_any(&["FETCH", "MOVE"]) {
            let count = self.fetch_count()?;
            let _ = self.take_any(&["FROM", "IN"]);
            CursorCommand::Fetch { name: self.folded_name()?, count, is_move }
        } else if self.take("CLOSE") {
            CursorCommand::Close(self.name_or_all()?)
        } else {
            return Ok(None);
        }))
    }

    fn fetch_count(&mut self) -> Result<Option<u64>> {
        let _ = self.take_any(&["FORWARD", "NEXT"]);
        let is_jump = ["BACKWARD", "PRIOR", "FIRST", "LAST", "ABSOLUTE", "RELATIVE"]
            .iter()
            .any(|word| self.is_at(word));
        match &self.peek().token {
            Token::Number(digits, _) if digits != "0" => {
                self.parse(Parser::parse_literal_uint).map(Some)
            }
            token
                if is_jump && self.rest().len() > 1
                    || matches!(token, Token::Minus | Token::Number(..)) =>
            {
                Err(self.unsupported("this direction").with_hint(FORWARD_ONLY))
            }
            _ => Ok((!self.take("ALL")).then_some(1)),
        }
    }

    pub(super) fn prepared_command(&mut self) -> Result<Option<PreparedCommand>> {
        Ok(Some(if self.take("PREPARE") {
            let (name, types) = (
                self.folded_name()?,
                self.parenthesized(|reader| reader.parse(Parser::parse_data_type))?,
            );
            self.expect("AS")?;
            if !self.is_at_query()
                && !["INSERT", "UPDATE", "DELETE"].iter().any(|verb| self.is_at(verb))
            {
                return Err(self.expected("a query, INSERT, UPDATE or DELETE"));
            }
            let command = self.command()?;
            PreparedCommand::Prepare { name, types, command: command.into() }
        } else if self.take("EXECUTE") {
            PreparedCommand::Execute {
                name: self.folded_name()?,
                values: self.parenthesized(Self::expression)?,
            }
        } else if self.take_any(&["DEALLOCATE PREPARE", "DEALLOCATE"]) {
            PreparedCommand::Deallocate(self.name_or_all()?)
        } else {
            return Ok(None);
        }))
    }

    fn parenthesized<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if !self.take_token(&Token::LParen) {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect_token(&Token::RParen).map(|()| items)
    }

    fn folded_name(&mut self) -> Result<String> {
        Ok(fold_identifier(&self.identifier()?))
    }

    fn name_or_all(&mut self) -> Result<Option<String>> {
        (!self.take("ALL")).then(|| self.folded_name()).transpose()
    }
}
