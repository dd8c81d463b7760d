//! A version of a table as a source of rows for DataFusion.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::ROW_ID;
use super::parts::{Part, parts_of};
use super::prune::Pruner;
use super::read::{Output, Piece, ROW_ID_COLUMN, Reading, Share};
use super::sample::{passing_share, span};
use crate::Store;
use crate::catalog::{Contents, Name, TableView};
use crate::estimate::{Domain, Estimate};
use crate::joins::WantsEstimates;
use crate::leaf::{Batches, Leaf, LeafExec};

/// A scan gets another partition for each this many rows. A small table thus keeps its order.
const PARTITION_ROWS: u64 = 1 << 16;

/// One version of a stored table. Its files stay for as long as this, or a plan made from it, does.
pub struct StoredTable {
    store: Arc<Store>,
    name: Name,
    view: TableView,
    all: Output,
}

impl StoredTable {
    /// With `row_ids`, it has one more column at the end, named [`ROW_ID`].
    pub fn new(store: Arc<Store>, name: Name, view: TableView, row_ids: bool) -> Self {
        let mut fields = view.definition.schema().fields().to_vec();
        let mut columns: Vec<_> = view.definition.columns.iter().map(|column| column.id).collect();
        if row_ids {
            fields.push(Field::new(ROW_ID, DataType::Int64, false).into());
            columns.push(ROW_ID_COLUMN);
        }
        Self { store, name, view, all: Output { schema: Schema::new(fields).into(), columns } }
    }

    /// Text that is the same for two tables only if they have the same rows.
    pub fn identity(&self) -> &str {
        &self.view.identity
    }

    /// The same, in any process. It takes longer to work out.
    pub fn lasting_identity(&self) -> Option<String> {
        let TableView { origin, definition, rows, .. } = &self.view;
        serde_json::to_string(&(origin, definition, rows)).ok()
    }
}

impl fmt::Debug for StoredTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)
    }
}

#[async_trait]
impl TableProvider for StoredTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.all.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let definition = &self.view.definition;
        let pruner = Pruner::new(definition, filters, session)?;
        let (mut parts, mut zones) = (Vec::new(), 0);
        for segment in &self.view.segments {
            let wanted = match &segment.contents {
                Contents::File(file) => pruner.zones(segment, file),
                Contents::Inline(_) => vec![true],
            };
            zones += wanted.len();
            parts.extend(parts_of(segment, &self.view.rows, definition.hash_key(), |zone| {
                wanted[zone]
            }));
        }
        let projection =
            projection.cloned().unwrap_or_else(|| (0..self.all.columns.len()).collect());
        let output = Arc::new(self.all.projected(&projection)?);
        let typed = |id: &u32| {
            definition
                .columns
                .iter()
                .find(|column| column.id == *id)
                .map(|column| (*id, column.data_type.clone()))
        };
        let rows: u64 = parts.iter().map(|part| part.rows).sum();
        let mut estimate = None;
        if session.config().get_extension::<WantsEstimates>().is_some() {
            let share = passing_share(&parts, filters, (&self.store.medium, &self.all), session);
            let table_rows = self.view.rows.len() as f64;
            let domain = |&column: &u32| {
                let values =
                    span(&self.view, column).map_or(table_rows, |span| span.min(table_rows));
                Domain { values, table_rows }
            };
            let domains = output.columns.iter().map(domain).collect();
            estimate = Some(Estimate { rows: table_rows.min(rows as f64) * share.await, domains });
        }
        Ok(LeafExec::plan(TableScan {
            store: Arc::clone(&self.store),
            name: self.name.clone(),
            output,
            estimate,
            hash_key: definition.hash_key().iter().filter_map(typed).collect(),
            rows: match filters {
                [] => Precision::Exact(self.view.rows.len() as usize),
                _ => Precision::Inexact(rows as usize),
            },
            partitions: (rows.div_ceil(PARTITION_ROWS) as usize)
                .min(parts.len())
                .clamp(1, session.config().target_partitions()),
            is_by_bucket: false,
            parts,
            zones,
        }))
    }
}

