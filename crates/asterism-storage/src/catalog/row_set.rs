//! Sets of row ids.

use std::ops::{Deref, DerefMut, Range};

use roaring::RoaringTreemap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::encoding;

/// No table has more rows, and a run does take memory: 40 bytes for each 65,536.
const LONGEST_RUN: u64 = if cfg!(fuzzing) { 1 << 24 } else { 1 << 40 };

/// Some rows of a table, by id. In the log, a run of any length takes a few bytes.
#[derive(Clone, Debug, Default)]
pub struct RowSet(RoaringTreemap);

impl Deref for RowSet {
    type Target = RoaringTreemap;

    fn deref(&self) -> &RoaringTreemap {
        &self.0
    }
}

impl DerefMut for RowSet {
    fn deref_mut(&mut self) -> &mut RoaringTreemap {
        &mut self.0
    }
}

impl From<RoaringTreemap> for RowSet {
    fn from(mut ids: RoaringTreemap) -> Self {
        ids.optimize();
        Self(ids)
    }
}

impl From<Range<u64>> for RowSet {
    fn from(range: Range<u64>) -> Self {
        let mut ids = RoaringTreemap::new();
        ids.insert_range(range);
        ids.into()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    /// From the first id up to, but without, the second.
    Run(u64, u64),
    /// Roaring's portable 64-bit format.
    Bitmap(#[serde(with = "encoding::bytes")] Vec<u8>),
}

impl Serialize for RowSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (start, end) = (self.0.min().unwrap_or(0), self.0.max().map_or(0, |last| last + 1));
        if end - start == self.len() {
            return Stored::Run(start, end).serialize(serializer);
        }
        let mut bytes = Vec::new();
        self.serialize_into(&mut bytes).map_err(ser::Error::custom)?;
        Stored::Bitmap(bytes).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for RowSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let rows: Self = match Stored::deserialize(deserializer)? {
            Stored::Run(start, end) if end.checked_sub(start).is_some_and(|n| n <= LONGEST_RUN) => {
                (start..end).into()
            }
            Stored::Run(..) => return Err(de::Error::custom("a run of rows that cannot be")),
            Stored::Bitmap(bytes) => {
                Self(RoaringTreemap::deserialize_from(&bytes[..]).map_err(de::Error::custom)?)
            }
        };
        if rows.contains(u64::MAX) {
            Err(de::Error::custom("a row that cannot be"))
        } else {
            Ok(rows)
        }
    }
}
