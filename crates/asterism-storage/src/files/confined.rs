//! What a worker may read of the files that a plan names.

use std::fmt;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::execution::object_store::ObjectStoreRegistry;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use url::Url;

use super::FileStore;
use crate::{Remotes, external};

impl FileStore {
    /// Fails unless every file of a scan is inside.
    pub fn admit(&self, scan: &FileScanConfig) -> Result<()> {
        for file in scan.file_groups.iter().flat_map(|group| group.iter()) {
            let path = &file.object_meta.location;
            let location = match scan.object_store_url.as_str() {
                "file:///" => (LocalFileSystem::new().path_to_filesystem(path))
                    .map_or_else(|_| path.to_string(), |path| path.display().to_string()),
                root => format!("{root}{path}"),
            };
            if !self.holds(&location) {
                let message = format!("'{location}' is outside a worker's file store");
                return Err(Error::new(SqlState::PERMISSION_DENIED, message).with_hint(
                    "Start each worker with --files and a folder that has it, at the same path as on the server.",
                ));
            }
        }
        Ok(())
    }
}

/// Gives DataFusion the client for any bucket, when it asks.
pub struct AnyBucket(pub Arc<Remotes>);

impl fmt::Debug for AnyBucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AnyBucket")
    }
}

impl ObjectStoreRegistry for AnyBucket {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        let remote = Some(url.as_str()).filter(|_| url.scheme() != "file");
        let remote = remote.map(|url| self.0.resolve(url)).transpose().map_err(external)?.flatten();
        Ok(remote.map_or_else(|| Arc::new(LocalFileSystem::new()) as _, |(_, client, _)| client))
    }
}
