//! The hash behind `DISTRIBUTE BY HASH`. It is part of the stored format, which DataFusion's is not.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Int64Type, UInt64Type};
use datafusion::error::Result;
use twox_hash::XxHash64;

pub(super) const BUCKETS: usize = 16;

/// The bucket of each row of the `key` columns. Types that are not listed here count for nothing.
pub(super) fn buckets(key: &[&ArrayRef]) -> Result<Vec<u8>> {
    let mut hashes = vec![0_u64; key.first().map_or(0, |column| column.len())];
    for &column in key {
        let mut mix = |values: &mut dyn Iterator<Item = Option<u64>>| {
            for (hash, value) in hashes.iter_mut().zip(values) {
                *hash =
                    (hash.rotate_left(32) ^ value.unwrap_or(0)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            }
        };
        let digest = |bytes: &[u8]| XxHash64::oneshot(0, bytes);
        match column.data_type() {
            DataType::UInt64 => mix(&mut column.as_primitive::<UInt64Type>().iter()),
            DataType::Decimal128(..) => mix(&mut column
                .as_primitive::<Decimal128Type>()
                .iter()
                .map(|value| Some(value? as u64))),
            DataType::Utf8View => {
                mix(&mut column.as_string_view().iter().map(|text| Some(digest(text?.as_bytes()))))
            }
            DataType::Binary => {
                mix(&mut column.as_binary::<i32>().iter().map(|bytes| bytes.map(digest)))
            }
            DataType::FixedSizeBinary(_) => {
                mix(&mut column.as_fixed_size_binary().iter().map(|bytes| bytes.map(digest)))
            }
            whole
                if whole.is_integer()
                    || matches!(
                        whole,
                        DataType::Boolean | DataType::Date32 | DataType::Timestamp(..)
                    ) =>
            {
                let values = cast(column, &DataType::Int64)?;
                mix(&mut values
                    .as_primitive::<Int64Type>()
                    .iter()
                    .map(|value| Some(value? as u64)));
            }
            _ => {}
        }
    }
    Ok(hashes.into_iter().map(|hash| (hash >> (64 - BUCKETS.ilog2())) as u8).collect())
}
