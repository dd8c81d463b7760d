//! Hosts, origins, headers and TLS.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use reqwest::Certificate;
use serde_json::json;
use tempfile::tempdir;

use super::browser::{Sending, Server, command, direct, has};
use crate::process::{fails, succeeds};

#[tokio::test]
async fn only_our_own_names_and_pages_are_answered() {
    let server = Server::start("--console-hosts graphs.test,proxy.test:8443");
    let own = server.listening["http"].as_str().unwrap();
    let login = |headers: &[(&str, &str)]| {
        headers.iter().fold(server.login("asterism", None), |request, (name, value)| {
            request.header(*name, *value)
        })
    };
    for host in ["localhost:9", "LOCALHOST", "[::1]:8433", own] {
        login(&[("host", host), ("origin", &format!("http://{host}"))]).value().await;
    }
    for host in ["other.test", "localhost.other.test", "127.0.0.1.other.test", "x.graphs.test"] {
        let origin = format!("http://{host}");
        has(
            &login(&[("host", host), ("origin", &origin)]).refusal(403).await,
            &[host, "console_hosts"],
        );
        let status =
            async |path| server.get(path).header("host", host).send().await.unwrap().status();
        assert_eq!(
            [status("").await, status("health").await, status("metrics").await],
            [403, 200, 200]
        );
    }
    for origin in [
        "http://other.test",
        "null",
        "http://127.0.0.1:9",
        "http://localhost",
        "https://proxy.test",
    ] {
        has(&login(&[("origin", origin)]).refusal(403).await, &["another site"]);
    }
    for site in ["cross-site", "same-site"] {
        has(
            &server.get("api/session").header("sec-fetch-site", site).refusal(403).await,
            &["another site"],
        );
    }
    let form =
        server.request(reqwest::Method::POST, "api/session").header("content-type", "text/plain");
    has(&form.body(r#"{"user":"asterism"}"#).refusal(400).await, &["application/json"]);

    // Whoever comes through a proxy is not on this machine, and so is not trusted.
    server.page().await.rows("CREATE USER ann PASSWORD 'a'").await;
    let relayed: [&[_]; 4] = [
        &[("host", "graphs.test"), ("origin", "https://graphs.test")],
        &[("origin", "https://proxy.test:8443")],
        &[("x-forwarded-for", "192.0.2.1")],
        &[("host", "192.0.2.1")],
    ];
    for headers in relayed {
        has(&login(headers).refusal(401).await, &["28P01"]);
        let ann = headers.iter().fold(server.login("ann", Some("a")), |request, (name, value)| {
            request.header(*name, *value)
        });
        assert_eq!(ann.value().await["passwordNeeded"], true);
    }
    for name in ["https://graphs.test", "*.test", "graphs.test:port"] {
        let serve = format!("serve --listen 127.0.0.1:0 --http 127.0.0.1:0 --console-hosts {name}");
        fails(&mut command(server.folder.path(), &serve), 1, &[name, "console_hosts"]);
    }
}

#[tokio::test]
async fn the_page_comes_from_the_binary_under_a_policy() {
    let server = Server::start("");
    for path in ["", "api/session", "api/nothing", "nothing.js"] {
        let response = server.get(path).send().await.unwrap();
        let header = |name| response.headers()[name].to_str().unwrap();
        let policy = ["default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"];
        has(header("content-security-policy"), &policy);
        assert_eq!(
            [header("x-content-type-options"), header("x-frame-options")],
            ["nosniff", "DENY"]
        );
        assert!(!response.headers().contains_key("access-control-allow-origin"));
        assert_eq!(response.status() == 404, path.contains("nothing"));
    }

    let index = server.get("").send().await.unwrap();
    assert_eq!(index.headers()["content-type"], "text/html; charset=utf-8");
    if index.status() == 501 {
        assert!(std::env::var_os("ASTERISM_TEST_ALL").is_none(), "the page was not built");
        return has(&index.text().await.unwrap(), &["npm", "cargo build"]);
    }
    assert_eq!(index.headers()["cache-control"], "no-cache");
    let html = index.text().await.unwrap();
    for (ending, content_type) in [(".js", "text/javascript"), (".css", "text/css")] {
        let path = html.split('"').find(|part| part.contains("assets/") && part.ends_with(ending));
        let file = server.get(path.unwrap().trim_start_matches(['.', '/'])).send().await.unwrap();
        has(file.headers()["content-type"].to_str().unwrap(), &[content_type]);
        has(file.headers()["cache-control"].to_str().unwrap(), &["immutable"]);
    }
}

#[tokio::test]
async fn the_console_can_be_turned_off() {
    let server = Server::start("--console false");
    assert_eq!(server.listening.get("console"), None);
    assert_eq!(server.login("asterism", None).send().await.unwrap().status(), 404);
    assert_eq!(server.get("health").send().await.unwrap().status(), 200);
}

#[test]
fn a_caller_that_stalls_before_it_has_signed_in_is_dropped() {
    let server = Server::start("--login-timeout 1");
    let body = "POST /api/session HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{";
    for (start, answer) in
        [("", ""), ("GET / HTTP/1.1\r\n", ""), (body, "the login took more than")]
    {
        let mut socket = TcpStream::connect(server.listening["http"].as_str().unwrap()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        socket.write_all(start.as_bytes()).unwrap();
        let mut heard = String::new();
        socket.read_to_string(&mut heard).unwrap();
        has(&heard, &[answer]);
    }
}

#[tokio::test]
async fn with_a_certificate_only_health_and_metrics_go_without_tls() {
    if Command::new("openssl").arg("version").output().is_err() {
        assert!(std::env::var_os("ASTERISM_TEST_ALL").is_none(), "openssl did not start");
        return eprintln!("skipped: openssl is not installed");
    }
    let folder = tempdir().unwrap();
    let request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=127.0.0.1 \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    succeeds(Command::new("openssl").args(request.split_whitespace()).current_dir(&folder));
    let certificate =
        Certificate::from_pem(&std::fs::read(folder.path().join("cert.pem")).unwrap()).unwrap();
    let mut server = Server::start_in(folder, "--tls-certificate cert.pem --tls-key key.pem", None);
    let secure = server.url.replace("http:", "https:");
    assert_eq!(server.listening["console"], secure);

    assert_eq!(server.get("health").send().await.unwrap().status(), 200);
    assert_eq!(server.get("").send().await.unwrap().headers()["location"], &secure);
    has(&server.login("asterism", None).refusal(403).await, &["only connections with TLS"]);

    (server.url, server.client) =
        (secure, direct().add_root_certificate(certificate).build().unwrap());
    assert_eq!(server.get("health").send().await.unwrap().status(), 200);
    assert_eq!(server.page().await.rows("SELECT 1").await, json!([[1]]));
}
