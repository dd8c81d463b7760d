//! The statements that add functions and files to a database.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::Ident;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::call::{Form, parse_call};
use crate::command::{FunctionDefinition, FunctionParameter, LibraryCommand};
use crate::normalize::normalize;
use crate::words::{closing_parenthesis, fold_identifier};

impl Reader<'_> {
    pub(super) fn library_command(&mut self) -> Result<Option<LibraryCommand>> {
        let or_replace = self.is_at("INSTALL OR REPLACE") || self.is_at("CREATE OR REPLACE");
        Ok(Some(if self.take_any(&["INSTALL OR REPLACE", "INSTALL"]) {
            self.expect("FILE")?;
            let path = self.string("a path in single quotes")?;
            let name = self.take("AS").then(|| self.file_name()).transpose()?;
            LibraryCommand::Install { path, name, or_replace }
        } else if self.take("UNINSTALL") {
            self.expect("FILE")?;
            let if_exists = self.take("IF EXISTS");
            LibraryCommand::Uninstall {
                name: self.file_name()?,
                if_exists,
                cascade: self.cascade(),
            }
        } else if self.take_any(&["CREATE GRAPH FUNCTION", "CREATE OR REPLACE GRAPH FUNCTION"]) {
            LibraryCommand::CreateFunction { definition: self.definition()?.into(), or_replace }
        } else if self.take_any(&["DROP GRAPH FUNCTION", "DROP FUNCTION"]) {
            let if_exists = self.take("IF EXISTS");
            LibraryCommand::DropFunction {
                name: self.identifier()?,
                if_exists,
                cascade: self.cascade(),
            }
        } else {
            return Ok(None);
        }))
    }

    /// A string, or words with dots between them, which fold.
    fn file_name(&mut self) -> Result<Ident> {
        let span = self.peek().span;
        if !matches!(self.peek().token, Token::Word(_)) {
            return self.string("a name");
        }
        let parts: Vec<_> = self
            .object_name()?
            .0
            .iter()
            .filter_map(|part| part.as_ident())
            .map(fold_identifier)
            .collect();
        Ok(Ident::with_span(span, parts.join(".")))
    }

    fn definition(&mut self) -> Result<FunctionDefinition> {
        let (name, mut parameters) = (self.identifier()?, Vec::new());
        if self.take_token(&Token::LParen) && !self.take_token(&Token::RParen) {
            parameters = self.list(Self::parameter)?;
            self.expect_token(&Token::RParen)?;
        }
        self.expect("AS")?;
        let [function, rest @ ..] = self.rest() else { return Err(self.expected("Pregel(...)")) };
        let close = closing_parenthesis(rest, 0)
            .filter(|&close| close > 0)
            .ok_or_else(|| self.expected("Pregel(...)"))?;
        let form = if rest.get(2).is_some_and(|next| next.token == Token::RArrow) {
            Form::Named
        } else {
            Form::Aster
        };
        let (mut body, _) = parse_call(function, form, &rest[1..=close], self.vocabulary)?;
        if let Some(input) = body.inputs.first() {
            return Err(Error::new(SqlState::SYNTAX, "a stored function has no inputs of its own")
                .with_hint("Leave them out. Each call gives them.")
                .at(input.position));
        }
        body.arguments
            .iter_mut()
            .try_for_each(|argument| normalize(&mut argument.values, &mut self.names))?;
        (0..close + 2).for_each(|_| self.parser.advance_token());
        Ok(FunctionDefinition { name, parameters, body, text: self.text.whole().to_owned() })
    }

    fn parameter(&mut self) -> Result<FunctionParameter> {
        let name = self.identifier()?;
        let has_type = matches!(self.peek().token, Token::Word(_)) && !self.is_at("DEFAULT");
        let data_type = has_type.then(|| self.parse(Parser::parse_data_type)).transpose()?;
        let has_default = self.take("DEFAULT") || self.take_token(&Token::Eq);
        Ok(FunctionParameter {
            name,
            data_type,
            default: has_default.then(|| self.expression()).transpose()?,
        })
    }
}
