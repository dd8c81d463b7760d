//! The stored forms of values that JSON has none for.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

/// Base64.
pub(super) mod bytes {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(bytes))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: From<Vec<u8>>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        STANDARD.decode(String::deserialize(deserializer)?).map(T::from).map_err(de::Error::custom)
    }
}

/// An Arrow IPC stream of one batch, in Base64.
pub(crate) mod batch {
    use datafusion::arrow::array::RecordBatch;
    use datafusion::arrow::ipc::MetadataVersion;
    use datafusion::arrow::ipc::reader::StreamDecoder;
    use datafusion::arrow::ipc::writer::{IpcWriteOptions, StreamWriter};

    use super::*;

    pub(crate) fn serialize<S: Serializer>(
        batch: &RecordBatch,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let encoded = IpcWriteOptions::try_new(8, false, MetadataVersion::V5).and_then(|options| {
            let mut writer =
                StreamWriter::try_new_with_options(Vec::new(), batch.schema_ref(), options)?;
            writer.write(batch)?;
            writer.into_inner()
        });
        bytes::serialize(&encoded.map_err(ser::Error::custom)?, serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<RecordBatch, D::Error> {
        let encoded: Vec<u8> = bytes::deserialize(deserializer)?;
        // `StreamReader` allocates whatever length the stream states. Both panic on a schema that makes no sense.
        // The catch can go once Arrow returns an error for that.
        let batch = std::panic::catch_unwind(|| StreamDecoder::new().decode(&mut encoded.into()));
        let batch = batch.map_err(|_| de::Error::custom("a stream that is not Arrow's"))?;
        batch.map_err(de::Error::custom)?.ok_or_else(|| de::Error::custom("a stream with no batch"))
    }
}

/// A map as a list of pairs, since JSON's keys are only strings.
pub(super) mod pairs {
    use rpds::RedBlackTreeMapSync;

    use super::*;

    pub(crate) fn serialize<S: Serializer, K: Ord + Serialize, V: Serialize>(
        map: &RedBlackTreeMapSync<K, V>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        map.iter().collect::<Vec<_>>().serialize(serializer)
    }

    pub(crate) fn deserialize<
        'de,
        D: Deserializer<'de>,
        K: Ord + Deserialize<'de>,
        V: Deserialize<'de>,
    >(
        deserializer: D,
    ) -> Result<RedBlackTreeMapSync<K, V>, D::Error> {
        Ok(Vec::deserialize(deserializer)?.into_iter().collect())
    }
}
