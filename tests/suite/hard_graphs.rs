//! Graphs on which a careless kernel recurses too deep, takes quadratic time or never ends. No test
//! here is timed: each would take hours if it went wrong.

use std::thread;
use std::time::Duration;

use asterism_db::SqlState;

use crate::cancellation::{wait_until, wait_until_all_is_free};
use crate::client::{Client, threads};

#[test]
fn a_deep_graph_needs_no_deep_stack() {
    let mut client = Client::new();
    client.run(
        "CREATE TABLE chain AS SELECT n AS a, n + 1 AS b FROM generate_series(0, 999999) AS n;
         CREATE VIEW ring AS SELECT a, b % 1000000 FROM chain;
         CREATE VIEW loops AS SELECT * FROM chain UNION ALL SELECT b, b - 10 FROM chain WHERE b % 10 = 0",
    );
    for (sql, wanted) in [
        ("count(DISTINCT component) FROM StronglyConnectedComponents(ON chain)", "1000001"),
        ("count(*), max(component) FROM StronglyConnectedComponents(ON ring)", "1000000 0"),
        ("count(*), max(component) FROM StronglyConnectedComponents(ON loops)", "1000001 0"),
        (
            "max(component), bool_and(is_bridge) FROM BiconnectedComponents(ON chain)",
            "1000000 true",
        ),
        ("max(component), bool_or(is_bridge) FROM BiconnectedComponents(ON ring)", "1 false"),
        ("min(core), max(core) FROM KCore(ON chain)", "1 1"),
        ("sum(weight) FROM MinimumSpanningForest(ON ring)", "999999"),
        ("max(betweenness) FROM Betweenness(ON chain ON (SELECT 0) AS sources)", "999999"),
        ("target_count FROM Closeness(ON chain ON (SELECT 0) AS sources)", "1000000"),
    ] {
        assert_eq!(client.rows(&format!("SELECT {sql}")), [wanted], "{sql}");
    }
}

#[test]
fn hubs_cost_no_more_than_their_edges() {
    let mut client = Client::new();
    client.run(
        "CREATE TABLE star AS SELECT 0 AS hub, n FROM generate_series(2, 300001) AS n;
         CREATE TABLE book AS SELECT * FROM star UNION ALL SELECT 1, n FROM star UNION ALL SELECT 0, 1;
         CREATE TABLE spider AS SELECT * FROM star UNION ALL SELECT n, -n FROM star",
    );
    for (sql, wanted) in [
        ("max(triangles) FROM TriangleCount(ON book)", "300000"),
        ("max(weak_ties) FROM WeakTies(ON star)", "44999850000"),
        ("min(truss), count(*) FROM KTruss(ON book)", "3 600001"),
        ("count(*) FROM MaximalCliques(ON book)", "300000"),
        ("count(*) FROM StrongOverlap(ON star MinOverlap(2))", "0"),
        ("* FROM StrongOverlap(ON book MinOverlap(3))", "0 1 300000"),
        ("count(*), max(target) FROM Jaccard(ON book TopK(2)) WHERE source > 1", "600000 4"),
        ("count(*) FROM Jaccard(ON spider MinScore(0.4))", "0"),
        ("max(num_communities) FROM Modularity(ON star)", "1"),
        ("count(*) FROM SemiClustering(ON star MaxIterNum(2) MaxClusters(1))", "300001"),
    ] {
        assert_eq!(client.rows(&format!("SELECT {sql}")), [wanted], "{sql}");
    }
}

/// So many diamonds in series, from vertex 0 to three times their number.
fn diamonds(count: u32) -> String {
    let of_each = "(VALUES (0, 1), (0, 2), (1, 3), (2, 3)) AS d (a, b)";
    format!(
        "CREATE TABLE diamonds AS SELECT 3 * n + a AS a, 3 * n + b AS b, 1 AS w FROM generate_series(0, {}) AS n, {of_each}",
        count - 1
    )
}

/// There are 2^1500 shortest paths from end to end, and a double holds 2^1024.
#[test]
fn more_paths_than_a_double_can_count_still_share_out() {
    let mut client = Client::new();
    client.run(&diamonds(1500));
    for (partitions, weight) in [(1, ""), (1, "EdgeWeight(w)"), (2, ""), (2, "EdgeWeight(w)")] {
        client.run(&format!("SET graph_partitions = {partitions}"));
        let sql = format!(
            "SELECT betweenness, count(*) FROM Betweenness(ON diamonds ON (SELECT 0) AS sources ON (SELECT 4500) AS targets {weight})
             GROUP BY 1 ORDER BY 1"
        );
        assert_eq!(client.rows(&sql), ["0 2", "0.5 3000", "1 1499"]);
    }
}

