//! What `/metrics` counts.

use asterism_db::Error;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type ByState = Family<[(&'static str, &'static str); 1], Counter>;

pub(crate) struct Metrics {
    pub(crate) connections: Gauge,
    pub(crate) logins: ByState,
    pub(crate) errors: ByState,
    pub(crate) statement_seconds: Histogram,
    pub(crate) rows_sent: Counter,
    pub(crate) memory: Gauge,
    registry: Registry,
}

/// Counts one outcome, by its SQLSTATE.
pub(crate) fn count(family: &ByState, failure: Option<&Error>) {
    family
        .get_or_create(&[("sqlstate", failure.map_or("00000", |error| error.sql_state().code()))])
        .inc();
}

impl Metrics {
    pub(crate) fn new() -> Self {
        fn add<M: prometheus_client::registry::Metric + Clone>(
            registry: &mut Registry,
            name: &str,
            help: &str,
            metric: M,
        ) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("asterism");
        let times = Histogram::new(exponential_buckets(0.001, 4.0, 11));
        Self {
            connections: add(
                &mut registry,
                "connections",
                "Clients that are logged in",
                Gauge::default(),
            ),
            logins: add(
                &mut registry,
                "logins",
                "Attempts to log in, by outcome",
                Family::default(),
            ),
            errors: add(&mut registry, "errors", "Errors sent to clients", Family::default()),
            statement_seconds: add(
                &mut registry,
                "statement_seconds",
                "Time to run a statement and send its rows",
                times,
            ),
            rows_sent: add(&mut registry, "rows_sent", "Rows sent to clients", Counter::default()),
            memory: add(
                &mut registry,
                "reserved_memory_bytes",
                "Memory that queries and cached graphs hold",
                Gauge::default(),
            ),
            registry,
        }
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
