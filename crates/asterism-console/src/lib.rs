//! The web console: a page from inside the binary, and the few routes that it calls.
//!
//! `web/src/api.ts` describes the routes. Whatever SQL can do goes through `/api/query`.
//!
//! This crate is internal.

mod assets;
mod body;
mod download;
mod events;
mod inputs;
mod login;
mod origin;
mod problem;
mod query;
mod rows;
mod sessions;
mod statement;
mod turn;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use asterism_db::Result;
use asterism_db::served::Gate;
use axum::routing::{any, get, post};
use axum::{Router, middleware};
use tokio::sync::Semaphore;

use origin::Hosts;
use sessions::Sessions;

/// The most rows of one statement's result.
const RESULT_ROWS: usize = 200_000;
/// The most bytes of rows in the answer to one request.
const RESULT_BYTES: usize = 64 << 20;

/// The console's names and limits.
pub struct Settings {
    /// The names that it answers to, besides `localhost` and IP addresses.
    pub hosts: Vec<String>,
    /// How long a session lasts without a request.
    pub idle_timeout: Duration,
    /// How long a page has to send its password.
    pub login_timeout: Duration,
    /// The bytes of the largest request, other than an upload.
    pub max_request_size: usize,
    /// The bytes of the largest upload.
    pub max_upload_size: usize,
    /// The bytes of the largest download.
    pub max_download_size: usize,
}

/// The console of one server.
pub struct Console(Arc<Shared>);

/// What the requests share.
struct Shared {
    gate: Arc<Gate>,
    settings: Settings,
    hosts: Hosts,
    sessions: Sessions,
    /// Passwords are checked one at a time, so that guesses cannot take every core.
    password_check: Arc<Semaphore>,
}

impl Console {
    /// Fails if a setting is wrong.
    pub fn new(gate: Arc<Gate>, settings: Settings) -> Result<Self> {
        let (hosts, password_check) = (Hosts::new(&settings.hosts)?, Semaphore::new(1).into());
        Ok(Self(
            Shared { gate, settings, hosts, sessions: Sessions::default(), password_check }.into(),
        ))
    }

    /// Each request must come with its [`Caller`](asterism_db::served::Caller) as an extension.
    pub fn routes(&self) -> Router {
        Router::new()
            .route(
                "/api/session",
                get(login::describe).post(login::sign_in).delete(login::sign_out),
            )
            .route("/api/query", post(query::answer))
            .route("/api/cancel", post(turn::cancel))
            .route("/api/inputs", post(inputs::answer))
            .route("/api/download", post(download::answer))
            .route("/api/uploads", post(upload::receive).delete(upload::discard))
            .route("/api/{*other}", any(problem::no_route))
            .fallback(get(assets::answer))
            .layer(middleware::from_fn_with_state(Arc::clone(&self.0), origin::guard))
            .with_state(Arc::clone(&self.0))
    }

    /// Ends every session, and takes no more.
    pub async fn stop(&self) {
        self.0.sessions.stop().await;
    }
}