/// Each has more rows than could ever be listed.
fn endless_calls(client: &mut Client) -> Vec<String> {
    client.run(&diamonds(30));
    client.run(
        "CREATE TABLE star AS SELECT 0 AS hub, n, 1 AS w FROM generate_series(1, 300000) AS n;
         CREATE TABLE triples AS SELECT a, b FROM generate_series(0, 149) a, generate_series(0, 149) b WHERE a / 3 < b / 3",
    );
    vec![
        "Jaccard(ON star)".to_owned(),
        "StrongOverlap(ON star GroupBy(w))".to_owned(),
        "AllPairsShortestPath(ON star Directed(false) GroupSize(256))".to_owned(),
        "AllPairsShortestPath(ON star Directed(false) EdgeWeight(w) GroupSize(2))".to_owned(),
        "MaximalCliques(ON triples)".to_owned(),
        format!("Motif(ON diamonds Pattern('(a){}-[]->(z)'))", "-[]->()".repeat(57)),
    ]
}

#[test]
fn a_limit_ends_an_endless_output() {
    let mut client = Client::new();
    for call in endless_calls(&mut client) {
        for partitions in [1, 2] {
            client.run(&format!("SET graph_partitions = {partitions}"));
            assert_eq!(client.rows(&format!("SELECT * FROM {call} LIMIT 5")).len(), 5, "{call}");
        }
    }
}

#[test]
fn a_cancel_ends_endless_work_and_frees_its_memory() {
    let mut client = Client::open(threads(2).memory_limit(1 << 30));
    client.run("SET graph_cache = off");
    let mut calls = endless_calls(&mut client);
    calls.extend(
        [
            "Closeness(ON star Directed(false) EdgeWeight(w))",
            "Betweenness(ON star Directed(false))",
            "PSALSA(ON star Steps(4000000000))",
            "MatrixFactorization(ON star EdgeWeight(w) MaxIterNum(1000000000))",
            "LabelPropagation(ON star MaxIterNum(1000000000))",
        ]
        .map(str::to_owned),
    );
    for call in calls {
        let monitor = client.connection.monitor().clone();
        let error = thread::scope(|scope| {
            scope.spawn(|| {
                wait_until(|| {
                    call.starts_with("Motif")
                        || monitor.progress().is_some_and(|progress| progress.supersteps > 0)
                });
                thread::sleep(Duration::from_millis(if call.starts_with("Motif") {
                    3000
                } else {
                    100
                }));
                monitor.cancel();
            });
            client.error(&format!("SELECT count(*) FROM {call}"))
        });
        assert_eq!(error.sql_state(), SqlState::CANCELLED, "{call}");
        wait_until_all_is_free(&mut client);
    }
}

#[test]
fn searches_go_in_smaller_groups_when_memory_is_short() {
    let edges = "(SELECT n / 2, n FROM generate_series(1, 99999) AS n)";
    let sql = format!(
        "SELECT sum(target_count) FROM Closeness(ON {edges} Directed(false) SampleRate(0.01))"
    );
    // Eight lanes would take 96 MB.
    assert_eq!(Client::open(threads(8).memory_limit(40 << 20)).value::<u64>(&sql), 1000 * 99_999);
}

/// The figures are from tables II and III of "From NoSQL Accumulo to NewSQL Graphulo" (Hutchison and
/// others, 2016): the pairs above the diagonal, and the 3-truss's entries on both sides of it.
#[test]
fn graphulo_s_graphs_have_the_published_numbers_of_pairs_and_truss_entries() {
    use rand::prelude::*;
    use std::fmt::Write;
    let published = [
        (2.15e5, 2.03e4),
        (7.07e5, 4.35e4),
        (2.18e6, 9.20e4),
        (6.75e6, 1.93e5),
        (2.02e7, 3.99e5),
        (6.07e7, 8.20e5),
        (1.77e8, 1.67e6),
    ];
    let (mut client, folder) = (Client::new(), tempfile::tempdir().unwrap());
    for (scale, (pairs, entries)) in (10..).zip(published) {
        let (mut rng, mut text) = (StdRng::seed_from_u64(scale), String::new());
        for _ in 0..16 << scale {
            let (a, b) = (0..scale).fold((0, 0), |(a, b), _| {
                let draw: u8 = rng.random_range(0..100);
                (
                    2 * a + u32::from(draw >= 76),
                    2 * b + u32::from((57..76).contains(&draw) || draw >= 95),
                )
            });
            writeln!(text, "{a},{b}").unwrap();
        }
        let path = folder.path().join(format!("{scale}.csv"));
        std::fs::write(&path, text).unwrap();
        for (sql, wanted) in [
            ("count(*) FROM Jaccard(ON '{}')", pairs),
            ("2 * count(*) FROM KTruss(ON '{}' K(3))", entries),
        ] {
            let found: f64 =
                client.value(&format!("SELECT {}", sql.replace("{}", path.to_str().unwrap())));
            println!("scale {scale}: {found} for {wanted}");
            assert!((found / wanted - 1.0).abs() < 0.03, "scale {scale}: {found} for {wanted}");
        }
    }
}
