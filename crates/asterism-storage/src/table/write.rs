//! Writes a stream of rows as segments, several at a time and in the stream's order.

use std::sync::Arc;

use asterism_error::{Error, SqlState, quote_identifier};
use asterism_values::convert;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use futures::stream::FuturesOrdered;
use futures::{StreamExt, TryStreamExt};

use super::encode::{encode, weight};
use super::layout::Layout;
use crate::catalog::{Column, Definition, Name, Segment, Written};
use crate::leaf::Batches;
use crate::{Store, external};

pub(super) const FILE_ROWS: usize = 1 << 20;
pub(super) const FILE_BYTES: usize = 64 << 20;

/// `values` as the column's type, if they meet its constraints.
fn admitted(table: &Name, column: &Column, values: &ArrayRef) -> Result<ArrayRef, Error> {
    let name = || format!("column {} of {table}", quote_identifier(&column.name));
    let values = convert(values, &column.data_type);
    let values = values.map_err(|error| {
        Error::new(error.sql_state(), format!("{}: {}", name(), error.message()))
    })?;
    if column.not_null && values.logical_null_count() > 0 {
        return Err(Error::new(
            SqlState::NOT_NULL_VIOLATION,
            format!("{} is NOT NULL, and a row has NULL there", name()),
        ));
    }
    if let (Some(most), Some(texts)) = (column.max_length, values.as_string_view_opt()) {
        let is_long =
            |text: &&str| text.len() > most as usize && text.chars().count() > most as usize;
        if let Some(text) = texts.iter().flatten().find(is_long) {
            let start: String = text.chars().take(60).collect();
            return Err(Error::new(
                SqlState::TOO_LONG,
                format!("{} is {}, and '{start}' is longer", name(), column.type_name()),
            ));
        }
    }
    Ok(values)
}

impl Store {
    /// Writes new rows for a table, which come with a column for each of `definition`'s.
    pub async fn write(
        self: &Arc<Self>,
        table: &Name,
        definition: &Definition,
        rows: Batches,
        context: &Arc<TaskContext>,
    ) -> Result<Written> {
        let layout = Layout::new(&definition.columns, definition);
        let (table, columns, schema) =
            (table.clone(), definition.columns.clone(), Arc::clone(&layout.schema));
        let admit = move |batch: Result<RecordBatch>| {
            let batch = batch?;
            let values = columns
                .iter()
                .zip(batch.columns())
                .map(|(column, values)| admitted(&table, column, values));
            let mut values = values.collect::<Result<Vec<_>, _>>().map_err(external)?;
            values.push(Arc::new(Int64Array::from_value(0, batch.num_rows())));
            Ok(RecordBatch::try_new(Arc::clone(&schema), values)?)
        };
        // Ids are given after the sort, so that they rise through each file.
        let store = Arc::clone(self);
        let number = move |batch: Result<RecordBatch>| {
            let (schema, mut values, rows) = batch?.into_parts();
            values.pop();
            let ids = store.new_rows(rows);
            values.push(Arc::new(Int64Array::from_iter_values(ids.start as i64..ids.end as i64)));
            Ok(RecordBatch::try_new(schema, values)?)
        };
        let rows = layout.clustered(rows.map(admit).boxed(), context)?.map(number).boxed();
        self.write_segments(layout, rows, context).await
    }

    pub(super) async fn write_segments(
        self: &Arc<Self>,
        layout: Layout,
        mut rows: Batches,
        context: &TaskContext,
    ) -> Result<Written> {
        let (layout, threads) = (Arc::new(layout), context.session_config().target_partitions());
        let file_bytes = match context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => (limit / 8 / (threads + 1)).clamp(1 << 20, FILE_BYTES),
            _ => FILE_BYTES,
        };
        // Counted but never refused: the share above is small, and writing is what frees it.
        let held = MemoryConsumer::new("write").register(context.memory_pool());
        let (mut written, mut under_way) = (Written::default(), FuturesOrdered::new());
        let (mut batches, mut count) = (Vec::new(), 0);
        loop {
            let next = rows.try_next().await?;
            let is_last = next.is_none();
            if let Some(batch) = next.filter(|batch| batch.num_rows() > 0) {
                count += batch.num_rows();
                held.grow(weight(&batch));
                batches.push(batch);
            }
            if count >= FILE_ROWS || held.size() >= file_bytes || is_last && count > 0 {
                let file = Arc::clone(self).write_segment(
                    Arc::clone(&layout),
                    std::mem::take(&mut batches),
                    held.split(held.size()),
                );
                under_way
                    .push_back(datafusion::common::runtime::SpawnedTask::spawn(file).join_unwind());
                count = 0;
            }
            while under_way.len() > if is_last { 0 } else { threads } {
                let done = under_way
                    .next()
                    .await
                    .transpose()
                    .map_err(|error| DataFusionError::ExecutionJoin(error.into()))?;
                written.segments.extend(done.transpose()?);
            }
            if is_last {
                return Ok(written);
            }
        }
    }

    async fn write_segment(
        self: Arc<Self>,
        layout: Arc<Layout>,
        batches: Vec<RecordBatch>,
        _held: MemoryReservation,
    ) -> Result<Arc<Segment>> {
        let encoded = crate::blocking(move || Ok(encode(&layout, batches))).await;
        let (segment, bytes) = encoded.map_err(external)??;
        self.put(Arc::new(segment), bytes).await.map_err(external)
    }
}
