//! `ALTER`.

use asterism_error::Result;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::command::{Action, ColumnAction, Command, Kind};

impl Reader<'_> {
    pub(super) fn alter(&mut self) -> Result<Command> {
        if self.take("DATABASE") {
            let name = (!self.is_at("SET")).then(|| self.identifier()).transpose()?;
            self.expect("SET")?;
            return Ok(Command::AlterDatabase { name, retention: self.retention()? });
        }
        let (kind, if_exists) = (self.relation_kind("ALTER")?, self.take("IF EXISTS"));
        // No table inherits from another, so every action is on this one only.
        let _ = self.take("ONLY");
        let name = self.object_name()?;
        let actions = if self.take("RENAME TO") {
            vec![Action::Rename(self.identifier()?)]
        } else if self.take("SET SCHEMA") {
            vec![Action::SetSchema(self.identifier()?)]
        } else if self.take("OWNER TO") {
            vec![Action::SetOwner(self.identifier()?)]
        } else if kind == Kind::View {
            let hint = "CREATE OR REPLACE VIEW changes a view's query and columns.";
            return Err(self.expected("RENAME TO, SET SCHEMA or OWNER TO").with_hint(hint));
        } else if self.take_any(&["RENAME COLUMN", "RENAME"]) {
            let column = self.identifier()?;
            self.expect("TO")?;
            vec![Action::Column(column, ColumnAction::Rename(self.identifier()?))]
        } else {
            self.list(Self::action)?
        };
        Ok(Command::Alter { kind, name, if_exists, actions })
    }

    fn action(&mut self) -> Result<Action> {
        if self.take("ADD") {
            if let Some(constraint) = self.constraint()? {
                return Ok(Action::AddConstraint(constraint.into()));
            }
            let (_, if_not_exists) = (self.take("COLUMN"), self.take("IF NOT EXISTS"));
            let column = self.parse_normal(Parser::parse_column_def)?.into();
            Ok(Action::AddColumn { column, if_not_exists })
        } else if self.is_at("DROP CONSTRAINT") {
            let hint = "Only NOT NULL is kept, and ALTER COLUMN ... DROP NOT NULL drops it.";
            Err(self.unsupported("DROP CONSTRAINT").with_hint(hint))
        } else if self.take_any(&["DROP COLUMN", "DROP"]) {
            let if_exists = self.take("IF EXISTS");
            Ok(Action::DropColumn { name: self.identifier()?, if_exists, cascade: self.cascade() })
        } else if self.take_any(&["ALTER COLUMN", "ALTER"]) {
            Ok(Action::Column(self.identifier()?, self.column_action()?))
        } else if self.take("SET") {
            Ok(Action::SetRetention(Some(self.retention_option()?)))
        } else if self.take("RESET") {
            self.expect_token(&Token::LParen)?;
            self.expect("RETENTION")?;
            self.expect_token(&Token::RParen)?;
            Ok(Action::SetRetention(None))
        } else {
            Err(self.expected("ADD, DROP, ALTER, RENAME, SET or RESET"))
        }
    }

    fn column_action(&mut self) -> Result<ColumnAction> {
        if self.take("SET DEFAULT") {
            Ok(ColumnAction::SetDefault(Some(self.expression()?.into())))
        } else if self.take("DROP DEFAULT") {
            Ok(ColumnAction::SetDefault(None))
        } else if self.take("SET NOT NULL") {
            Ok(ColumnAction::SetNotNull(true))
        } else if self.take("DROP NOT NULL") {
            Ok(ColumnAction::SetNotNull(false))
        } else if self.take_any(&["SET DATA TYPE", "TYPE"]) {
            let data_type = self.parse(Parser::parse_data_type)?;
            let using = self.take("USING").then(|| self.expression()).transpose()?;
            Ok(ColumnAction::SetType(data_type.into(), using.map(Box::new)))
        } else {
            Err(self.expected("TYPE, or SET or DROP and then DEFAULT or NOT NULL"))
        }
    }
}
