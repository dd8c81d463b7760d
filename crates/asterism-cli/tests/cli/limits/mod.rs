//! What `docs/limits.md` says. The binary runs under caps on memory and processor time, so that a
//! refusal that is not quick kills it.
#![cfg(target_os = "linux")]

mod clients;
mod files;
mod statements;

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use tokio_postgres::{Client, Error, NoTls, SimpleQueryMessage};

use crate::process::{BINARY, Running};

/// The cap of 6 GiB is on address space, of which threads' stacks take nearly half without using it.
fn capped(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 6291456 && ulimit -t 600 && exec \"$0\" \"$@\"", BINARY]);
    command.args(arguments.split_whitespace()).arg("--threads=2").current_dir(folder);
    command.env_clear().env("TMPDIR", folder).env("TOKIO_WORKER_THREADS", "2");
    command
}

/// A capped server whose clients can name what is in the `files` of its folder.
struct Server {
    _process: Running,
    folder: TempDir,
    address: String,
    client: Client,
}

async fn connect(address: &str) -> Result<Client, Error> {
    let url = format!("postgres://asterism@{address}/asterism");
    let (client, connection) = tokio_postgres::connect(&url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

/// The SQLSTATE and the message, of an error that also says what to do.
fn spelt(error: &Error) -> String {
    let error = error.as_db_error().unwrap_or_else(|| panic!("the server has gone: {error:?}"));
    assert!(error.hint().is_some() || error.code().code() != "54000", "{error}");
    format!("{} {}", error.code().code(), error.message())
}

impl Server {
    async fn start(flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let arguments = format!(
            "serve --listen=127.0.0.1:0 --http=127.0.0.1:0 --log-format=json --data=. {flags}"
        );
        let mut process = Running::start(&mut capped(folder.path(), &arguments));
        let listening: serde_json::Value = serde_json::from_str(&process.hear()).unwrap();
        let address = listening["listen"].as_str().unwrap().to_owned();
        Self { client: connect(&address).await.unwrap(), _process: process, folder, address }
    }

    /// The first value of the last row, or the error.
    async fn answer(&self, sql: &str) -> String {
        let value = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
            _ => None,
        };
        match self.client.simple_query(sql).await {
            Ok(messages) => messages.iter().rev().find_map(value).unwrap_or_default(),
            Err(error) => spelt(&error),
        }
    }

    async fn gives(&self, sql: &str, value: impl ToString) {
        assert_eq!(self.answer(sql).await, value.to_string(), "{sql:.200}");
    }

    async fn refuses(&self, sql: &str, state: &str, cause: &str) {
        let answer = self.answer(sql).await;
        assert!(answer.starts_with(state) && answer.contains(cause), "{sql:.200}: {answer:.300}");
    }
}

fn listed(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

fn nested(depth: usize, open: &str, inside: &str, close: &str) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}
