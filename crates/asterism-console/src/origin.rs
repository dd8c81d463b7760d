//! Keeps other sites out.
//!
//! A site can have a browser send requests to loopback, and can point a name of its own there. So a
//! request must name a host that is ours, and come from a page of ours.

use std::net::IpAddr;
use std::sync::Arc;

use asterism_db::served::Caller;
use asterism_db::{Error, Result, SqlState};
use axum::Extension;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use crate::Shared;
use crate::problem::Problem;

/// The editor makes its style sheets as it runs. A style cannot load from another host.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data: blob:; font-src 'self'; connect-src 'self'; worker-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const HEADERS: [(&str, &str); 7] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// The names that the operator has listed.
pub(crate) struct Hosts(Vec<Authority>);

fn authority(text: &str) -> Option<Authority> {
    text.parse().ok().filter(|_| !text.contains(['@', '*']))
}

fn address_of(host: &Authority) -> Option<IpAddr> {
    host.host().trim_matches(['[', ']']).parse().ok()
}

fn is_loopback(host: &Authority) -> bool {
    host.host().eq_ignore_ascii_case("localhost")
        || address_of(host).is_some_and(|address| address.is_loopback())
}

fn refused(message: impl Into<String>, hint: &str) -> Error {
    Error::new(SqlState::PERMISSION_DENIED, message).with_hint(hint)
}

impl Hosts {
    pub(crate) fn new(names: &[String]) -> Result<Self> {
        let host = |name: &String| {
            let has_good_port = |host: &Authority| host.port().is_some() || host.host() == name;
            authority(name).filter(has_good_port).ok_or_else(|| {
                Error::new(SqlState::INVALID_ARGUMENT, format!("'{name}' is not a host's name"))
                    .with_hint("console_hosts takes names such as graphs.example.com, with or without a port.")
            })
        };
        names.iter().map(host).collect::<Result<_>>().map(Self)
    }

    /// The host that a request is for. Nobody can point an IP address somewhere else.
    fn host(&self, headers: &HeaderMap) -> Result<Authority> {
        let host = headers.get(header::HOST).and_then(|host| authority(host.to_str().ok()?));
        let host =
            host.ok_or_else(|| refused("the request names no host", "Send a Host header."))?;
        let is_listed = self.0.iter().any(|known| known.host().eq_ignore_ascii_case(host.host()));
        if is_listed || is_loopback(&host) || address_of(&host).is_some() {
            return Ok(host);
        }
        Err(refused(
            format!("the console does not answer to the name {}", host.host()),
            "Use localhost or the server's IP address, or add the name to console_hosts.",
        ))
    }

    /// Where the page that made a request is. That is not `host` if a proxy has rewritten the header.
    fn page(&self, headers: &HeaderMap, host: Authority) -> Result<Authority> {
        let is_foreign = |site: &HeaderValue| site != "same-origin" && site != "none";
        let page = match headers.get(header::ORIGIN) {
            _ if headers.get("sec-fetch-site").is_some_and(is_foreign) => None,
            Some(origin) => (origin.to_str().ok())
                .and_then(|origin| authority(origin.split_once("://")?.1))
                .filter(|page| *page == host || self.0.contains(page)),
            None => Some(host),
        };
        page.ok_or_else(|| {
            refused(
                "the request comes from another site's page",
                "Behind a proxy, add the name and port in the browser's address bar to console_hosts.",
            )
        })
    }
}

pub(crate) async fn guard(
    State(shared): State<Arc<Shared>>,
    Extension(caller): Extension<Caller>,
    mut request: Request,
    next: Next,
) -> Response {
    let (headers, is_api) = (request.headers(), request.uri().path().starts_with("/api/"));
    let mut response = match shared.hosts.host(headers) {
        Err(error) if is_api => Problem::from(error).into_response(),
        Err(error) => (StatusCode::FORBIDDEN, error.report("") + "\n").into_response(),
        Ok(_) if is_api && caller.shuns_tls => {
            let message = "this server takes only connections with TLS";
            Problem::from(refused(message, "Use https://.")).into_response()
        }
        Ok(host) if caller.shuns_tls => {
            Redirect::temporary(&format!("https://{host}/")).into_response()
        }
        // Any site may link to the page, which holds no data.
        Ok(_) if !is_api => next.run(request).await,
        Ok(host) => match shared.hosts.page(headers, host.clone()) {
            Ok(page) => {
                // A proxy is on this machine, and those whom it serves are not.
                let is_relayed =
                    ["forwarded", "x-forwarded-for"].iter().any(|name| headers.contains_key(*name));
                let is_local =
                    caller.is_local && is_loopback(&host) && is_loopback(&page) && !is_relayed;
                request.extensions_mut().insert(Caller { is_local, ..caller });
                next.run(request).await
            }
            Err(error) => Problem::from(error).into_response(),
        },
    };
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
