//! `/api/download`: a query's whole result as a file.
//!
//! The file is written to disk before any of it is sent. So an error comes as an error, and the
//! length that is stated first lets a browser tell a broken transfer from a whole one.

use std::sync::Arc;

use asterism_db::served::Spool;
use asterism_files::{Setting, WriteOptions};
use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::StreamExt;
use tokio_util::io::ReaderStream;

use crate::Shared;
use crate::problem::{Problem, malformed};
use crate::sessions::Visit;
use crate::statement::Statements;
use crate::turn::Turn;

const CHUNK_BYTES: usize = 256 << 10;

pub(crate) async fn answer(
    State(shared): State<Arc<Shared>>,
    visit: Visit,
    request: Statements,
) -> Result<Response, Problem> {
    request.check_fields(&["format"])?;
    let spreadsheet = [Setting { name: "spreadsheet".to_owned(), values: Vec::new() }];
    let (name, content_type, settings) = match request.format.as_deref() {
        Some("csv") => ("result.csv", "text/csv; charset=utf-8", &spreadsheet[..]),
        Some("parquet") => ("result.parquet", "application/vnd.apache.parquet", &[][..]),
        _ => return Err(malformed("format must be csv or parquet").into()),
    };
    let (database, options) = (shared.gate.database(), WriteOptions::new(name, settings)?);
    let slot = Arc::clone(&visit.downloading).lock_owned().await;
    let spool = Spool::new(database, name, shared.settings.max_download_size, "max_download_size");
    let spool = Arc::new(spool?);

    let mut turn = Turn::take(&shared, &visit, request.background).await?;
    let written = turn.run(async |grant| {
        let (prepared, parameters) = request.bind_query(grant.connection, "a download").await?;
        let result = grant.connection.run(&prepared, parameters, None).await?;
        Arc::clone(&spool).export(database, result, options).await
    });
    written.await.map_err(|error| turn.report(&error, &request.sql))?;
    drop(turn);

    let file = tokio::fs::File::open(spool.path()).await.map_err(Spool::failure)?;
    let headers = [
        (header::CONTENT_TYPE, content_type.to_owned()),
        (header::CONTENT_LENGTH, file.metadata().await.map_err(Spool::failure)?.len().to_string()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    let chunks = ReaderStream::with_capacity(file, CHUNK_BYTES).inspect(move |_| {
        let _held_until_sent = (&spool, &slot, &visit);
    });
    Ok((headers, Body::from_stream(chunks)).into_response())
}
