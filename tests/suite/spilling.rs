//! Work that does not fit in memory gives the same rows, and leaves nothing behind. The twins also check each
//! function while it spills.

use asterism_db::{GraphStore, Options, SqlState};

use crate::cancellation::{cancelled, wait_until_all_is_free};
use crate::client::{Client, assert_contains, threads};
use crate::example_programs::{hops, path_merging};
use crate::gossip;

const LIMIT: usize = 8 << 20;

/// `e (a, b, w)`, with scattered edges among the keys below `vertices`.
pub(crate) fn edges(count: usize, vertices: usize) -> String {
    format!(
        "CREATE TABLE e AS SELECT n * 7919 % 1000003 % {vertices} AS a, n * n % 999983 % {vertices} AS b, n % 9 + 1 AS w
         FROM generate_series(1, {count}) AS n"
    )
}

/// Runs each query with ample memory and with little.
fn compare(options: Options, setup: &str, queries: &[impl AsRef<str>]) -> Client {
    let [mut ample, mut short] = [threads(2), options].map(Client::open);
    for client in [&mut ample, &mut short] {
        gossip::register(&client.database);
        client.run(&format!("SET graph_cache = off; {setup}"));
    }
    for query in queries.iter().map(AsRef::as_ref) {
        let [wanted, found] = [&mut ample, &mut short].map(|client| client.rows(query));
        assert!(found == wanted, "{query}: {:?} for {:?}", found.first(), wanted.first());
        let last = "SELECT peak_spill > 0, peak_memory FROM asterism.queries WHERE state = 'finished' ORDER BY id DESC LIMIT 1";
        let [in_memory, spilled] =
            [&mut ample, &mut short].map(|client| client.cells(last).remove(0));
        assert_eq!([&*in_memory[0], &*spilled[0]], ["false", "true"], "{query}");
        assert!(spilled[1].parse::<usize>().unwrap() <= LIMIT * 5 / 4, "{query}: {spilled:?}");
        wait_until_all_is_free(&mut short);
    }
    short
}

#[test]
fn graphs_far_over_the_limit_give_the_same_rows() {
    let queries = [
        "SELECT count(*), round(sum(pagerank * id), 4) FROM PageRank(ON e MaxIterNum(5) Threshold(0) EdgeWeight(w))",
        "SELECT count(*), sum(component) FROM ConnectedComponents(ON e)",
        "SELECT count(*), sum(distance), sum(predecessor) FROM ShortestPath(ON e Source(1) Directed(false) EdgeWeight(w))",
        "SELECT sum(label) FROM LabelPropagation(ON e MaxIterNum(2)) AS l (id, label)",
        "SELECT sum(triangles) FROM TriangleCount(ON e)",
        "SELECT sum(most) FROM Pregel(ON e State(id AS most) Message(src.most - edge.w) Combine('max')
           Update(greatest(most, msg) AS most) MaxIterNum(2))",
        "SELECT count(*), sum(value) FROM MxM(ON e AS a ON (SELECT * FROM e WHERE w = 1) AS b)",
    ];
    compare(threads(2).memory_limit(LIMIT), &edges(800_000, 300_000), &queries);
}

#[test]
fn text_keys_and_their_rows_spill() {
    let setup = "CREATE TABLE v AS SELECT 'a customer, number ' || n AS id, 'note ' || n AS note FROM generate_series(0, 150000) AS n;
        CREATE TABLE e AS SELECT 'a customer, number ' || n AS a, 'a customer, number ' || n / 3 AS b FROM generate_series(1, 160000) AS n";
    let queries = [
        "SELECT count(*), count(*) FILTER (WHERE note = replace(id, 'a customer, number', 'note')), max(component)
         FROM ConnectedComponents(ON v AS vertices ON e AS edges MissingVertices('drop') Accumulate('note'))",
        "SELECT sum(length(trail)), max(trail) FROM Pregel(ON e State(id AS trail) Message(src.trail) Combine('min')
           Update(least(trail, msg) || '.' AS trail) MaxIterNum(3))",
    ];
    compare(threads(2).memory_limit(LIMIT), setup, &queries);
}

