//! Messages, rows of `COPY`, and connections.

use std::io::Cursor;
use std::pin::pin;

use futures::SinkExt;
use tokio_postgres::Error;

use super::{Server, connect, spelt};

/// Sends `start`, and then `part` so many times.
async fn copy(server: &Server, start: &str, part: &str, times: usize) -> Result<u64, Error> {
    let mut sink = pin!(server.client.copy_in("COPY t FROM STDIN CSV").await?);
    for text in [start].into_iter().chain(std::iter::repeat_n(part, times)) {
        sink.send(Cursor::new(text.to_owned())).await?;
    }
    sink.finish().await
}

#[tokio::test]
async fn a_message_has_64_mib() {
    let server = Server::start("").await;
    let length = server.client.prepare("SELECT octet_length($1::text)").await.unwrap();
    let fits = "x".repeat((64 << 20) - 100);
    let row = server.client.query_one(&length, &[&fits]).await.unwrap();
    assert_eq!(row.get::<_, i32>(0), fits.len() as i32);
    let error = server.client.query_one(&length, &[&"x".repeat(64 << 20)]).await.unwrap_err();
    assert!(spelt(&error).starts_with("08P01 a message of"), "{error:?}");
    connect(&server.address).await.unwrap().batch_execute("SELECT 1").await.unwrap();
}

#[tokio::test]
async fn a_row_of_copy_is_no_larger_than_a_message() {
    let server = Server::start("--max-message-size=1MB").await;
    server.gives("CREATE TABLE t (a text)", "").await;
    let [letters, commas] = ["x", ","].map(|byte| byte.repeat(100_000));
    assert_eq!(copy(&server, "", &letters, 10).await.unwrap(), 1);
    for (start, part, times, cause) in [
        ("x", &letters, 10, "54000 COPY, line 1: the row has more than 1000000 bytes"),
        ("a\n\"", &letters, 1000, "54000 COPY, line 2: the row has more than 1000000 bytes"),
        ("", &commas, 9, "22P04 COPY, line 1: the row has 900001 value(s) for 1 column(s)"),
    ] {
        assert_eq!(spelt(&copy(&server, start, part, times).await.unwrap_err()), cause);
    }
    server.gives("SELECT sum(length(a)) FROM t", 1_000_000).await;
}

#[tokio::test]
async fn four_hundred_clients_connect() {
    let (server, mut others) = (Server::start("").await, Vec::new());
    for _ in 1..400 {
        others.push(connect(&server.address).await.unwrap());
    }
    let error = connect(&server.address).await.unwrap_err();
    assert_eq!(spelt(&error), "53300 the server has its limit of 400 connections");
    others[398].batch_execute("SELECT 1").await.unwrap();
}
