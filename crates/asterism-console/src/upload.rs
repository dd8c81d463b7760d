//! `/api/uploads`: files that a session's SQL can read.

use std::sync::Arc;

use asterism_db::Result;
use asterism_db::served::Spool;
use axum::Json;
use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use futures::TryStreamExt;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

use crate::Shared;
use crate::body::drain;
use crate::problem::{Problem, malformed};
use crate::sessions::Visit;

const MOST_NAME_CHARACTERS: usize = 100;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Named {
    name: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Located {
    location: String,
}

/// A name that means nothing to a file system, a pattern or SQL. The end is kept, which tells the format.
fn plain_name(name: &str) -> String {
    let is_plain = |c: &char| c.is_ascii_alphanumeric() || ['.', '-'].contains(c);
    let name: String = name.chars().map(|c| Some(c).filter(is_plain).unwrap_or('_')).collect();
    let end = name[name.len().saturating_sub(MOST_NAME_CHARACTERS)..].trim_start_matches('.');
    if end.is_empty() { "file" } else { end }.to_owned()
}

pub(crate) async fn receive(
    State(shared): State<Arc<Shared>>,
    visit: Visit,
    named: Result<Query<Named>, QueryRejection>,
    body: Body,
) -> Result<Json<Value>, Problem> {
    let name = plain_name(&named.map_err(malformed)?.name);
    let stated = body.size_hint().exact().and_then(|bytes| usize::try_from(bytes).ok());
    let mut chunks = body.into_data_stream();
    let kept = visit.unless_ended(keep(&shared, &visit, &name, stated, &mut chunks)).await;
    if kept.is_err() {
        drain(chunks).await;
    }
    let (location, bytes) = kept?;
    Ok(Json(json!({ "location": location, "bytes": bytes })))
}

/// Gives the file's location and size.
async fn keep(
    shared: &Shared,
    visit: &Visit,
    name: &str,
    stated: Option<usize>,
    chunks: &mut BodyDataStream,
) -> Result<(String, usize)> {
    let _slot = visit.uploading.lock().await;
    shared.gate.check_upload(&visit.identity.user, &visit.uploads)?;
    let most = shared.settings.max_upload_size;
    let spool = Spool::new(shared.gate.database(), name, most, "max_upload_size")?;
    spool.grow_to(stated.unwrap_or(0))?;
    let (mut file, mut bytes) =
        (tokio::fs::File::create(spool.path()).await.map_err(Spool::failure)?, 0);
    while let Some(chunk) = chunks.try_next().await.map_err(malformed)? {
        bytes += chunk.len();
        spool.grow_to(bytes)?;
        file.write_all(&chunk).await.map_err(Spool::failure)?;
    }
    file.flush().await.map_err(Spool::failure)?;
    Ok((visit.uploads.add(spool), bytes))
}

pub(crate) async fn discard(
    visit: Visit,
    located: Result<Query<Located>, QueryRejection>,
) -> Result<StatusCode, Problem> {
    visit.uploads.discard(&located.map_err(malformed)?.location)?;
    Ok(StatusCode::NO_CONTENT)
}
