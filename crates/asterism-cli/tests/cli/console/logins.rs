//! Who can sign in, and what ends a session.

use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use tempfile::tempdir;
use tokio_postgres::NoTls;
use tokio_postgres::error::SqlState;

use super::browser::{ENDLESS, Sending, Server, has, spelt, until};

#[tokio::test]
async fn loopback_needs_no_password_until_the_superuser_has_one() {
    let server = Server::start("");
    assert_eq!(server.listening["console"], server.url);
    let stranger = server.get("api/session").value().await;
    assert_eq!((&stranger["user"], &stranger["passwordNeeded"]), (&json!(null), &json!(false)));
    let admin = server.page().await;
    admin.rows("CREATE USER ann; CREATE USER bo PASSWORD 'secret'; CREATE ROLE team").await;
    let ann = server.sign_in("ann", None).await;
    assert_eq!(ann.request(Method::GET, "session").value().await["user"], "ann");
    has(&server.login("bo", None).refusal(401).await, &["28P01"]);
    for user in ["team", "nobody"] {
        has(&server.login(user, None).refusal(401).await, &["no role", "can log in"]);
    }

    admin.rows("ALTER ROLE asterism PASSWORD 'new'").await;
    assert_eq!(server.get("api/session").value().await["passwordNeeded"], true);
    has(&ann.post("query", "SELECT 1").refusal(401).await, &["password has been set"]);
    has(&server.login("ann", None).refusal(401).await, &["28P01"]);
    server.sign_in("asterism", Some("new")).await;
}

#[tokio::test]
async fn a_password_is_checked_and_never_logged() {
    let mut server = Server::start_in(tempdir().unwrap(), "", Some("se\u{301}same ouvre"));
    for (user, password) in [
        ("asterism", None),
        ("asterism", Some("")),
        ("asterism", Some("sesame")),
        ("nobody", Some("x")),
    ] {
        let refusal = server.login(user, password).refusal(401).await;
        assert_eq!(refusal, format!("28P01 password authentication failed for user \"{user}\" "));
    }
    has(&server.login("asterism", Some(&"x".repeat(20_000))).refusal(413).await, &["10000 bytes"]);
    // SASLprep makes the two spellings one.
    let page = server.sign_in("asterism", Some("s\u{e9}same ouvre")).await;
    assert_eq!(page.rows("SELECT current_user").await, json!([["asterism"]]));

    for route in ["query", "cancel", "inputs", "download", "uploads?name=a"] {
        let request = || {
            server
                .request(Method::POST, &format!("api/{route}"))
                .with_json(&json!({ "sql": "SELECT 1" }))
        };
        has(&request().refusal(401).await, &["no session"]);
        has(&request().bearer_auth("guessed").refusal(401).await, &["Sign in again"]);
    }
    let log = server.stop();
    has(&log, &["login refused", "connected to the console"]);
    assert!(!log.contains("same") && !log.contains(&page.token), "{log}");
}

#[tokio::test]
async fn a_role_has_only_its_privileges_and_only_while_it_lasts() {
    let server = Server::start("");
    let admin = server.page().await;
    admin.rows("CREATE TABLE t AS SELECT 1 AS n; CREATE USER ann PASSWORD 'a'; GRANT SELECT ON t TO ann").await;
    let ann = server.sign_in("ann", Some("a")).await;
    assert_eq!(ann.poll("SELECT * FROM t").await, json!([[1]]));
    admin.rows("REVOKE SELECT ON t FROM ann").await;
    has(&ann.failure("SELECT * FROM t").await, &["42501"]);
    has(&ann.post("inputs", "SELECT * FROM t").refusal(403).await, &["42501"]);
    let download = json!({ "sql": "SELECT * FROM t", "format": "csv", "background": true });
    has(&ann.post("download", download).refusal(403).await, &["42501"]);

    let changes = [
        ("ALTER ROLE ann NOLOGIN", "ALTER ROLE ann LOGIN", "no role ann"),
        (
            "ALTER ROLE ann PASSWORD 'b'",
            "ALTER ROLE ann PASSWORD 'a'",
            "password has been set or changed",
        ),
        ("DROP ROLE ann", "CREATE USER ann PASSWORD 'a'", "no role ann"),
    ];
    for (change, undoing, reason) in changes {
        let ann = server.sign_in("ann", Some("a")).await;
        admin.rows(change).await;
        has(&ann.post("query", "SELECT 1").refusal(401).await, &[reason]);
        admin.rows(undoing).await;
        ann.post("query", "SELECT 1").refusal(401).await;
    }

    let ann = server.sign_in("ann", Some("a")).await;
    let pid = &ann.rows("SELECT pg_backend_pid()").await[0][0];
    let mut running = ann.start(ENDLESS).await;
    running.find("progress").await;
    admin.rows(format!("SELECT pg_terminate_backend({pid})")).await;
    has(&spelt(&running.find("error").await), &["57P01"]);
    until(async || ann.request(Method::GET, "session").value().await["user"].is_null()).await;

    admin.rows("REVOKE CONNECT ON DATABASE asterism FROM PUBLIC").await;
    has(&server.login("ann", Some("a")).refusal(403).await, &["lacks CONNECT"]);
}

#[tokio::test]
async fn both_ports_share_the_limit_on_connections() {
    let server = Server::start("--max-connections 2");
    let url =
        format!("postgres://asterism@{}/asterism", server.listening["listen"].as_str().unwrap());
    let (first, second) = (server.page().await, server.page().await);
    has(
        &server.get("metrics").send().await.unwrap().text().await.unwrap(),
        &["asterism_connections 2\n"],
    );
    has(&server.login("asterism", None).refusal(503).await, &["53300", "max_connections"]);
    has(&first.failure(json!({ "sql": "SELECT 1", "background": true })).await, &["53300"]);
    let refused = tokio_postgres::connect(&url, NoTls).await.err().unwrap();
    assert_eq!(refused.code(), Some(&SqlState::TOO_MANY_CONNECTIONS));

    // A new session takes the place of the page's old one.
    let replaced = server.login("asterism", None).bearer_auth(&second.token).value().await;
    second.post("query", "SELECT 1").refusal(401).await;
    server
        .request(Method::DELETE, "api/session")
        .bearer_auth(replaced["token"].as_str().unwrap())
        .value()
        .await;
    let _client = tokio_postgres::connect(&url, NoTls).await.unwrap();
    server.login("asterism", None).refusal(503).await;
}

#[tokio::test]
async fn a_session_expires_only_while_it_is_idle() {
    let server = Server::start("--console-timeout 3");
    let (busy, idle) = (server.page().await, server.page().await);
    let mut running = busy.start("SELECT pg_sleep(4)").await;
    running.find("end").await;
    let connections = "SELECT count(*) FROM pg_stat_activity";
    until(async || busy.rows(connections).await == json!([[1]])).await;
    has(&idle.post("query", "SELECT 1").refusal(401).await, &["idle too long"]);

    busy.rows("SET idle_in_transaction_session_timeout = '200ms'").await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    busy.rows("BEGIN").await;
    until(async || busy.request(Method::GET, "session").value().await["user"].is_null()).await;
}
