//! Turns batches into one segment.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, NullArray, RecordBatch, UInt32Array, make_array,
};
use datafusion::arrow::compute::{BatchCoalescer, cast, concat_batches, take_record_batch};
use datafusion::arrow::datatypes::{DataType, Field, Int64Type, IntervalUnit, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{MaxAccumulator, MinAccumulator};
use datafusion::logical_expr::Accumulator;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::{Compression, Encoding};
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::parquet::schema::types::ColumnPath;
use roaring::RoaringTreemap;

use super::BLOCK;
use super::bucket::{BUCKETS, buckets};
use super::layout::Layout;
use crate::catalog::{Contents, DataFile, RowSet, Segment, Zone};

/// Up to this many bytes of rows are kept in the log.
const INLINE_BYTES: usize = 32 << 10;
const ZONE_ROWS: usize = 1 << 17;
/// Smaller zones let a filter on a clustered table read less beside its slice.
const CLUSTERED_ZONE_ROWS: usize = 1 << 15;
/// Fewer rows are not worth dealing into buckets.
const LEAST_BUCKETED_ROWS: usize = 1 << 16;
/// A longer value is not kept as a bound.
const MOST_BOUND_BYTES: usize = 256;

/// About how many bytes the rows hold, whatever larger buffers they are a slice of.
pub(super) fn weight(batch: &RecordBatch) -> usize {
    let of = |column: &ArrayRef| match column.as_string_view_opt() {
        Some(texts) => 16 * texts.len() + texts.total_buffer_bytes_used(),
        None => column.to_data().get_slice_memory_size().unwrap_or(0),
    };
    batch.columns().iter().map(of).sum()
}

/// The segment for `batches`, whose last column holds the rows' ids, and its file's bytes.
pub(super) fn encode(layout: &Layout, batches: Vec<RecordBatch>) -> Result<(Segment, Bytes)> {
    let (rows, id) = (row_ids(&batches), uuid::Uuid::new_v4().simple().to_string());
    let segment = |contents| Segment { id, columns: layout.columns.clone(), rows, contents };
    if batches.iter().map(weight).sum::<usize>() <= INLINE_BYTES {
        return Ok((segment(Contents::Inline(packed(&layout.schema, &batches)?)), Bytes::new()));
    }
    let schema = Arc::new(Schema::new(
        layout.schema.fields().iter().map(|field| in_file(field)).collect::<Vec<_>>(),
    ));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), Arc::clone(&schema), Some(properties(&schema)))?;
    let (mut zones, mut bounds) = (Vec::new(), vec![Vec::new(); schema.fields().len()]);
    deal(layout, batches, |bucket, batch| {
        let columns = batch
            .columns()
            .iter()
            .zip(schema.fields())
            .map(|(column, field)| retyped(column, field.data_type()));
        writer
            .write(&RecordBatch::try_new(Arc::clone(&schema), columns.collect::<Result<_>>()?)?)?;
        writer.flush()?;
        for (column, bounds) in batch.columns().iter().zip(&mut bounds) {
            bounds.extend(bounds_of(column)?);
        }
        let nulls =
            batch.columns().iter().map(|column| column.logical_null_count() as u64).collect();
        zones.push(Zone { rows: batch.num_rows() as u64, bucket, nulls });
        Ok(())
    })?;
    let bytes = Bytes::from(writer.into_inner()?);
    let bound_column = |(index, values): (usize, Vec<ScalarValue>)| {
        let array = if values.is_empty() {
            Arc::new(NullArray::new(2 * zones.len()))
        } else {
            ScalarValue::iter_to_array(values)?
        };
        Ok((index.to_string(), array, true))
    };
    let bounds: Vec<_> = bounds.into_iter().enumerate().map(bound_column).collect::<Result<_>>()?;
    let file = DataFile {
        bytes: bytes.len() as u64,
        checksums: bytes
            .chunks(BLOCK)
            .flat_map(|block| crc32fast::hash(block).to_le_bytes())
            .collect(),
        hash_key: layout.hash_key.iter().map(|&index| layout.columns[index]).collect(),
        zones,
        bounds: RecordBatch::try_from_iter_with_nullable(bounds)?,
        footer: Default::default(),
        decoded: Default::default(),
    };
    Ok((segment(Contents::File(file.into())), bytes))
}

fn row_ids(batches: &[RecordBatch]) -> RowSet {
    let mut ids = RoaringTreemap::new();
    for column in batches.iter().filter_map(|batch| batch.columns().last()) {
        for run in column.as_primitive::<Int64Type>().values().chunk_by(|a, b| a + 1 == *b) {
            ids.insert_range(run[0] as u64..=run[run.len() - 1] as u64);
        }
    }
    ids.into()
}

