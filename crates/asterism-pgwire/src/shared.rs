//! What the two ports and their connections share.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use asterism_db::served::Gate;
use asterism_db::{Error, Monitor, SqlState};
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

use crate::metrics::Metrics;

/// How a server listens, and its limits.
pub struct Settings {
    /// The host and port for SQL.
    pub listen: String,
    /// The host and port for HTTP.
    pub http: String,
    /// The PEM files of a certificate chain and its key.
    pub tls: Option<(PathBuf, PathBuf)>,
    /// The bytes of a client's largest message, or row of `COPY`.
    pub max_message_size: usize,
    /// How long a client has to log in.
    pub login_timeout: Duration,
}

/// What the connections share.
pub(crate) struct Shared {
    pub(crate) gate: Arc<Gate>,
    pub(crate) settings: Settings,
    pub(crate) is_loopback: bool,
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) https: Option<TlsAcceptor>,
    /// By pid and secret key.
    pub(crate) cancellable: Mutex<HashMap<(i32, i32), Monitor>>,
    pub(crate) metrics: Metrics,
    pub(crate) is_stopping: watch::Sender<bool>,
}

impl Shared {
    pub(crate) async fn stopping(&self) -> Error {
        let _ = self.is_stopping.subscribe().wait_for(|is| *is).await;
        Error::new(SqlState::TERMINATED, "the server is stopping")
    }
}

pub(crate) fn is_loopback(listener: &TcpListener) -> bool {
    listener.local_addr().is_ok_and(|address| address.ip().is_loopback())
}

/// The next connection. A failure is most often a lack of file descriptors, which passes.
pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
