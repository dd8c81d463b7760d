//! `asterism serve` with tokio-postgres. The other clients are in `tests/clients`.

use std::pin::pin;
use std::process::Command;

use futures::TryStreamExt;
use tokio_postgres::NoTls;
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;

use crate::process::{BINARY, Running};

#[tokio::test]
async fn tokio_postgres_copies_prepares_and_pages() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(BINARY);
    command.args(
        "serve --data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json".split(' '),
    );
    let mut server = Running::start(
        command
            .current_dir(&folder)
            .env_clear()
            .env("TMPDIR", folder.path())
            .env("ASTERISM_PASSWORD", "pw"),
    );
    let listening: serde_json::Value = serde_json::from_str(&server.hear()).unwrap();
    let url = format!("postgres://asterism:pw@{}/asterism", listening["listen"].as_str().unwrap());
    let (mut client, connection) = tokio_postgres::connect(&url, NoTls).await.unwrap();
    tokio::spawn(connection);

    assert_eq!(client.query_one("SELECT 1", &[]).await.unwrap().get::<_, i32>(0), 1);
    client.batch_execute("CREATE TABLE roads (a text, b text, km float8)").await.unwrap();
    let sink = client.copy_in("COPY roads FROM STDIN BINARY").await.unwrap();
    let mut writer = pin!(BinaryCopyInWriter::new(sink, &[Type::TEXT, Type::TEXT, Type::FLOAT8]));
    writer.as_mut().write(&[&"x", &"y", &1.5]).await.unwrap();
    assert_eq!(writer.finish().await.unwrap(), 1);
    assert_eq!(
        client.execute("INSERT INTO roads VALUES ($1, $2, $3)", &[&"y", &"z", &2.0]).await.unwrap(),
        1
    );
    let copied: Vec<_> =
        client.copy_out("COPY roads TO STDOUT CSV").await.unwrap().try_collect().await.unwrap();
    assert_eq!(copied.concat().len(), "x,y,1.5\ny,z,2\n".len());

    let transaction = client.transaction().await.unwrap();
    let paths = "SELECT distance, path FROM ShortestPath(ON roads Source($1) EdgeWeight(km) OutputPath(true)) ORDER BY 1";
    let portal = transaction.bind(paths, &[&"x"]).await.unwrap();
    assert_eq!(transaction.query_portal(&portal, 2).await.unwrap().len(), 2);
    let [last] = &transaction.query_portal(&portal, 2).await.unwrap()[..] else { panic!() };
    assert_eq!((last.get(0), last.get(1)), (3.5, vec!["x", "y", "z"]));
    let error = transaction.query("SELECT * FROM nowhere", &[]).await.unwrap_err();
    assert_eq!(error.code(), Some(&SqlState::UNDEFINED_TABLE));
}
