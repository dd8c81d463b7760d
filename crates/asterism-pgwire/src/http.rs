//! `/health` and `/metrics`.

use std::sync::Arc;

use asterism_db::served;
use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::net::TcpListener;

use crate::server::Shared;

pub(crate) async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let routes = Router::new().route("/health", get(health)).route("/metrics", get(metrics));
    if let Err(error) = axum::serve(listener, routes.with_state(shared)).await {
        tracing::error!(%error, "HTTP has stopped");
    }
}

/// The cause goes to the log, since anyone may ask.
async fn health(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    match served::check_health(&shared.database).await {
        _ if *shared.is_stopping.borrow() => (StatusCode::SERVICE_UNAVAILABLE, "stopping\n"),
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::error!(error = error.message(), "the database cannot commit");
            (StatusCode::SERVICE_UNAVAILABLE, "the database cannot commit\n")
        }
    }
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    shared.metrics.memory.set(served::reserved_memory(&shared.database) as i64);
    (
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        shared.metrics.text(),
    )
}
