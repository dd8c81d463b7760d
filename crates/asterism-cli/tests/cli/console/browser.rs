//! A server, and the requests that a page makes of it.

use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::process::{BINARY, Running};

/// A graph function that goes on until it is stopped.
pub(super) const ENDLESS: &str = "SELECT * FROM PageRank(ON (SELECT n, n * 7 % 1000 \
    FROM generate_series(1, 1000) AS s (n)) Threshold(0) MaxIterNum(2000000000))";

pub(super) struct Server {
    pub(super) process: Running,
    pub(super) folder: TempDir,
    /// Its line in the log, which has the addresses.
    pub(super) listening: Value,
    pub(super) url: String,
    pub(super) client: Client,
}

pub(super) fn direct() -> ClientBuilder {
    let builder = Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
    builder.timeout(Duration::from_secs(120))
}

pub(super) fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command
        .args(arguments.split_whitespace())
        .current_dir(folder)
        .env_clear()
        .env("TMPDIR", folder);
    command
}

/// The line of a process's log that says where it listens.
pub(super) fn listening(process: &mut Running) -> Value {
    loop {
        let line: Value = serde_json::from_str(&process.hear()).unwrap();
        if line["message"].as_str().unwrap().ends_with("listening") {
            return line;
        }
    }
}

pub(super) async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !condition().await {
        assert!(started.elapsed() < Duration::from_secs(60), "the condition never came true");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

pub(super) trait Sending {
    fn with_json(self, body: &Value) -> Self;
    /// The JSON of a success.
    async fn value(self) -> Value;
    /// Checks the status of a refusal, and gives its SQLSTATE, message and hint as one text.
    async fn refusal(self, status: u16) -> String;
}

impl Sending for RequestBuilder {
    fn with_json(self, body: &Value) -> Self {
        self.header("content-type", "application/json").body(body.to_string())
    }

    async fn value(self) -> Value {
        let response = self.send().await.unwrap();
        let (status, text) = (response.status(), response.text().await.unwrap());
        assert!(status.is_success(), "{status}: {text}");
        serde_json::from_str(&text).unwrap_or_default()
    }

    async fn refusal(self, status: u16) -> String {
        let response = self.send().await.unwrap();
        let (found, text) = (response.status(), response.text().await.unwrap());
        assert_eq!(found, status, "{text}");
        spelt(&serde_json::from_str(&text).unwrap())
    }
}

pub(super) fn spelt(problem: &Value) -> String {
    ["sqlstate", "message", "hint"].map(|part| problem[part].as_str().unwrap_or_default()).join(" ")
}

#[track_caller]
pub(super) fn has(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
}

impl Server {
    pub(super) fn start(flags: &str) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), flags, None)
    }

    pub(super) fn start_in(folder: TempDir, flags: &str, password: Option<&str>) -> Self {
        let ports = "--listen 127.0.0.1:0 --http 127.0.0.1:0";
        let mut command =
            command(folder.path(), &format!("serve {ports} --log-format json {flags}"));
        let mut process =
            Running::start(command.envs(password.map(|own| ("ASTERISM_PASSWORD", own))));
        let listening = listening(&mut process);
        let url = format!("http://{}/", listening["http"].as_str().unwrap());
        Self { process, folder, listening, url, client: direct().build().unwrap() }
    }

    /// Stops it, and gives the rest of its log.
    pub(super) fn stop(&mut self) -> String {
        let mut log = String::new();
        self.process.signal("TERM");
        self.process.err.read_to_string(&mut log).unwrap();
        assert!(self.process.child.wait().unwrap().success(), "{log}");
        log
    }

    pub(super) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub(super) fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub(super) fn login(&self, user: &str, password: Option<&str>) -> RequestBuilder {
        let credentials = json!({ "user": user, "password": password });
        self.request(Method::POST, "api/session").with_json(&credentials)
    }

    pub(super) async fn sign_in(&self, user: &str, password: Option<&str>) -> Page {
        let token = self.login(user, password).value().await["token"].as_str().unwrap().to_owned();
        Page { client: self.client.clone(), url: self.url.clone(), token }
    }

    pub(super) async fn page(&self) -> Page {
        self.sign_in("asterism", None).await
    }
}

pub(super) struct Page {
    client: Client,
    url: String,
    pub(super) token: String,
}

/// The answer to a query, as it comes.
pub(super) struct Events(Response, Vec<u8>);

impl Events {
    pub(super) async fn next(&mut self) -> Option<Value> {
        let mut searched = 0;
        loop {
            match self.1[searched..]
                .iter()
                .position(|byte| *byte == b'\n')
                .map(|end| searched + end)
            {
                Some(0) => drop(self.1.remove(0)),
                Some(end) => {
                    let line: Vec<_> = self.1.drain(..=end).collect();
                    return Some(serde_json::from_slice(&line).unwrap());
                }
                None => {
                    searched = self.1.len();
                    self.1.extend_from_slice(&self.0.chunk().await.unwrap()?);
                }
            }
        }
    }

    /// Skips to the next event of a kind.
    pub(super) async fn find(&mut self, kind: &str) -> Value {
        loop {
            let event = self.next().await.unwrap_or_else(|| panic!("no {kind} came"));
            if event["event"] == kind {
                return event;
            }
            assert_ne!(event["event"], "error", "{event}");
        }
    }
}

impl Page {
    pub(super) fn request(&self, method: Method, route: &str) -> RequestBuilder {
        self.client.request(method, format!("{}api/{route}", self.url)).bearer_auth(&self.token)
    }

    /// A text stands for a request that has only `sql`.
    pub(super) fn post(&self, route: &str, body: impl Into<Value>) -> RequestBuilder {
        let body = body.into();
        let body = if body.is_string() { json!({ "sql": body }) } else { body };
        self.request(Method::POST, route).with_json(&body)
    }

    pub(super) async fn start(&self, body: impl Into<Value>) -> Events {
        let response = self.post("query", body).send().await.unwrap();
        assert_eq!(response.status(), 200, "{:?}", response.text().await);
        Events(response, Vec::new())
    }

    /// The rows of all the statements, which must succeed.
    pub(super) async fn rows(&self, body: impl Into<Value>) -> Value {
        let (mut events, mut rows) = (self.start(body).await, Vec::new());
        while let Some(event) = events.next().await {
            assert_ne!(event["event"], "error", "{event}");
            rows.extend(event["rows"].as_array().into_iter().flatten().cloned());
        }
        rows.into()
    }

    pub(super) async fn failure(&self, body: impl Into<Value>) -> String {
        let mut events = self.start(body).await;
        let error = events.find("error").await;
        events.find("end").await;
        spelt(&error)
    }

    pub(super) async fn poll(&self, sql: &str) -> Value {
        self.rows(json!({ "sql": sql, "background": true })).await
    }

    pub(super) fn upload(&self, name: &str, body: impl Into<reqwest::Body>) -> RequestBuilder {
        self.request(Method::POST, "uploads").query(&[("name", name)]).body(body)
    }
}
