//! One worker's share of a table's scan, and its way there.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use asterism_error::{Error, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::read::{Output, Piece, Reading};
use super::scan::TableScan;
use crate::catalog::{RowSet, Segment, encoding};
use crate::leaf::{Batches, Leaf, LeafExec};
use crate::store::Medium;
use crate::{Remotes, external};

type Plan = Arc<dyn ExecutionPlan>;

/// Who can read the rows of a scan.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Any process that reaches the database.
    Shared,
    /// This one alone, as with a temporary table or a text file.
    Private,
}

impl Reach {
    /// `None` if `plan` is not a scan of ours.
    pub fn of(plan: &Plan) -> Option<Self> {
        plan.is::<LeafExec>().then(|| {
            match leaf::<TableScan>(plan).and_then(|scan| scan.shares(0, TableShare::new)) {
                Some(_) => Self::Shared,
                None => Self::Private,
            }
        })
    }
}

/// It names the zones to read and the rows to leave out, so a worker needs no catalog, and sees what the
/// statement's transaction sees.
#[derive(Serialize, Deserialize)]
struct TableShare {
    location: String,
    /// It has no rows.
    #[serde(with = "encoding::batch")]
    schema: RecordBatch,
    columns: Vec<u32>,
    partitions: Vec<Vec<Zones>>,
    /// It is there on the worker.
    #[serde(skip)]
    medium: Option<Medium>,
}

#[derive(Serialize, Deserialize)]
struct Zones {
    segment: Arc<Segment>,
    hidden: Option<Arc<RowSet>>,
    /// Each with whether it has hidden rows.
    zones: Vec<(usize, bool)>,
}

fn leaf<T: Any>(plan: &Plan) -> Option<&T> {
    (&*plan.downcast_ref::<LeafExec>()?.leaf as &dyn Any).downcast_ref()
}

impl TableShare {
    fn new(location: String, output: &Output, partitions: Vec<Vec<Piece>>) -> Self {
        let zones = |pieces: &[Piece]| Zones {
            segment: Arc::clone(&pieces[0].segment),
            hidden: pieces.iter().find_map(|piece| piece.hidden.clone()),
            zones: pieces.iter().map(|piece| (piece.zone, piece.hidden.is_some())).collect(),
        };
        let by_segment = |pieces: &Vec<Piece>| {
            pieces.chunk_by(|a, b| Arc::ptr_eq(&a.segment, &b.segment)).map(zones).collect()
        };
        Self {
            location,
            schema: RecordBatch::new_empty(Arc::clone(&output.schema)),
            columns: output.columns.clone(),
            partitions: partitions.iter().map(by_segment).collect(),
            medium: None,
        }
    }
}

/// For each of so many tasks, its share of a [shared](Reach::Shared) scan, with as many partitions as that.
pub fn table_shares(scan: &Plan, tasks: usize) -> Option<Vec<Plan>> {
    Some(
        leaf::<TableScan>(scan)?
            .shares(tasks, TableShare::new)?
            .into_iter()
            .map(LeafExec::plan)
            .collect(),
    )
}

/// The bytes of a share, or of a whole shared scan. `None` for any other plan.
pub fn write_share(plan: &Plan) -> Option<Result<Vec<u8>>> {
    let written = match leaf::<TableShare>(plan) {
        Some(share) => serde_json::to_vec(share),
        None => serde_json::to_vec(&leaf::<TableScan>(plan)?.shares(1, TableShare::new)?[0]),
    };
    Some(written.map_err(|cause| Error::internal(cause.to_string())))
}

/// The inverse. `data` is where this process finds the database, if not where the writer does.
pub fn read_share(bytes: &[u8], data: Option<&str>, remotes: &Remotes) -> Result<Plan> {
    let mut share: TableShare =
        serde_json::from_slice(bytes).map_err(|cause| Error::internal(cause.to_string()))?;
    // So that a caller can name nothing but tables' files.
    if !share.partitions.iter().flatten().all(|zones| Segment::is_id(&zones.segment.id)) {
        return Err(Error::internal("a scan names a file that is no table's"));
    }
    share.medium = Some(Medium::existing(data.unwrap_or(&share.location), remotes)?);
    Ok(LeafExec::plan(share))
}

impl fmt::Display for TableShare {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TableShare: partitions={}", self.partitions.len())
    }
}

impl Leaf for TableShare {
    fn schema(&self) -> SchemaRef {
        self.schema.schema()
    }

    fn partitions(&self) -> usize {
        self.partitions.len()
    }

    fn read(self: Arc<Self>, partition: usize, context: &TaskContext) -> Batches {
        let Some(medium) = &self.medium else {
            let error = Error::internal("a worker's share was read on the server");
            return stream::iter([Err(external(error))]).boxed();
        };
        let pieces = self.partitions[partition].iter().flat_map(|own| {
            own.zones.iter().map(|&(zone, has_hidden)| Piece {
                segment: Arc::clone(&own.segment),
                zone,
                hidden: own.hidden.clone().filter(|_| has_hidden),
                share: None,
            })
        });
        let output = Arc::new(Output { schema: self.schema(), columns: self.columns.clone() });
        Reading::new(medium, output, context.session_config()).all(pieces.collect())
    }
}
