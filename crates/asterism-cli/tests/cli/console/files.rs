//! Uploads, downloads, and the server's own files.

use std::path::Path;

use reqwest::{Body, Method};
use serde_json::{Value, json};
use tempfile::tempdir;

use super::browser::{Page, Sending, Server, command, has, listening, until};
use crate::process::Running;

const EDGES: &str = "from,to\nann,<b>bo</b>\n<b>bo</b>,cy\n";

async fn upload(page: &Page, name: &str, body: impl Into<Body>) -> String {
    page.upload(name, body).value().await["location"].as_str().unwrap().to_owned()
}

fn wanted(sql: &str, format: &str) -> Value {
    json!({ "sql": sql, "format": format })
}

async fn download(page: &Page, sql: &str, format: &str) -> Vec<u8> {
    let response = page.post("download", wanted(sql, format)).send().await.unwrap();
    assert_eq!(response.status(), 200, "{:?}", response.text().await);
    let (stated, bytes) = (response.content_length(), response.bytes().await.unwrap());
    assert_eq!(stated, Some(bytes.len() as u64));
    bytes.into()
}

/// How many files under `folder` have `part` in their names.
fn count_files(folder: &Path, part: &str) -> usize {
    let count = |entry: std::fs::DirEntry| match entry.path() {
        path if path.is_dir() => count_files(&path, part),
        _ => usize::from(entry.file_name().to_string_lossy().contains(part)),
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(count).sum()
}

#[tokio::test]
async fn an_upload_is_read_by_its_own_session_until_it_is_discarded() {
    let server = Server::start("");
    let (page, other) = (server.page().await, server.page().await);
    let location = upload(&page, "../<my> 'edges'*.csv", EDGES).await;
    assert_eq!(location, "upload:1/__my___edges__.csv");
    let read = format!("SELECT * FROM '{location}'");
    assert_eq!(page.poll(&read).await, json!([["ann", "<b>bo</b>"], ["<b>bo</b>", "cy"]]));
    has(&other.failure(&*read).await, &["58P01", "no upload"]);
    page.rows(format!("CREATE TABLE e AS {read}")).await;
    has(
        &page.failure(format!("CREATE VIEW v AS {read}; SELECT * FROM v")).await,
        &["no view can read it"],
    );
    has(&page.failure(format!("COPY e TO '{location}'")).await, &["no file store"]);

    let discard = || page.request(Method::DELETE, "uploads").query(&[("location", &location)]);
    assert_eq!(count_files(server.folder.path(), "edges"), 1);
    discard().value().await;
    has(&discard().refusal(400).await, &["no upload"]);
    assert_eq!(count_files(server.folder.path(), "edges"), 0);
    assert_eq!(other.rows("SELECT count(*) FROM PageRank(ON e)").await, json!([[3]]));

    let broken = upload(&page, "edges.parquet", "PAR1 and no more").await;
    let failure = page.failure(format!("SELECT * FROM read_parquet('{broken}')")).await;
    assert!(failure.contains(&format!("'{broken}'")) && !failure.contains("scratch"), "{failure}");
    page.request(Method::DELETE, "session").value().await;
    assert_eq!(count_files(server.folder.path(), "edges"), 0);
    assert_eq!(other.rows("SELECT spill FROM asterism.resources").await, json!([[0]]));
}

#[tokio::test]
async fn an_upload_gives_no_right_to_the_servers_files() {
    let server = Server::start("--data data");
    let (admin, outside) = (server.page().await, server.folder.path().join("outside.csv"));
    std::fs::write(&outside, EDGES).unwrap();
    admin.rows("CREATE USER ann; COPY (SELECT 1 AS a, 2 AS b) TO 'kept.csv'").await;
    let ann = server.sign_in("ann", None).await;
    let location = upload(&ann, "own.csv", EDGES).await;
    assert_eq!(ann.rows(format!("SELECT count(*) FROM '{location}'")).await, json!([[2]]));
    has(&ann.failure("SELECT * FROM 'kept.csv'").await, &["42501", "pg_read_server_files"]);
    has(
        &ann.failure(format!("SELECT * FROM read_csv(ARRAY['{location}', 'kept.csv'])")).await,
        &["42501"],
    );
    has(&ann.failure(format!("SELECT * FROM '{location}/../../x'")).await, &["no upload"]);
    has(
        &admin.failure(format!("SELECT * FROM '{}'", outside.display())).await,
        &["outside the server's file store"],
    );
    admin.rows("REVOKE TEMPORARY ON DATABASE asterism FROM PUBLIC").await;
    has(&ann.upload("more.csv", EDGES).refusal(403).await, &["lacks TEMPORARY"]);
}

#[tokio::test]
async fn uploads_have_limits() {
    let server = Server::start("--max-upload-size 1MB --spill-limit 1500KB");
    let page = server.page().await;
    let too_large = ["limit of 1000000 bytes", "max_upload_size"];
    has(&page.upload("big.csv", vec![b'1'; 1_000_001]).refusal(413).await, &too_large);
    let unstated =
        futures::stream::iter([1_000_000, 1].map(|size| std::io::Result::Ok(vec![b'1'; size])));
    has(&page.upload("big.csv", Body::wrap_stream(unstated)).refusal(413).await, &too_large);
    assert_eq!(count_files(server.folder.path(), "big"), 0);

    upload(&page, "full.csv", vec![b'1'; 1_000_000]).await;
    has(
        &page.upload("full.csv", vec![b'1'; 1_000_000]).refusal(400).await,
        &["53400", "spill_limit"],
    );
    for _ in 1..8 {
        upload(&page, "", EDGES).await;
    }
    has(&page.upload("ninth.csv", EDGES).refusal(413).await, &["at most 8 uploads"]);
    has(&page.request(Method::POST, "uploads").refusal(400).await, &["name"]);
}

#[tokio::test]
async fn no_cell_of_a_csv_file_starts_a_formula() {
    let server = Server::start("");
    let sql = "SELECT * FROM (VALUES ('=1+1', -1.5::float8, -2), ('+x', '-Infinity'::float8, 0), ('@x', 0, 0), \
        ('-x', 0, 0), (' =x', 0, 0), (chr(9) || 'x', 0, 0), ('a,=b', 0, NULL)) AS v (\"=name\", f, n)";
    let csv = String::from_utf8(download(&server.page().await, sql, "csv").await).unwrap();
    let expected = [
        "\u{feff}\"'=name\",f,n",
        "\"'=1+1\",-1.5,-2",
        "\"'+x\",\"'-Infinity\",0",
        "\"'@x\",0,0",
        "\"'-x\",0,0",
        "\"' =x\",0,0",
        "\"'\tx\",0,0",
        "\"a,=b\",0,",
    ];
    assert_eq!(csv.lines().collect::<Vec<_>>(), expected);
}

#[tokio::test]
async fn a_download_is_whole_or_an_error() {
    let server = Server::start("--max-download-size 3MB");
    let page = server.page().await;
    page.rows(
        "CREATE TEMP TABLE t AS SELECT n, '=x' AS s FROM generate_series(1, 250000) AS g (n)",
    )
    .await;
    let location = upload(&page, "back", download(&page, "SELECT * FROM t", "parquet").await).await;
    let totals = page.rows(format!("SELECT count(DISTINCT n), min(s) FROM '{location}'")).await;
    assert_eq!(totals, json!([[250_000, "=x"]]));

    let refusal = |sql, format, status| page.post("download", wanted(sql, format)).refusal(status);
    for format in ["csv", "parquet"] {
        has(&refusal("SELECT 1 / (250000 - n) FROM t", format, 400).await, &["22012"]);
        let endless = "SELECT * FROM generate_series(1, 1000000000000)";
        has(&refusal(endless, format, 413).await, &["3000000 bytes", "max_download_size"]);
    }
    has(&refusal("DELETE FROM t", "csv", 400).await, &["takes a query"]);
    has(&refusal("SELECT 1; SELECT 2", "csv", 400).await, &["takes one statement"]);
    has(&refusal("SELECT 1", "xls", 400).await, &["csv or parquet"]);
    let folder = server.folder.path();
    until(async || count_files(folder, "result") + count_files(folder, "partial") == 0).await;
}

#[tokio::test]
async fn a_server_with_workers_reads_an_upload_itself() {
    let folder = tempdir().unwrap();
    let mut worker = Running::start(&mut command(
        folder.path(),
        "worker --listen 127.0.0.1:0 --log-format json",
    ));
    let address = listening(&mut worker)["address"].as_str().unwrap().to_owned();
    let server = Server::start(&format!("--workers {address}"));
    let page = server.page().await;
    let parquet =
        download(&page, "SELECT n, n % 9 AS m FROM generate_series(1, 100) AS g (n)", "parquet")
            .await;
    let location = upload(&page, "e.parquet", parquet).await;
    let sql = format!("SET cluster_min_rows = 1; SELECT count(*) FROM Degree(ON '{location}')");
    assert_eq!(page.rows(sql).await, json!([[101]]));
}
