//! The embedded API itself.

use asterism_db::arrow::array::Date32Array;
use asterism_db::{Parameter, SqlState};
use futures::TryStreamExt;
use futures::executor::block_on;

use crate::client::{Client, assert_contains, cells};

fn with(client: &mut Client, sql: &str, parameters: &[Parameter]) -> Vec<String> {
    let run = async { client.connection.query_with(sql, parameters).await?.into_batches().await };
    let batches = block_on(run).unwrap_or_else(|error| panic!("{}", error.report(sql)));
    cells(&batches).iter().map(|row| row.join(" ")).collect()
}

#[test]
fn parameters_are_values_and_never_sql() {
    let (mut client, sly) = (Client::new(), "x'); DROP TABLE t; --");
    client.run("CREATE TABLE t (a text, b text, day date)");
    let day = Parameter::from_array(&Date32Array::from(vec![1]), 0).unwrap();
    let row = [sly.into(), "y".into(), day, None::<&str>.into()];
    with(&mut client, "INSERT INTO t VALUES ($1, $2, $3), ($2, 'z', $4)", &row);
    with(&mut client, "UPDATE t SET b = $1 WHERE b = $2", &["end".into(), "z".into()]);
    assert_eq!(with(&mut client, "SELECT day FROM t WHERE a = $1", &[sly.into()]), ["1970-01-02"]);
    let sql =
        "SELECT id FROM ShortestPath(ON (SELECT * FROM t WHERE a <> $3) Source($1) MaxDistance($2))
               WHERE distance > $4 ORDER BY distance LIMIT $5";
    let parameters = [sly.into(), 1.into(), "".into(), 0.5.into(), 10.into()];
    assert_eq!(with(&mut client, sql, &parameters), ["y"]);
    assert_eq!(client.error("SELECT $1").sql_state(), SqlState::UNDEFINED_PARAMETER);
}

#[test]
fn rows_stream_before_the_query_ends() {
    let mut client = Client::new();
    let sql = "SELECT n FROM generate_series(1, 1000000000000000) AS s (n)";
    let mut result = block_on(client.connection.query(sql)).unwrap();
    assert_eq!(cells(&[block_on(result.try_next()).unwrap().unwrap()])[0], ["1"]);
}

#[test]
fn a_script_stops_at_its_first_error_and_points_into_the_whole_text() {
    let mut client = Client::new();
    let sql = "CREATE TABLE t (a int);\nINSERT INTO t VALUES (1);\nSELECT b FROM t;\nDROP TABLE t";
    let error = block_on(client.connection.execute(sql)).unwrap_err();
    assert_contains(error.report(sql), &["LINE 3: SELECT b FROM t;\n               ^\n"]);
    assert_eq!(client.rows("SELECT * FROM t"), ["1"]);
    assert_contains(client.error("SELECT 1; SELECT 2"), &["expected one statement"]);
}

#[test]
fn very_deep_statements_run_or_are_refused() {
    let mut client = Client::new();
    assert_eq!(client.rows(&format!("SELECT 1{}", " + 1".repeat(499))), ["500"]);
    for sql in [
        format!("SELECT 1{}", " + 1".repeat(100_000)),
        format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("SELECT * FROM {}t{}", "Degree(ON ".repeat(100_000), ")".repeat(100_000)),
        format!("SELECT 1{}", " UNION ALL SELECT 1".repeat(100_000)),
    ] {
        assert_ne!(client.try_cells(&sql).unwrap_err().sql_state(), SqlState::INTERNAL);
    }
}
