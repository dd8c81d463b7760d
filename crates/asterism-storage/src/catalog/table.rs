//! A table's segments and history.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rpds::VectorSync;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::{Column, Definition, Retention, RowSet, Segment, Stamp};

/// A table, with the versions that are still kept.
#[derive(Clone, Serialize, Deserialize)]
pub struct Table {
    pub(crate) id: u64,
    definition: Arc<Definition>,
    pub(crate) segments: VectorSync<Arc<Segment>>,
    /// The rows of the last version.
    live: Arc<RowSet>,
    /// The rows of all the kept versions. Segments may hold more.
    pub(crate) retained: Arc<RowSet>,
    /// Oldest first, and never empty.
    #[serde(deserialize_with = "history")]
    versions: VectorSync<Version>,
    /// Within this process, no other state of any table has the same one.
    #[serde(skip, default = "new_edition")]
    edition: u64,
}

fn history<'de, D: Deserializer<'de>>(deserializer: D) -> Result<VectorSync<Version>, D::Error> {
    let versions = VectorSync::<Version>::deserialize(deserializer)?;
    let is_numbered = versions.iter().all(|version| i64::try_from(version.number).is_ok());
    if versions.is_empty() || !is_numbered {
        return Err(de::Error::custom("a table with no versions, or with too high a one"));
    }
    Ok(versions)
}

fn new_edition() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

/// What one commit made of a table.
#[derive(Clone, Serialize, Deserialize)]
pub struct Version {
    /// From 1, which is the table as it was created.
    pub number: u64,
    /// How many rows it has.
    pub rows: u64,
    stamp: Stamp,
    added: Arc<RowSet>,
    removed: Arc<RowSet>,
    /// Present if it is new, and in the oldest version.
    #[serde(skip_serializing_if = "Option::is_none", default)]
    definition: Option<Arc<Definition>>,
}

impl Version {
    /// When it was committed, in microseconds since 1970.
    pub fn committed_at(&self) -> i64 {
        self.stamp.time
    }
}

/// One version of a table, ready to be read.
#[derive(Clone)]
pub struct TableView {
    /// Its definition at the time.
    pub definition: Arc<Definition>,
    /// Its rows.
    pub rows: Arc<RowSet>,
    pub(crate) segments: VectorSync<Arc<Segment>>,
    /// Equal only for views with the same rows and columns.
    pub(crate) identity: String,
    /// The table's id, and when the version was made.
    pub(crate) origin: (u64, i64),
}

impl Table {
    pub(super) fn new(id: u64, definition: Arc<Definition>, stamp: Stamp) -> Self {
        let (added, removed, live, retained, segments) = Default::default();
        let first = Version {
            number: 1,
            rows: 0,
            stamp,
            added,
            removed,
            definition: Some(Arc::clone(&definition)),
        };
        let versions = [first].into_iter().collect();
        Self { id, definition, segments, live, retained, versions, edition: new_edition() }
    }

    /// Its columns and layout.
    pub fn definition(&self) -> &Arc<Definition> {
        &self.definition
    }

    /// The rows that it has now.
    pub fn live(&self) -> &Arc<RowSet> {
        &self.live
    }

    /// The kept versions, oldest first.
    pub fn versions(&self) -> impl DoubleEndedIterator<Item = &Version> + Clone {
        (0..self.versions.len()).map(|index| &self.versions[index])
    }

    pub(crate) fn last(&self) -> &Version {
        &self.versions[self.versions.len() - 1]
    }

    /// How many files it has, and how many bytes it takes with its old versions.
    pub fn size(&self) -> (usize, u64) {
        let files = self.segments.iter().filter(|segment| segment.path().is_some());
        (files.count(), self.segments.iter().map(|segment| segment.bytes()).sum())
    }

    /// The last version.
    pub fn view(&self) -> TableView {
        TableView {
            definition: Arc::clone(&self.definition),
            rows: Arc::clone(&self.live),
            segments: self.segments.clone(),
            identity: format!("edition {}", self.edition),
            origin: (self.id, self.last().committed_at()),
        }
    }

