//! The HTTP port: its connections, `/health` and `/metrics`.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use asterism_db::served::{self, Caller};
use axum::Router;
use axum::extract::State;
use axum::http::{Request, StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tower::ServiceExt;

use crate::shared::{Shared, accept, is_loopback};
use crate::wire::Socket;

/// The first byte of a TLS handshake, with which no HTTP request starts.
const HANDSHAKE: u8 = 0x16;
/// A browser opens as many.
const SOCKETS_PER_CLIENT: usize = 6;

pub(crate) async fn serve(listener: TcpListener, console: Router, shared: Arc<Shared>) {
    let routes = Router::new().route("/health", get(health)).route("/metrics", get(metrics));
    let routes = routes.with_state(Arc::clone(&shared)).fallback_service(console);
    let (mut callers, room) =
        (JoinSet::new(), SOCKETS_PER_CLIENT * shared.gate.max_connections() + 64);
    let is_local = is_loopback(&listener);
    loop {
        tokio::select! {
            Some(_) = callers.join_next() => {}
            (socket, address) = accept(&listener), if callers.len() < room => {
                callers.spawn(answer(socket, address, is_local, routes.clone(), Arc::clone(&shared)));
            }
        }
    }
}

/// A server with a certificate takes plain HTTP too, so that probes of its health need none.
async fn answer(
    socket: TcpStream,
    address: SocketAddr,
    is_local: bool,
    routes: Router,
    shared: Arc<Shared>,
) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let (mut first, patience) = ([0], shared.settings.login_timeout);
    let open = async {
        socket.peek(&mut first).await?;
        io::Result::<(Box<dyn Socket>, _)>::Ok(match (&shared.https, first) {
            (Some(tls), [HANDSHAKE]) => (Box::new(tls.accept(socket).await?), false),
            (tls, _) => (Box::new(socket), tls.is_some()),
        })
    };
    let (socket, shuns_tls) = tokio::time::timeout(patience, open).await??;
    let routes = routes.map_request(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(Caller { address, is_local, shuns_tls });
        request
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(patience)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(routes));
    connection.await.map_err(io::Error::other)
}

/// The cause goes to the log, since anyone may ask.
async fn health(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    match served::check_health(shared.gate.database()).await {
        _ if *shared.is_stopping.borrow() => (StatusCode::SERVICE_UNAVAILABLE, "stopping\n"),
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::error!(error = error.message(), "the database cannot commit");
            (StatusCode::SERVICE_UNAVAILABLE, "the database cannot commit\n")
        }
    }
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    shared.metrics.connections.set(shared.gate.connections() as i64);
    shared.metrics.memory.set(served::reserved_memory(shared.gate.database()) as i64);
    (
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        shared.metrics.text(),
    )
}
