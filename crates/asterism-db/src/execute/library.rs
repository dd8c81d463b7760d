//! `INSTALL FILE`, `CREATE GRAPH FUNCTION`, and their opposites.

use std::sync::Arc;

use asterism_contract::planner::{Function, Registry};
use asterism_dialect::command::{FunctionDefinition, LibraryCommand};
use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_query::stored_function;
use asterism_storage::{Change, InstalledFile, Library, Object};
use asterism_wasm::Package;
use datafusion::sql::sqlparser::ast::Ident;

use super::{Execution, Outcome};
use crate::types::sql_type;

/// An installed file is held in memory, and is written again with each checkpoint.
const MOST_BYTES: usize = 32 << 20;

impl Execution<'_> {
    pub(super) async fn library(&mut self, command: &LibraryCommand) -> Result<Outcome> {
        let (culprit, change, cascade) = match command {
            LibraryCommand::Install { path, name, or_replace } => (
                name.as_ref().unwrap_or(path),
                self.install(path, name.as_ref(), *or_replace).await.map(Some),
                false,
            ),
            LibraryCommand::Uninstall { name, if_exists, cascade } => {
                let found = self
                    .contents()
                    .files
                    .contains_key(&name.value)
                    .then(|| Change::SetFile(name.value.clone(), None));
                (
                    name,
                    self.unless_missing(
                        found.ok_or_else(|| self.scope.no_installed_file(&name.value)),
                        name,
                        *if_exists,
                    ),
                    *cascade,
                )
            }
            LibraryCommand::CreateFunction { definition, or_replace } => {
                (&definition.name, self.create_function(definition, *or_replace).map(Some), false)
            }
            LibraryCommand::DropFunction { name, if_exists, cascade } => {
                (name, self.drop_function(name, *if_exists), *cascade)
            }
        };
        let Some(change) = change.map_err(|error| error.at(position_of(culprit.span)))? else {
            return Ok(Outcome::Done);
        };
        let (is_new, name) = match &change {
            Change::SetFunction(name, _) => {
                (!self.contents().functions.contains_key(name), name.clone())
            }
            _ => (false, culprit.value.clone()),
        };
        let views = self.all_views().await;
        self.scope.work.main.apply(change)?;
        if is_new {
            self.own(Object::Function(name.clone()))?;
        }
        self.scope.functions = self.engine.libraries.functions(self.contents());
        self.check_views(&name, views, cascade).await.map(|()| Outcome::Done)
    }

    fn contents(&self) -> &Arc<Library> {
        self.scope.work.main.catalog().library()
    }

    pub(super) fn unless_missing<T>(
        &self,
        found: Result<T>,
        name: &Ident,
        if_exists: bool,
    ) -> Result<Option<T>> {
        if found.is_err() && if_exists {
            self.activity
                .notice(format!("{} does not exist, so there is nothing to do", name.value));
            return Ok(None);
        }
        found.map(Some)
    }

    /// Fails unless `new` could be called, once the functions named `replaced` have gone.
    fn check_names(&self, new: Vec<Function>, replaced: &[String]) -> Result<()> {
        let mut registry = Registry::clone(&self.scope.functions.0);
        replaced.iter().for_each(|name| registry.remove(name));
        new.into_iter().try_for_each(|function| {
            // In the named form, a call is known only by its name.
            let name = function.facts.name.to_lowercase();
            if self.scope.is_built_in(&name) {
                return Err(Error::new(
                    SqlState::DUPLICATE_FUNCTION,
                    format!("a function named {name} exists already"),
                ));
            }
            registry.register(function)
        })
    }

    async fn install(
        &self,
        path: &Ident,
        name: Option<&Ident>,
        or_replace: bool,
    ) -> Result<Change> {
        let name = name
            .map_or_else(|| path.value.rsplit('/').next().unwrap_or_default(), |name| &name.value)
            .to_owned();
        let replaced = self.contents().files.get(&name);
        if name.trim().is_empty() {
            return Err(Error::new(SqlState::INVALID_ARGUMENT, "an installed file needs a name")
                .with_hint("Add AS name."));
        } else if replaced.is_some() && !or_replace {
            return Err(Error::new(
                SqlState::DUPLICATE_OBJECT,
                format!("a file named '{name}' is installed already"),
            )
            .with_hint("Write INSTALL OR REPLACE FILE, or add AS and another name."));
        }
        let within = self.scope.context.presence.remote.as_ref().map(|remote| &remote.files);
        let read = async {
            self.engine
                .files
                .read(&self.scope.locate(&path.value, false)?, within, MOST_BYTES)
                .await
        };
        let contents: Arc<[u8]> =
            read.await.map_err(|error| error.at(position_of(path.span)))?.into();
        let mut manifest = None;
        if Package::is_one(&contents)
            || [&name, &path.value].iter().any(|name| name.ends_with(".wasm"))
        {
            let module = Arc::clone(&contents);
            let inspected = tokio::task::spawn_blocking(move || Package::inspect(&module)).await;
            let declared = inspected.map_err(|error| Error::internal(error.to_string()))?.map_err(
                |error| error.reworded(&format!("'{}' cannot be installed: ", path.value)),
            )?;
            let replaced =
                replaced.map(|file| self.engine.libraries.names_in(file)).unwrap_or_default();
            self.check_names(
                Package::installed(Arc::clone(&contents), &declared)?.functions(),
                &replaced,
            )?;
            manifest = Some(declared);
        }
        Ok(Change::SetFile(name, Some(InstalledFile { contents, manifest }.into())))
    }

    /// The name as the catalog spells it.
    fn stored_name(&self, name: &Ident) -> Option<String> {
        self.contents().functions.keys().find(|stored| same_name(stored, &name.value)).cloned()
    }

    fn create_function(&self, definition: &FunctionDefinition, or_replace: bool) -> Result<Change> {
        let replaced = self.stored_name(&definition.name).filter(|_| or_replace);
        replaced
            .iter()
            .try_for_each(|name| self.scope.require_owner(&Object::Function(name.clone())))?;
        definition
            .parameters
            .iter()
            .flat_map(|parameter| &parameter.data_type)
            .try_for_each(|written| sql_type(written).map(drop))?;
        self.check_names(
            vec![stored_function(definition, &self.engine.libraries.own().0)?],
            replaced.as_slice(),
        )?;
        Ok(Change::SetFunction(
            replaced.unwrap_or_else(|| definition.name.value.clone()),
            Some(definition.text.clone()),
        ))
    }

    fn drop_function(&self, name: &Ident, if_exists: bool) -> Result<Option<Change>> {
        let (stored, registry) = (self.stored_name(name), &self.scope.functions.0);
        if stored.is_none() && registry.get(&name.value).is_some() {
            return Err(Error::new(
                SqlState::WRONG_OBJECT_TYPE,
                format!("{} is not a stored function", name.value),
            )
            .with_hint("UNINSTALL FILE removes the functions of a package. Built-in ones stay."));
        }
        let Some(stored) = self.unless_missing(
            stored.ok_or_else(|| registry.unknown(&name.value, &[])),
            name,
            if_exists,
        )?
        else {
            return Ok(None);
        };
        self.scope.require_owner(&Object::Function(stored.clone()))?;
        Ok(Some(Change::SetFunction(stored, None)))
    }
}