#[test]
fn a_hub_may_have_more_edges_than_fit() {
    let setup = "CREATE TABLE e AS SELECT 0 AS a, n % 1000 + 1 AS b, n % 7 + 1 AS w FROM generate_series(1, 1200000) AS n";
    let queries = [
        "SELECT count(*), sum(distance) FROM ShortestPath(ON e Source(0) EdgeWeight(w))",
        "SELECT round(max(pagerank), 9) FROM PageRank(ON e Directed(false) MaxIterNum(3) Threshold(0))",
        "SELECT sum(total) FROM Pregel(ON e State(0 AS total) Message(edge.w) Combine('sum') Update(msg AS total) MaxIterNum(1))",
    ];
    let mut client = compare(threads(2).memory_limit(LIMIT), setup, &queries);
    client.database.register_graph_function(hops::VertexHops).unwrap();
    assert_eq!(
        client.rows("SELECT count(*), sum(hops) FROM VertexHops(ON e Source(0))"),
        ["1001 1000"]
    );
}

fn stores() -> Vec<GraphStore> {
    if cfg!(feature = "rocksdb") {
        vec![GraphStore::Files, GraphStore::RocksDb]
    } else {
        vec![GraphStore::Files]
    }
}

#[test]
fn vertex_programs_spill_their_states_messages_and_changes_to_either_store() {
    for store in stores() {
        let mut client = Client::open(threads(3).graph_store(store));
        gossip::register(&client.database);
        client.run(&format!("SET graph_cache = off; {}", edges(9000, 3000)));
        for call in gossip::CALLS {
            let query = format!("SELECT * FROM {call} ORDER BY 1");
            client.run("RESET graph_memory; RESET graph_partitions");
            let wanted = client.rows(&query);
            assert!(wanted.len() > 3000 && wanted[0].starts_with('-'));
            for (memory, partitions) in [("1kB", 1), ("500kB", 1), ("100kB", 3)] {
                client.run(&format!(
                    "SET graph_memory = '{memory}'; SET graph_partitions = {partitions}"
                ));
                assert!(client.rows(&query) == wanted, "{store:?} {call} {memory}");
            }
            assert_contains(client.analyze(&query), &[", spilled)", ", spilled="]);
        }
        wait_until_all_is_free(&mut client);
    }
}

#[test]
fn paths_merge_in_either_store() {
    // Ten paths of a thousand, which all lead to one vertex.
    let paths = "(SELECT n, CASE WHEN n % 1000 = 999 THEN -1 ELSE n + 1 END FROM generate_series(0, 9999) AS n)";
    let wanted =
        ["-1 1".to_owned()].into_iter().chain((0..10).map(|path| format!("{} 1000", path * 1000)));
    for store in stores() {
        let mut client = Client::open(threads(2).graph_store(store));
        client.database.register_graph_function(path_merging::PathMerging).unwrap();
        for memory in ["0", "100kB"] {
            client.run(&format!("SET graph_memory = '{memory}'"));
            assert_eq!(
                client.rows(&format!("SELECT * FROM PathMerging(ON {paths}) ORDER BY 1")),
                Vec::from_iter(wanted.clone())
            );
        }
    }
}

#[test]
#[cfg(not(feature = "rocksdb"))]
fn a_store_that_is_not_built_in_is_refused() {
    let refusal = Client::try_open(threads(1).graph_store(GraphStore::RocksDb)).err().unwrap();
    assert_contains(refusal, &["does not have RocksDB", "--features rocksdb"]);
}

#[test]
fn joins_sorts_and_aggregates_around_a_function_spill() {
    let setup = "CREATE TABLE e AS SELECT n AS a, n * 7 % 200000 AS b FROM generate_series(1, 150000) AS n;
        CREATE TABLE t AS SELECT nullif(n * 3 % 250000, 9) AS k, n % 5 AS m FROM generate_series(1, 260000) AS n";
    let degrees = "Degree(ON e) AS d";
    let joins = ["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"]
        .map(|join| format!("SELECT count(*), sum(id), sum(k), sum(m) FROM {degrees} {join} t ON id = k AND m <> id % 7"));
    let exists = "EXISTS (SELECT 1 FROM t WHERE k = id)";
    let tests = [exists.to_owned(), format!("NOT {exists}"), format!("id % 3 = 0 OR {exists}")]
        .map(|test| format!("SELECT count(*), sum(id) FROM {degrees} WHERE {test}"));
    let others = [format!(
        "SELECT count(*), sum(n) FROM (SELECT md5(id::text), count(*) AS n FROM {degrees} GROUP BY 1)"
    )];
    let texts = ["WITH u AS (SELECT md5(a::text) AS m FROM e) SELECT count(*) FROM u JOIN u AS same USING (m)".to_owned()];
    let queries = [&joins[..], &tests, &others, &texts].concat();
    let mut client = compare(threads(2).memory_limit(LIMIT), setup, &queries);
    assert_contains(client.analyze(&joins[0]), &["too large to hash and so sorted"]);
    compare(threads(1).memory_limit(LIMIT), setup, &joins[3..]);
}

