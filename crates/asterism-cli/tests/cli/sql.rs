//! `asterism sql`: its output, its errors and its signals.

use std::fs;
use std::io::Read;
use std::time::Duration;

use tempfile::tempdir;

use crate::process::{Running, fails, finish, sql, succeeds};

const ROWS: &str =
    "SELECT * FROM (VALUES (10, 'a,\"b\"', 0.1 + 0.2), (2, NULL, 1e300)) t (n, text, x)";

#[test]
fn json_keeps_columns_that_share_a_name() {
    let folder = tempdir().unwrap();
    let query = "SELECT * FROM (SELECT 1 AS id) a, (SELECT 2 AS id) b";
    let json = succeeds(&mut sql(folder.path(), &["-c", query, "--format", "json"]));
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json, serde_json::json!([{"id": 1, "id_1": 2}]));
}

#[test]
fn rows_come_in_three_formats() {
    let folder = tempdir().unwrap();
    let rows = |format| succeeds(&mut sql(folder.path(), &["-c", ROWS, "--format", format]));
    assert_eq!(rows("csv"), "n,text,x\n10,\"a,\"\"b\"\"\",0.30000000000000004\n2,,1e+300\n");
    let json: serde_json::Value = serde_json::from_str(&rows("json")).unwrap();
    let expected = serde_json::json!([
        {"n": 10, "text": "a,\"b\"", "x": 0.1 + 0.2}, {"n": 2, "text": null, "x": 1e300}
    ]);
    assert_eq!(json, expected);
    let table = [
        " n  | text  |                   x",
        "----+-------+---------------------",
        " 10 | a,\"b\" | 0.30000000000000004",
        "  2 |       |              1e+300",
    ];
    assert_eq!(rows("table").lines().skip(1).collect::<Vec<_>>(), table[1..]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0, "temporary files are left");
}

#[test]
fn data_cannot_steer_the_terminal() {
    let folder = tempdir().unwrap();
    let out = succeeds(&mut sql(folder.path(), &["-c", "SELECT chr(27) || '[2J'"]));
    assert!(out.contains("[2J") && !out.contains('\x1b'), "{out}");
}

#[test]
fn only_rows_go_to_standard_output() {
    let folder = tempdir().unwrap();
    let script = "CREATE TABLE t (n int); INSERT INTO t VALUES (1); DROP TABLE IF EXISTS u";
    let arguments = ["--format=csv", "--timing", "-c", script, "-c", "SELECT * FROM t"];
    let finished = finish(&mut sql(folder.path(), &arguments));
    assert_eq!(finished.out, "n\n1\n");
    for part in ["CREATE TABLE\n", "INSERT 0 1\n", "NOTICE: u does not exist", "Time: "] {
        assert!(finished.err.contains(part), "{part} in {finished:?}");
    }
}

#[test]
fn a_script_stops_at_its_first_error_and_points_at_it() {
    let folder = tempdir().unwrap();
    let script = "SELECT ';' AS a;\n\nSELECT *\nFROM PageRnk(ON t);\nSELECT 2 AS b;\n";
    fs::write(folder.path().join("s.sql"), script).unwrap();
    let report =
        ["s.sql: ERROR", "LINE 4: FROM PageRnk(ON t);\n             ^^^^^^^\n", "PageRank"];
    let finished = fails(&mut sql(folder.path(), &["--format=csv", "-f", "s.sql"]), 1, &report);
    assert_eq!(finished.out, "a\n;\n");
    fails(&mut sql(folder.path(), &["-f", "none.sql"]), 1, &["cannot read 'none.sql'"]);
}

#[test]
fn the_example_ranks_the_most_called_cities_first() {
    let folder = tempdir().unwrap();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/important_cities.sql");
    let out = succeeds(&mut sql(folder.path(), &["--format=csv", "-f", example]));
    let rows: Vec<_> = out.lines().skip(1).map(|line| line.split_once(',').unwrap()).collect();
    assert_eq!((rows.len(), rows[0].0, rows[1].0), (10, "Lagos", "Lima"));
    // NetworkX's figure for the same calls.
    assert!((rows[0].1.parse::<f64>().unwrap() - 0.256_704_826).abs() < 1e-6, "{out}");
}

#[test]
fn an_interrupt_stops_a_loop_that_would_not_end() {
    let folder = tempdir().unwrap();
    let mut running = Running::start(&mut sql(folder.path(), &[]));
    running.send(
        "CREATE TABLE e AS VALUES (1, 2), (2, 1);
         SELECT * FROM PageRank(ON e MaxIterNum(1e15) Threshold(0));",
    );
    running.hear();
    std::thread::sleep(Duration::from_millis(500));
    running.signal("INT");
    assert!(matches!(running.child.wait().unwrap().code(), Some(1 | 130)));
}

#[test]
fn a_reader_that_leaves_ends_the_query_quietly() {
    let folder = tempdir().unwrap();
    let endless = ["--format=csv", "-c", "SELECT * FROM generate_series(1, 1000000000000)"];
    let mut running = Running::start(&mut sql(folder.path(), &endless));
    running.child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    assert_eq!(running.child.wait().unwrap().code(), Some(141));
    assert_eq!(std::io::read_to_string(&mut running.err).unwrap(), "");
}

#[test]
fn a_second_process_is_refused_until_the_first_has_gone() {
    let folder = tempdir().unwrap();
    let mut first = Running::start(&mut sql(folder.path(), &["--data=db"]));
    first.send("CREATE TABLE t AS SELECT 7 AS n; CREATE TEMP TABLE t (other text);");
    assert_eq!([first.hear(), first.hear()], ["SELECT 1", "CREATE TABLE"]);
    let mut second = sql(folder.path(), &["--data=db", "--format=csv", "-c", "SELECT * FROM t"]);
    fails(&mut second, 1, &[&format!("'db' is in use by process {}", first.child.id())]);
    drop(first);
    assert_eq!(succeeds(&mut second), "n\n7\n");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1, "temporary files are left");
}