#[derive(Clone)]
pub(super) struct TableScan {
    store: Arc<Store>,
    name: Name,
    output: Arc<Output>,
    hash_key: Arc<[(u32, DataType)]>,
    parts: Vec<Part>,
    /// How many there were before pruning.
    zones: usize,
    rows: Precision<usize>,
    estimate: Option<Estimate>,
    partitions: usize,
    is_by_bucket: bool,
}

impl TableScan {
    /// For each column of the distribution key, its index in the output.
    pub(super) fn key_columns(&self) -> Option<Vec<usize>> {
        let index = |(id, _): &(u32, _)| self.output.columns.iter().position(|column| column == id);
        self.hash_key.iter().map(index).collect::<Option<Vec<_>>>().filter(|key| !key.is_empty())
    }

    /// The same rows, with those of equal keys in one partition.
    pub(super) fn by_bucket(&self, partitions: usize) -> Self {
        Self { partitions, is_by_bucket: true, ..self.clone() }
    }

    /// For each of so many tasks, what `share` makes of the table's location and the pieces in each of the task's
    /// partitions. `None` if no other process can read the table.
    pub(super) fn shares<S>(
        &self,
        tasks: usize,
        share: impl Fn(String, &Output, Vec<Vec<Piece>>) -> S,
    ) -> Option<Vec<S>> {
        let location = self.store.shared_location().filter(|_| !self.is_by_bucket)?;
        let wide = Self { partitions: self.partitions * tasks, ..self.clone() };
        let share = |task| {
            let partitions = (0..self.partitions).map(|own| wide.pieces(own * tasks + task));
            share(location.clone(), &self.output, partitions.collect())
        };
        Some((0..tasks).map(share).collect())
    }

    fn pieces(&self, partition: usize) -> Vec<Piece> {
        let (partitions, total) =
            (self.partitions, self.parts.iter().map(|part| part.rows).sum::<u64>());
        let mut before = 0;
        let ours = |part: &Part| {
            let middle = before + part.rows / 2;
            before += part.rows;
            let owner = match part.bucket {
                _ if !self.is_by_bucket => (middle * partitions as u64 / total) as usize,
                Some(bucket) => usize::from(bucket) % partitions,
                None => {
                    let share =
                        Some(Share { key: Arc::clone(&self.hash_key), partition, partitions });
                    return Some(Piece { share, ..part.piece.clone() });
                }
            };
            (owner == partition).then(|| part.piece.clone())
        };
        self.parts.iter().filter_map(ours).collect()
    }
}

impl fmt::Display for TableScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> =
            self.output.schema.fields().iter().map(|field| field.name().as_str()).collect();
        let files = self.parts.chunk_by(|a, b| Arc::ptr_eq(&a.piece.segment, &b.piece.segment));
        let files = files.filter(|parts| parts[0].piece.segment.path().is_some()).count();
        write!(f, "TableScan: {}, columns=[{}], files={files}, ", self.name, columns.join(", "))?;
        write!(f, "zones={} of {}, partitions={}", self.parts.len(), self.zones, self.partitions)?;
        f.write_str(if self.is_by_bucket { ", co-partitioned" } else { "" })
    }
}

impl Leaf for TableScan {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.output.schema)
    }

    fn partitions(&self) -> usize {
        self.partitions
    }

    fn rows(&self) -> Precision<usize> {
        self.rows
    }

    fn estimate(&self) -> Option<&Estimate> {
        self.estimate.as_ref()
    }

    fn is_distributed(&self) -> bool {
        !self.hash_key.is_empty()
    }

    fn read(self: Arc<Self>, partition: usize, context: &TaskContext) -> Batches {
        Reading::new(&self.store.medium, Arc::clone(&self.output), context.session_config())
            .all(self.pieces(partition))
    }
}
