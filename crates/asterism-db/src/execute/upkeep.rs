//! `VACUUM`, and the database's retention.

use std::sync::Arc;

use asterism_dialect::command::Retention;
use asterism_dialect::{fold_identifier, position_of};
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Change, Object, Thoroughness};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName};

use super::create::retention;
use super::{Execution, Outcome};
use crate::errors::translate;
use crate::names::DATABASE;

pub(super) fn check_database(name: &Ident) -> Result<()> {
    if fold_identifier(name) == DATABASE {
        return Ok(());
    }
    Err(Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no database {name}"))
        .with_hint(format!("This one is named {DATABASE}."))
        .at(position_of(name.span)))
}

impl Execution<'_> {
    pub(super) fn alter_database(
        &mut self,
        name: Option<&Ident>,
        written: &Retention,
    ) -> Result<Outcome> {
        name.map_or(Ok(()), check_database)?;
        self.scope
            .work
            .main
            .apply(Change::SetRetention(retention(written)?))
            .map(|()| Outcome::Done)
    }

    pub(super) async fn vacuum(&self, full: bool, tables: &[ObjectName]) -> Result<Outcome> {
        let _turn = self.scope.turn().await;
        let (work, context) = (&self.scope.work, self.scope.task_context()?);
        let named =
            tables.iter().map(|written| Ok(work.table(written, &self.scope.search_path)?.0));
        let mut names = named.collect::<Result<Vec<_>>>()?;
        if tables.is_empty() {
            names.extend(work.tables().map(|(name, _)| name.clone()));
        }
        names.retain(|name| self.scope.owns(&Object::Relation(name.clone())));
        let thoroughness = if full { Thoroughness::Full } else { Thoroughness::Vacuum };
        for name in names {
            let store = Arc::clone(work.transaction(&name).store());
            store.compact(&name, thoroughness, &context).await.map_err(translate)?;
        }
        self.engine.store.checkpoint().await.map(|()| Outcome::Done)
    }
}
