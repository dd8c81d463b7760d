//! `/api/session`: signing in and out.

use std::sync::Arc;

use asterism_db::served::{Caller, Uploads};
use asterism_db::{Error, Result, SqlState};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::body::read_json;
use crate::problem::Problem;
use crate::sessions::{Identity, Sessions, ended};
use crate::{RESULT_BYTES, RESULT_ROWS, Shared};

/// The limit on a request from somebody unknown.
const MOST_BYTES: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Credentials {
    user: String,
    password: Option<String>,
}

fn description(shared: &Shared, caller: Caller, user: Option<&str>) -> Value {
    let settings = &shared.settings;
    json!({
        "user": user,
        "passwordNeeded": !caller.is_local || shared.gate.has_password(),
        "version": env!("CARGO_PKG_VERSION"),
        "limits": {
            "resultRows": RESULT_ROWS,
            "resultBytes": RESULT_BYTES,
            "requestBytes": settings.max_request_size,
            "uploadBytes": settings.max_upload_size,
            "uploads": Uploads::MOST,
            "downloadBytes": settings.max_download_size,
            "idleSeconds": settings.idle_timeout.as_secs(),
        },
    })
}

pub(crate) async fn describe(
    State(shared): State<Arc<Shared>>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
) -> Json<Value> {
    let visit = Sessions::find(&shared, &headers).await.ok();
    Json(description(&shared, caller, visit.as_ref().map(|visit| &*visit.identity.user)))
}

pub(crate) async fn sign_in(
    State(shared): State<Arc<Shared>>,
    Extension(caller): Extension<Caller>,
    request: Request,
) -> Result<Json<Value>, Problem> {
    let (headers, limit) = (request.headers().clone(), shared.settings.login_timeout);
    let admit = async {
        let late =
            |_| Error::new(SqlState::INVALID_LOGIN, format!("the login took more than {limit:?}"));
        let identity = tokio::time::timeout(limit, identify(&shared, caller, request));
        let identity = identity.await.map_err(late)??;
        let mut answer = description(&shared, caller, Some(&identity.user));
        close(&shared, &headers).await;
        answer["token"] = Sessions::open(&shared, identity).await?.into();
        Ok(Json(answer))
    };
    admit.await.map_err(|error: Error| {
        let sqlstate = error.sql_state().code();
        tracing::warn!(address = %caller.address, sqlstate, "login refused");
        error.into()
    })
}

async fn identify(shared: &Shared, caller: Caller, request: Request) -> Result<Identity> {
    let Credentials { user, password } =
        read_json(request, MOST_BYTES, "Check the name and the password.").await?;
    let verifier = shared.gate.challenge(&user, caller.is_local);
    if let Some(verifier) = verifier.clone() {
        // The permit goes with the work, which a dropped request does not stop.
        let permit = Arc::clone(&shared.password_check).acquire_owned().await;
        let check = move || permit.is_ok() && password.is_some_and(|own| verifier.accepts(&own));
        if !tokio::task::spawn_blocking(check).await.unwrap_or(false) {
            let message = format!("password authentication failed for user \"{user}\"");
            return Err(Error::new(SqlState::INVALID_PASSWORD, message));
        }
    }
    shared.gate.check_login(&user)?;
    Ok(Identity { user, caller, verifier })
}

async fn close(shared: &Shared, headers: &HeaderMap) {
    if let Ok(visit) = Sessions::find(shared, headers).await {
        shared.sessions.close(&visit, ended("the page has signed out")).await;
    }
}

pub(crate) async fn sign_out(State(shared): State<Arc<Shared>>, headers: HeaderMap) -> StatusCode {
    close(&shared, &headers).await;
    StatusCode::NO_CONTENT
}
