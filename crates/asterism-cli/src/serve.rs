//! `asterism serve`.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use asterism_db::Database;
use asterism_db::served::FileStore;
use asterism_pgwire::{Server, Settings};
use clap::{Args, ValueEnum};
use serde::Deserialize;
use tokio::signal::unix::{SignalKind, signal};

use crate::failure::Failure;
use crate::settings::{ConfigFile, DatabaseFlags, Size};

#[derive(Args)]
#[command(
    after_help = "ASTERISM_PASSWORD sets the password of the user asterism. Without one, only loopback is served."
)]
pub(crate) struct ServeFlags {
    /// Where PostgreSQL's clients connect [default: 127.0.0.1:5433]
    #[arg(long, env = "ASTERISM_LISTEN", value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Where /health and /metrics are served [default: 127.0.0.1:8433]
    #[arg(long, env = "ASTERISM_HTTP", value_name = "HOST:PORT")]
    http: Option<String>,
    /// The folder or s3:// URL in which clients can name files [default: files, in the data folder]
    #[arg(long, env = "ASTERISM_FILES", value_name = "DIR")]
    files: Option<String>,
    /// A PEM certificate chain; with it, every client must use TLS
    #[arg(long, env = "ASTERISM_TLS_CERTIFICATE", value_name = "FILE")]
    tls_certificate: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, env = "ASTERISM_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// How many clients can be logged in [default: 400]
    #[arg(long, env = "ASTERISM_MAX_CONNECTIONS", value_name = "N")]
    max_connections: Option<NonZeroU16>,
    /// The largest statement, set of parameters or copied row [default: 64MiB]
    #[arg(long, env = "ASTERISM_MAX_MESSAGE_SIZE", value_name = "SIZE")]
    max_message_size: Option<Size>,
    /// How long a client has to log in [default: 30]
    #[arg(long, env = "ASTERISM_LOGIN_TIMEOUT", value_name = "SECONDS")]
    login_timeout: Option<NonZeroU16>,
    /// How the log is written to standard error [default: text]
    #[arg(long, env = "ASTERISM_LOG_FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

pub(crate) async fn run(
    flags: ServeFlags,
    database: DatabaseFlags,
    file: ConfigFile,
) -> Result<(), Failure> {
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match flags.log_format.or(file.log_format) {
        Some(LogFormat::Json) => log.json().flatten_event(true).init(),
        _ => log.init(),
    }
    let listen = |kind| {
        signal(kind).map_err(|error| Failure::new(format!("cannot listen for signals: {error}")))
    };
    let (mut terminate, mut interrupt) =
        (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let data = database.data(&file);
    let database = Database::open(database.settle(&file)).await?;
    let served = async {
        let server = Server::bind(database.clone(), flags.settle(file, data.as_deref())?).await?;
        if data.is_none() {
            tracing::warn!("without --data, the database is thrown away when the server stops");
        }
        server
            .run(async {
                tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
            })
            .await;
        Ok(())
    };
    served.await.and(database.close().await.map_err(Failure::from))
}

impl ServeFlags {
    fn settle(self, file: ConfigFile, data: Option<&str>) -> Result<Settings, Failure> {
        let tls =
            match (self.tls_certificate.or(file.tls_certificate), self.tls_key.or(file.tls_key)) {
                (Some(_), None) | (None, Some(_)) => {
                    return Err(Failure::new("TLS needs both tls_certificate and tls_key"));
                }
                (chain, key) => chain.zip(key),
            };
        let password = std::env::var_os("ASTERISM_PASSWORD")
            .map(|text| text.into_string().ok().filter(|text| !text.is_empty()));
        Ok(Settings {
            listen: self.listen.or(file.listen).unwrap_or("127.0.0.1:5433".into()),
            http: self.http.or(file.http).unwrap_or("127.0.0.1:8433".into()),
            files: file_store(self.files.or(file.files), data)?,
            password: password
                .map(|text| {
                    text.ok_or_else(|| Failure::new("ASTERISM_PASSWORD is empty, or not UTF-8"))
                })
                .transpose()?,
            tls,
            max_connections: self
                .max_connections
                .or(file.max_connections)
                .map_or(400, |count| count.get().into()),
            max_message_size: self
                .max_message_size
                .or(file.max_message_size)
                .map_or(64 << 20, |Size(bytes)| bytes),
            login_timeout: Duration::from_secs(
                self.login_timeout
                    .or(file.login_timeout)
                    .map_or(30, |seconds| seconds.get().into()),
            ),
        })
    }
}

fn file_store(files: Option<String>, data: Option<&str>) -> Result<FileStore, Failure> {
    let data = data.map(|data| data.trim_end_matches('/'));
    let Some(location) = files.or(data.map(|data| format!("{data}/files"))) else {
        return Ok(FileStore::NONE);
    };
    let store = FileStore::open(&location)?;
    if data.is_some_and(|data| {
        ["log", "tables"].iter().any(|part| store.holds(&format!("{data}/{part}")))
    }) {
        return Err(Failure::new(format!(
            "the file store '{location}' holds the database's own files, which clients could then read and overwrite"
        )));
    }
    Ok(store)
}
