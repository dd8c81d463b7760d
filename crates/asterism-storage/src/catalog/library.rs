//! What users have added to a database's functions.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::encoding;

/// Stored functions and installed files, each by its name.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Library {
    /// Each one's `CREATE GRAPH FUNCTION`, as its author wrote it.
    pub functions: BTreeMap<String, String>,
    /// They lie in the log, so that they commit, roll back and are backed up with all else.
    pub files: BTreeMap<String, Arc<InstalledFile>>,
}

/// A copy of a file.
#[derive(Serialize, Deserialize)]
pub struct InstalledFile {
    /// Its bytes.
    #[serde(with = "encoding::bytes")]
    pub contents: Arc<[u8]>,
    /// For a package, what it declared when it was installed, so that opening a database runs none of its code.
    pub manifest: Option<String>,
}
