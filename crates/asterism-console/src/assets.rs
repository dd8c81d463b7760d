//! The page's files.

use std::borrow::Cow;
use std::path::Path;

use axum::http::{StatusCode, Uri, header};
use axum::response::{Html, IntoResponse, Response};

include!(concat!(env!("OUT_DIR"), "/assets.rs"));

const INDEX: &str = "index.html";

fn content_type(name: &str) -> &'static str {
    match name.rsplit('.').next().unwrap_or_default() {
        "html" => "text/html; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "txt" | "md" => "text/plain; charset=utf-8",
        "json" => "application/json",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "woff2" => "font/woff2",
        _ => "application/octet-stream",
    }
}

/// So that a change to the page needs no new binary, a debug build reads a folder if it is given one.
fn find(name: &str) -> Option<Cow<'static, [u8]>> {
    let folder = std::env::var_os("ASTERISM_CONSOLE_ASSETS").filter(|_| cfg!(debug_assertions));
    match folder.as_ref().map(Path::new).filter(|folder| folder.is_absolute()) {
        Some(_) if name.split('/').any(|part| ["", ".."].contains(&part)) => None,
        Some(folder) => std::fs::read(folder.join(name)).ok().map(Cow::Owned),
        None => FILES.iter().find(|(known, _)| *known == name).map(|&(_, bytes)| bytes.into()),
    }
}

pub(crate) async fn answer(uri: Uri) -> Response {
    let name = uri.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or(INDEX);
    // The names in `assets` have their contents' hashes in them.
    let caching =
        if name.starts_with("assets/") { "max-age=31536000, immutable" } else { "no-cache" };
    let headers = [(header::CONTENT_TYPE, content_type(name)), (header::CACHE_CONTROL, caching)];
    match find(name) {
        Some(bytes) => (headers, bytes).into_response(),
        None if name == INDEX => {
            let cause = ABSENCE.replace('&', "&amp;").replace('<', "&lt;");
            let page = include_str!("absent.html").replace("{cause}", &cause);
            (StatusCode::NOT_IMPLEMENTED, Html(page)).into_response()
        }
        None => {
            (StatusCode::NOT_FOUND, "There is no such page. The console is at /.\n").into_response()
        }
    }
}
