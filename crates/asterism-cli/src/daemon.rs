//! What a server and a worker have in common: a file store, TLS, a log, and running until a signal.

use std::path::PathBuf;

use asterism_db::served::{FileStore, memory_limit};
use asterism_db::{Database, Options};
use clap::Args;
use tokio::signal::unix::{SignalKind, signal};

use crate::allocator;
use crate::failure::Failure;
use crate::settings::{ConfigFile, LogFormat};

/// Opens the database of a process that runs for long.
pub(crate) async fn open(options: Options) -> Result<Database, Failure> {
    let database = Database::open(options).await?;
    allocator::fit_pages_to(memory_limit(&database));
    Ok(database)
}

#[derive(Args)]
pub(crate) struct DaemonFlags {
    /// The folder or s3:// URL in which queries can name files [default: files, in the data folder]
    #[arg(long, env = "ASTERISM_FILES", value_name = "DIR")]
    files: Option<String>,
    /// A PEM certificate chain; with it, every caller must use TLS
    #[arg(long, env = "ASTERISM_TLS_CERTIFICATE", value_name = "FILE")]
    tls_certificate: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, env = "ASTERISM_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// How the log is written to standard error [default: text]
    #[arg(long, env = "ASTERISM_LOG_FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
}

impl DaemonFlags {
    /// Starts the log, and returns what waits for the signal to stop.
    pub(crate) fn start(
        &self,
        file: &ConfigFile,
    ) -> Result<impl Future<Output = ()> + use<>, Failure> {
        let log = tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        match self.log_format.or(file.log_format) {
            Some(LogFormat::Json) => log.json().flatten_event(true).init(),
            _ => log.init(),
        }
        let listen = |kind| {
            signal(kind)
                .map_err(|error| Failure::new(format!("cannot listen for signals: {error}")))
        };
        let (mut terminate, mut interrupt) =
            (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
        // Other servers reload on this one, so sending it must not end the process.
        let mut hang_up = listen(SignalKind::hangup())?;
        tokio::spawn(async move {
            while hang_up.recv().await.is_some() {
                tracing::warn!(
                    "SIGHUP does nothing: settings and certificates are read only at the start"
                );
            }
        });
        Ok(async move {
            tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        })
    }

    /// The certificate chain and the key.
    pub(crate) fn tls(&self, file: &ConfigFile) -> Result<Option<(PathBuf, PathBuf)>, Failure> {
        let chain = self.tls_certificate.clone().or(file.tls_certificate.clone());
        match (chain, self.tls_key.clone().or(file.tls_key.clone())) {
            (Some(_), None) | (None, Some(_)) => {
                Err(Failure::new("TLS needs both tls_certificate and tls_key"))
            }
            (chain, key) => Ok(chain.zip(key)),
        }
    }

    /// Where the file store is, if there is one.
    pub(crate) fn files(
        &self,
        file: &ConfigFile,
        data: Option<&str>,
    ) -> Result<Option<String>, Failure> {
        let data = data.map(|data| data.trim_end_matches('/'));
        let given = self.files.clone().or(file.files.clone());
        let Some(location) = given.or(data.map(|data| format!("{data}/files"))) else {
            return Ok(None);
        };
        let store = FileStore::open(&location)?;
        if data.is_some_and(|data| {
            ["log", "tables"].iter().any(|part| store.holds(&format!("{data}/{part}")))
        }) {
            return Err(Failure::new(format!(
                "the file store '{location}' holds the database's own files, which clients could then read and overwrite"
            )));
        }
        Ok(Some(location))
    }
}
