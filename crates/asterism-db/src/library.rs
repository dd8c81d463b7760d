//! The functions that a transaction sees: the process's own, and those that its catalog holds.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use asterism_contract::planner::{Family, Function, InputKind, Registry};
use asterism_dialect::command::{Command, LibraryCommand};
use asterism_dialect::{Script, Vocabulary};
use asterism_error::{Error, Result, SqlState, same_name};
use asterism_query::stored_function;
use asterism_storage::{InstalledFile, Library};
use asterism_wasm::Package;
use parking_lot::Mutex;

/// Open transactions may see this many states of the catalog before registries are built anew for them.
const MOST_REGISTRIES: usize = 4;

#[derive(Clone)]
pub(crate) struct Functions(pub(crate) Arc<Registry>);

impl Vocabulary for Functions {
    fn is_function(&self, name: &str) -> bool {
        self.0.get(name).is_some()
    }

    fn is_input(&self, function: &str, name: &str) -> bool {
        self.0.get(function).is_some_and(|function| {
            function.facts.inputs.iter().any(|input| same_name(&input.name, name))
        })
    }

    /// The values of an unknown argument are kept as text too, so that it is the name that is reported.
    fn takes_formulas(&self, function: &str, argument: &str) -> bool {
        let mut declared =
            self.0.get(function).into_iter().flat_map(|function| &function.facts.arguments);
        declared
            .find(|declared| declared.names().any(|name| same_name(name, argument)))
            .is_none_or(|declared| declared.takes_formulas())
    }

    fn takes_clauses(&self, function: &str, name: &str) -> bool {
        let facts = self
            .0
            .get(function)
            .map(|function| &function.facts)
            .filter(|facts| matches!(facts.family, Family::Row | Family::Partition));
        facts.is_some_and(|facts| {
            facts
                .inputs
                .iter()
                .any(|input| same_name(&input.name, name) && input.kind != InputKind::Dimension)
        })
    }
}

pub(crate) struct Libraries(Mutex<Known>);

struct Known {
    own: Arc<Registry>,
    /// The latest last.
    registries: VecDeque<(Weak<Library>, Functions)>,
    /// Kept so that each is compiled once.
    packages: Vec<(Weak<InstalledFile>, Package)>,
}

impl Libraries {
    pub(crate) fn new() -> Result<Self> {
        let graphs = asterism_functions::graph_functions().into_iter().map(Function::graph);
        let (tables, mut own) = (
            asterism_functions::table_functions().into_iter().map(Function::table),
            Registry::default(),
        );
        graphs
            .chain(tables)
            .chain(asterism_query::rewritten_functions())
            .try_for_each(|function| own.register(function))?;
        Ok(Self(
            Known { own: own.into(), registries: VecDeque::new(), packages: Vec::new() }.into(),
        ))
    }

    pub(crate) fn register(&self, function: Function, library: &Arc<Library>) -> Result<()> {
        let name = &function.facts.name;
        if self.functions(library).0.get(name).is_some() {
            return Err(Error::new(
                SqlState::DUPLICATE_FUNCTION,
                format!("a function named {name} exists already"),
            ));
        }
        let mut known = self.0.lock();
        known.registries.clear();
        Arc::make_mut(&mut known.own).register(function)
    }

    /// Those of the process alone.
    pub(crate) fn own(&self) -> Functions {
        Functions(Arc::clone(&self.0.lock().own))
    }

    pub(crate) fn functions(&self, library: &Arc<Library>) -> Functions {
        let known = &mut *self.0.lock();
        if library.functions.is_empty() && library.files.is_empty() {
            known.packages.retain(|(file, _)| file.strong_count() > 0);
            return Functions(Arc::clone(&known.own));
        } else if let Some((_, functions)) =
            known.registries.iter().find(|(seen, _)| seen.as_ptr() == Arc::as_ptr(library))
        {
            return functions.clone();
        }
        let (own, mut registry) = (Functions(Arc::clone(&known.own)), Registry::clone(&known.own));
        let stored = library.functions.values().filter_map(|text| read_definition(text, &own));
        let packaged: Vec<_> = library
            .files
            .values()
            .flat_map(|file| known.package(file))
            .flat_map(|package| package.functions())
            .collect();
        for function in stored.chain(packaged) {
            // A later release may have a function of this name, and users' queries must keep their meaning.
            registry.remove(&function.facts.name);
            // It was checked when it was stored.
            let _ = registry.register(function);
        }
        known.registries.retain(|(seen, _)| seen.strong_count() > 0);
        known.registries.drain(..known.registries.len().saturating_sub(MOST_REGISTRIES));
        let functions = Functions(registry.into());
        known.registries.push_back((Arc::downgrade(library), functions.clone()));
        functions
    }

    /// The names of the functions in an installed file.
    pub(crate) fn names_in(&self, file: &Arc<InstalledFile>) -> Vec<String> {
        self.0
            .lock()
            .package(file)
            .iter()
            .flat_map(Package::functions)
            .map(|function| function.facts.name)
            .collect()
    }
}

impl Known {
    fn package(&mut self, file: &Arc<InstalledFile>) -> Option<Package> {
        self.packages.retain(|(file, _)| file.strong_count() > 0);
        if let Some((_, package)) =
            self.packages.iter().find(|(seen, _)| seen.as_ptr() == Arc::as_ptr(file))
        {
            return Some(package.clone());
        }
        let package =
            Package::installed(Arc::clone(&file.contents), file.manifest.as_ref()?).ok()?;
        self.packages.push((Arc::downgrade(file), package.clone()));
        Some(package)
    }
}

fn read_definition(text: &str, own: &Functions) -> Option<Function> {
    match Script::new(text).next()?.ok()?.without_places().parse(own).ok()?.command {
        Command::Library(LibraryCommand::CreateFunction { definition, .. }) => {
            stored_function(&definition, &own.0).ok()
        }
        _ => None,
    }
}
