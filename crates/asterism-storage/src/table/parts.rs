//! The zones of a table that a scan must read.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;

use super::read::Piece;
use crate::catalog::{Contents, RowSet, Segment};

/// A zone to read, with its bucket and its number of rows.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) piece: Piece,
    pub(super) bucket: Option<u8>,
    pub(super) rows: u64,
}

/// The zones of `segment` that are among `wanted` and have any of the `visible` rows.
pub(super) fn parts_of(
    segment: &Arc<Segment>,
    visible: &RowSet,
    hash_key: &[u32],
    wanted: impl Fn(usize) -> bool,
) -> Vec<Part> {
    let hidden = Arc::new(RowSet::from(&*segment.rows - &**visible));
    let part = |zone, is_partly_hidden: bool, bucket, rows| {
        let hidden = is_partly_hidden.then(|| Arc::clone(&hidden));
        Part {
            piece: Piece { segment: Arc::clone(segment), zone, hidden, share: None },
            bucket,
            rows,
        }
    };
    let file = match &segment.contents {
        _ if hidden.len() == segment.rows.len() => return Vec::new(),
        Contents::Inline(_) => return vec![part(0, !hidden.is_empty(), None, segment.rows.len())],
        Contents::File(file) => file,
    };
    let ids = file.bounds.column(segment.columns.len()).as_primitive::<Int64Type>();
    let zones = file.zones.iter().enumerate().filter(|(index, _)| wanted(*index)).filter_map(
        |(index, zone)| {
            let ids = ids.value(2 * index) as u64..=ids.value(2 * index + 1) as u64;
            let hidden = hidden.range_cardinality(ids.clone());
            let bucket = zone.bucket.filter(|_| file.hash_key == hash_key);
            (hidden < segment.rows.range_cardinality(ids))
                .then(|| part(index, hidden > 0, bucket, zone.rows))
        },
    );
    zones.collect()
}
