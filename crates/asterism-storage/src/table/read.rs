//! Reads one zone of a segment, checking each block of its file against its checksum.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, RecordBatch, RecordBatchOptions, new_null_array,
};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::{DataType, Int64Type, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::prelude::SessionConfig;
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, stream};

use super::bucket::buckets;
use super::checked_file::CheckedFile;
use super::encode::retyped;
use crate::catalog::{Contents, DataFile, RowSet, Segment};
use crate::column_cache::{ColumnCache, Filling, Lookup};
use crate::leaf::Batches;
use crate::store::Medium;

/// Stands for the column of row ids where a column's id is expected.
pub(super) const ROW_ID_COLUMN: u32 = u32::MAX;

/// One zone of a segment. An inline segment is one zone.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) segment: Arc<Segment>,
    pub(super) zone: usize,
    /// The rows to leave out, if the zone has any.
    pub(super) hidden: Option<Arc<RowSet>>,
    /// Set if the zone holds rows of other partitions too.
    pub(super) share: Option<Share>,
}

/// The rows whose bucket falls to one partition.
#[derive(Clone)]
pub(super) struct Share {
    pub(super) key: Arc<[(u32, DataType)]>,
    pub(super) partition: usize,
    pub(super) partitions: usize,
}

/// What to make of each piece.
pub(super) struct Output {
    pub(super) schema: SchemaRef,
    /// The id of each column.
    pub(super) columns: Vec<u32>,
}

impl Output {
    pub(super) fn projected(&self, indexes: &[usize]) -> Result<Self> {
        let columns = indexes.iter().map(|&index| self.columns[index]).collect();
        Ok(Self { schema: self.schema.project(indexes)?.into(), columns })
    }
}

/// What all the pieces of a scan share.
pub(super) struct Reading {
    medium: Medium,
    output: Arc<Output>,
    batch_size: usize,
    cache: Option<Arc<ColumnCache>>,
}

impl Reading {
    pub(super) fn new(medium: &Medium, output: Arc<Output>, session: &SessionConfig) -> Self {
        let (batch_size, cache) = (session.batch_size(), session.get_extension());
        Self { medium: medium.clone(), output, batch_size, cache }
    }

    pub(super) fn all(self, pieces: Vec<Piece>) -> Batches {
        stream::iter(pieces).flat_map(move |piece| piece.read(&self)).boxed()
    }
}

/// Some rows' number, and their columns as they are stored.
type Stored = (usize, Vec<ArrayRef>);

impl Piece {
    pub(super) fn read(self, reading: &Reading) -> Batches {
        let output = Arc::clone(&reading.output);
        let key = self.share.iter().flat_map(|share| share.key.iter().map(|(id, _)| *id));
        let needed = output
            .columns
            .iter()
            .copied()
            .chain(key)
            .chain(self.hidden.as_ref().map(|_| ROW_ID_COLUMN));
        let mut positions: Vec<_> = needed.filter_map(|id| self.position_of(id)).collect();
        positions.sort_unstable();
        positions.dedup();
        let stored = match &self.segment.contents {
            Contents::Inline(batch) => {
                let columns = positions.iter().map(|&at| Arc::clone(batch.column(at))).collect();
                stream::iter([Ok((batch.num_rows(), columns))]).boxed()
            }
            Contents::File(file) => self.decoded(file, &positions, reading),
        };
        stored.map(move |stored| self.finish(&stored?, &positions, &output)).boxed()
    }

    /// The columns at `positions`: from the cache those that it has, and the others from the file.
    fn decoded(
        &self,
        file: &DataFile,
        positions: &[usize],
        reading: &Reading,
    ) -> BoxStream<'static, Result<Stored>> {
        let (rows, batch_size) = (file.zones[self.zone].rows as usize, reading.batch_size);
        let look_up = |&position: &usize| match &reading.cache {
            Some(cache) => cache.look_up(&file.decoded, (self.zone, position, batch_size)),
            None => Lookup::Absent(None),
        };
        let mut lookups: Vec<_> = positions.iter().map(look_up).collect();
        let absent =
            positions.iter().zip(&lookups).filter(|(_, found)| matches!(found, Lookup::Absent(_)));
        let absent: Vec<_> = absent.map(|(&position, _)| position).collect();
        let count = rows.div_ceil(batch_size);
        let batches = if absent.is_empty() {
            stream::repeat(RecordBatch::new_empty(Schema::empty().into()))
                .take(count)
                .map(Ok)
                .boxed()
        } else {
            let file =
                CheckedFile { medium: reading.medium.clone(), segment: Arc::clone(&self.segment) };
            file.read(self.zone, absent, batch_size).try_flatten_stream().boxed()
        };
        let merge = move |(number, batch): (usize, Result<RecordBatch>)| {
            let (batch, mut columns, mut read) = (batch?, Vec::new(), 0);
            for lookup in &mut lookups {
                match lookup {
                    Lookup::Kept(arrays) => columns.push(Arc::clone(&arrays[number])),
                    Lookup::Absent(filling) => {
                        if let Some(open) = filling.take() {
                            *filling = open.with(&batch.project(&[read])?);
                        }
                        filling
                            .take_if(|_| number + 1 == count)
                            .into_iter()
                            .for_each(Filling::finish);
                        columns.push(Arc::clone(batch.column(read)));
                        read += 1;
                    }
                }
            }
            Ok((batch_size.min(rows - number * batch_size), columns))
        };
        batches.enumerate().map(merge).boxed()
    }

    fn position_of(&self, id: u32) -> Option<usize> {
        if id == ROW_ID_COLUMN {
            Some(self.segment.columns.len())
        } else {
            self.segment.position_of(id)
        }
    }

    /// Makes the output of a batch that has the segment's columns at `positions`.
    fn finish(
        &self,
        &(rows, ref stored): &Stored,
        positions: &[usize],
        output: &Output,
    ) -> Result<RecordBatch> {
        // A column that was added after the segment was written is NULL in it.
        let column = |id: u32, data_type: &DataType| match self
            .position_of(id)
            .and_then(|at| positions.binary_search(&at).ok())
        {
            Some(index) => retyped(&stored[index], data_type),
            None => Ok(new_null_array(data_type, rows)),
        };
        let columns = output
            .columns
            .iter()
            .zip(output.schema.fields())
            .map(|(&id, field)| column(id, field.data_type()));
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(
            Arc::clone(&output.schema),
            columns.collect::<Result<_>>()?,
            &options,
        )?;
        let mut keep = None;
        if let Some(hidden) = &self.hidden {
            let ids = column(ROW_ID_COLUMN, &DataType::Int64)?;
            let ids = ids.as_primitive::<Int64Type>();
            keep = Some(BooleanBuffer::collect_bool(rows, |row| {
                !hidden.contains(ids.value(row) as u64)
            }));
        }
        if let Some(Share { key, partition, partitions }) = &self.share {
            let key: Vec<ArrayRef> =
                key.iter().map(|(id, data_type)| column(*id, data_type)).collect::<Result<_>>()?;
            let buckets = buckets(&key.iter().collect::<Vec<_>>())?;
            let ours = BooleanBuffer::collect_bool(rows, |row| {
                usize::from(buckets[row]) % partitions == *partition
            });
            keep = Some(keep.map_or_else(|| ours.clone(), |visible| &visible & &ours));
        }
        match keep {
            Some(keep) => Ok(filter_record_batch(&batch, &BooleanArray::new(keep, None))?),
            None => Ok(batch),
        }
    }
}
