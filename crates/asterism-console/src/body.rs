//! Reads the bodies of requests.

use std::time::Duration;

use asterism_db::{Error, Result, SqlState};
use axum::body::BodyDataStream;
use axum::extract::Request;
use axum::http::header;
use futures::TryStreamExt;
use serde::de::DeserializeOwned;

use crate::problem::malformed;

const LONGEST_DRAIN: Duration = Duration::from_secs(10);

/// Discards the rest of a body that is refused. Its sender would otherwise see a broken connection, and
/// not the reason.
pub(crate) async fn drain(mut chunks: BodyDataStream) {
    let rest = async { while let Ok(Some(_)) = chunks.try_next().await {} };
    let _ = tokio::time::timeout(LONGEST_DRAIN, rest).await;
}

/// `hint` is the way out if it has more than `most` bytes.
pub(crate) async fn read_json<T: DeserializeOwned>(
    request: Request,
    most: usize,
    hint: &str,
) -> Result<T> {
    // No form can send this type, and another site's script needs our leave to.
    let stated = request.headers().get(header::CONTENT_TYPE).and_then(|own| own.to_str().ok());
    if stated.and_then(|stated| stated.split(';').next()) != Some("application/json") {
        return Err(malformed("its Content-Type is not application/json"));
    }
    let (mut chunks, mut body) = (request.into_body().into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.try_next().await.map_err(malformed)? {
        if body.len() + chunk.len() > most {
            drain(chunks).await;
            let message = format!("the request is larger than the limit of {most} bytes");
            return Err(Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint(hint));
        }
        body.extend_from_slice(&chunk);
    }
    serde_json::from_slice(&body).map_err(malformed)
}