/// One batch whose buffers hold its own values and no others, as it stays in memory and in the log.
fn packed(schema: &SchemaRef, batches: &[RecordBatch]) -> Result<RecordBatch> {
    let batch = concat_batches(schema, batches)?;
    let batch =
        take_record_batch(&batch, &UInt32Array::from_iter_values(0..batch.num_rows() as u32))?;
    let pack = |column: &ArrayRef| {
        Ok(cast(&cast(column, &without_views(column.data_type()))?, column.data_type())?)
    };
    Ok(RecordBatch::try_new(
        Arc::clone(schema),
        batch.columns().iter().map(pack).collect::<Result<_>>()?,
    )?)
}

fn without_views(data_type: &DataType) -> DataType {
    let inner =
        |field: &Field| Arc::new(field.clone().with_data_type(without_views(field.data_type())));
    match data_type {
        DataType::Utf8View => DataType::Utf8,
        DataType::List(item) => DataType::List(inner(item)),
        DataType::Map(entries, sorted) => DataType::Map(inner(entries), *sorted),
        DataType::Struct(fields) => {
            DataType::Struct(fields.iter().map(|field| inner(field)).collect())
        }
        other => other.clone(),
    }
}

/// Parquet's own interval has no room for nanoseconds, so an interval is stored as its 16 bytes.
fn in_file(field: &Field) -> Field {
    match field.data_type() {
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            field.clone().with_data_type(DataType::FixedSizeBinary(16))
        }
        _ => field.clone(),
    }
}

/// Takes a column to or from the type that [`in_file`] gives it.
pub(super) fn retyped(column: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    match (column.data_type(), to) {
        (from, to) if from == to => Ok(Arc::clone(column)),
        (DataType::Interval(_), _) | (_, DataType::Interval(_)) => Ok(make_array(
            column.to_data().into_builder().data_type(to.clone()).align_buffers(true).build()?,
        )),
        _ => Ok(cast(column, to)?),
    }
}

fn properties(schema: &Schema) -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_write_batch_size(8192);
    for field in schema.fields() {
        let (path, data_type) = (ColumnPath::from(field.name().as_str()), field.data_type());
        // Keys and measures seldom repeat enough within a zone to repay a dictionary's hashing.
        if data_type.is_integer() || matches!(data_type, DataType::Timestamp(..)) {
            properties = properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_encoding(path, Encoding::DELTA_BINARY_PACKED);
        } else if data_type.is_floating() {
            properties = properties.set_column_dictionary_enabled(path, false);
        }
    }
    properties.build()
}

/// Regroups the rows into zones, each of one bucket if the table is distributed.
fn deal(
    layout: &Layout,
    batches: Vec<RecordBatch>,
    mut emit: impl FnMut(Option<u8>, RecordBatch) -> Result<()>,
) -> Result<()> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let is_bucketed = !layout.hash_key.is_empty() && rows >= LEAST_BUCKETED_ROWS;
    let zone_rows = if layout.order_by.is_empty() { ZONE_ROWS } else { CLUSTERED_ZONE_ROWS };
    let piles = if is_bucketed { BUCKETS } else { 1 };
    let pile = |_| BatchCoalescer::new(Arc::clone(&layout.schema), zone_rows.min(rows));
    let mut piles: Vec<_> = (0..piles).map(pile).collect();
    let mut drain = |piles: &mut [BatchCoalescer]| {
        for (bucket, pile) in piles.iter_mut().enumerate() {
            while let Some(zone) = pile.next_completed_batch() {
                emit(is_bucketed.then_some(bucket as u8), zone)?;
            }
        }
        Result::<()>::Ok(())
    };
    for batch in batches {
        if is_bucketed {
            let key: Vec<_> = layout.hash_key.iter().map(|&index| batch.column(index)).collect();
            let mut members = vec![Vec::new(); BUCKETS];
            (0_u32..)
                .zip(buckets(&key)?)
                .for_each(|(row, bucket)| members[usize::from(bucket)].push(row));
            for (pile, rows) in piles.iter_mut().zip(members) {
                pile.push_batch(take_record_batch(&batch, &UInt32Array::from(rows))?)?;
            }
        } else {
            piles[0].push_batch(batch)?;
        }
        drain(&mut piles)?;
    }
    piles.iter_mut().try_for_each(BatchCoalescer::finish_buffered_batch)?;
    drain(&mut piles)
}

/// The least and greatest values, with NaN the greatest as it is in SQL but not in Parquet's own
/// statistics. Nothing for a type that filters do not prune by.
fn bounds_of(column: &ArrayRef) -> Result<Vec<ScalarValue>> {
    let data_type = column.data_type();
    if data_type.is_nested() || matches!(data_type, DataType::Interval(_)) {
        return Ok(Vec::new());
    }
    let bound = |accumulator: &mut dyn Accumulator| {
        accumulator.update_batch(std::slice::from_ref(column))?;
        let value = accumulator.evaluate()?;
        if value.size() > MOST_BOUND_BYTES {
            ScalarValue::try_new_null(data_type)
        } else {
            Ok(value)
        }
    };
    Ok(vec![
        bound(&mut MinAccumulator::try_new(data_type)?)?,
        bound(&mut MaxAccumulator::try_new(data_type)?)?,
    ])
}
