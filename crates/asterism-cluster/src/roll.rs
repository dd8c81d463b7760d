//! The server's workers, and which of them are up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use asterism_error::Result;
use datafusion::execution::TaskContext;
use futures::TryStreamExt;
use futures::future::join_all;
use tokio::sync::watch;
use tokio::task::JoinSet;
use url::Url;

use crate::circuit::Circuit;
use crate::link::{Credentials, Link, invalid};
use crate::semantics::{Semantics, broken};
use crate::wire::{Head, Order, Status};

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const DEFAULT_PORT: u16 = 7433;

/// A database's workers. They are checked for as long as this lasts.
pub struct Cluster {
    pub(crate) link: Link,
    pub(crate) semantics: Semantics,
    pub(crate) peers: Vec<Arc<Peer>>,
    /// Stages of one task go to the first worker of their attempt, so each is first in turn.
    turn: AtomicUsize,
    _checks: JoinSet<()>,
}

pub(crate) struct Peer {
    pub(crate) url: Url,
    circuit: Circuit,
    timeout: Duration,
    /// `None` until the first check.
    health: watch::Sender<Option<Health>>,
}

/// What the last check of a worker found.
#[derive(Clone)]
pub struct Health {
    /// Its answer, or why it gave none.
    pub status: Result<Status, String>,
    /// When it last went down or came up.
    pub since: SystemTime,
    /// How often it has stopped answering, or started anew.
    pub losses: u64,
}

fn address(text: &str) -> Result<Url> {
    let full = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let has_port =
        full.trim_end_matches('/').rsplit(':').next().is_some_and(|end| end.parse::<u16>().is_ok());
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.path() == "/"
            && url.query().is_none()
            && url.username().is_empty()
    };
    let mut url = Url::parse(&full).ok().filter(is_plain).ok_or_else(|| {
        invalid(format!("'{text}' is not a worker's address"))
            .with_hint("Write http://host:port or https://host:port.")
    })?;
    if !has_port {
        let _ = url.set_port(Some(DEFAULT_PORT));
    }
    Ok(url)
}

impl Peer {
    /// Asks it how it is, now.
    pub(crate) async fn check(&self) {
        let asked = self.circuit.round(vec![Order::Status]).try_collect::<Vec<_>>();
        let status = match tokio::time::timeout(self.timeout, asked).await {
            Ok(Ok(mut letters)) => match letters.pop().map(|letter| letter.head) {
                Some(Head::Status(status)) => Ok(status),
                _ => Err("it gives no status".to_owned()),
            },
            Ok(Err(error)) => Err(error.message().to_owned()),
            Err(_) => Err(format!("it has not answered for {:?}", self.timeout)),
        };
        self.health.send_modify(|health| {
            let incarnation =
                |status: &Result<Status, _>| status.as_ref().ok().map(|status| status.incarnation);
            let (before, mut since, mut losses) =
                health.as_ref().map_or((None, SystemTime::now(), 0), |known| {
                    (Some(incarnation(&known.status)), known.since, known.losses)
                });
            if before != Some(incarnation(&status)) {
                (since, losses) =
                    (SystemTime::now(), losses + u64::from(before.flatten().is_some()));
                match &status {
                    Ok(_) => tracing::info!(worker = %self.url, "a worker is up"),
                    Err(problem) => tracing::warn!(worker = %self.url, problem, "a worker is down"),
                }
            }
            *health = Some(Health { status, since, losses });
        });
    }

    async fn once(&self, holds: impl Fn(&Health) -> bool) -> Health {
        let mut changes = self.health.subscribe();
        loop {
            if let Some(health) = changes.borrow_and_update().clone().filter(&holds) {
                return health;
            }
            // The sender is in `self`, so this cannot fail.
            let _ = changes.changed().await;
        }
    }

    /// Waits until it has been lost more often than so many times.
    pub(crate) async fn lost(&self, losses: u64) {
        self.once(|health| health.losses > losses).await;
    }
}

impl Cluster {
    /// It does not wait for the workers, which may start later.
    pub fn new(
        addresses: &[String],
        credentials: &Credentials,
        semantics: Semantics,
    ) -> Result<Arc<Self>> {
        let (link, mut checks) = (Link::new(credentials)?, JoinSet::new());
        let mut peers = Vec::<Arc<Peer>>::new();
        for text in addresses {
            let url = address(text.trim())?;
            if peers.iter().any(|peer| peer.url == url) {
                return Err(invalid(format!("the worker {url} is listed twice")));
            }
            link.channel(&url)?;
            let circuit = Circuit::new(
                &link,
                semantics,
                [url.clone()].into(),
                None,
                &TaskContext::default(),
            )?;
            let peer = Arc::new(Peer {
                url,
                circuit,
                timeout: link.timeout,
                health: watch::Sender::new(None),
            });
            peers.push(Arc::clone(&peer));
            checks.spawn(async move {
                loop {
                    peer.check().await;
                    tokio::time::sleep(CHECK_INTERVAL).await;
                }
            });
        }
        Ok(Arc::new(Self { link, semantics, peers, turn: 0.into(), _checks: checks }))
    }

    /// Each worker's address, and its health once it has been checked.
    pub fn health(&self) -> impl Iterator<Item = (&str, Option<Health>)> {
        self.peers
            .iter()
            .map(|peer| (peer.url.as_str().trim_end_matches('/'), peer.health.borrow().clone()))
    }

    /// Those that are up, each with its losses so far. There is at least one.
    pub(crate) async fn live(&self) -> Result<Vec<(Arc<Peer>, u64)>> {
        let known = async || join_all(self.peers.iter().map(|peer| peer.once(|_| true))).await;
        let mut all = known().await;
        if all.iter().all(|health| health.status.is_err()) {
            join_all(self.peers.iter().map(|peer| peer.check())).await;
            all = known().await;
        }
        let up = self.peers.iter().zip(&all).filter(|(_, health)| health.status.is_ok());
        let mut up = Vec::from_iter(up.map(|(peer, health)| (Arc::clone(peer), health.losses)));
        if let (0, Err(problem)) = (up.len(), &all[0].status) {
            return Err(broken(format!("no worker is up; of {}: {problem}", self.peers[0].url)).with_hint(
                "asterism.workers lists them. SET cluster = off runs statements on the server alone.",
            ));
        }
        let first = self.turn.fetch_add(1, Relaxed) % up.len();
        up.rotate_left(first);
        Ok(up)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_leave_out_its_scheme_and_port() {
        let cases = [
            ("a", "http://a:7433/"),
            ("a:80", "http://a/"),
            ("https://a.b:1/", "https://a.b:1/"),
            ("[::1]", "http://[::1]:7433/"),
        ];
        cases.into_iter().for_each(|(text, url)| assert_eq!(address(text).unwrap().as_str(), url));
        assert!(
            ["", "ftp://a", "a:1/b", "a:x", "u@a"].into_iter().all(|text| address(text).is_err())
        );
    }
}
