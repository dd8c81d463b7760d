//! Merges small segments, and drops the rows that no kept version has.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use futures::StreamExt;

use super::layout::Layout;
use super::parts::parts_of;
use super::read::{Output, ROW_ID_COLUMN, Reading};
use super::write::{FILE_BYTES, FILE_ROWS};
use crate::catalog::{Change, Name, Segment, Table};
use crate::{Store, external};

/// Segments merge once this many are of a size, and each tier's are this many times larger than the
/// last's. So a row is rewritten a few times at most, and a table has few segments.
const FAN_IN: u64 = 16;

/// How much a compaction does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Thoroughness {
    /// Only what has piled up, as after a commit.
    Routine,
    /// It forgets every expired version, and rewrites every small or partly dead segment.
    Vacuum,
    /// It rewrites every segment, and so clusters the whole table.
    Full,
}

fn is_small(segment: &Segment) -> bool {
    segment.rows.len() < FILE_ROWS as u64 / 4 && segment.bytes() < FILE_BYTES as u64 / 16
}

fn tier(segment: &Segment) -> u32 {
    (segment.rows.len() / FAN_IN).max(1).ilog(FAN_IN)
}

fn choose(table: &Table, thoroughness: Thoroughness) -> Vec<&Arc<Segment>> {
    let small = || table.segments.iter().filter(|segment| is_small(segment));
    let is_crowded =
        |&level: &u32| small().filter(|segment| tier(segment) == level).count() as u64 >= FAN_IN;
    let crowded = (0..5).rfind(is_crowded);
    let stored: u64 = table.segments.iter().map(|segment| segment.rows.len()).sum();
    let dead = |segment: &Segment| {
        if stored == table.retained.len() {
            0
        } else {
            segment.rows.difference_len(&table.retained)
        }
    };
    let has_several = small().nth(1).is_some();
    let is_chosen = |segment: &&Arc<Segment>| match thoroughness {
        Thoroughness::Routine => {
            let is_mostly_dead =
                || segment.path().is_some() && 2 * dead(segment) > segment.rows.len();
            is_small(segment) && crowded.is_some_and(|level| tier(segment) <= level)
                || is_mostly_dead()
        }
        Thoroughness::Vacuum => has_several && is_small(segment) || dead(segment) > 0,
        Thoroughness::Full => true,
    };
    table.segments.iter().filter(is_chosen).collect()
}

impl Store {
    /// Compacts a table, if it still exists. Transactions and queries go on undisturbed.
    pub async fn compact(
        self: &Arc<Self>,
        name: &Name,
        thoroughness: Thoroughness,
        context: &Arc<TaskContext>,
    ) -> Result<()> {
        let _alone = match self.compacting.try_lock() {
            Ok(alone) => alone,
            Err(_) if thoroughness == Thoroughness::Routine => return Ok(()),
            Err(_) => self.compacting.lock().await,
        };
        if thoroughness != Thoroughness::Routine {
            self.expire(name).await.map_err(external)?;
        }
        // One merge can fill the next tier.
        while self.merge(name, thoroughness, context).await?
            && thoroughness == Thoroughness::Routine
        {}
        self.sweep().await;
        Ok(())
    }

    async fn expire(self: &Arc<Self>, name: &Name) -> asterism_error::Result<()> {
        let catalog = self.catalog();
        let Some(table) = catalog.table(name) else { return Ok(()) };
        match table.oldest_to_keep(catalog.retention(Some(table)), catalog.stamp.next().time) {
            (_, 0.0) => Ok(()),
            (oldest, _) => {
                self.commit_upkeep(name.clone(), table.id, Change::Expire(name.clone(), oldest))
                    .await
            }
        }
    }

    /// Says whether the table has fewer segments for it.
    async fn merge(
        self: &Arc<Self>,
        name: &Name,
        thoroughness: Thoroughness,
        context: &Arc<TaskContext>,
    ) -> Result<bool> {
        let Some(table) = self.catalog().table(name).cloned() else { return Ok(false) };
        let chosen = choose(&table, thoroughness);
        if chosen.is_empty() {
            return Ok(false);
        }
        let layout = Layout::new(&table.kept_columns(), table.definition());
        let columns = layout.columns.iter().copied().chain([ROW_ID_COLUMN]).collect();
        let output = Arc::new(Output { schema: Arc::clone(&layout.schema), columns });
        // Rows that only old versions have go last, where scans of the present skip them by the zone.
        let historic = (&**table.retained - &***table.live()).into();
        let read = |visible| {
            let parts = chosen.iter().flat_map(|segment| parts_of(segment, visible, &[], |_| true));
            layout.clustered(
                Reading::new(&self.medium, Arc::clone(&output), context.session_config())
                    .all(parts.map(|part| part.piece).collect()),
                context,
            )
        };
        let rows = read(table.live())?.chain(read(&historic)?).boxed();
        let written = self.write_segments(layout, rows, context).await?;
        let has_fewer = written.segments.len() < chosen.len();
        let change = Change::Compact(
            name.clone(),
            written,
            chosen.iter().map(|segment| segment.id.clone()).collect(),
        );
        self.commit_upkeep(name.clone(), table.id, change).await.map_err(external)?;
        Ok(has_fewer)
    }
}
