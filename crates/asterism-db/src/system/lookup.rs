//! Finds the relation that a name stands for, where the system's tables are in the way.

use std::sync::Arc;

use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use asterism_storage::{Name, Relation, Table};
use datafusion::sql::sqlparser::ast::{ObjectName, Spanned};

use crate::names::is_schema;
use crate::work::{Work, not_a_table, split};

impl Work {
    /// The relation that a statement is to change, if it exists.
    pub(crate) fn find(
        &self,
        written: &ObjectName,
        search_path: &[String],
    ) -> Result<Option<(Name, Relation)>> {
        for name in Self::candidates(written, search_path)? {
            if super::exists(&name) {
                let message = format!("{name} is a system table, and can only be read");
                return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message)
                    .at(position_of(written.span())));
            }
            if let Some(relation) = self.get(&name) {
                return Ok(Some((name, relation.clone())));
            }
        }
        Ok(None)
    }

    pub(crate) fn table(
        &self,
        written: &ObjectName,
        search_path: &[String],
    ) -> Result<(Name, Arc<Table>)> {
        match self.find(written, search_path)?.ok_or_else(|| self.undefined(written))? {
            (name, Relation::Table(table)) => Ok((name, table)),
            (name, other) => Err(not_a_table(&name, &other).at(position_of(written.span()))),
        }
    }

    pub(crate) fn undefined(&self, written: &ObjectName) -> Error {
        let (schema, name) = split(written).unwrap_or_default();
        let known = self.relations().map(|(name, _)| name.clone()).chain(super::names());
        let known: Vec<_> = known.collect();
        let is_file = ["csv", "tsv", "txt", "parquet", "json", "gz"].contains(&name.as_str());
        let is_plausible =
            |known: &&Name| !is_schema(&known.schema) || schema.is_some() || known.name == name;
        let plausible = || known.iter().filter(is_plausible);
        let best = nearest(&name, plausible().map(|known| known.name.as_str()));
        let hint = match plausible().find(|known| Some(known.name.as_str()) == best) {
            _ if is_file || name.contains('.') => "A file's name goes in single quotes.".to_owned(),
            Some(best) => format!("Did you mean {best}? SHOW TABLES lists the tables."),
            None => {
                "There are no tables yet. CREATE TABLE makes one; FROM 'path' reads a file.".into()
            }
        };
        let shown: Vec<_> =
            schema.iter().chain([&name]).map(|part| quote_identifier(part)).collect();
        Error::new(SqlState::UNDEFINED_TABLE, format!("table {} does not exist", shown.join(".")))
            .with_hint(hint)
            .at(position_of(written.span()))
    }
}
