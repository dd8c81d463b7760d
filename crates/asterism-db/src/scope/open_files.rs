//! The files of one statement.

use std::sync::Arc;

use asterism_error::{Error, Result};
use asterism_storage::{FileRequest, FileTable};
use parking_lot::Mutex;

/// Planning cannot wait for a file, so it notes the one that it wants and fails, and is run again once that is open.
#[derive(Clone, Default)]
pub(crate) struct OpenFiles(Arc<Mutex<Requests>>);

#[derive(Default)]
struct Requests {
    open: Vec<(FileRequest, Arc<FileTable>)>,
    wanted: Option<FileRequest>,
}

impl OpenFiles {
    /// Each request has a label of its own, as DataFusion takes scans with the same label for the same rows.
    pub(crate) fn labelled(&self, request: FileRequest) -> Result<(String, Arc<FileTable>)> {
        let mut requests = self.0.lock();
        let mut alike = requests
            .open
            .iter()
            .filter(|(known, _)| known.locations == request.locations)
            .enumerate();
        let Some((index, (_, table))) = alike.find(|(_, (known, _))| *known == request) else {
            requests.wanted = Some(request);
            return Err(Error::internal("a file is not open yet"));
        };
        let label = format!("'{}'{}", request.locations.join("', '"), "'".repeat(index));
        Ok((label, Arc::clone(table)))
    }

    pub(crate) fn take_wanted(&self) -> Option<FileRequest> {
        self.0.lock().wanted.take()
    }

    pub(crate) fn add(&self, request: FileRequest, table: FileTable) {
        self.0.lock().open.push((request, table.into()));
    }
}
