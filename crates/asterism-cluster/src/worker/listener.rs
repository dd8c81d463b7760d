//! A worker's port.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use datafusion_distributed::{Worker, WorkerQueryContext};
use tokio::net::{TcpListener, lookup_host};
use tokio::task::JoinSet;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};

use super::Site;
use crate::link::{CONNECTION_WINDOW, STREAM_WINDOW, invalid, read_pem};
use crate::semantics::marked;

/// Cancelling a query resets all of its streams at once, which HTTP/2 would take for an attack.
const MOST_RESETS: usize = 1 << 16;

/// It takes connections until it is dropped.
pub struct Listener {
    /// Where.
    pub address: SocketAddr,
    _serving: JoinSet<()>,
}

impl Listener {
    /// `tls` is a PEM certificate chain and its key.
    pub async fn bind(
        site: Arc<Site>,
        listen: &str,
        tls: Option<&(PathBuf, PathBuf)>,
    ) -> Result<Self> {
        let failed = |cause: std::io::Error| {
            Error::new(SqlState::IO, format!("cannot listen on {listen}: {cause}"))
        };
        let addresses = Vec::from_iter(lookup_host(listen).await.map_err(failed)?);
        if !site.link.has_token() && !addresses.iter().all(|address| address.ip().is_loopback()) {
            return Err(invalid(format!(
                "a worker with no token listens only on loopback, and not on {listen}"
            ))
            .with_hint(
                "Set ASTERISM_CLUSTER_TOKEN to one secret on the server and on every worker.",
            ));
        }
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(site.link.timeout / 2))
            .http2_keepalive_timeout(Some(site.link.timeout))
            .http2_max_pending_accept_reset_streams(Some(MOST_RESETS))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        if let Some((chain, key)) = tls {
            let identity = Identity::from_pem(read_pem(chain)?, read_pem(key)?);
            server =
                server.tls_config(ServerTlsConfig::new().identity(identity)).map_err(|cause| {
                    let cause = std::error::Error::source(&cause).unwrap_or(&cause);
                    invalid(format!(
                        "cannot use '{}' with '{}': {cause}",
                        chain.display(),
                        key.display()
                    ))
                })?;
        }
        let listener = TcpListener::bind(&addresses[..]).await.map_err(failed)?;
        let (address, link) = (listener.local_addr().map_err(failed)?, site.link.clone());
        let session = move |query: WorkerQueryContext| {
            std::future::ready(site.session(query).map_err(|error| marked(&error)))
        };
        let admit = move |request: tonic::Request<()>| {
            link.admit(request.metadata().as_ref()).map(|()| request)
        };
        let service = InterceptedService::new(
            Worker::from_session_builder(session).into_worker_server(),
            admit,
        );
        let serve = server
            .add_service(service)
            .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)));
        let mut serving = JoinSet::new();
        serving.spawn(async move {
            if let Err(error) = serve.await {
                tracing::error!(%error, "the worker has stopped listening");
            }
        });
        Ok(Self { address, _serving: serving })
    }
}
