//! Listens, and stops.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use asterism_db::served::Gate;
use asterism_db::{Error, Result, SqlState};
use axum::Router;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::metrics::Metrics;
use crate::shared::{Settings, Shared, accept, is_loopback};
use crate::{http, login, tls};

/// A server that has its ports.
pub struct Server {
    shared: Arc<Shared>,
    sql: TcpListener,
    http: TcpListener,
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
    pub async fn bind(gate: Arc<Gate>, settings: Settings) -> Result<Self> {
        let acceptor = |protocol| {
            let files = settings.tls.as_ref();
            files.map(|(chain, key)| tls::acceptor(chain, key, protocol)).transpose()
        };
        let (tls, https) = (acceptor("postgresql")?, acceptor("http/1.1")?);
        let sql = bind(&settings.listen, "listen", gate.has_password()).await?;
        let http = bind(&settings.http, "http", gate.has_password()).await?;
        let shared = Shared {
            gate,
            is_loopback: is_loopback(&sql),
            tls,
            https,
            cancellable: Mutex::default(),
            metrics: Metrics::new(),
            is_stopping: watch::Sender::new(false),
            settings,
        };
        Ok(Self { shared: shared.into(), sql, http })
    }

    /// Serves until `stop`. Then it cancels what is running, and tells each client.
    ///
    /// `console` gets the HTTP requests that are not for health or metrics, each with its
    /// [`Caller`](asterism_db::served::Caller).
    pub async fn run(self, console: Option<Router>, stop: impl Future<Output = ()>) {
        let Self { shared, sql, http } = self;
        let address = |listener: &TcpListener| {
            listener.local_addr().map(|address| address.to_string()).unwrap_or_default()
        };
        let scheme = if shared.tls.is_some() { "https" } else { "http" };
        tracing::info!(
            listen = address(&sql),
            http = address(&http),
            console = console.as_ref().map(|_| format!("{scheme}://{}/", address(&http))),
            tls = shared.tls.is_some(),
            passwords = shared.gate.has_password(),
            "listening"
        );
        if !shared.is_loopback && shared.tls.is_none() {
            tracing::warn!(
                "queries and rows cross the network unencrypted; set tls_certificate and tls_key"
            );
        }
        if console.is_some() && !is_loopback(&http) && shared.tls.is_none() {
            tracing::warn!(
                "the console's passwords cross the network unencrypted; set tls_certificate and tls_key, or console = false"
            );
        }
        let http =
            tokio::spawn(http::serve(http, console.unwrap_or_default(), Arc::clone(&shared)));
        // Beyond the seats there is room to log in, to be refused, and to cancel.
        let (mut clients, room) = (JoinSet::new(), 2 * shared.gate.max_connections() + 16);
        let mut stop = std::pin::pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                Some(_) = clients.join_next() => {}
                (socket, address) = accept(&sql), if clients.len() < room => {
                    clients.spawn(login::greet(socket, address, Arc::clone(&shared)));
                }
            }
        }
        tracing::info!(connections = clients.len(), "stopping");
        drop(sql);
        shared.is_stopping.send_replace(true);
        while clients.join_next().await.is_some() {}
        http.abort();
    }
}
