//! Queries on worker processes. The SQL files and the twins run on them too.

mod faults;
mod gates;
mod processes;

use asterism_db::{Options, SqlState};

pub(crate) use processes::{Workers, distributed, on_shared_workers};

use crate::client::{Client, assert_contains, stored_in, threads};
use crate::example_programs::{hops, page_rank, path_merging};
use crate::gossip;

/// Gives a server or a worker the functions that tests register.
fn register(database: &asterism_db::Database) {
    database.register_graph_function(page_rank::VertexPageRank).unwrap();
    database.register_graph_function(hops::VertexHops).unwrap();
    database.register_graph_function(path_merging::PathMerging).unwrap();
    database.register_graph_function(gates::Walks).unwrap();
    database.register_table_function(gates::Gate).unwrap();
    gossip::register(database);
}

fn server(options: Options) -> Client {
    let client = Client::open(options);
    register(&client.database);
    client
}

/// `e (a, b, w, t)`, in several files.
fn edges(count: usize, vertices: usize) -> String {
    let part = |part: usize| {
        format!(
            "INSERT INTO e SELECT n * 7919 % {vertices}, n * n % 1000003 % {vertices}, n % 9, 'word ' || n % 50
             FROM generate_series({}, {}) AS n;",
            part * count / 6 + 1,
            (part + 1) * count / 6
        )
    };
    format!(
        "CREATE TABLE e (a bigint, b bigint, w bigint, t text); {}",
        String::from_iter((0..6).map(part))
    )
}

/// The rows of one process, in order.
fn alone(client: &mut Client, query: &str) -> Vec<String> {
    client.run("SET cluster = off");
    let rows = sorted_rows(client, query);
    client.run("SET cluster = on");
    rows
}

fn sorted_rows(client: &mut Client, query: &str) -> Vec<String> {
    let mut rows = client.rows(query);
    rows.sort();
    rows
}

/// Checks that a query gives the rows that it does in one process, and that its plan has `shown`.
#[track_caller]
fn agree(client: &mut Client, query: &str, shown: &str) {
    assert_contains(client.rows(&format!("EXPLAIN {query}")).join("\n"), &[shown]);
    let (found, wanted) = (sorted_rows(client, query), alone(client, query));
    assert!(
        !wanted.is_empty() && found == wanted,
        "{query}: {} rows for {}",
        found.len(),
        wanted.len()
    );
}

const STAGES: &str = "RemoteExec: on the workers";
const SUPERSTEPS: &str = "Runs on: the workers";

#[test]
fn stages_are_shared_out_and_see_what_the_transaction_sees() {
    let folder = tempfile::tempdir().unwrap();
    let mut client = server(on_shared_workers(stored_in(&folder.path().join("db"))));
    let file = format!("'{}/e.parquet'", folder.path().display());
    client.run(&edges(150_000, 3000));
    client.run(&format!(
        "COPY e TO {file}; SET cluster_min_rows = 100000; SET TimeZone = 'Asia/Tokyo';
         CREATE TEMPORARY TABLE few AS SELECT n, n % 3 AS k FROM generate_series(1, 500) AS n;
         CREATE TEMPORARY TABLE many AS SELECT n, n % 7 AS k FROM generate_series(1, 100001) AS n;
         BEGIN; DELETE FROM e WHERE w = 3; UPDATE e SET w = -w WHERE a < 9; INSERT INTO e VALUES (-1, 5, 1, NULL);
         INSERT INTO e SELECT n % 3000, 1, 2, 'new' FROM generate_series(1, 20000) AS n"
    ));
    for query in [
        "SELECT count(*), count(DISTINCT a), sum(w), max(t) FROM e",
        "SELECT t, w + 1, count(*), min(a::text) FROM e GROUP BY 1, 2",
        "SELECT k, sum(w) FROM e JOIN few ON a = n GROUP BY k",
        "SELECT k, count(*), count(a) FROM many LEFT JOIN (SELECT a, sum(w) FROM e GROUP BY a) ON a = n GROUP BY k",
        "SELECT count(*), sum(x.w) FROM (SELECT * FROM e WHERE w = 1) AS x FULL JOIN (SELECT DISTINCT a FROM e) AS y ON x.b = y.a + 9",
        "SELECT count(*) FROM few WHERE n * 7 NOT IN (SELECT a FROM e)",
        "SELECT string_agg(a || ' ' || b, ',') FROM (SELECT a, b FROM e ORDER BY b DESC, a LIMIT 9 OFFSET 2)",
        "SELECT sum(r * a) FROM (SELECT a, rank() OVER (PARTITION BY b ORDER BY w) AS r FROM e WHERE w < 2)",
        "SELECT w, count(*) FROM (SELECT w FROM e UNION ALL SELECT k FROM few UNION ALL SELECT a % 5 FROM e) GROUP BY w",
        "SELECT count(*) FROM (SELECT * FROM e LIMIT 1234) WHERE a IS NOT NULL",
        "SELECT w, count(*) FROM e WHERE a > (SELECT avg(b) FROM e) GROUP BY w",
        "SELECT to_char(to_timestamp(a * 60), 'HH24'), count(*) FROM e WHERE w = 1 GROUP BY 1",
        "SELECT token, count(*) FROM Tokenize(ON (SELECT * FROM e WHERE w = 1) TextColumn(t)) GROUP BY 1",
        "SELECT max(sessionid), sum(sessionid) FROM Sessionize(ON e PARTITION BY a ORDER BY b TimeColumn(b) TimeOut(40))",
        "SELECT count(*), sum(value) FROM MxM(ON (SELECT a, b, w FROM e WHERE w = 1) AS a ON (SELECT n, k, 2 FROM few) AS b)",
        &format!("SELECT w, sum(a), count(*) FROM {file} WHERE b > 5 GROUP BY w"),
    ] {
        agree(&mut client, query, STAGES);
    }
    let deep =
        format!("SELECT sum(n{}) FROM (SELECT count(*) AS n FROM e GROUP BY w)", " + n".repeat(80));
    agree(&mut client, &deep, STAGES);
    let ordered = "SELECT a, count(*) FROM e GROUP BY a ORDER BY a DESC";
    assert!(client.cells(ordered).is_sorted_by_key(|row| -row[0].parse::<i64>().unwrap()));
    assert_contains(client.analyze(ordered), &["workers=3, attempts=1, rows=3001"]);
    assert!(!client.analyze("SELECT sum(k) FROM few").contains(STAGES));

    let error = client.error("SELECT sum(100 / (a - 5)) FROM e");
    assert_eq!((error.sql_state(), client.notices()), (SqlState::DIVISION_BY_ZERO, vec![]));
}

