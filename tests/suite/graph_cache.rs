//! A built graph is used again exactly when its inputs are the same.

use crate::client::{Client, threads};

fn is_cached(client: &mut Client, call: &str) -> bool {
    let plan = client.analyze(&format!("SELECT * FROM {call}"));
    assert!(plan.contains("cached="), "{plan}");
    plan.contains("cached=true")
}

fn vertices(client: &mut Client) -> u64 {
    client.value("SELECT count(*) FROM Degree(ON e)")
}

#[test]
fn other_functions_skip_the_build_and_give_the_same_rows() {
    let calls = [
        "ConnectedComponents(ON e)",
        "PageRank(ON e)",
        "ShortestPath(ON e Source(3))",
        "Degree(ON e)",
        "ConnectedComponents(ON e)",
    ];
    for partitions in [1, 3] {
        let (mut client, mut fresh) = (Client::new(), Client::new());
        let setup = format!(
            "SET graph_partitions = {partitions};
             CREATE TABLE e AS SELECT value % 701 AS a, value * value % 907 AS b FROM generate_series(1, 900) AS value"
        );
        client.run(&setup);
        fresh.run(&format!("{setup}; SET graph_cache = off"));
        for (index, call) in calls.iter().enumerate() {
            // Across partitions, components need each edge in both directions.
            let first_hit = if partitions == 1 { 1 } else { 2 };
            assert_eq!(is_cached(&mut client, call), index >= first_hit, "{call}");
            assert!(!is_cached(&mut fresh, call));
            let query =
                format!("SELECT id, round(x, 9) FROM (SELECT * FROM {call}) t (id, x) ORDER BY id");
            let query = query.replace(
                "(id, x)",
                match &call[..1] {
                    "S" => "(id, x, y)",
                    "D" => "(id, x, y, z)",
                    _ => "(id, x)",
                },
            );
            assert_eq!(client.rows(&query), fresh.rows(&query), "{call}");
        }
    }
}

#[test]
fn every_change_shows() {
    let mut client = Client::new();
    client.run("CREATE TABLE e (a, b, c) AS VALUES (1, 2, 1)");
    let changes = [
        ("INSERT INTO e VALUES (3, 4, 3)", 4),
        ("UPDATE e SET b = 2", 3),
        ("BEGIN; INSERT INTO e VALUES (5, 6, 5)", 5),
        ("SAVEPOINT s; INSERT INTO e VALUES (7, 8, 7)", 7),
        ("ROLLBACK TO s; INSERT INTO e VALUES (7, 7, 7)", 6),
        ("ROLLBACK", 3),
        ("ALTER TABLE e DROP COLUMN b; ALTER TABLE e RENAME c TO b", 2),
        ("DELETE FROM e WHERE a = 1", 1),
        ("CREATE TEMP TABLE e (a, b) AS VALUES (1, 2), (2, 3)", 3),
        ("DROP TABLE e", 1),
        ("DROP TABLE e; CREATE TABLE e (a, b) AS VALUES (8, 9)", 2),
        ("TRUNCATE e", 0),
    ];
    assert_eq!(vertices(&mut client), 2);
    for (change, expected) in changes {
        client.run(change);
        assert_eq!(vertices(&mut client), expected, "{change}");
    }
}

#[test]
fn a_connection_never_gets_the_graph_of_anothers_rows() {
    let mut client = Client::new();
    let mut other = client.another();
    client.run("CREATE TABLE e AS VALUES (1, 2); BEGIN; INSERT INTO e VALUES (3, 4)");
    other.run("BEGIN; INSERT INTO e VALUES (3, 3)");
    assert_eq!((vertices(&mut client), vertices(&mut other)), (4, 3));
    client.run("ROLLBACK; CREATE TEMP TABLE e AS VALUES (1, 2)");
    other.run("ROLLBACK; CREATE TEMP TABLE e AS VALUES (1, 1)");
    assert_eq!((vertices(&mut client), vertices(&mut other)), (2, 1));
}

#[test]
fn other_inputs_and_rules_are_other_graphs() {
    let mut client = Client::new();
    client.run("CREATE TABLE e (a, b, w) AS VALUES (1, 2, 3), (2, 3, 4)");
    let calls = [
        "Degree(ON e)",
        "Degree(ON e Directed(false))",
        "Degree(ON e EdgeWeight('w'))",
        "Degree(ON e SourceKey('a') EdgeWeight('a'))",
        "Degree(ON e TargetKey('w'))",
        "Degree(ON (SELECT * FROM e WHERE a = 1))",
        "Degree(ON (SELECT * FROM e WHERE a = 2))",
        "Degree(ON e ON (VALUES (9)) AS vertices MissingVertices('drop'))",
        "Degree(ON e ON (VALUES (9)) AS vertices MissingVertices('create'))",
    ];
    for expected in [false, true] {
        calls.iter().for_each(|call| assert_eq!(is_cached(&mut client, call), expected, "{call}"));
    }
    for _ in 0..2 {
        assert!(!is_cached(&mut client, "Degree(ON (SELECT * FROM e WHERE random() < 2))"));
        client.rows(&format!("SELECT * FROM {}", calls[7]));
        assert!(client.notices().last().unwrap().contains("dropped 2 edges"));
    }
}

#[test]
fn cached_graphs_make_way_for_queries() {
    let mut client = Client::open(threads(2).memory_limit(24 << 20));
    client
        .run("CREATE TABLE e AS SELECT value AS a, value + 1 AS b FROM generate_series(1, 100000) AS value");
    for least in 0..20 {
        let query = format!("SELECT count(*) FROM Degree(ON (SELECT * FROM e WHERE a > {least}))");
        assert_eq!(client.value::<u64>(&query), 100_001 - least);
    }
    assert!(!is_cached(&mut client, "Degree(ON (SELECT * FROM e WHERE a > 0))"));
}
