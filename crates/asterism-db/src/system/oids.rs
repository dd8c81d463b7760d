//! Numbers all the objects that a statement can see, the system's among them.

use asterism_storage::{PUBLIC, SUPERUSER};

use super::{SCHEMAS, names};
use crate::names::{PG_CATALOG, TEMPORARY};
use crate::scope::{Numbers, Oids, Scope};

impl Scope {
    pub(crate) fn oids(&self) -> &Oids {
        self.context.oids.get_or_init(|| {
            let schemas = self
                .work
                .main
                .catalog()
                .schemas()
                .chain(self.work.temporary.as_ref().map(|_| TEMPORARY));
            let schemas = schemas.chain(SCHEMAS.map(|(schema, _)| schema)).map(str::to_owned);
            Oids {
                relations: Numbers::new(
                    "relation",
                    self.work.relations().map(|(name, _)| name.clone()).chain(names()),
                    &[],
                ),
                schemas: Numbers::new("schema", schemas, &[(PG_CATALOG, 11), (PUBLIC, 2200)]),
                roles: Numbers::new(
                    "role",
                    self.access().role_names().into_iter().map(str::to_owned),
                    &[(SUPERUSER, 10)],
                ),
                functions: Numbers::new(
                    "function",
                    self.functions.0.iter().map(|facts| facts.name.to_lowercase()),
                    &[],
                ),
            }
        })
    }
}