#[test]
fn graphs_are_built_from_any_input_and_run_any_program() {
    let folder = tempfile::tempdir().unwrap();
    let mut client = server(on_shared_workers(stored_in(folder.path())));
    client.run(&edges(90_000, 2000));
    client.run(
        "SET cluster_min_rows = 50000; CREATE TEMPORARY TABLE own AS SELECT * FROM e UNION ALL SELECT b, a + 1, w, t FROM e;
         CREATE TABLE v AS SELECT n % 1900 AS id, max(n) AS note FROM generate_series(1, 70000) AS n GROUP BY 1",
    );
    for (call, shown) in [
        ("Degree(ON e EdgeWeight(w))", SUPERSTEPS),
        ("Degree(ON own)", SUPERSTEPS),
        ("Degree(ON (SELECT t || a, t || b FROM e))", SUPERSTEPS),
        (
            "Degree(ON (SELECT n % 77, n % 91 FROM generate_series(1, 999) AS n UNION ALL SELECT a, b FROM e))",
            SUPERSTEPS,
        ),
        ("Degree(ON (SELECT * FROM e WHERE a * a < 0 UNION ALL SELECT 1, 2, 3, ''))", SUPERSTEPS),
        (
            "KCore(ON (SELECT id, note FROM v UNION ALL SELECT a + 5000, 0 FROM e GROUP BY a) AS vertices ON (SELECT a, b FROM e WHERE w = 0) AS edges MissingVertices('drop') Accumulate(note))",
            SUPERSTEPS,
        ),
        ("VertexHops(ON e Source(7))", SUPERSTEPS),
        ("Walks(ON e)", SUPERSTEPS),
        ("StronglyConnectedComponents(ON e)", "the server alone, since it needs the whole graph"),
        ("Degree(ON e GroupBy(w))", "the server alone, since it has GroupBy"),
        (
            "Degree(ON (VALUES (1, 2)))",
            "the server alone, since it reads fewer than cluster_min_rows",
        ),
    ] {
        agree(&mut client, &format!("SELECT * FROM {call}"), shown);
    }
    client.notices();
    client.run("SELECT * FROM Degree(ON v AS vertices ON e AS edges MissingVertices('drop'))");
    let dropped: u64 = client.value("SELECT count(*) FROM e WHERE a >= 1900 OR b >= 1900");
    assert_eq!(
        client.notices(),
        [format!("Degree: dropped {dropped} edges with an end that is not in vertices")]
    );

    client.run("SET cluster_min_rows = 0");
    let paths = "(SELECT n, n + 1 FROM generate_series(0, 999) AS n WHERE n % 100 <> 99)";
    agree(&mut client, &format!("SELECT * FROM PathMerging(ON {paths})"), SUPERSTEPS);
    let pairs = "SELECT count(*) FROM (SELECT * FROM AllPairsShortestPath(ON (SELECT n, n + 1 FROM generate_series(1, 40) AS n)) LIMIT 5)";
    agree(&mut client, pairs, SUPERSTEPS);
    client.run("DELETE FROM e WHERE a > 300 OR b > 300");
    for call in gossip::CALLS {
        agree(&mut client, &format!("SELECT * FROM {call}"), SUPERSTEPS);
    }
}

