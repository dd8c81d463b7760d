//! `/api/inputs`: the stored tables that a query reads.

use std::sync::Arc;

use asterism_db::served::InputTable;
use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};

use crate::Shared;
use crate::problem::Problem;
use crate::sessions::Visit;
use crate::statement::Statements;
use crate::turn::Turn;

pub(crate) async fn answer(
    State(shared): State<Arc<Shared>>,
    visit: Visit,
    request: Statements,
) -> Result<Json<Value>, Problem> {
    request.check_fields(&[])?;
    let mut turn = Turn::take(&shared, &visit, request.background).await?;
    let tables = turn.run(async |grant| {
        let (prepared, parameters) =
            request.bind_query(grant.connection, "a search for input tables").await?;
        grant.connection.inputs(&prepared, parameters).await
    });
    let tables = tables.await.map_err(|error| turn.report(&error, &request.sql))?;
    let described = |table: InputTable| {
        json!({
            "schema": table.schema,
            "name": table.name,
            "version": table.latest_version,
            "committedAt": table.committed_at,
            "throughView": table.is_read_by_view,
        })
    };
    Ok(Json(tables.into_iter().map(described).collect()))
}
