//! Snapshot isolation: a transaction changes its own copy of the catalog, and at commit makes the same
//! changes to the last one, unless another has touched the same rows or definitions since.

use std::collections::BTreeSet;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use rpds::VectorSync;

use super::Store;
use super::log::Commit;
use crate::catalog::{AccessChange, Catalog, Change, Name, Object, Relation, RowSet};

/// Old versions are forgotten in batches, since that copies the list of the others.
const EXPIRED_SHARE: f64 = 0.125;

/// Changes that are not yet committed. A copy is a savepoint, and dropping it rolls it back.
#[derive(Clone)]
pub struct Transaction {
    store: Arc<Store>,
    base: Catalog,
    working: Catalog,
    changes: VectorSync<Change>,
}

fn conflict(what: &str) -> Error {
    Error::new(SqlState::SERIALIZATION_FAILURE, format!("could not serialize access: {what}"))
        .with_hint("Nothing of this transaction is kept. Run it again.")
}

impl Store {
    /// Starts a transaction, which sees what has been committed so far and nothing later.
    pub fn begin(self: &Arc<Self>) -> Transaction {
        let base = self.catalog();
        let mut working = base.clone();
        working.stamp = base.stamp.next();
        Transaction { store: Arc::clone(self), base, working, changes: VectorSync::default() }
    }

    /// Commits a change that alters no version, unless the table it is for has gone.
    pub(crate) async fn commit_upkeep(
        self: &Arc<Self>,
        name: Name,
        id: u64,
        change: Change,
    ) -> Result<()> {
        self.commit(move |last| match last.table(&name) {
            Some(table) if table.id == id => Ok(vec![change]),
            _ => Err(conflict(&format!("another transaction has dropped or renamed {name}"))),
        })
        .await
    }
}

impl Transaction {
    /// Its database.
    pub fn store(&self) -> &Arc<Store> {
        &self.store
    }

    /// The database as this transaction sees it.
    pub fn catalog(&self) -> &Catalog {
        &self.working
    }

    /// Whether something that `is_allowed` in the transaction's snapshot has been revoked since.
    pub fn has_lost(&self, is_allowed: impl Fn(&Catalog) -> bool) -> bool {
        !is_allowed(&self.store.catalog()) && is_allowed(&self.base)
    }

    /// When it began, in microseconds since 1970.
    pub fn started_at(&self) -> i64 {
        self.working.stamp.time
    }

    /// Makes a change. One that removes rows fails at once if it is sure to fail at commit.
    pub fn apply(&mut self, change: Change) -> Result<()> {
        if matches!(&change, Change::Write(_, _, removed) if !removed.is_empty()) {
            check(&change, &self.base, &self.store.catalog())?;
        }
        self.working.apply(&change)?;
        self.changes.push_back_mut(change);
        Ok(())
    }

    /// Makes the changes last and shows them to others, all or none. Returns the tables it wrote.
    pub async fn commit(self) -> Result<BTreeSet<Name>> {
        let Self { store, base, changes, .. } = self;
        let written = written_tables(changes.iter());
        if !changes.is_empty() {
            let prepare = move |last: &Catalog| {
                if last.stamp.commit != base.stamp.commit {
                    changes.iter().try_for_each(|change| check(change, &base, last))?;
                }
                Ok(changes.iter().cloned().collect())
            };
            store.commit(prepare).await?;
            store.sweep().await;
        }
        Ok(written)
    }
}

fn written_tables<'a>(changes: impl Iterator<Item = &'a Change>) -> BTreeSet<Name> {
    let written = changes.filter_map(|change| match change {
        Change::Write(name, ..) | Change::Alter(name, _) => Some(name),
        _ => None,
    });
    written.collect::<BTreeSet<_>>().into_iter().cloned().collect()
}

/// Fails if `change`, made with `base` in sight, cannot be made now that the database is `last`.
fn check(change: &Change, base: &Catalog, last: &Catalog) -> Result<()> {
    let same_shape = |name: &Name| {
        let is_same = match (base.get(name), last.get(name)) {
            (None, None) => true,
            (Some(Relation::Table(a)), Some(Relation::Table(b))) => {
                a.id == b.id && Arc::ptr_eq(a.definition(), b.definition())
            }
            (Some(Relation::View(a)), Some(Relation::View(b))) => Arc::ptr_eq(a, b),
            (Some(Relation::External(a)), Some(Relation::External(b))) => Arc::ptr_eq(a, b),
            _ => false,
        };
        if is_same {
            Ok(())
        } else {
            Err(conflict(&format!("another transaction has created, altered or dropped {name}")))
        }
    };
    let untouched = |name: &Name| {
        same_shape(name)?;
        let version = |catalog: &Catalog| catalog.table(name).map(|table| table.last().number);
        if version(base) == version(last) && base.dependents(name).eq(last.dependents(name)) {
            return Ok(());
        }
        Err(conflict(&format!("another transaction has changed {name}, or a view of it")))
    };
    match change {
        Change::CreateTable(name, ..)
        | Change::CreateExternal(name, _)
        | Change::Drop(name)
        | Change::Alter(name, _) => untouched(name),
        Change::Rename(from, to) => untouched(from).and_then(|()| untouched(to)),
        Change::PutView(name, view) => {
            untouched(name).and_then(|()| view.depends_on.iter().try_for_each(same_shape))
        }
        Change::Write(name, _, removed) => {
            same_shape(name)?;
            match (base.table(name), last.table(name)) {
                (Some(seen), Some(now)) if lacks_any(now.live(), seen.live(), removed) => Err(
                    conflict(&format!("another transaction has changed the same rows of {name}")),
                ),
                _ => Ok(()),
            }
        }
        Change::Access(
            AccessChange::SetOwner(Object::Relation(name), _)
            | AccessChange::SetGrant(Object::Relation(name), ..),
        ) => same_shape(name),
        Change::SetWorkloads(_) if !Arc::ptr_eq(base.workloads(), last.workloads()) => {
            Err(conflict("another transaction has changed the service classes or workloads"))
        }
        Change::SetFunction(..) | Change::SetFile(..)
            if !Arc::ptr_eq(base.library(), last.library()) =>
        {
            Err(conflict("another transaction has changed the stored functions or installed files"))
        }
        _ => Ok(()),
    }
}

/// Whether any of `removed` that was among the rows `seen` is not there `now`.
fn lacks_any(now: &RowSet, seen: &RowSet, removed: &RowSet) -> bool {
    !(&**removed & &**seen).is_subset(now)
}

/// Makes `changes` as the next commit of `catalog`, and with them forgets the versions that are due.
pub(super) fn apply(catalog: &mut Catalog, mut changes: Vec<Change>) -> Result<Commit> {
    catalog.stamp = catalog.stamp.next();
    // Each was sound where it was first made, so what fails here is another transaction's doing.
    changes
        .iter()
        .try_for_each(|change| catalog.apply(change))
        .map_err(|error| conflict(error.message()))?;
    for name in written_tables(changes.iter()) {
        let Some(table) = catalog.table(&name) else { continue };
        let (oldest, share) =
            table.oldest_to_keep(catalog.retention(Some(table)), catalog.stamp.time);
        if share >= EXPIRED_SHARE {
            let expire = Change::Expire(name, oldest);
            catalog.apply(&expire)?;
            changes.push(expire);
        }
    }
    Ok(Commit { stamp: catalog.stamp, changes })
}
