//! Users' own files, local or on S3, as tables to read and as places to write.

mod confined;
mod export;
mod file_store;
mod float_bounds;
mod found;
mod provider;

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use asterism_error::{Error, Result, SqlState};
use asterism_files::{Format, ReadOptions, Source, TextTable, detect_format, io_error};
use datafusion::catalog::Session;
use parking_lot::Mutex;
use rayon::ThreadPool;

pub use confined::AnyBucket;
pub use file_store::FileStore;
use found::Found;
pub use provider::FileTable;

use crate::{Remotes, Scratch, blocking};

const MOST_SURVEYS: usize = 32;

/// Some files, and how to read them.
#[derive(Clone, Debug, PartialEq)]
pub struct FileRequest {
    /// Paths or URLs of files or folders, or patterns for them.
    pub locations: Vec<String>,
    /// What the user has said about them.
    pub options: ReadOptions,
}

/// A database's way to files.
pub struct Files {
    remotes: Arc<Remotes>,
    scratch: Arc<Scratch>,
    threads: Arc<ThreadPool>,
    /// The latest, each with the identity of its files and options.
    surveys: Mutex<VecDeque<(String, Arc<TextTable>)>>,
}

/// Stops a survey when its statement is dropped.
struct Abandon(Arc<AtomicBool>);

impl Drop for Abandon {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl Files {
    /// Surveys will run on `threads`.
    pub fn new(remotes: Arc<Remotes>, scratch: Arc<Scratch>, threads: Arc<ThreadPool>) -> Self {
        Self { remotes, scratch, threads, surveys: Mutex::default() }
    }

    /// Finds the files and works out their columns. A pattern may match only local files `within` a store.
    pub async fn open(
        &self,
        request: &FileRequest,
        within: Option<&FileStore>,
        session: &dyn Session,
    ) -> Result<FileTable> {
        let mut files = Vec::new();
        for location in &request.locations {
            files.extend(found::find(location, within, &self.remotes).await?);
        }
        let versions: Option<Vec<_>> = files.iter().map(|file| file.version.as_deref()).collect();
        let identity = versions.map(|versions| format!("{versions:?} {:?}", request.options));
        let (first, options) = (files.first().cloned(), request.options.clone());
        let first = first
            .ok_or_else(|| Error::new(SqlState::INVALID_ARGUMENT, "the list of files is empty"))?;
        let format = match options.format {
            Some(format) => format,
            None => blocking(move || detect_format(&*first, &options)).await?,
        };
        request.options.check_apply_to(format)?;
        if format == Format::Parquet {
            return FileTable::parquet(files, identity, &request.options, session).await;
        }
        let table = self.survey(&files, format, &request.options, identity.as_ref()).await?;
        Ok(FileTable::text(files, identity, table))
    }

    /// The bytes of one file, if it has at most `most`.
    pub async fn read(
        &self,
        location: &str,
        within: Option<&FileStore>,
        most: usize,
    ) -> Result<Vec<u8>> {
        let files = found::find(location, within, &self.remotes).await?;
        let [file] = <[_; 1]>::try_from(files).map_err(|files| {
            Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("'{location}' stands for {} files", files.len()),
            )
            .with_hint("Name one file.")
        })?;
        let read = move || {
            let mut bytes = Vec::new();
            file.open()
                .and_then(|reader| reader.take(most as u64 + 1).read_to_end(&mut bytes))
                .map_err(|error| io_error(file.name(), &error))?;
            let too_large = || {
                Error::new(
                    SqlState::LIMIT_EXCEEDED,
                    format!("'{}' is larger than {} MiB", file.name(), most >> 20),
                )
            };
            Some(bytes).filter(|bytes| bytes.len() <= most).ok_or_else(too_large)
        };
        blocking(read).await
    }

    async fn survey(
        &self,
        files: &[Arc<Found>],
        format: Format,
        options: &ReadOptions,
        identity: Option<&String>,
    ) -> Result<Arc<TextTable>> {
        if let Some((_, table)) =
            self.surveys.lock().iter().find(|(known, _)| Some(known) == identity)
        {
            return Ok(Arc::clone(table));
        }
        let sources: Vec<_> =
            files.iter().map(|file| Arc::clone(file) as Arc<dyn Source>).collect();
        let abandon = Abandon(Arc::default());
        let (threads, options, cancelled) =
            (Arc::clone(&self.threads), options.clone(), Arc::clone(&abandon.0));
        let survey =
            move || threads.install(|| TextTable::survey(&sources, format, options, &cancelled));
        let table = Arc::new(blocking(survey).await?);
        let mut surveys = self.surveys.lock();
        surveys.extend(identity.map(|identity| (identity.clone(), Arc::clone(&table))));
        if surveys.len() > MOST_SURVEYS {
            surveys.pop_front();
        }
        Ok(table)
    }
}
