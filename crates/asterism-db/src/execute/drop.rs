//! `DROP`.

use asterism_dialect::command::Kind;
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Change, Name, Relation};
use datafusion::sql::sqlparser::ast::{ObjectName, Spanned};

use super::create::check_own;
use super::{Execution, Outcome};
use crate::work::split;

impl Execution<'_> {
    pub(super) fn drop(
        &mut self,
        kind: Kind,
        names: &[ObjectName],
        if_exists: bool,
        cascade: bool,
    ) -> Result<Outcome> {
        let mut relations = Vec::new();
        for written in names {
            if kind == Kind::Schema {
                self.drop_schema(written, if_exists, cascade)
                    .map_err(|e| e.at(position_of(written.span())))?;
            } else {
                relations.extend(self.existing(kind, written, if_exists)?);
            }
        }
        self.drop_relations(relations, cascade).map(|()| Outcome::Done)
    }

    /// The relation that a `DROP` or `ALTER` is about. `None` if it may be missing, and is.
    pub(super) fn existing(
        &self,
        kind: Kind,
        written: &ObjectName,
        if_exists: bool,
    ) -> Result<Option<Name>> {
        match self.scope.work.find(written, &self.scope.search_path)? {
            Some((name, relation))
                if matches!(relation, Relation::View(_)) == (kind == Kind::View) =>
            {
                Ok(Some(name))
            }
            Some((name, _)) => {
                let (is, said) =
                    if kind == Kind::View { ("table", "VIEW") } else { ("view", "TABLE") };
                Err(Error::new(SqlState::WRONG_OBJECT_TYPE, format!("{name} is a {is}"))
                    .with_hint(format!("Write {} instead of {said}.", is.to_uppercase()))
                    .at(position_of(written.span())))
            }
            None if if_exists => {
                self.activity
                    .notice(format!("{written} does not exist, so there is nothing to do"));
                Ok(None)
            }
            None => Err(self.scope.work.undefined(written)),
        }
    }

    pub(super) fn drop_relations(&mut self, mut names: Vec<Name>, cascade: bool) -> Result<()> {
        names.sort();
        names.dedup();
        for name in names.clone() {
            for view in self.all_dependents(&name) {
                if names.contains(&view) {
                    continue;
                }
                if !cascade {
                    return Err(Error::new(
                        SqlState::DEPENDENT_OBJECTS,
                        format!("view {view} needs {name}"),
                    )
                    .with_hint("Drop the view first, or add CASCADE to drop both."));
                }
                self.activity.notice(format!("also dropped view {view}"));
                names.push(view);
            }
        }
        names.iter().try_for_each(|name| self.scope.work.apply(name, Change::Drop(name.clone())))
    }

    fn drop_schema(&mut self, written: &ObjectName, if_exists: bool, cascade: bool) -> Result<()> {
        let (None, schema) = split(written)? else {
            return Err(Error::new(SqlState::SYNTAX, "a schema's name has one part"));
        };
        check_own(&schema)?;
        let catalog = self.scope.work.main.catalog();
        if if_exists && catalog.check_schema(&schema).is_err() {
            self.activity.notice(format!("{written} does not exist, so there is nothing to do"));
            return Ok(());
        }
        let held = catalog
            .relations()
            .map(|(name, _)| name)
            .filter(|name| cascade && name.schema == schema);
        self.drop_relations(held.cloned().collect(), true)?;
        self.scope.work.main.apply(Change::DropSchema(schema))
    }
}