#[test]
fn a_program_that_names_new_keys_moves_to_the_server() {
    let mut client = server(on_shared_workers(threads(2)));
    client.run("SET cluster_min_rows = 0");
    let query =
        "SELECT * FROM Walks(ON (SELECT n, n + 1 FROM generate_series(1, 9) AS n) Invite(true))";
    assert_eq!(client.rows(query).len(), 20);
    assert_contains(client.notices().concat(), &["starts again on the server alone"]);
    agree(&mut client, query, SUPERSTEPS);
}

#[test]
fn a_graph_that_one_worker_would_spill_fits_in_quarters() {
    const LIMIT: usize = 24 << 20;
    let workers = Workers::start(4, |_| vec![("LIMIT", LIMIT.to_string())]);
    let call = "PageRank(ON (SELECT n * 7919 % 5003, n * n % 1000003 % 5003 FROM generate_series(1, 3000000) AS n) MaxIterNum(3) Threshold(0))";
    let query = format!("SELECT sum(round(id * pagerank * 1e6)) FROM {call}");
    let peaks = |plan: &str| -> Vec<f64> {
        let sizes =
            plan.split_once("peak_memory=[").unwrap().1.split_once(']').unwrap().0.split(", ");
        sizes.map(|size| size.strip_suffix(" MB").unwrap().parse().unwrap()).collect()
    };
    let mut one = Client::open(threads(1).memory_limit(LIMIT));
    assert_contains(one.analyze(&query), &["spilled"]);
    let whole = Client::open(threads(1)).analyze(&query);
    let whole: f64 =
        whole.split_once("peak_memory=").unwrap().1.split_once(" MB").unwrap().0.parse().unwrap();

    let mut client = Client::open(workers.options(threads(2).memory_limit(LIMIT)));
    client.run("SET cluster_min_rows = 0");
    let plan = client.analyze(&query);
    assert!(!plan.contains("spilled") && peaks(&plan).len() == 4, "{plan}");
    assert!(peaks(&plan).iter().all(|peak| *peak < whole * 0.4), "{whole} MB alone, and {plan}");
    assert_eq!(client.rows(&query), one.rows(&query));

    client.run("SET graph_memory = '1MB'");
    assert_contains(client.analyze(&query), &["], spilled"]);
    assert_eq!(client.rows(&query), one.rows(&query));
}

#[test]
fn a_worker_needs_the_token_the_function_and_the_files() {
    let (folder, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let path = |folder: &tempfile::TempDir| folder.path().display().to_string();
    let workers = Workers::start(1, |_| vec![("FILES", path(&folder)), ("DATA", path(&other))]);
    let sum = "SELECT sum(n) FROM generate_series(1, 9) AS n";
    let mut stranger = Client::open(workers.options(threads(1)).cluster_token("another"));
    stranger.run("SET cluster_min_rows = 0");
    assert_contains(
        stranger.error(sum),
        &["no worker is up", "ASTERISM_CLUSTER_TOKEN", "SET cluster = off"],
    );
    assert_eq!(stranger.rows("SELECT state, losses FROM asterism.workers"), ["down 0"]);
    assert_eq!(alone(&mut stranger, sum), ["45"]);

    let mut client = Client::open(workers.options(stored_in(&other.path().join("db"))));
    let (inside, outside) = (path(&folder), path(&other));
    client.run(&format!("CREATE TABLE t AS {sum}; COPY t TO '{inside}/t.parquet'; COPY t TO '{outside}/t.parquet'; SET cluster_min_rows = 0"));
    std::os::unix::fs::symlink(other.path().join("t.parquet"), folder.path().join("link.parquet"))
        .unwrap();
    assert_eq!(client.rows(&format!("SELECT * FROM '{inside}/t.parquet'")), ["45"]);
    for file in [format!("{outside}/t.parquet"), format!("{inside}/link.parquet")] {
        assert_contains(
            client.error(&format!("SELECT * FROM '{file}'")),
            &["outside a worker's file store", "--files"],
        );
    }
    assert_contains(client.error("SELECT * FROM t"), &["finds no database", "--data"]);
    client
        .database
        .register_graph_function(gossip::Gossip("Unshared", Default::default(), |number| number))
        .unwrap();
    assert_contains(
        client.error("SELECT * FROM Unshared(ON (VALUES (1, 2)))"),
        &["a worker has no function Unshared"],
    );
}