#[test]
fn a_join_that_sorts_keeps_its_condition_and_its_partitions() {
    let setup = "CREATE TABLE e AS SELECT n AS a, n * 7 % 200000 AS b FROM generate_series(1, 150000) AS n;
        CREATE TABLE t AS SELECT n * 3 % 250000 AS k, n % 5 AS m FROM generate_series(1, 260000) AS n";
    let queries = [
        // The planner swaps the sides of these, to hash the smaller.
        "SELECT count(*), count(b) FROM t LEFT JOIN e ON k = a AND m * 1000 < b",
        "SELECT count(*), count(b) FROM t FULL JOIN e ON k = a AND m * 1000 < b",
        // This one's rows are partitioned by a column that it drops.
        "SELECT count(*), sum(n) FROM e JOIN (SELECT k, count(*) AS n FROM t GROUP BY k) AS g ON n = a",
    ];
    let mut client = compare(threads(2).memory_limit(LIMIT), setup, &queries);
    for query in queries {
        assert_contains(client.analyze(query), &["too large to hash and so sorted"]);
    }
}

#[test]
fn a_join_that_sorts_takes_both_zeros_for_one() {
    let setup = "CREATE TABLE t AS SELECT n, 0::float8 * (n % 3 - 1) AS zero FROM generate_series(1, 200000) AS n";
    let query = "SELECT count(*) FROM t JOIN t AS u ON t.zero = -u.zero AND t.n = u.n";
    let mut client = compare(threads(2).memory_limit(LIMIT), setup, &[query]);
    assert_eq!(client.rows(query), ["200000"]);
    assert_contains(client.analyze(query), &["too large to hash and so sorted"]);
}

#[test]
fn an_aggregate_s_rows_are_charged_once() {
    let groups = "SELECT n * 7919 % 1000003 AS v FROM generate_series(1, 400000) AS n GROUP BY 1";
    let query = format!(
        "WITH RECURSIVE r AS ({groups} UNION ALL SELECT v FROM r WHERE v < 0) SELECT count(*) FROM r"
    );
    assert_eq!(Client::open(threads(2).memory_limit(48 << 20)).rows(&query), ["400000"]);
}

#[test]
fn a_passed_quota_or_a_cancel_harms_nothing_else() {
    let mut client = Client::open(threads(2).memory_limit(LIMIT).spill_limit(12 << 20));
    client.run("SET graph_cache = off");
    let chain = |count: usize| format!("(SELECT n, n + 1 FROM generate_series(1, {count}) AS n)");
    let sort = "SELECT md5(n::text) FROM generate_series(1, 2000000) AS n ORDER BY 1".to_owned();
    for query in [format!("SELECT * FROM PageRank(ON {})", chain(5_000_000)), sort] {
        let error = client.error(&query);
        assert_eq!(error.sql_state(), SqlState::CONFIGURED_LIMIT, "{error}");
        assert_contains(
            error,
            &["more than the 12.0 MiB that all statements together may spill", "spill_limit"],
        );
        wait_until_all_is_free(&mut client);
    }
    let fits = format!("FROM PageRank(ON {} Threshold(0) MaxIterNum", chain(100_000));
    cancelled(&mut client, &format!("SELECT * {fits}(1000000000))"), 2).unwrap();
    wait_until_all_is_free(&mut client);
    assert_contains(client.analyze(&format!("SELECT * {fits}(2))")), &["rows=100001, spilled="]);
}
