//! A data file whose blocks are checked against their checksums as they are read.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::error::Result;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};

use super::BLOCK;
use crate::catalog::{Contents, DataFile, Segment};
use crate::leaf::Batches;
use crate::store::Medium;

#[derive(Clone)]
pub(super) struct CheckedFile {
    pub(super) medium: Medium,
    pub(super) segment: Arc<Segment>,
}

impl CheckedFile {
    fn facts(&self) -> ParquetResult<&DataFile> {
        match &self.segment.contents {
            Contents::File(file) => Ok(file),
            Contents::Inline(_) => Err(ParquetError::General("the segment has no file".to_owned())),
        }
    }

    pub(super) async fn read(
        self,
        zone: usize,
        positions: Vec<usize>,
        batch_size: usize,
    ) -> Result<Batches> {
        let load = || async {
            ArrowReaderMetadata::load_async(&mut self.clone(), ArrowReaderOptions::new()).await
        };
        let footer = self.facts()?.footer.get_or_try_init(load).await?.clone();
        let columns = ProjectionMask::roots(footer.parquet_schema(), positions);
        let builder = ParquetRecordBatchStreamBuilder::new_with_metadata(self, footer);
        let batches = builder
            .with_row_groups(vec![zone])
            .with_projection(columns)
            .with_batch_size(batch_size)
            .build()?;
        Ok(batches.err_into().boxed())
    }

    async fn ranges(&self, ranges: Vec<Range<u64>>) -> ParquetResult<Vec<Bytes>> {
        let (file, medium, path) =
            (self.facts()?, &self.medium, self.segment.path().unwrap_or_default());
        let ours = |error: asterism_error::Error| ParquetError::External(error.into());
        let block = BLOCK as u64;
        let whole = |range: &Range<u64>| {
            range.start / block * block..range.end.next_multiple_of(block).min(file.bytes)
        };
        let blocks: Vec<_> = ranges.iter().map(whole).collect();
        let parts = medium.read_ranges(&path, file.bytes, &blocks).await.map_err(ours)?;
        let check = |((range, blocks), part): ((Range<u64>, Range<u64>), Bytes)| {
            let sums = file.checksums.chunks(4).skip((blocks.start / block) as usize);
            let is_sound =
                |(block, sum): (&[u8], &[u8])| crc32fast::hash(block).to_le_bytes() == sum;
            if part.len() as u64 != blocks.end - blocks.start
                || !part.chunks(BLOCK).zip(sums).all(is_sound)
            {
                let how =
                    format!("bytes {} to {} do not match their checksum", blocks.start, blocks.end);
                return Err(ours(medium.damaged(&path, &how)));
            }
            Ok(part
                .slice((range.start - blocks.start) as usize..(range.end - blocks.start) as usize))
        };
        ranges.into_iter().zip(blocks).zip(parts).map(check).collect()
    }
}

impl AsyncFileReader for CheckedFile {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.ranges(vec![range]).map_ok(|mut parts| parts.pop().unwrap_or_default()).boxed()
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        self.ranges(ranges).boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        async move {
            let size = self.facts()?.bytes;
            let reader = ParquetMetaDataReader::new().with_prefetch_hint(Some(BLOCK));
            Ok(Arc::new(reader.load_and_finish(self, size).await?))
        }
        .boxed()
    }
}
