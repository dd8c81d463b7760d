//! Listens, and stops.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use asterism_db::served::{self, FileStore, SUPERUSER, Verifier};
use asterism_db::{Database, Error, Monitor, Result, SqlState};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

use crate::metrics::Metrics;
use crate::{http, login, tls};

/// How a server listens, and its limits.
pub struct Settings {
    /// The host and port for SQL.
    pub listen: String,
    /// The host and port for HTTP.
    pub http: String,
    /// Where clients can name files.
    pub files: FileStore,
    /// That of the role `asterism`, in the place of any that is stored.
    pub password: Option<String>,
    /// The PEM files of a certificate chain and its key.
    pub tls: Option<(PathBuf, PathBuf)>,
    /// How many clients can be logged in.
    pub max_connections: usize,
    /// The bytes of a client's largest message, or row of `COPY`.
    pub max_message_size: usize,
    /// How long a client has to log in.
    pub login_timeout: Duration,
}

/// A server that has its ports.
pub struct Server {
    shared: Arc<Shared>,
    sql: TcpListener,
    http: TcpListener,
}

/// What the connections share.
pub(crate) struct Shared {
    pub(crate) database: Database,
    pub(crate) settings: Settings,
    /// That of the password in the settings.
    verifier: Option<String>,
    is_loopback: bool,
    pub(crate) tls: Option<TlsAcceptor>,
    /// From this come the salts of users who do not exist.
    pub(crate) secret: [u8; 32],
    pub(crate) seats: Semaphore,
    /// By pid and secret key.
    pub(crate) cancellable: Mutex<HashMap<(i32, i32), Monitor>>,
    pub(crate) metrics: Metrics,
    pub(crate) is_stopping: watch::Sender<bool>,
}

impl Shared {
    pub(crate) fn verifier(&self, user: &str) -> Option<Verifier> {
        let own = self.verifier.clone().filter(|_| user == SUPERUSER);
        Verifier::parse(&own.or_else(|| served::role(&self.database, user)?.password)?)
    }

    /// Whether a role that has no password can log in without one.
    pub(crate) fn trusts(&self) -> bool {
        self.is_loopback && self.verifier(SUPERUSER).is_none()
    }

    pub(crate) async fn stopping(&self) -> Error {
        let _ = self.is_stopping.subscribe().wait_for(|is| *is).await;
        Error::new(SqlState::TERMINATED, "the server is stopping")
    }
}

async fn bind(address: &str, flag: &str, has_password: bool) -> Result<TcpListener> {
    let unusable = |error: io::Error| {
        let hint = match error.kind() {
            io::ErrorKind::AddrInUse => {
                format!("Stop the program that has the port, or give another with --{flag}.")
            }
            _ => format!(
                "Give --{flag} an address of this machine and a port, as in 127.0.0.1:5433."
            ),
        };
        Error::new(SqlState::IO, format!("cannot listen on {address}: {error}")).with_hint(hint)
    };
    let places: Vec<SocketAddr> =
        tokio::net::lookup_host(address).await.map_err(unusable)?.collect();
    if !has_password && !places.iter().all(|place| place.ip().is_loopback()) {
        return Err(Error::new(
            SqlState::INVALID_LOGIN,
            format!("with no password, the server listens only on loopback, and not on {address}"),
        )
        .with_hint("Set ASTERISM_PASSWORD."));
    }
    TcpListener::bind(&places[..]).await.map_err(unusable)
}

impl Server {
    /// Checks the settings, and takes the ports.
    pub async fn bind(database: Database, settings: Settings) -> Result<Self> {
        let verifier = settings.password.as_deref().map(Verifier::text_for);
        let has_password = verifier.is_some()
            || served::role(&database, SUPERUSER).is_some_and(|role| role.password.is_some());
        let tls =
            settings.tls.as_ref().map(|(chain, key)| tls::acceptor(chain, key)).transpose()?;
        let sql = bind(&settings.listen, "listen", has_password).await?;
        let http = bind(&settings.http, "http", has_password).await?;
        let shared = Shared {
            database,
            verifier,
            is_loopback: sql.local_addr().is_ok_and(|address| address.ip().is_loopback()),
            tls,
            secret: rand::random(),
            seats: Semaphore::new(settings.max_connections),
            cancellable: Mutex::default(),
            metrics: Metrics::new(),
            is_stopping: watch::Sender::new(false),
            settings,
        };
        Ok(Self { shared: shared.into(), sql, http })
    }

    /// Serves until `stop`. Then it cancels what is running, and tells each client.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let Self { shared, sql, http } = self;
        let address = |listener: &TcpListener| {
            listener.local_addr().map(|address| address.to_string()).unwrap_or_default()
        };
        tracing::info!(
            listen = address(&sql),
            http = address(&http),
            tls = shared.tls.is_some(),
            passwords = !shared.trusts(),
            "listening"
        );
        if !shared.is_loopback && shared.tls.is_none() {
            tracing::warn!(
                "queries and rows cross the network unencrypted; set tls_certificate and tls_key"
            );
        }
        let http = tokio::spawn(http::serve(http, Arc::clone(&shared)));
        // Beyond the seats there is room to log in, to be refused, and to cancel.
        let (mut clients, room) = (JoinSet::new(), 2 * shared.settings.max_connections + 16);
        let mut stop = std::pin::pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                Some(_) = clients.join_next() => {}
                accepted = sql.accept(), if clients.len() < room => match accepted {
                    Ok((socket, address)) => drop(clients.spawn(login::greet(socket, address, Arc::clone(&shared)))),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                },
            }
        }
        tracing::info!(connections = clients.len(), "stopping");
        drop(sql);
        shared.is_stopping.send_replace(true);
        while clients.join_next().await.is_some() {}
        http.abort();
    }
}
