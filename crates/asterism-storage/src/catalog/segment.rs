//! Rows that were written together, and what is known about them without reading them.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderMetadata;
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use super::{RowSet, encoding};
use crate::column_cache::FileColumns;

/// Whoever may yet read a segment holds it in an `Arc`, and its file goes only when nobody does.
#[derive(Serialize, Deserialize)]
pub(crate) struct Segment {
    pub(crate) id: String,
    /// The ids of its columns, in order. After them comes one more, of the rows' ids.
    pub(crate) columns: Vec<u32>,
    pub(crate) rows: RowSet,
    pub(crate) contents: Contents,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Contents {
    /// A few rows, kept in the log so that a small commit writes one file.
    Inline(#[serde(with = "encoding::batch")] RecordBatch),
    File(Box<DataFile>),
}

/// A Parquet file.
#[derive(Serialize, Deserialize)]
pub(crate) struct DataFile {
    pub(crate) bytes: u64,
    /// The CRC-32 of each block, little-endian. Arrow's writer puts none in the file.
    #[serde(with = "encoding::bytes")]
    pub(crate) checksums: Vec<u8>,
    /// The ids of the columns that the zones' buckets go by.
    pub(crate) hash_key: Vec<u32>,
    pub(crate) zones: Vec<Zone>,
    /// For each zone a row of least values and a row of greatest ones. NULL is unknown.
    #[serde(with = "encoding::batch")]
    pub(crate) bounds: RecordBatch,
    #[serde(skip)]
    pub(crate) footer: OnceCell<ArrowReaderMetadata>,
    #[serde(skip)]
    pub(crate) decoded: Arc<FileColumns>,
}

/// One row group.
#[derive(Serialize, Deserialize)]
pub(crate) struct Zone {
    pub(crate) rows: u64,
    /// The bucket that all its rows hash to, if they do.
    pub(crate) bucket: Option<u8>,
    /// For each column, how many of its values are NULL.
    pub(crate) nulls: Vec<u64>,
}

impl Segment {
    pub(crate) const FOLDER: &str = "tables";

    pub(crate) fn is_id(text: &str) -> bool {
        text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    /// Where its file is, if it has one.
    pub(crate) fn path(&self) -> Option<String> {
        matches!(self.contents, Contents::File(_))
            .then(|| format!("{}/{}.parquet", Self::FOLDER, self.id))
    }

    pub(crate) fn position_of(&self, column: u32) -> Option<usize> {
        self.columns.iter().position(|&id| id == column)
    }

    pub(crate) fn bytes(&self) -> u64 {
        match &self.contents {
            Contents::Inline(batch) => batch.get_array_memory_size() as u64,
            Contents::File(file) => file.bytes,
        }
    }
}

/// Rows that have been written, for a [`Change`](crate::Change) to add to their table.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Written {
    pub(crate) segments: Vec<Arc<Segment>>,
}

impl Written {
    /// How many there are.
    pub fn rows(&self) -> u64 {
        self.segments.iter().map(|segment| segment.rows.len()).sum()
    }
}
