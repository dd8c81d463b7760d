//! One try at some work on the workers that are up, and the rule for trying again.

use std::collections::BTreeMap;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState};
use asterism_query::Environment;
use bytes::Bytes;
use datafusion::execution::TaskContext;
use futures::future::{join_all, select_all};
use futures::stream::BoxStream;
use futures::{FutureExt, TryStreamExt};
use parking_lot::Mutex;

use crate::circuit::Circuit;
use crate::roll::{Cluster, Peer};
use crate::semantics::{broken, bug};
use crate::wire::{Head, Letter, Opening, Order, Usage};

/// Beyond one for each worker.
const SPARE_ATTEMPTS: usize = 2;

/// The attempts at one part of a statement.
pub(crate) struct Tries<'a> {
    cluster: &'a Cluster,
    environment: &'a Environment,
    pub(crate) count: usize,
    /// Those of the latest, each with its losses when that began.
    peers: Vec<(Arc<Peer>, u64)>,
}

impl<'a> Tries<'a> {
    pub(crate) fn new(cluster: &'a Cluster, environment: &'a Environment) -> Self {
        Self { cluster, environment, count: 0, peers: Vec::new() }
    }

    /// Begins another, on the workers that are up now.
    pub(crate) async fn next(&mut self) -> Result<usize> {
        (self.peers, self.count) = (self.cluster.live().await?, self.count + 1);
        Ok(self.peers.len())
    }

    /// Awaits an attempt's work. `None` means that it is to be tried again.
    pub(crate) async fn watch<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<Option<T>> {
        let lost = || {
            let each = self.peers.iter().map(|(peer, losses)| peer.lost(*losses).boxed());
            select_all(each).map(|(_, index, _)| {
                broken(format!("the worker {} was lost", self.peers[index].0.url))
            })
        };
        let error = tokio::select! {
            outcome = work => match outcome {
                Ok(value) => return Ok(Some(value)),
                Err(error) if is_the_network(&error) => {
                    let checks = join_all(self.peers.iter().map(|(peer, _)| peer.check()));
                    tokio::select! { _ = checks => {}, _ = lost() => {} }
                    lost().now_or_never().unwrap_or(error.reworded("a connection to a worker failed: "))
                }
                Err(error) => lost().now_or_never().ok_or(error)?,
            },
            error = lost() => error,
        };
        if self.count >= self.cluster.peers.len() + SPARE_ATTEMPTS {
            return Err(broken(format!("gave up after {} attempts: {}", self.count, error.message())).with_hint(
                "Every worker must reach the others at the addresses that the server has. asterism.workers lists them.",
            ));
        }
        self.environment.activity.notice(format!("{}, so its work is done again", error.message()));
        Ok(None)
    }

    /// Has `tasks` places on the latest attempt's workers set themselves up.
    pub(crate) async fn open(
        &self,
        tasks: usize,
        functions: BTreeMap<String, String>,
        graph: Option<(String, Bytes)>,
        context: &TaskContext,
    ) -> Result<Attempt<'a>> {
        let Self { cluster, environment, .. } = *self;
        let places: Arc<[_]> =
            self.peers.iter().cycle().take(tasks).map(|(peer, _)| peer.url.clone()).collect();
        let circuit = |attempt| {
            Circuit::new(&cluster.link, cluster.semantics, Arc::clone(&places), attempt, context)
        };
        let (attempt, graph_memory) = (uuid::Uuid::new_v4().to_string(), environment.graph_memory);
        let zone =
            context.session_config().options().execution.time_zone.clone().unwrap_or_default();
        let opening = Opening { attempt: attempt.clone(), zone, graph_memory, functions, graph };
        let mut lease = circuit(None)?.round(vec![Order::Open(opening.into()); tasks]);
        for _ in 0..tasks {
            lease.try_next().await?.ok_or_else(cut_short)?;
        }
        let usage = vec![Usage::default(); tasks].into();
        Ok(Attempt { circuit: circuit(Some(&attempt))?, environment, usage, _lease: lease.into() })
    }
}

/// A statement that is cancelled here is dropped, so a cancel that is heard of is a worker's, which has given
/// the server up.
pub(crate) fn is_the_network(error: &Error) -> bool {
    matches!(error.sql_state(), SqlState::CONNECTION_FAILURE | SqlState::CANCELLED)
}

fn cut_short() -> Error {
    broken("its answer was cut short")
}

/// The workers keep its state until this is dropped, or the server's connection goes.
pub(crate) struct Attempt<'a> {
    pub(crate) circuit: Circuit,
    environment: &'a Environment,
    /// For each task.
    pub(crate) usage: Mutex<Vec<Usage>>,
    _lease: Mutex<BoxStream<'static, Result<Letter>>>,
}

impl Attempt<'_> {
    /// Shows `heed` the letters of `tasks` tasks, until they end or it says that it wants no more.
    pub(crate) async fn hear(
        &self,
        mut letters: BoxStream<'static, Result<Letter>>,
        mut tasks: usize,
        mut heed: impl FnMut(Letter) -> Result<bool>,
    ) -> Result<()> {
        // A task gives its last letter after it has been handed all that is for it. The streams' ends are not waited for.
        while tasks > 0 {
            let letter = letters.try_next().await?.ok_or_else(cut_short)?;
            let Head::Done(mut usage) = letter.head else {
                if heed(letter)? { continue } else { break }
            };
            usage.notices.drain(..).for_each(|text| self.environment.activity.notice_once(text));
            *self
                .usage
                .lock()
                .get_mut(letter.from as usize)
                .ok_or_else(|| bug("an unknown task"))? = usage;
            tasks -= 1;
        }
        if tasks == 0 {
            tokio::spawn(letters.try_for_each(async |_| Ok(())));
        }
        Ok(())
    }

    /// Gives every task the same order.
    pub(crate) async fn tell(
        &self,
        order: Order,
        heed: impl FnMut(Letter) -> Result<bool>,
    ) -> Result<()> {
        self.tell_each(vec![order; self.circuit.tasks], heed).await
    }

    pub(crate) async fn tell_each(
        &self,
        orders: Vec<Order>,
        heed: impl FnMut(Letter) -> Result<bool>,
    ) -> Result<()> {
        self.hear(self.circuit.round(orders), self.circuit.tasks, heed).await
    }
}

/// For an order that has no reply but its end.
pub(crate) fn unexpected(_: Letter) -> Result<bool> {
    Err(bug("a worker gave a reply that was not asked for"))
}
