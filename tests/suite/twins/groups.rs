//! `GroupBy` and the graph cache, which must change no function's rows.

use super::*;

/// A call of each function, less its `edges` and `vertices`.
const CALLS: [&str; 29] = [
    "AllPairsShortestPath(EdgeWeight(w)",
    "Betweenness(SampleRate(0.5)",
    "BiconnectedComponents(",
    "Closeness(Directed(false)",
    "ConnectedComponents(",
    "Degree(Directed(false)",
    "EigenvectorCentrality(Family(katz) Alpha(0.01)",
    "GraphCube(SourceDimensions(id) Cube(true)",
    "Jaccard(TopK(2)",
    "KCore(",
    "KTruss(",
    "LabelPropagation(",
    "LocalClusteringCoefficient(Directed(true)",
    "LoopyBeliefPropagation(Prior(0.3) Agreement(0.55)",
    "MatrixFactorization(EdgeWeight(w) Rank(1)",
    "MaximalCliques(MinSize(2)",
    "MinimumSpanningForest(EdgeWeight(w)",
    "Modularity(",
    "Motif(Pattern('(x)-[]->(y); (z); !(y)-[]->(z)')",
    "PageRank(Directed(false)",
    "Pregel(State(id AS m) Aggregate(sum(m) AS s) Message(src.m + edge.w) Combine(max) Update(msg + s % 3 AS m) MaxIterNum(3)",
    "PSALSA(Steps(50)",
    "RandomWalkSample(SampleRate(0.6) Directed(false)",
    "SemiClustering(",
    "ShortestPath(ON (SELECT 0) AS sources Directed(false)",
    "StronglyConnectedComponents(",
    "StrongOverlap(",
    "TriangleCount(",
    "WeakTies(",
];

/// In order, and with numbers rounded so that the order of their sums does not show.
fn rows(client: &mut Client, call: &str, inputs: &str, more: &str) -> Vec<String> {
    let round = |cell: &String| {
        cell.trim_matches(['{', '}'])
            .parse::<f64>()
            .map_or(cell.clone(), |value| format!("{value:.7}"))
    };
    let cells = client
        .cells(&format!("SELECT * FROM {} {more})", call.replacen('(', &format!("({inputs} "), 1)));
    sorted(cells.iter().map(|row| row.iter().map(round).collect::<Vec<_>>().join(" ")))
}

fn client_with_groups(partitions: usize) -> Client {
    let (mut client, rng) =
        (Client::open(threads(3)), &mut StdRng::seed_from_u64(partitions as u64));
    client.run(&format!("SET graph_memory = {}", if partitions > 1 { 500 } else { 0 }));
    let mut edge = |n: usize| {
        let group = ["'x'", "'y'", "NULL"][n % 3];
        format!(
            "{}, {}, {}, {group}",
            if n < 3 { 0 } else { rng.random_range(0..12) },
            rng.random_range(0..14 + n % 3 * 5),
            rng.random_range(0..9)
        )
    };
    client.run(&format!(
        "SET graph_partitions = {partitions}; CREATE TABLE e (a, b, w, g) AS VALUES {};
         CREATE TABLE v AS SELECT id::integer FROM generate_series(0, 15) AS id",
        values((0..120).map(&mut edge))
    ));
    client
}

#[test]
fn the_calls_here_are_of_every_function() {
    let names = CALLS.map(|call| call.split_once('(').unwrap().0);
    assert_eq!(
        sorted(Client::new().rows("SELECT name FROM asterism.functions WHERE kind = 'graph'")),
        sorted(names)
    );
}

#[test]
fn a_group_gets_the_rows_that_its_edges_alone_would() {
    for (partitions, vertices, missing) in
        [(1, "", "error"), (3, "ON v AS vertices", "create"), (1, "ON v AS vertices", "drop")]
    {
        let mut client = client_with_groups(partitions);
        for call in
            CALLS.into_iter().filter(|call| !call.starts_with("GraphCube") || !vertices.is_empty())
        {
            let mut wanted = Vec::new();
            for group in ["'x'", "'y'", "NULL"] {
                let inputs =
                    format!("ON (SELECT * FROM e WHERE g IS NOT DISTINCT FROM {group}) {vertices}");
                let alone =
                    rows(&mut client, call, &inputs, &format!("MissingVertices({missing})"));
                wanted
                    .extend(alone.iter().map(|row| format!("{} {row}", group.trim_matches('\''))));
            }
            let found = rows(
                &mut client,
                call,
                &format!("ON e {vertices}"),
                &format!("MissingVertices({missing}) GroupBy(g)"),
            );
            assert!(!found.is_empty() && found == sorted(wanted), "{call} with {missing}");
        }
    }
}

#[test]
fn no_edges_give_no_rows() {
    let mut client = client_with_groups(2);
    let inputs = "ON (SELECT * FROM e WHERE false) ON (SELECT * FROM v WHERE false) AS vertices";
    for (call, more) in CALLS.into_iter().flat_map(|call| [(call, ""), (call, "GroupBy(g)")]) {
        assert!(rows(&mut client, call, inputs, more).is_empty(), "{call} {more}");
    }
}

#[test]
fn a_graph_that_any_functions_have_left_in_the_cache_gives_the_same_rows() {
    let (inputs, more) = ("ON e ON v AS vertices", "MissingVertices(create)");
    for partitions in [1, 3] {
        let mut client = client_with_groups(partitions);
        client.run("SET graph_cache = off");
        let mut wanted = CALLS.map(|call| (call, rows(&mut client, call, inputs, more)));
        for seed in 0..6 {
            client = client_with_groups(partitions);
            wanted.shuffle(&mut StdRng::seed_from_u64(seed));
            for (call, wanted) in &wanted {
                assert!(
                    rows(&mut client, call, inputs, more) == *wanted,
                    "{call} with seed {seed}"
                );
            }
        }
    }
}

#[test]
fn large_groups_and_many_small_ones_each_sum_to_one() {
    let edges = "(SELECT n % 1000, n * n % 997, CASE WHEN n % 5 < 4 THEN -(n % 2) - 1 ELSE n / 25 END AS g FROM generate_series(1, 700000) AS n)";
    let sums = format!(
        "SELECT sum(pagerank) AS total FROM PageRank(ON {edges} GroupBy(g) MaxIterNum(2) Threshold(0)) GROUP BY g"
    );
    assert_eq!(
        Client::new().rows(&format!("SELECT count(*), max(abs(total - 1)) < 1e-9 FROM ({sums})")),
        ["28002 true"]
    );
}
