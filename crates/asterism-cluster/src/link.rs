//! Connections to workers, and the checks that a worker makes of its callers.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use asterism_error::{Error, Result, SqlState};
use asterism_query::external;
use async_trait::async_trait;
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{ChannelResolver, WorkerChannel};
use http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;
use subtle::ConstantTimeEq;
use tokio::runtime::Handle;
use tonic::Status;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tower::ServiceExt;
use url::Url;

/// The header that names the attempt that a task belongs to.
pub(crate) const ATTEMPT: &str = "asterism-attempt";
const TOKEN: &str = "authorization";
const VERSION: &str = "asterism-version";
const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// How much of one stream may be on its way.
pub(crate) const STREAM_WINDOW: u32 = 2 << 20;
/// So large that streams whose readers are slow do not hold up the others, such as health checks.
pub(crate) const CONNECTION_WINDOW: u32 = 1 << 30;

/// What the processes of a cluster know each other by.
#[derive(Clone)]
pub struct Credentials {
    /// The secret that they share.
    pub token: Option<String>,
    /// The PEM certificates that those of workers must be signed by.
    pub authority: Option<PathBuf>,
    /// How long one may be silent before the others take it for gone.
    pub timeout: Duration,
}

#[derive(Clone)]
pub(crate) struct Link {
    token: Option<HeaderValue>,
    tls: Option<ClientTlsConfig>,
    pub(crate) timeout: Duration,
    channels: Arc<Mutex<HashMap<Url, Channel>>>,
    /// Connections outlive the statement that makes them, and perhaps its threads.
    runtime: Handle,
}

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

pub(crate) fn read_pem(path: &Path) -> Result<Vec<u8>> {
    let unusable = |cause: &dyn std::fmt::Display| {
        invalid(format!("cannot use '{}': {cause}", path.display()))
    };
    let text = std::fs::read_to_string(path).map_err(|cause| unusable(&cause))?;
    text.contains("-----BEGIN").then(|| text.into()).ok_or_else(|| unusable(&"it is not PEM"))
}

impl Link {
    pub(crate) fn new(Credentials { token, authority, timeout }: &Credentials) -> Result<Self> {
        let header = |token: &String| {
            let is_plain = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
            let mut value =
                HeaderValue::try_from(format!("Bearer {token}")).ok().filter(|_| is_plain);
            value.iter_mut().for_each(|value| value.set_sensitive(true));
            value.ok_or_else(|| {
                invalid("the cluster token must be ASCII with no spaces, and not empty")
            })
        };
        let trusting = |pem| ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem));
        Ok(Self {
            token: token.as_ref().map(header).transpose()?,
            tls: authority.as_deref().map(read_pem).transpose()?.map(trusting),
            timeout: *timeout,
            channels: Arc::default(),
            runtime: Handle::current(),
        })
    }

    pub(crate) fn has_token(&self) -> bool {
        self.token.is_some()
    }

    /// It connects when it is first used, and again after a failure.
    pub(crate) fn channel(&self, url: &Url) -> Result<Channel> {
        let mut channels = self.channels.lock();
        if let Some(channel) = channels.get(url) {
            return Ok(channel.clone());
        }
        let unusable = |cause: tonic::transport::Error| {
            invalid(format!("cannot use the worker {url}: {cause:?}"))
        };
        let endpoint = Endpoint::from_shared(url.to_string()).map_err(unusable)?;
        let endpoint = match (url.scheme(), &self.tls) {
            ("https", Some(tls)) => endpoint.tls_config(tls.clone()).map_err(unusable)?,
            ("http", None) => endpoint,
            _ => {
                return Err(invalid(format!("the worker {url} and cluster_ca do not go together")).with_hint(
                    "For TLS, give https:// addresses, and --cluster-ca to the server and to every worker.",
                ));
            }
        };
        let _entered = self.runtime.enter();
        let channel = endpoint
            .connect_timeout(self.timeout)
            .http2_keep_alive_interval(self.timeout)
            .keep_alive_timeout(self.timeout)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .connect_lazy();
        Ok(channels.entry(url.clone()).or_insert(channel).clone())
    }

    fn sign(&self, headers: &mut HeaderMap) {
        headers.insert(VERSION, HeaderValue::from_static(RELEASE));
        headers
            .extend(self.token.clone().map(|token| (http::HeaderName::from_static(TOKEN), token)));
    }

    /// A worker's check of a request. A caller with no token learns nothing, not even the version.
    pub(crate) fn admit(&self, headers: &HeaderMap) -> Result<(), Status> {
        let [own, given] = [self.token.as_ref(), headers.get(TOKEN)]
            .map(|token| token.map_or(&[][..], HeaderValue::as_bytes));
        if !bool::from(own.ct_eq(given)) {
            return Err(Status::unauthenticated("it has another ASTERISM_CLUSTER_TOKEN"));
        }
        match headers.get(VERSION).and_then(|version| version.to_str().ok()) {
            Some(RELEASE) => Ok(()),
            other => Err(Status::failed_precondition(format!(
                "it runs Asterism {RELEASE}, and its caller runs {}",
                other.unwrap_or("something else")
            ))),
        }
    }
}

#[async_trait]
impl ChannelResolver for Link {
    async fn get_worker_client_for_url(
        &self,
        url: &Url,
    ) -> datafusion::error::Result<Box<dyn WorkerChannel>> {
        let (channel, link) = (self.channel(url).map_err(external)?, self.clone());
        let signed = channel.map_request(move |mut request: http::Request<_>| {
            link.sign(request.headers_mut());
            request
        });
        Ok(create_worker_client(BoxCloneSyncChannel::new(signed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(token: Option<&str>) -> Link {
        let token = token.map(str::to_owned);
        Link::new(&Credentials { token, authority: None, timeout: Duration::from_secs(1) }).unwrap()
    }

    #[tokio::test]
    async fn a_worker_admits_only_its_own_token_and_release() {
        let tokens = [None, Some("a"), Some("ab")];
        for (own, given) in tokens.into_iter().flat_map(|own| tokens.map(|given| (own, given))) {
            let mut headers = HeaderMap::new();
            link(given).sign(&mut headers);
            assert_eq!(link(own).admit(&headers).is_ok(), own == given);
            headers.insert(VERSION, HeaderValue::from_static("0.0.1"));
            let refusal = link(own).admit(&headers).unwrap_err();
            assert_eq!(refusal.message().contains("its caller runs 0.0.1"), own == given);
        }
    }
}
