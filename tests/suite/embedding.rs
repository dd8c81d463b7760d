//! The embedded API itself.

use asterism_db::arrow::array::Date32Array;
use asterism_db::{Options, Parameter, SqlState};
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

/// It is the compiler that checks this: losing any of these would break an embedder's build.
#[expect(dead_code)]
fn the_public_types_keep_their_traits<P: asterism_db::contract::VertexProgram>(
    database: asterism_db::Database,
    connection: &mut asterism_db::Connection,
) {
    use asterism_db::contract::*;
    use asterism_db::*;
    fn shared<T: std::fmt::Debug + Send + Sync>() {}
    fn sent<T: std::fmt::Debug + Send>() {}
    fn shown<T: std::fmt::Debug>() {}
    fn spawned(_: impl Future + Send) {}
    shared::<(Database, Options, Connection, Monitor, Progress, Parameter, Worker, WorkerOptions)>(
    );
    shared::<(Error, Position, SqlState, GraphStore, Declaration, Argument, ExtraInput)>();
    shared::<(Formula, Expression, Variable, Input, Aggregate<Sum, f64>, Batch, Reservation)>();
    shared::<(Partition, Adjacency, SortedEdges, EdgeList, EdgeColumn, Buffer<u32>, List<u32>)>();
    sent::<(QueryResult, Script<'_>, Rows, EdgeSums, EdgeReader<'_>, EdgeBlock<'_>, Task)>();
    shown::<(Contract<'_>, TableContract<'_>, Terms<'_>, Program, TableProgram, Archive<'_>)>();
    shown::<(Vertex<'_, P>, Context<'_, P>, Changes<P>, Globals<'_>, Row<'_>, EdgeRow<'_>)>();
    shown::<(Superstep<'_, ()>, testing::Table, testing::Trial)>();
    spawned(async { connection.query("").await?.next_batch().await });
    spawned(async { connection.script("").run_next().await });
    spawned(connection.execute(""));
    spawned(Database::open(Options::new()));
    spawned(database.start_worker(WorkerOptions::new()));
    spawned(database.close());
}

#[test]
fn options_show_no_secrets() {
    let options = Options::new().data("db").cluster_token("hush").s3("secret_access_key", "hush");
    let shown = format!("{options:?}");
    assert!(shown.contains("db") && !shown.contains("hush"), "{shown}");
}

#[test]
fn a_path_that_is_not_text_is_refused() {
    let path: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(b"caf\xe9");
    let folder = tempfile::tempdir().unwrap();
    let error = Client::try_open(Options::new().data(folder.path().join(path))).err().unwrap();
    assert_contains(error, &["is not UTF-8"]);
}

#[test]
fn rows_stream_before_the_query_ends() {
    let mut client = Client::new();
    let sql = "SELECT n FROM generate_series(1, 1000000000000000) AS s (n)";
    let mut result = block_on(client.connection.query(sql)).unwrap();
    assert_eq!(cells(&[block_on(result.next_batch()).unwrap().unwrap()])[0], ["1"]);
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
