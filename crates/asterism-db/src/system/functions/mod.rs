//! The scalar functions that look at the statement's surroundings.

mod catalog;
mod clock;
mod session;

use std::sync::Arc;

use asterism_error::Error;
use asterism_values::PgType;
use datafusion::logical_expr::{ScalarUDF, Volatility};

use crate::functions::{self, Native, Texts, listed};
use crate::scope::Scope;

/// Names with spaces between them, and what makes the function of one of those names.
type Entry = (&'static str, fn(&str, &Scope) -> ScalarUDF);

const ENTRIES: [&[Entry]; 3] = [catalog::FUNCTIONS, clock::FUNCTIONS, session::FUNCTIONS];

/// All of ours that users can write.
pub(crate) fn function_names() -> impl Iterator<Item = &'static str> {
    let all = listed(&ENTRIES).map(|(name, _)| name).chain(functions::names());
    all.filter(|name| !name.starts_with('$'))
}

impl Scope {
    pub(crate) fn scalar_function(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        let own =
            listed(&ENTRIES).find(|(known, _)| *known == name).map(|(_, make)| make(name, self));
        let own = own.or_else(|| functions::find(name, &self.context.zone));
        own.map(Arc::new).or_else(|| self.state.scalar_functions().get(name).cloned())
    }
}

impl Native {
    /// [`Native::on_text`], with the statement's scope.
    fn in_scope(
        name: &str,
        scope: &Scope,
        result: PgType,
        body: impl Fn(&Scope, &Texts<'_>) -> Result<Option<String>, Error> + Send + Sync + 'static,
    ) -> Self {
        let scope = scope.as_invoker();
        Self::on_text(name, result, move |row| body(&scope, row)).varying(Volatility::Stable)
    }
}
