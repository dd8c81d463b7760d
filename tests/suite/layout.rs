//! `DISTRIBUTE BY` spares shuffles and `ORDER BY` spares reads, and neither changes a result.

use crate::client::{Client, assert_contains, threads};

const EDGES: &str =
    "SELECT value % 300000 AS src, value % 7 AS kind FROM generate_series(1, 400000) AS value";
const VERTICES: &str =
    "SELECT value::integer AS id, value % 5 AS city FROM generate_series(1, 200000) AS value";

#[test]
fn tables_that_are_distributed_alike_meet_without_a_shuffle() {
    let mut client = Client::open(threads(3));
    for (schema, edges, vertices) in
        [("plain", "", ""), ("dealt", "DISTRIBUTE BY HASH (src)", "DISTRIBUTE BY HASH (id)")]
    {
        client.run(&format!(
            "CREATE SCHEMA {schema}; SET search_path = {schema};
             CREATE TABLE e {edges} AS {EDGES}; INSERT INTO e VALUES (7, 1), (NULL, 2);
             CREATE TABLE v {vertices} AS SELECT id::bigint, city FROM ({VERTICES}); DELETE FROM v WHERE id < 5"
        ));
    }
    let queries = [
        (true, "SELECT count(*), sum(kind * city) FROM e JOIN v ON src = id"),
        (true, "SELECT count(*), count(src), count(id) FROM e FULL JOIN v ON src = id"),
        (true, "SELECT count(*), max(n) FROM (SELECT src, count(*) AS n FROM e GROUP BY src)"),
        (false, "SELECT count(*), sum(kind * city) FROM e JOIN v ON src + 1 = id"),
        (false, "SELECT count(*) FROM e JOIN v ON src = id JOIN plain.v w ON w.id = v.id"),
    ];
    for (is_co_partitioned, query) in queries {
        client.run("SET search_path = plain");
        let expected = client.rows(query);
        client.run("SET search_path = dealt");
        assert_eq!(client.rows(query), expected, "{query}");
        let plan = client.rows(&format!("EXPLAIN {query}")).join("\n");
        assert_eq!(plan.contains("co-partitioned"), is_co_partitioned, "{plan}");
    }
}

#[test]
fn a_slice_of_a_clustered_table_reads_little_else() {
    let mut client = Client::new();
    client.run(
        "CREATE TABLE e ORDER BY (tenant) AS
         SELECT value AS src, value + 100 AS dst, value % 100 AS tenant FROM generate_series(1, 300000) AS value;
         INSERT INTO e SELECT value, value, 200 FROM generate_series(1, 50000) AS value",
    );
    let query = "SELECT count(*) FROM Degree(ON (SELECT * FROM e WHERE tenant = 7))";
    assert_eq!(client.value::<u64>(query), 3001);
    assert_contains(client.analyze(query), &["files=1, zones=1 of 12"]);
    assert_eq!(
        client.value::<u64>("SELECT count(*) FROM e WHERE tenant IN (0, 99) OR tenant > 150"),
        56_000
    );
}

#[test]
fn a_filter_above_a_motif_reaches_the_scans() {
    let mut client = Client::new();
    client.run("CREATE TABLE e ORDER BY (a) AS SELECT n AS a, n + 1 AS b, 'x' AS note FROM generate_series(1, 300000) AS n");
    let query =
        "SELECT * FROM Motif(ON e Pattern('(x)-[]->()-[]->()-[]->(z); !(x)-[]->(z)')) WHERE x = 7";
    assert_eq!(client.rows(query), ["7 10"]);
    let plan = client.analyze(query);
    assert_eq!(plan.matches("zones=1 of").count(), 2, "{plan}");
    assert!(!plan.contains("note"), "{plan}");
}

#[test]
fn a_call_reads_only_the_columns_of_its_contract_and_shows_its_loop() {
    let mut client = Client::new();
    client.run("CREATE TABLE e (note, a, b, w) AS VALUES ('x', 1, 2, 3), ('y', 2, 1, 4)");
    let query =
        "SELECT * FROM PageRank(ON e PARTITION BY a TargetKey('b') MaxIterNum(5) Threshold(0))";
    let plan = client.rows(&format!("EXPLAIN {query}")).join("\n");
    assert_contains(
        plan,
        &["columns=[a, b]", "While (messages sent", "sink_rank", "Emit: id, pagerank"],
    );
    assert_contains(
        client.analyze(query),
        &["vertices=2, edges=2", "supersteps=6", "pull=5", "peak_memory="],
    );
}
