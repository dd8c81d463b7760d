//! One transaction over both of a connection's stores: the database, and its temporary tables.

use std::sync::Arc;

use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Catalog, Change, Name, Relation, Scratch, Store, Table, Transaction};
use datafusion::sql::sqlparser::ast::{ObjectName, Spanned};

use crate::names::{DATABASE, PG_CATALOG, TEMPORARY};

#[derive(Clone)]
pub(crate) struct Work {
    pub(crate) main: Transaction,
    /// It starts with the first temporary relation.
    pub(crate) temporary: Option<Transaction>,
}

/// The schema, if it is given, and the name.
pub(crate) fn split(written: &ObjectName) -> Result<(Option<String>, String)> {
    let parts = written.0.iter().filter_map(|part| part.as_ident());
    match &parts.map(fold_identifier).collect::<Vec<_>>()[..] {
        [name] => Ok((None, name.clone())),
        [schema, name] => Ok((Some(schema.clone()), name.clone())),
        [database, schema, name] if database == DATABASE => {
            Ok((Some(schema.clone()), name.clone()))
        }
        _ => {
            Err(Error::new(SqlState::UNDEFINED_TABLE, format!("{written} names another database"))
                .with_hint("Write name or schema.name.")
                .at(position_of(written.span())))
        }
    }
}

impl Work {
    pub(crate) fn transaction(&self, name: &Name) -> &Transaction {
        self.temporary.as_ref().filter(|_| name.schema == TEMPORARY).unwrap_or(&self.main)
    }

    pub(crate) fn apply(&mut self, name: &Name, change: Change) -> Result<()> {
        let temporary = self.temporary.as_mut().filter(|_| name.schema == TEMPORARY);
        temporary.unwrap_or(&mut self.main).apply(change)
    }

    pub(crate) fn start_temporary(&mut self, scratch: &Arc<Scratch>) -> Result<()> {
        if self.temporary.is_none() {
            let transaction = self.temporary.insert(Store::private(scratch, false)?.begin());
            transaction.apply(Change::CreateSchema(TEMPORARY.to_owned()))?;
        }
        Ok(())
    }

    fn catalogs(&self) -> impl Iterator<Item = &Catalog> {
        [&self.main].into_iter().chain(&self.temporary).map(Transaction::catalog)
    }

    pub(crate) fn relations(&self) -> impl Iterator<Item = (&Name, &Relation)> {
        self.catalogs().flat_map(Catalog::relations)
    }

    pub(crate) fn tables(&self) -> impl Iterator<Item = (&Name, &Arc<Table>)> {
        self.catalogs().flat_map(Catalog::tables)
    }

    pub(crate) fn get(&self, name: &Name) -> Option<&Relation> {
        self.transaction(name).catalog().get(name)
    }

    /// The views that name a relation.
    pub(crate) fn dependents(&self, name: &Name) -> Vec<Name> {
        self.catalogs().flat_map(|catalog| catalog.dependents(name)).cloned().collect()
    }

    /// The names that `written` could stand for, in the order in which they are tried.
    pub(crate) fn candidates(written: &ObjectName, search_path: &[String]) -> Result<Vec<Name>> {
        let (schema, name) = split(written)?;
        let schemas = schema.map_or_else(
            || {
                [TEMPORARY, PG_CATALOG]
                    .into_iter()
                    .chain(search_path.iter().map(String::as_str))
                    .map(str::to_owned)
                    .collect()
            },
            |schema| vec![schema],
        );
        Ok(schemas.into_iter().map(|schema| Name { schema, name: name.clone() }).collect())
    }
}

pub(crate) fn not_a_table(name: &Name, relation: &Relation) -> Error {
    let what = if let Relation::View(_) = relation { "a view" } else { "an external table" };
    Error::new(
        SqlState::WRONG_OBJECT_TYPE,
        format!("{name} is {what}, and keeps no rows of its own"),
    )
    .with_hint(format!("CREATE TABLE ... AS SELECT * FROM {name} copies them into a table."))
}