    /// The version with this number, if it is kept.
    pub fn view_at(&self, number: u64) -> Option<TableView> {
        if number >= self.last().number {
            return (number == self.last().number).then(|| self.view());
        }
        let up_to_it = self.versions().rev().skip_while(|version| version.number > number);
        let definition = up_to_it.clone().find_map(|version| version.definition.clone())?;
        let mut rows = RowSet::clone(&self.live);
        for later in self.versions().rev().take_while(|version| version.number > number) {
            *rows -= &**later.added;
            *rows |= &**later.removed;
        }
        let identity = format!("table {} version {number}", self.id);
        Some(TableView {
            definition,
            rows: rows.into(),
            segments: self.segments.clone(),
            identity,
            origin: (self.id, 0),
        })
    }

    /// Every column that a kept version has, under its last name.
    pub(crate) fn kept_columns(&self) -> Vec<Column> {
        let mut columns: Vec<Column> = Vec::new();
        for column in self
            .versions()
            .rev()
            .filter_map(|version| version.definition.as_ref())
            .flat_map(|d| &d.columns)
        {
            if columns.iter().all(|known| known.id != column.id) {
                columns.push(column.clone());
            }
        }
        columns
    }

    /// The oldest version that `retention` keeps at the time `now`, and the share that come before it.
    pub(crate) fn oldest_to_keep(&self, retention: &Retention, now: i64) -> (u64, f64) {
        let limit = retention
            .seconds
            .map_or(i64::MIN, |seconds| now.saturating_sub(seconds.saturating_mul(1_000_000)));
        let expired =
            self.versions().skip(1).take_while(|successor| successor.stamp.time <= limit).count();
        (self.versions[expired].number, expired as f64 / self.versions.len() as f64)
    }

    /// The version that the commit at `stamp` is making.
    fn open_version(&mut self, stamp: Stamp) -> &mut Version {
        self.edition = new_edition();
        if self.last().stamp.commit != stamp.commit {
            let (number, rows, (added, removed)) =
                (self.last().number + 1, self.last().rows, Default::default());
            self.versions.push_back_mut(Version {
                number,
                rows,
                stamp,
                added,
                removed,
                definition: None,
            });
        }
        let last = self.versions.len() - 1;
        &mut self.versions[last]
    }

    pub(super) fn alter(&mut self, definition: Arc<Definition>, stamp: Stamp) {
        self.open_version(stamp).definition = Some(Arc::clone(&definition));
        self.definition = definition;
    }

    pub(super) fn write(&mut self, segments: &[Arc<Segment>], removed: &RowSet, stamp: Stamp) {
        let mut added = RowSet::default();
        for segment in segments {
            *added |= &*segment.rows;
            self.segments.push_back_mut(Arc::clone(segment));
        }
        // Rows that come and go within one commit are in no version.
        let fleeting = &**removed & &**self.open_version(stamp).added;
        let change = |set: &mut Arc<RowSet>, gained: &_, lost: &_| {
            let set = &mut **Arc::make_mut(set);
            *set |= gained;
            *set -= lost;
            set.optimize();
        };
        change(&mut self.live, &*added, &**removed);
        change(&mut self.retained, &*added, &fleeting);
        let rows = self.live.len();
        let version = self.open_version(stamp);
        change(&mut version.added, &*added, &fleeting);
        change(&mut version.removed, &**removed, &fleeting);
        version.rows = rows;
    }

    /// The new segments take the place of the first old one, so that a scan's order changes little.
    pub(super) fn compact(&mut self, segments: &[Arc<Segment>], replaced: &[String]) {
        let replaced: std::collections::HashSet<_> = replaced.iter().collect();
        let is_kept = |segment: &&Arc<Segment>| !replaced.contains(&segment.id);
        let before = self.segments.iter().take_while(is_kept);
        let after = self.segments.iter().skip_while(is_kept).filter(is_kept);
        self.segments = before.chain(segments).chain(after).cloned().collect();
    }

    pub(super) fn expire(&mut self, before: u64) {
        let mut versions = self.versions.iter();
        let Some(mut oldest) = versions.next().cloned() else { return };
        let retained = &mut **Arc::make_mut(&mut self.retained);
        while let Some(next) = (oldest.number < before).then(|| versions.next()).flatten() {
            *retained -= &**next.removed;
            oldest = Version {
                definition: next.definition.clone().or(oldest.definition),
                ..next.clone()
            };
        }
        (oldest.added, oldest.removed) = Default::default();
        let is_needed = |segment: &&Arc<Segment>| !segment.rows.is_disjoint(retained);
        self.segments = self.segments.iter().filter(is_needed).cloned().collect();
        self.versions = [oldest].into_iter().chain(versions.cloned()).collect();
    }
}
