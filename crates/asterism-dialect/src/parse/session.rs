//! Transaction control, `SET` and `SHOW`.

use asterism_error::Result;
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::command::{Command, Control, SettingCommand};
use crate::compose::query_of;
use crate::words::fold_identifier;

const TABLES: &str = "SELECT table_schema, table_name, table_type FROM information_schema.tables \
    WHERE table_schema NOT IN ('asterism', 'information_schema', 'pg_catalog') ORDER BY 1, 2";

/// Settings that SQL has words for, which need no `TO` after them.
const PHRASES: [(&str, &str); 5] = [
    ("TIME ZONE", "timezone"),
    ("TRANSACTION ISOLATION LEVEL", "transaction_isolation"),
    ("NAMES", "client_encoding"),
    ("SCHEMA", "search_path"),
    ("ROLE", "role"),
];

impl Reader<'_> {
    pub(super) fn session_command(&mut self) -> Result<Option<Command>> {
        if let Some(control) = self.control()? {
            return Ok(Some(Command::Control(control)));
        }
        let setting = if self.take("SHOW TABLES") {
            return Ok(Some(Command::Query(query_of(TABLES))));
        } else if self.take("SHOW ALL") {
            SettingCommand::ShowAll
        } else if self.take("SHOW") {
            SettingCommand::Show(self.setting_name()?)
        } else if self.take("RESET ALL") {
            SettingCommand::Reset(None)
        } else if self.take("RESET") {
            SettingCommand::Reset(Some(self.setting_name()?))
        } else if self.take("DISCARD ALL") {
            return Ok(Some(Command::Discard { all: true }));
        } else if self.take_any(&["DISCARD TEMP", "DISCARD TEMPORARY"]) {
            return Ok(Some(Command::Discard { all: false }));
        } else if self.take("UNLISTEN") {
            // There is no LISTEN, so nothing is left to stop.
            if !self.take_token(&Token::Mul) {
                self.identifier()?;
            }
            return Ok(Some(Command::Unlisten));
        } else if self.take("SET SESSION CHARACTERISTICS AS TRANSACTION") {
            let (name, value) = match self.modes()? {
                Some(read_only) => ("default_transaction_read_only", read_only.to_string()),
                None => ("default_transaction_isolation", "repeatable read".into()),
            };
            SettingCommand::Set { name: name.into(), values: vec![value], local: false }
        } else if self.take("SET") {
            self.set()?
        } else {
            return Ok(None);
        };
        Ok(Some(Command::Setting(setting)))
    }

    fn control(&mut self) -> Result<Option<Control>> {
        let verb = |reader: &mut Self, verbs: &[&str]| {
            let is_there = reader.take_any(verbs);
            let _ = is_there && reader.take_any(&["TRANSACTION", "WORK"]);
            is_there
        };
        Ok(Some(if verb(self, &["BEGIN", "START TRANSACTION"]) {
            Control::Begin { read_only: self.modes()? }
        } else if self.take("SET TRANSACTION") {
            Control::SetTransaction { read_only: self.modes()? }
        } else if verb(self, &["COMMIT", "END"]) {
            Control::Commit
        } else if verb(self, &["ROLLBACK", "ABORT"]) {
            if self.take("TO") { Control::RollbackTo(self.savepoint()?) } else { Control::Rollback }
        } else if self.is_at("SAVEPOINT") {
            Control::Savepoint(self.savepoint()?)
        } else if self.take("RELEASE") {
            Control::Release(self.savepoint()?)
        } else {
            return Ok(None);
        }))
    }

    fn savepoint(&mut self) -> Result<String> {
        let _ = self.take("SAVEPOINT");
        Ok(fold_identifier(&self.identifier()?))
    }

    /// Whether the transaction is to be read-only, if the modes say. Snapshot isolation gives all
    /// that the levels below `SERIALIZABLE` promise.
    fn modes(&mut self) -> Result<Option<bool>> {
        let mut read_only = None;
        while !self.is_done() {
            if self.take("ISOLATION LEVEL") {
                if self.is_at("SERIALIZABLE") {
                    let hint = "Every transaction reads one snapshot, as under REPEATABLE READ.";
                    return Err(self.unsupported("SERIALIZABLE").with_hint(hint));
                }
                if !self.take_any(&["REPEATABLE READ", "READ COMMITTED", "READ UNCOMMITTED"]) {
                    return Err(self.expected("an isolation level"));
                }
            } else if !self.take_any(&["DEFERRABLE", "NOT DEFERRABLE"]) {
                read_only = Some(self.take("READ ONLY"));
                if read_only == Some(false) && !self.take("READ WRITE") {
                    return Err(self.expected("ISOLATION LEVEL, READ ONLY or READ WRITE"));
                }
            }
            let _ = self.take_token(&Token::Comma);
        }
        Ok(read_only)
    }

    fn setting_name(&mut self) -> Result<Ident> {
        let span = self.peek().span;
        if let Some((_, name)) = PHRASES.iter().find(|(words, _)| self.take(words)) {
            return Ok(Ident::with_span(span, *name));
        }
        Ok(Ident::with_span(span, self.object_name()?.to_string().replace('"', "").to_lowercase()))
    }

    fn set(&mut self) -> Result<SettingCommand> {
        let local = !self.take("SESSION") && self.take("LOCAL");
        let is_bare = PHRASES.iter().any(|(words, _)| self.is_at(words));
        let name = self.setting_name()?;
        if !self.take("TO") && !self.take_token(&Token::Eq) && !is_bare {
            return Err(self.expected("= or TO"));
        }
        let values = if self.take_any(&["DEFAULT", "LOCAL"]) {
            Vec::new()
        } else {
            self.list(Self::plain_value)?
        };
        Ok(SettingCommand::Set { name, values, local })
    }

    /// A word, a number or a string, as text.
    pub(super) fn plain_value(&mut self) -> Result<String> {
        let sign = if self.take_token(&Token::Minus) { "-" } else { "" };
        let text = match self.peek().token.clone() {
            Token::Word(_) => fold_identifier(&self.identifier()?),
            Token::Number(digits, _) => {
                self.parser.advance_token();
                digits
            }
            _ => self.string("a value")?.value,
        };
        Ok(format!("{sign}{text}"))
    }
}
